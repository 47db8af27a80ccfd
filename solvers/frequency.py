"""A linear problem at given frequencies, with some of its lumped unknowns as inputs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.core.method import Method
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.krylov import ReducedModel, reduce
from quasiflux.solvers.lanczos import Lanczos
from quasiflux.solvers.linear import LinearSolver, solve_refined
from quasiflux.solvers.real_form import RealForm
from quasiflux.solvers.solution import Combination, Solution
from quasiflux.solvers.steady import with_rates
from quasiflux.solvers.variables import ALL

_MANY_INPUTS = 6
_LARGE_FRONT = 1000
"""With a dense block of more rows, a factorisation of twice the size costs more than it saves."""


@dataclass(frozen=True)
class Response:
    """The answers at one frequency to a unit of each input and, last, to the sources."""

    reactions: np.ndarray
    """The imbalance of each observed equation, (equation, case)."""
    solution: Callable[[np.ndarray, np.ndarray], Solution]
    """For a weight of each case, and for the values to be put into the known slots."""


class FrequencySolver:
    """Reduces a definite problem once for all frequencies, and factorises any other at each.

    Args:
        known: The slots that are no unknowns here.
        inputs: Those of them that are not zero. The storage must not depend on them.
        observed: The slots whose equations are not solved, but evaluated.
        tolerance: As `reduce` takes it.
        t: The time at which to read amplitudes that vary slowly.
        needs_model: If not, a single frequency with many inputs gets no reduced model, whose
            memory grows with their number and whose cost with its square.
    """

    def __init__(
        self,
        system: Discretisation,
        omega: np.ndarray,
        method: Method,
        known: np.ndarray,
        inputs: np.ndarray,
        observed: np.ndarray,
        tolerance: float | None = None,
        t: float = 0.0,
        needs_model: bool = True,
    ) -> None:
        self._tolerance, self._time = tolerance, t
        self._system, self._inputs, self._is_long = system, inputs, len(omega) > 10
        self._known = known
        self._numbering = system.numbering_without(known)
        self._stiffness, self._mass = system.pencil(t)
        self._method = system.method_for(method, self._stiffness, solves=20)
        self._load, fixed = system.load(t), system.fixed(t)
        self._fixed = np.zeros(system.size) if fixed is None else fixed
        self._units = -self._stiffness.assembled[:, inputs]
        """The load of a unit of each input."""
        self._rows = self._stiffness.assembled[observed], self._mass.assembled[observed]
        self.direct_coupling = mpi.total(system.comm, self._rows[0][:, inputs].toarray())
        """The reactions to the inputs while all other unknowns vanish."""
        self._drifts = any(unknown.only_rate for unknown in system.problem.unknowns)
        self.model: ReducedModel | None = None
        self._is_wide = len(inputs) >= _MANY_INPUTS and len(omega) == 1 and omega[0] > 0
        self._is_wide &= bool(system.problem.definite) and not needs_model
        self._is_wide &= all(np.isin(t.entries.slots, [-1, *known]).all() for t in self._mass.dense)
        self._is_wide &= self._method.solver != "iterative" and not self._method.petsc_options
        self._is_wide = all(system.comm.allgather(self._is_wide))
        if system.problem.definite and len(omega := omega[omega > 0] if self._drifts else omega):
            if system.problem.is_examined:
                system.structure(self._stiffness.plus(omega.max(), self._mass))
            if not self._is_wide:
                self._reduce(omega)

    def _real_loads(self) -> sparse.csc_array:
        """The sources are complex, and fixed values act through both matrices."""
        comm, fixed = self._system.comm, self._fixed
        parts = [self._load - self._stiffness @ fixed, -(self._mass @ fixed)]
        columns = [part for whole in parts for part in (whole.real, whole.imag)]
        free = self._numbering.index >= 0
        self._present = mpi.total(comm, np.array([c[free].any() for c in columns], dtype=int)) > 0
        self._observed_fixed = [mpi.total(comm, rows @ fixed) for rows in self._rows]
        sources = (sparse.csc_array(each[:, None]) for each in compress(columns, self._present))
        return sparse.hstack([self._units.tocsc(), *sources], format="csc")

    def _cases(self, omega: float) -> np.ndarray:
        """The weights of those loads for a unit of each input, and for the sources."""
        count, s = len(self._inputs), 1j * omega
        cases = np.eye(count + self._present.sum(), count + 1, dtype=complex)
        cases[count:, count] = np.array([1, 1j, s, 1j * s])[self._present]
        return cases

    def _completed(self, reactions: np.ndarray, omega: float) -> np.ndarray:
        """With what the inputs and the fixed values add by themselves."""
        reactions[:, :-1] += self.direct_coupling
        reactions[:, -1] += self._observed_fixed[0] + 1j * omega * self._observed_fixed[1]
        return reactions

    def _given(self, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
        values = np.multiply(weights[-1], self._fixed, dtype=complex)
        values[self._known] = known
        return values

    def _reduce(self, omega: np.ndarray) -> None:
        comm, loads = self._system.comm, self._real_loads().toarray()
        if loads.shape[1]:
            self.model = model = reduce(
                self._numbering,
                self._stiffness,
                self._mass,
                loads,
                omega,
                self._tolerance,
                self._method,
                is_one_of_many=self._system.problem.is_fast,
            )
            self._observed = [
                mpi.total(comm, np.column_stack([rows @ vector for vector in model.basis.T]))
                for rows in self._rows
            ]

    @contextmanager
    def response(self, omega: float) -> Iterator[Response]:
        """Its solutions can be asked for until the block ends."""
        if self._is_wide:
            front = max((len(term.entries.slots) for term in self._stiffness.dense), default=0)
            kind = Lanczos if front > _LARGE_FRONT else RealForm
            with kind(self._numbering, self._stiffness, self._mass, omega) as solver:
                yield self._of_many_inputs(solver, omega)
        elif self.model and (omega or not self._drifts):
            yield self._reduced(self.model, omega)
        else:
            yield self._direct(omega)

    def _of_many_inputs(self, solver: Lanczos | RealForm, omega: float) -> Response:
        """The reactions come first, and then the one solution that the caller makes of them."""
        s, comm = 1j * omega, self._system.comm
        rows, tolerance = self._rows[0] + s * self._rows[1], self._tolerance or 1e-6
        real, imaginary = rows.real, rows.imag

        def observe(block: np.ndarray) -> np.ndarray:
            by_rows = np.ascontiguousarray(block)
            return mpi.total(comm, real @ by_rows + 1j * (imaginary @ by_rows))

        per_load = solver.observed(self._real_loads(), observe, tolerance)

        def solution(weights: np.ndarray, known: np.ndarray) -> Solution:
            sources = self._load - self._stiffness @ self._fixed - s * (self._mass @ self._fixed)
            load = self._units @ weights[:-1] + weights[-1] * sources
            x = solver.solution(load, 0.01 * tolerance) + self._given(weights, known)
            return self._solution(omega, x, s * x)

        return Response(self._completed(per_load @ self._cases(omega), omega), solution)

    def _solution(
        self, omega: float, x: np.ndarray | Combination, rate: np.ndarray | Combination
    ) -> Solution:
        mean, t = 0.5 if omega else 1.0, self._time
        return Solution(self._system, x, rate, t, ((t, 1.0),), t, mean, self._is_long)

    def _reduced(self, model: ReducedModel, omega: float) -> Response:
        s, coefficients = 1j * omega, model.coefficients(omega, self._cases(omega))
        reactions = self._completed(
            (self._observed[0] + s * self._observed[1]) @ coefficients, omega
        )

        def solution(weights: np.ndarray, known: np.ndarray) -> Solution:
            x = Combination(model.basis, coefficients @ weights, self._given(weights, known))
            if self._is_long:
                return self._solution(omega, x, replace(x, factor=s))
            return self._solution(omega, values := x[ALL], s * values)

        return Response(reactions, solution)

    def _direct(self, omega: float) -> Response:
        """Drifting unknowns give way to their rates, so that the equations hold at ω = 0 too."""
        system, drifting = self._system, self._system.drifting
        rates = np.where(drifting, 1.0, 1j * omega if omega else 0.0)
        operator = with_rates(self._stiffness, self._mass, rates)
        loads = np.column_stack([self._units.toarray(), self._load - operator @ self._fixed])
        if system.problem.definite and not omega:
            with LinearSolver(self._numbering, operator, method=self._method) as solver:
                x = solver.solve(loads).astype(complex)
        else:
            x = solve_refined(self._numbering, operator, loads, self._method).astype(complex)
        system.require_solved(operator, x[:, -1], loads[:, -1])
        x[self._inputs, np.arange(len(self._inputs))] = 1
        x[:, -1] += self._fixed
        reactions = self._rows[0] @ x + (self._rows[1] * rates) @ x

        def solution(weights: np.ndarray, known: np.ndarray) -> Solution:
            values = x @ weights
            values[self._known] = known
            return self._solution(omega, values * ~drifting, values * rates)

        return Response(mpi.total(system.comm, reactions), solution)
