"""Time steps of a critical state in dual form, whose unknowns are a flux and a height.

The height is constant in each cell, so Euler's method gives it from the flux of a step. What is
left is a minimisation over that flux, in the lowest-order Raviart-Thomas space.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.core.quantity import Quantity
from quasiflux.solvers.compilation import evaluator
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.nonsmooth import newton
from quasiflux.solvers.nonsmooth.newton import Factors, Iterate
from quasiflux.solvers.nonsmooth.pointwise import Pointwise, dot
from quasiflux.solvers.real_data import real
from quasiflux.solvers.solution import Solution, read
from quasiflux.solvers.stepping import Memory
from quasiflux.solvers.variables import variables_in

import ufl

CENTRE = np.full((1, 2), 1 / 3)
_EPSILONS = np.array([0.1, 1e-6])
"""The first and last regularisation of a step, relative to its typical flux."""
_TOLERANCE = 1e-4
_WEAKEST = 1e-9
"""The smallest threshold, relative to the largest, for which the factorisation stays sound."""
_MOST_HALVINGS = 5


@dataclass(frozen=True)
class Level:
    """The state after a step. Arrays over cells hold this rank's own."""

    height: np.ndarray
    iterate: Iterate
    """Its u is the flux of the step, summed over time."""
    step: float
    dissipation: float = 0.0
    """∫ k |u|."""
    supplied: float = 0.0
    """What the sources have added to ∫ height in the step."""
    discharged: float = 0.0
    """What has left through the boundary in the step."""


@dataclass(eq=False, kw_only=True)
class DualSolution(Solution):
    """Its flux is the mean over the step."""

    level: Level
    points: Pointwise
    totals: np.ndarray


