"""(K + iωM) x = B at one frequency for many columns of B, in the memory of a few copies of B.

With P = K + ωM and T = P⁻¹ωM the matrix is P (1 + (i − 1) T), and T has its eigenvalues between 0
and 1. Lanczos's method makes T block tridiagonal. Each step takes one real solve for each column,
and lowers the error by at least 0.41 in x, and by its square in Bᵀx. Old blocks are not needed to
go on, so they are kept only as far as the caller looks at them.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.core.progress import progress
from quasiflux.solvers.linear import Closing, LinearSolver
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import Operator

_MOST_STEPS = 60
_DEPENDENT = 1e-14
"""A direction with less than this share of the squared length is taken to be in the span."""


class Lanczos(Closing):
    """Holds the factorisation of P. Dense terms of M must lie on slots that are no unknowns."""

    def __init__(
        self, numbering: Numbering, stiffness: Operator, mass: Operator, omega: float
    ) -> None:
        self._numbering, self._omega, self._mass = numbering, omega, mass
        self._solver = LinearSolver(numbering, stiffness.plus(omega, mass))

    def close(self) -> None:
        self._solver.close()

    def observed(
        self, loads: sparse.csc_array, observe: Callable[[np.ndarray], np.ndarray], tolerance: float
    ) -> np.ndarray:
        """What a linear function of real columns gives for the solutions, as (row, load).

        Real and imaginary parts each settle to the tolerance, relative to the largest of them in
        their row or column: a resistance may be far below its reactance.
        """
        seen, last = list[np.ndarray](), np.zeros(1)
        for block, coefficients in self._steps(loads.toarray()):
            seen.append(observe(block))
            found = np.hstack(seen) @ coefficients
            parts = np.abs([[found.real, found.imag], [(found - last).real, (found - last).imag]])
            sizes = np.maximum(parts[0], 1e-6 * np.abs(found))
            sizes = np.sqrt(sizes.max(axis=1, keepdims=True) * sizes.max(axis=2, keepdims=True))
            if (parts[1] <= tolerance * sizes).all():
                break
            last = found
        return found

    def solution(self, load: np.ndarray, tolerance: float) -> np.ndarray:
        """For one complex load, to a relative tolerance in energy."""
        if not mpi.largest(self._numbering.comm, load.any()) > 0:
            return 0 * load
        blocks = []
        for block, coefficients in self._steps(np.array([load.real, load.imag]).T):
            blocks.append(block)
            weights = coefficients @ [1, 1j]
            if np.linalg.norm(weights[-block.shape[1] :]) <= tolerance * np.linalg.norm(weights):
                break
        basis = np.hstack(blocks)
        return basis @ weights.real + 1j * (basis @ weights.imag)

    def _steps(self, images: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each new block, and the solutions in all blocks so far. `images` are P times a block."""
        comm, solve = self._numbering.comm, self._solver.solve
        block, images, first = self._orthonormal(solve(images), images, None)
        tridiagonal, coupling, older = (
            np.empty((0, 0)),
            np.empty((block.shape[1], 0)),
            images[:, :0],
        )
        with progress("Lanczos step") as advance:
            for _ in range(_MOST_STEPS):
                inertia = self._omega * (self._mass.assembled @ block)
                diagonal = mpi.total(comm, block.T @ inertia)
                below = np.pad(coupling, ((0, 0), (len(tridiagonal) - coupling.shape[1], 0)))
                tridiagonal = np.block([[tridiagonal, below.T], [below, diagonal]])
                size = len(tridiagonal)
                matrix = np.eye(size) + (1j - 1) * tridiagonal
                yield (
                    block,
                    np.linalg.solve(matrix, np.pad(first, ((0, size - len(first)), (0, 0)))),
                )
                inertia -= images @ diagonal
                inertia -= older @ coupling.T
                older = images
                del block
                block, images, coupling = self._orthonormal(solve(inertia), inertia, diagonal)
                if not block.shape[1]:
                    return
                advance()
        raise ConvergenceError(f"the field did not settle in {_MOST_STEPS} steps.")

    def _orthonormal(
        self, vectors: np.ndarray, images: np.ndarray, beside: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A basis in P for some columns, its images, and the columns in that basis.

        Lengths count beside the parts that were already taken from the columns.
        """
        gram = mpi.total(self._numbering.comm, vectors.T @ images)
        taken = 0 if beside is None else (beside**2).sum(axis=0)
        lengths = np.sqrt(np.abs(np.diag(gram)) + taken + 1e-300)
        values, directions = np.linalg.eigh(gram / np.outer(lengths, lengths))
        roots, directions = np.sqrt(values[values > _DEPENDENT]), directions[:, values > _DEPENDENT]
        change = directions / np.outer(lengths, roots)
        return vectors @ change, images @ change, (directions * np.outer(lengths, roots)).T
