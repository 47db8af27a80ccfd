"""Newton's method for smooth problems, by PETSc's SNES."""

from collections.abc import Callable
from contextlib import ExitStack
from itertools import count

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.core.method import Method
from quasiflux.solvers.assembly import cell_dofs
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.linear import Closing, LinearSolver, Structure, user_options
from quasiflux.solvers.operators import Operator
from quasiflux.solvers.real_data import real

from dolfinx import fem
from petsc4py import PETSc

_MOST_STEPS = 500
"""A sharp knee in a law moves about one cell in a step."""
_TOLERANCE = 1e-7
"""Of the last step. The error that it leaves is about its square."""
_ROUND_OFF = 1e-10
_FLAT = 0.1
"""A line search ends where the energy's slope has fallen to this share."""
_prefixes = count()


class Newton(Closing):
    """Solves one nonlinear system after another, and keeps the analysis of their Jacobians.

    SNES sees the Jacobian through our own linear solver, which knows borders and blocks. Its norms
    of the residual would mix units, so the line search and the stopping test are ours too.
    """

    def __init__(self, system: Discretisation, method: Method) -> None:
        self._system, self._numbering, self._method = system, system.numbering, method
        self._linear: LinearSolver | None = None
        self._fields = [
            system.slots[u].start + dofs for u in system.fields for dofs in _parts(u.function_space)
        ]

    def solve(
        self,
        residual: Callable[[np.ndarray], np.ndarray],
        jacobian: Callable[[np.ndarray], Operator],
        guess: np.ndarray,
        fixed: np.ndarray | None,
    ) -> np.ndarray:
        """The x with the `fixed` values at which the residual vanishes, as a vector of slots."""
        numbering = self._numbering
        self._residual, self._held = residual, 0 * guess if fixed is None else real(fixed)
        start = numbering.nearest(guess)
        lift = self._held + numbering.spread(start) - guess
        if mpi.largest(numbering.comm, np.abs(lift[numbering.index < 0])) > 0:
            # New boundary values alone would make a steep layer, far outside any law's range.
            operator = jacobian(guess)
            start -= self._factorised(operator).solve_owned(numbering.collect(operator @ lift))
        self._stopping = _StoppingTest(numbering.comm, self._fields, guess)
        with ExitStack() as stack:
            snes, x = self._snes(stack, jacobian)
            x.array[:] = start
            try:
                snes.solve(None, x)
            except PETSc.Error as error:  # It wraps what our own functions raise.
                raise error.__cause__ or error from None
            reason, steps = snes.getConvergedReason(), snes.getIterationNumber()
            solution = self._in_slots(x)
        if reason <= 0:
            raise ConvergenceError(
                f"Newton's method failed after {steps} steps (PETSc reason {reason}). Check that "
                "each law is finite and rises, also far outside the range that you expect. Round "
                "off any sharp knee, and start nearer to the solution."
            )
        return solution

    def _snes(
        self, stack: ExitStack, jacobian: Callable[[np.ndarray], Operator]
    ) -> tuple[PETSc.SNES, PETSc.Vec]:
        numbering, prefix = self._numbering, f"quasiflux_newton{next(_prefixes)}_"
        sizes = numbering.owned, numbering.size
        shell = PETSc.Mat().createPython((sizes, sizes), self, numbering.comm)
        shell.setUp()
        snes, (x, f) = PETSc.SNES().create(numbering.comm), shell.createVecs()
        ksp = snes.getKSP()
        for made in (shell, snes, x, f, ksp, pc := ksp.getPC()):
            stack.callback(made.destroy)

        def set_residual(_: PETSc.SNES, at: PETSc.Vec, result: PETSc.Vec) -> None:
            result.array[:] = numbering.collect(self._residual(self._in_slots(at)))

        snes.setFunction(set_residual, f)
        snes.setJacobian(lambda _, at, *__: self._factorised(jacobian(self._in_slots(at))), shell)
        snes.setLineSearchPreCheck(self._search)
        snes.setConvergenceTest(self._test)
        ksp.setType("preonly")
        pc.setType("python")
        pc.setPythonContext(self)
        given = user_options(self._method.petsc_options).items()
        options = {"snes_linesearch_type": "none", "snes_max_it": _MOST_STEPS, "snes_max_funcs": -1}
        for key, value in (options | {k: v for k, v in given if k.startswith("snes_")}).items():
            PETSc.Options()[prefix + key] = value
            stack.callback(PETSc.Options().delValue, prefix + key)
        snes.setOptionsPrefix(prefix)
        snes.setFromOptions()
        return snes, x

    def _in_slots(self, x: PETSc.Vec) -> np.ndarray:
        return self._held + self._numbering.spread(x.array_r.real)

    def _factorised(self, operator: Operator) -> LinearSolver:
        system = self._system
        if mpi.largest(system.comm, ~np.isfinite(operator.assembled.data)) > 0:
            raise ConvergenceError(
                "the derivative of a law is not finite. Check that the law keeps rising far "
                "outside the range that you expect, and add a tiny number under any root of zero."
            )
        if self._linear is None:
            structure: Structure = "definite" if system.problem.definite else "general"
            method = system.method_for(self._method, operator, solves=1)
            self._linear = LinearSolver(self._numbering, operator, structure, method)
        else:
            self._linear.update(operator)
        return self._linear

    def apply(self, _: PETSc.PC, load: PETSc.Vec, result: PETSc.Vec) -> None:
        """PETSc calls this as the preconditioner."""
        assert self._linear is not None
        result.array[:] = self._linear.solve_owned(load.array_r.real.copy())

    def _search(self, x: PETSc.Vec, direction: PETSc.Vec) -> bool:
        """Shorten the fields' step to near the least energy along it, by bisection.

        The lumped unknowns, such as a circuit's, take their whole step.
        """
        numbering, full = self._numbering, direction.array_r.real.copy()
        start, step = self._in_slots(x), -numbering.spread(full)
        lumped = slice(self._system.first_lumped, None)
        start[lumped] += step[lumped]
        step[lumped] = 0
        self._settled = self._stopping.has_ended(start + step, step)
        if self._settled:
            return False

        def slope(share: float) -> float:
            with np.errstate(all="ignore"):
                found = mpi.total(numbering.comm, self._residual(start + share * step) @ step)
            return float(found) if np.isfinite(found) else np.inf

        first, low, high, share = slope(0.0), 0.0, 1.0, 1.0
        flat = _FLAT * -first if first < 0 else np.finfo(float).max  # Then there is no energy.
        for _ in range(50):
            found = slope(share)
            if abs(found) <= flat or (found < 0 and share == 1):
                break
            low, high = (share, high) if found < 0 else (low, share)
            share = (low + high) / 2
        is_field = numbering.collect(1.0 * (np.arange(len(step)) >= lumped.start)) == 0
        direction.array[is_field] = share * full[is_field]
        return share < 1

    def _test(self, _: PETSc.SNES, steps: int, norms: tuple[float, float, float]) -> int:
        reasons = PETSc.SNES.ConvergedReason
        if norms[2] == 0 or (steps and self._settled):
            return reasons.CONVERGED_SNORM_RELATIVE
        return reasons.ITERATING

    def close(self) -> None:
        if self._linear is not None:
            self._linear.close()
        self._linear = None