class DualStepper:
    """Steps by Newton's method, or with the `algorithm` "over-relaxation" as the paper does.

    Args:
        summed: Some numbers of a step, which are summed over the run into `totals`.
        knots: The times at which sources bend or jump. Their integral over a step is then exact.
    """

    def __init__(
        self,
        system: Discretisation,
        grid: np.ndarray,
        algorithm: str = "newton",
        summed: Callable[[Level], list[float]] = lambda _: [],
        knots: np.ndarray | None = None,
    ) -> None:
        self.system, self.grid, self._algorithm, self._summed = system, grid, algorithm, summed
        self._knots = np.empty(0) if knots is None else knots
        (flux, self._height), mesh = system.fields, system.mesh
        term = system.problem.required_nonsmooth_term()
        self.points, self._numbering = Pointwise(mesh, flux, term), system.field_numberings[0]
        self._cells = np.arange(mesh.owned, dtype=np.int32)
        self._fluxes, self._edges = system.slots[flux], flux.function_space.dofmap.list[self._cells]
        self._dofs = self._height.function_space.dofmap.list[self._cells, 0]
        self._heights = system.slots[self._height].start + self._dofs
        stiffness, mass = (operator.assembled for operator in system.pencil())
        self.areas = mass.diagonal()[self._heights]
        self._outflow = stiffness[self._heights][:, self._fluxes]
        """The flow out of each cell."""
        self._quadratic = (
            self._outflow.T @ sparse.diags_array(1 / self.areas) @ self._outflow
        ).tocsr()
        self._quadratic.sort_indices()
        law = ufl.as_vector(term.terms[0])
        self._law = evaluator(law, mesh.domain, CENTRE)
        self._follows_height = bool(variables_in(law))

    def total(self, densities: np.ndarray) -> float:
        """The integral of one value in each own cell."""
        return float(mpi.total(self.system.comm, np.sum(self.areas * densities)))

    def divergence(self, u: np.ndarray) -> np.ndarray:
        return self._outflow @ u / self.areas

    def _at_rest(self, height: np.ndarray, step: float = 1.0) -> Level:
        nothing = np.zeros((2, len(self.points.weights)))
        return Level(height, Iterate(np.zeros(self._fluxes.stop), nothing, nothing), step)

    def march(self, done: int, memory: Memory | None) -> Generator[DualSolution]:
        system = self.system
        level = self._recall(memory) if memory else self._at_rest(system.initial()[self._heights])
        totals = memory.shared["totals"] if memory else np.zeros(len(self._summed(level)))
        with Factors(self._numbering) as factors:
            for start, end in pairwise(self.grid[done:]):
                count, before = factors.count, level
                level = self._cross(level, start, end, factors, 0)
                totals, (x, rate) = totals + self._summed(level), np.zeros((2, system.size))
                x[self._fluxes], x[self._heights] = level.iterate.u / level.step, level.height
                rate[self._heights] = (level.height - before.height) / level.step
                yield DualSolution(
                    system,
                    x,
                    rate,
                    time=end,
                    reading=((end, 1.0),),
                    operator_time=end,
                    diagnostics={"factorizations": Quantity(factors.count - count, "1")},
                    level=level,
                    points=self.points,
                    totals=totals,
                )

    def _cross(self, level: Level, start: float, end: float, factors: Factors, depth: int) -> Level:
        """A step that fails is taken in two halves."""
        try:
            return self.advance(level, start, end, factors)
        except ConvergenceError as error:
            if depth == _MOST_HALVINGS:
                raise ConvergenceError(
                    f"the step to t = {end:g} s failed, even in {2**depth} parts: {error}"
                ) from None
        factors.close()
        middle = (start + end) / 2
        first = self._cross(level, start, middle, factors, depth + 1)
        second = self._cross(first, middle, end, factors, depth + 1)
        return Level(
            second.height,
            second.iterate._replace(u=first.iterate.u + second.iterate.u),
            end - start,
            first.dissipation + second.dissipation,
            first.supplied + second.supplied,
            first.discharged + second.discharged,
        )

    def supply(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The height that the data add to each cell in a step, and the load on the flux."""
        system, reading = self.system, [(end, 1.0)]
        if any(source.in_time for source in system.sources):
            cuts = np.r_[start, self._knots[(self._knots > start) & (self._knots < end)], end]
            points, weights = np.polynomial.legendre.leggauss(4)
            times = cuts[:-1, None] + np.diff(cuts)[:, None] * (points + 1) / 2
            shares = np.diff(cuts)[:, None] * weights / 2 / (end - start)
            reading = list(zip(times.ravel(), shares.ravel(), strict=True))
        load = real(read(reading, system.load))
        added = (end - start) * load
        if system.problem.update is not None:  # The storage may hold data too.
            added += system.stored(0 * load, start) - system.stored(0 * load, end)
        return added[self._heights] / self.areas, load[self._fluxes]

    def _terms(self, height: np.ndarray, step: float) -> newton.Terms:
        """The law in each cell, for the flux of a whole step."""
        self._height.x.array[self._dofs] = height
        k, m = self._law(self._cells).reshape(-1, 2).T
        k = k * step**-m
        k = np.maximum(k, _WEAKEST * mpi.largest(self.system.comm, k))
        return [(np.repeat(k, 3), np.repeat(m, 3) if m.any() else 0.0)]

    def advance(self, level: Level, start: float, end: float, factors: Factors) -> Level:
        """One step."""
        points, step, (supply, edge) = self.points, end - start, self.supply(start, end)
        target = level.height + supply
        scale = self.total(np.abs(supply) + 1e-3 * np.abs(level.height)) / np.sqrt(points.volume)
        if scale == 0:
            return self._at_rest(level.height, step)
        self.system.set_time(end)
        first_terms = self._terms(level.height, step)

        def terms(u: np.ndarray | None) -> newton.Terms:
            if u is None or not self._follows_height:
                return first_terms
            return self._terms(target - self.divergence(u), step)

        def converged(update: newton.Update) -> bool:
            moved, size = (points.integral(np.sqrt(dot(g, g))) for g in (update.delta_g, update.g))
            if self._algorithm != "newton":
                return moved < 0.02 * _TOLERANCE * (size + 1e-3 * scale * points.volume)
            if moved >= _TOLERANCE * (size + 1e-3 * scale * points.volume):
                return False
            heights = np.abs([self.divergence(update.delta), target - self.divergence(update.u)])
            change, highest = mpi.largest(points.comm, heights, axis=1)
            return change <= _TOLERANCE * highest

        energy = newton.Energy(points, self._quadratic, self._outflow.T @ target + edge, terms)
        guess = level.iterate._replace(u=level.iterate.u * step / level.step)
        first, last = scale * _EPSILONS
        if self._algorithm == "newton":
            found = newton.primal_dual_newton(energy, guess, (first, last), converged, factors)
        else:
            found = newton.relaxation(energy, guess, last, converged, factors)
        ((k, m),), moved = terms(found.u), self.divergence(found.u)
        square = dot(g := points.values(found.u), g)
        dissipation = points.integral(k * square * (square + last**2) ** ((m - 1) / 2))
        return Level(
            target - moved, found, step, dissipation, self.total(supply), self.total(moved)
        )

    def remember(self, solution: DualSolution) -> Memory:
        """The flux is kept as the outflow through each edge, whose sign no numbering changes."""
        level = solution.level
        cells = {
            "height": level.height,
            "outflow": self._signs() * level.iterate.u[self._edges],
            "dual": level.iterate.dual.T.reshape(-1, 6),
        }
        return Memory(cells, {"step": np.array(level.step), "totals": solution.totals})

    def _recall(self, memory: Memory) -> Level:
        height, outflow, dual = (
            memory.cells[k][self._cells] for k in ("height", "outflow", "dual")
        )
        u = np.full(self._fluxes.stop, -np.inf)
        u[self._edges] = outflow / self._signs()
        dual = np.ascontiguousarray(dual.reshape(-1, 2).T)
        iterate = Iterate(self._numbering.largest(u), dual, 0 * dual)
        return Level(height, iterate, float(memory.shared["step"]))

    def _signs(self) -> np.ndarray:
        if not len(self._cells):
            return 0 * self._edges
        return np.asarray(self._outflow[np.repeat(self._cells, 3), self._edges.ravel()]).reshape(
            -1, 3
        )
