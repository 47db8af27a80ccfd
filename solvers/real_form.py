"""(K + iωM) x = B at one frequency for many columns of B, from one factorisation.

The real and imaginary parts of x solve the symmetric system [[K, −ωM], [−ωM, −K]]. Its
factorisation costs about four real ones, and each column then takes a single solve.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from quasiflux.core.progress import progress
from quasiflux.solvers.assembly import with_pattern
from quasiflux.solvers.linear import Closing, LinearSolver
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import Operator

_AT_ONCE = 20


class RealForm(Closing):
    """Holds the factorisation. Dense terms of M must lie on slots that are no unknowns."""

    def __init__(
        self, numbering: Numbering, stiffness: Operator, mass: Operator, omega: float
    ) -> None:
        self._size = len(numbering.index)
        # On several ranks, PETSc needs every diagonal entry to be stored, even a zero.
        k = with_pattern(stiffness.assembled, sparse.eye_array(self._size, format="csr"))
        m = -omega * mass.assembled.copy()
        m.eliminate_zeros()  # Without storage the two parts do not couple, which saves fill.
        copies = tuple(
            replace(term, entries=term.entries.moved(self._size), factor=-term.factor)
            for term in stiffness.dense
        )
        matrix = sparse.block_array([[k, m], [m, -k]], format="csr")
        self._operator = Operator(matrix, stiffness.dense + copies)
        doubled = Numbering.joined(numbering, numbering)
        doubled.border = doubled.border[:0]  # Eliminating it would take two solves a conductor.
        self._solver = LinearSolver(doubled, self._operator, "symmetric")

    def close(self) -> None:
        self._solver.close()

    def observed(
        self, loads: sparse.csc_array, observe: Callable[[np.ndarray], np.ndarray], _: float
    ) -> np.ndarray:
        """What a linear function of real columns gives for the solutions, as (row, load)."""
        firsts, found = range(0, loads.shape[1], _AT_ONCE), []
        with progress("Group of ports", len(firsts)) as advance:
            for first in firsts:
                some = loads[:, first : first + _AT_ONCE]
                some.resize(2 * self._size, some.shape[1])
                real, imaginary = np.split(self._solver.solve(some.toarray("F")), 2)
                found.append(observe(real) + 1j * observe(imaginary))
                advance()
        return np.hstack(found)

    def solution(self, load: np.ndarray, _: float) -> np.ndarray:
        """For one complex load. A step of refinement recovers what pivoting loses."""
        stacked = np.r_[load.real, -load.imag]
        x = self._solver.solve(stacked)
        x += self._solver.solve(stacked - self._operator @ x)
        return x[: self._size] + 1j * x[self._size :]