class _StoppingTest:
    """Tells when the steps have become negligible in every field, whatever its unit or offset."""

    def __init__(self, comm: mpi.Comm, fields: list[np.ndarray], guess: np.ndarray) -> None:
        self._comm, self._fields, self._guess = comm, fields, guess
        self._steps: list[np.ndarray] = []

    def _largest(self, values: np.ndarray) -> np.ndarray:
        return np.array([mpi.largest(self._comm, values[slots]) for slots in self._fields])

    def has_ended(self, x: np.ndarray, step: np.ndarray) -> bool:
        """A step must shrink, and be small beside the field's variation in space or in time.

        Steps that go up and down near round-off end the iteration too: a field may be constant.
        """
        self._steps = [*self._steps[-2:], now := self._largest(np.abs(step))]
        top, bottom = self._largest(x), -self._largest(-x)
        variation = np.maximum(top - bottom, self._largest(np.abs(x - self._guess)))
        trends = np.sign(np.diff(self._steps, axis=0))
        ended = now == 0
        if len(trends):
            ended |= (trends[-1] < 0) & (now <= _TOLERANCE * variation)
        if len(trends) > 1:
            ended |= (trends.prod(axis=0) <= 0) & (now <= _ROUND_OFF * np.abs([top, bottom]).max())
        return bool(ended.all())


def _parts(space: fem.FunctionSpace) -> list[np.ndarray]:
    """The dofs of each field in a space, which may be mixed."""
    if not space.ufl_element().is_mixed:
        return [np.unique(cell_dofs(space))]
    return [dofs for k in range(space.num_sub_spaces) for dofs in _parts(space.sub(k))]
