"""(K + iωM) x = B at one frequency or many, from real factorisations alone.

K and M are symmetric and positive semi-definite, and their sum is definite. A real basis grows by
repeated solves with K + σM, for one real shift σ in each band of frequencies. The Galerkin model on
that basis is passive, and its error in BᵀX is the square of its error in X.
"""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.core.method import Method
from quasiflux.core.progress import progress, remark
from quasiflux.solvers.linear import LinearSolver
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import Operator

_DECADES_PER_SHIFT = 2.0
_MOST_STEPS = 200
_ROUND_OFF = 1e-8
"""Changes below this that no longer fall are noise, which may lie above the tolerance."""
_CHUNK = 32
_SMALL = 100_000


@dataclass(frozen=True)
class ReducedModel:
    """Uncoupled modes: mode j answers the inputs u with (coupling[j] · u) / (k[j] + iω m[j])."""

    basis: np.ndarray
    """Columns that span the solutions."""
    modes: np.ndarray
    """Each mode, as a column of coefficients of the basis."""
    stiffness: np.ndarray
    mass: np.ndarray
    coupling: np.ndarray

    def coefficients(self, omega: float, inputs: np.ndarray) -> np.ndarray:
        """The solutions in the basis, (vector, case), for inputs (input, case)."""
        gains = 1 / (self.stiffness + 1j * omega * self.mass)
        return self.modes @ (gains[:, None] * (self.coupling @ inputs))


def reduce(
    numbering: Numbering,
    stiffness: Operator,
    mass: Operator,
    loads: np.ndarray,
    omega: np.ndarray,
    tolerance: float | None = None,
    method: Method | None = None,
    is_one_of_many: bool = False,
) -> ReducedModel:
    """A model that holds from the lowest to the highest positive ω, and at 0 if that is listed.

    `tolerance` is the relative change of the solution, in energy, at which a band is done. It is
    an estimate, not a bound. The default, 1e-4, is below the error of the fields on any mesh, and
    leaves about 1e-8 in BᵀX. One frequency on a small system costs little, and goes on to 1e-10,
    unless it `is_one_of_many`.
    """
    positive = omega[omega > 0]
    single = len(np.unique(positive)) <= 1
    is_cheap = single and numbering.size < _SMALL and not is_one_of_many
    tolerance = min(tolerance or 1e-4, 1e-10 if is_cheap else 1)
    bands = [np.zeros(1)] if (omega == 0).any() else []
    centre = 0.0
    if len(positive):
        low, high = positive.min(), positive.max()
        centre = np.sqrt(low * high)
        count = max(int(np.ceil(np.log10(high / low) / _DECADES_PER_SHIFT - 1e-9)), 1)
        limits = np.geomspace(low, high, count + 1)
        bands += [np.unique(np.geomspace(limits[i], limits[i + 1], 7)) for i in range(count)]

    solves = (15 if single else 30) * loads.shape[1]
    space = _Space(numbering, stiffness, mass, loads, centre)
    with ExitStack() as stack, progress("Band", len(bands)) as advance:
        solver = None
        for band in bands:
            matrix = stiffness.plus(np.sqrt(band[0] * band[-1]), mass)
            if solver is None:
                solver = stack.enter_context(
                    LinearSolver(numbering, matrix, method=method, solves=solves)
                )
                space.extend(solver.solve(loads))
            else:
                solver.update(matrix)
            del matrix
            if band[0] > 0:
                _converge(space, solver, band, tolerance)
            advance()
    return space.model()


def _converge(space: "_Space", solver: LinearSolver, band: np.ndarray, tolerance: float) -> None:
    """Grow the basis from its last vectors. Starting again from the loads would stall."""
    fresh = min(space.inputs.shape[1], space.size)
    changes = [np.inf]
    before = space.solutions(band)
    for count in range(_MOST_STEPS):
        remark(f"Krylov step {count + 1}")
        loads = np.array(space.inertia[-fresh:]).T
        # At the central shift, the loads are what orthogonalising would have to compute.
        fresh = space.extend(solver.solve(loads), loads if band[0] == band[-1] else None)
        after = space.solutions(band)
        step = after.copy()
        step[:, : before.shape[1]] -= before
        changes.append(np.sqrt((space.energy(step, band) / space.energy(after, band)).max()))
        # The looser bound on the step before guards against one step that is small by chance.
        is_settled = changes[-1] < tolerance and changes[-2] < 10 * tolerance
        # A large resistance in series holds nearly all the energy, and would hide the skin effect.
        step[:, : before.shape[1]] = 0
        stored = band[:, None] * np.abs((after.conj() * (space.m @ after)).sum(axis=1))
        is_settled &= (space.energy(step, band) <= 100 * tolerance**2 * stored).all()
        is_settled |= max(latest := changes[-5:]) < _ROUND_OFF and latest[-1] > 0.3 * latest[0]
        if not fresh or is_settled or max(changes[-20:]) < tolerance:
            return
        before = after
    raise ConvergenceError(
        f"the reduced model near {band[0] / (2 * np.pi):.3g} Hz still changes by "
        f"{changes[-1]:.1e} after {_MOST_STEPS} steps. Sweep a narrower range."
    )


