"""A problem in one unknown whose nonsmooth term is a threshold and one power, steady or in time."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.timing import just_before
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import Matrix
from quasiflux.solvers.constraints import Total
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.nonsmooth import newton
from quasiflux.solvers.nonsmooth.cones import PowerLaw, interior_point
from quasiflux.solvers.nonsmooth.newton import Factors, Iterate
from quasiflux.solvers.nonsmooth.pointwise import Pointwise, dot
from quasiflux.solvers.real_data import real
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.stepping import Memory, Scheme, from_cells, step_weights

_SMALLEST_ROUNDING = 1e-8
"""Relative to a typical |g|. Below it Newton's method stalls, and ε changes nothing."""


@dataclass(eq=False, kw_only=True)
class PrimalSolution(Solution):
    """A solution with the stress and the points at which the nonsmooth term was evaluated."""

    iterate: Iterate
    points: Pointwise
    previous: np.ndarray | None = None

    def image_size(self) -> np.ndarray:
        """|g| at each quadrature point."""
        return _size(self.points, self.iterate.u)


def _size(points: Pointwise, u: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(g := points.values(u), g))


class PrimalSolver:
    """Takes the interior point method for an exact threshold, and Newton's for a rounded one.

    The residual must hold loads alone. In time, it steps by Euler's method or by BDF2.

    Args:
        start: The solution at the start, if that is not rest.
        breaks: For BDF2, as `ImplicitStepper` takes them.
    """

    def __init__(
        self,
        system: Discretisation,
        grid: np.ndarray | None = None,
        start: Iterate | None = None,
        breaks: np.ndarray | None = None,
    ) -> None:
        self.system, self._start, self._breaks = system, start, breaks
        self._term = term = system.problem.required_nonsmooth_term()
        self.grid = np.zeros(1) if grid is None else grid
        self.points = Pointwise(system.mesh, system.fields[0], term)
        (self._threshold, _), (self._factor, self._power) = term.terms
        self._total = next((each for each in system.constraints if isinstance(each, Total)), None)
        self._unit = (
            assembly.assemble_vector(self._total.functional) if self._total else np.empty(0)
        )

    def at_rest(self, u: np.ndarray | None = None, dual: np.ndarray | None = None) -> Iterate:
        nothing = np.zeros((self.points.dim, len(self.points.weights)))
        u = np.zeros(self.system.size) if u is None else u
        return Iterate(u, nothing if dual is None else dual, nothing)

    def steady(self) -> PrimalSolution:
        with Factors(self.system.numbering) as factors:
            found = self._solve(factors, 0.0, None, self.at_rest())
        return PrimalSolution(self.system, found.u, 0 * found.u, iterate=found, points=self.points)

    def march(self, done: int, memory: Memory | None) -> Generator[PrimalSolution]:
        system, found = self.system, self._start or self.at_rest()
        if memory:
            dual = memory.cells["dual"][: system.mesh.owned].reshape(-1, self.points.dim).T
            space = system.fields[0].function_space
            found = self.at_rest(from_cells(space, memory.cells["velocity"]), dual)
        mass, previous = system.pencil()[1].assembled, found.u
        if memory and "previous" in memory.cells:
            previous = from_cells(space, memory.cells["previous"])
        scheme: Scheme = "backward-euler" if self._breaks is None else "bdf2"
        weights = step_weights(np.diff(self.grid), scheme, self._breaks)
        with Factors(system.numbering) as factors:
            for index in range(done, len(weights)):
                (now, last, older), (start, end) = weights[index], self.grid[index : index + 2]
                t, history = float(just_before(start, end)), last * found.u + older * previous
                previous = found.u
                found = self._solve(factors, t, now * mass, found, -(mass @ history))
                yield PrimalSolution(
                    system,
                    found.u,
                    now * found.u + history,
                    end,
                    ((t, 1.0),),
                    t,
                    iterate=found,
                    points=self.points,
                    previous=previous,
                )

    def remember(self, solution: PrimalSolution) -> Memory:
        u, dual = solution.iterate.u, solution.iterate.dual
        rows = dual.T.reshape(self.system.mesh.owned, self.points.per_cell * self.points.dim)
        dofs = assembly.cell_dofs(self.system.fields[0].function_space)
        previous = u if solution.previous is None else solution.previous
        return Memory({"velocity": u[dofs], "previous": previous[dofs], "dual": rows})

    def _solve(
        self,
        factors: Factors,
        t: float,
        inertia: Matrix | None,
        before: Iterate,
        momentum: np.ndarray | float = 0.0,
    ) -> Iterate:
        points, tau, k, n = self.points, self._threshold, self._factor, self._power
        load, scale = real(self.system.load(t)), self._term.typical(t)
        if inertia is not None:
            load = load + momentum
            scale = max(scale, points.integral(_size(points, before.u)) / points.volume)
        if scale == 0:
            return self.at_rest()
        wanted = (self._unit, self._total.value(t)) if self._total else None
        if (tau, n) == (0, 1) or self._term.rounding >= _SMALLEST_ROUNDING * scale:
            return self._rounded(factors, inertia, load, wanted, before, scale)
        law = PowerLaw(k, tau) if n == 1 else PowerLaw(0, tau, k, n)
        # A threshold alone has no curvature, and the last digits of its gap come slowly.
        return interior_point(
            points, law, inertia, load, scale, factors, wanted, 1e-8 if k else 1e-7
        )

    def _rounded(
        self,
        factors: Factors,
        inertia: Matrix | None,
        load: np.ndarray,
        wanted: tuple[np.ndarray, float] | None,
        start: Iterate,
        scale: float,
    ) -> Iterate:
        """Newton's method, from the last step's solution or from that of a linear law."""
        points, k, n = self.points, self._factor, self._power
        linear = points.matrix(k * scale ** (n - 1))
        quadratic = 0 * linear if inertia is None else inertia
        if wanted is not None or inertia is None:
            solver = factors.of(assembly.shifted(quadratic, 1.0, linear))
            u = solver.solve(load) if inertia is None else start.u
            if wanted is not None:
                unit = solver.solve(self._unit)
                reached, gain = mpi.total(points.comm, np.array([u, unit]) @ self._unit)
                u = u + unit * (wanted[1] - reached) / gain
            start = start._replace(u=u)
        constraint = self._unit if wanted else None
        energy = newton.Energy(points, quadratic, load, lambda _: self._term.terms, constraint)
        floor = 1e-14 * (k * scale**n + self._threshold) * scale * points.volume
        epsilon = self._term.rounding or scale
        return newton.primal_dual_newton(
            energy, start, (epsilon, epsilon), lambda update: update.decrement < floor, factors
        )