class _Space:
    """A basis, orthonormal in K + centre M, with the matrices projected onto it."""

    def __init__(
        self,
        numbering: Numbering,
        stiffness: Operator,
        mass: Operator,
        loads: np.ndarray,
        centre: float,
    ) -> None:
        self._numbering, self.comm = numbering, numbering.comm
        self.stiffness, self.mass, self.loads = stiffness, mass, loads
        self.centre, self.size = centre, 0
        self._rows = np.empty((_CHUNK, len(loads)))
        self.k = self.m = np.empty((0, 0))
        self.inertia: list[np.ndarray] = []
        """M times the last few vectors."""
        self.inputs = np.empty((0, loads.shape[1]))

    @property
    def basis(self) -> np.ndarray:
        return self._rows[: self.size].T

    def extend(self, vectors: np.ndarray, weighted: np.ndarray | None = None) -> int:
        """Add the columns that are not yet in the span, and return their number.

        `weighted` is (K + centre M) times them, if that is known.
        """
        if weighted is None:
            weighted = np.array(
                [self.stiffness @ v + self.centre * (self.mass @ v) for v in vectors.T]
            ).T
        return sum(map(self._add, vectors.T, weighted.T))

    def _add(self, vector: np.ndarray, weighted: np.ndarray) -> bool:
        if self.size == len(self._rows):
            full, self._rows = self._rows, np.empty((3 * self.size, len(vector)))
            self._rows[: self.size] = full
        rows = self._rows[: self.size + 1]
        rows[-1] = vector
        products = mpi.total(self.comm, rows @ weighted)
        original = products[-1]
        # The exact Gram matrix makes one pass enough, unless nearly all of the vector cancels.
        for _ in range(3):
            rows[-1] -= np.linalg.solve(self.k + self.centre * self.m, products[:-1]) @ rows[:-1]
            self._numbering.agree(rows[-1])  # Normalising would magnify the differences.
            images = self.stiffness @ rows[-1], self.mass @ rows[-1]
            k, m = mpi.total(self.comm, np.stack([rows @ image for image in images]))
            previous, products = products[-1], k + self.centre * m
            if products[-1] <= 1e-22 * original:
                return False
            if products[-1] > 1e-4 * previous:
                break
        scale = np.ones(len(rows))
        scale[-1] = products[-1] ** -0.5
        rows[-1] *= scale[-1]
        self.k = _bordered(self.k, k * scale * scale[-1])
        self.m = _bordered(self.m, m * scale * scale[-1])
        self.inputs = np.vstack([self.inputs, mpi.total(self.comm, rows[-1] @ self.loads)])
        self.inertia = [*self.inertia, images[1] * scale[-1]][-self.loads.shape[1] :]
        self.size += 1
        return True

    def solutions(self, omega: np.ndarray) -> np.ndarray:
        """The Galerkin solutions, as an array (frequency, vector, input)."""
        return np.linalg.solve(self.k + 1j * omega[:, None, None] * self.m, self.inputs)

    def energy(self, solutions: np.ndarray, omega: np.ndarray) -> np.ndarray:
        images = (self.k + omega[:, None, None] * self.m) @ solutions
        return np.abs((solutions.conj() * images).sum(axis=1))

    def model(self) -> ReducedModel:
        modes = eigh(self.m, self.k + self.centre * self.m)[1]
        k, m = (np.maximum((modes * (part @ modes)).sum(axis=0), 0) for part in (self.k, self.m))
        return ReducedModel(self.basis, modes, k, m, modes.T @ self.inputs)


def _bordered(matrix: np.ndarray, column: np.ndarray) -> np.ndarray:
    grown = np.pad(matrix, (0, 1))
    grown[-1] = grown[:, -1] = column
    return grown
