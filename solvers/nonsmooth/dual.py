"""Time steps of a critical state in dual form, whose unknowns are a flux and a height.

The height is constant in each cell, so Euler's method gives it from the flux of a step. What is
left is a minimisation over that flux, which is linear in each cell.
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
from quasiflux.solvers.nonsmooth.drift import work_along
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
_MOST_SPLITS, _MOST_PARTS = 5, 6
"""How often, and into how many parts each time, a step is divided because its law drifts."""
_THINNEST = 1e-4
"""The least share of the mesh's width that tolerances follow, lest they sink into round-off."""
_STAGE = 1 - np.sqrt(0.5)
"""The share of a step in each stage of Alexander's L-stable Runge-Kutta method of order 2."""


@dataclass(frozen=True)
class Level:
    """The state after a step. Arrays over cells hold this rank's own."""

    height: np.ndarray
    iterate: Iterate
    """Its u is the flux of the step, summed over time."""
    step: float
    dissipation: float = 0.0
    """∫ k |u|, with the mean k of the step."""
    supplied: float = 0.0
    """What the sources have added to ∫ height in the step."""
    discharged: float = 0.0
    """What has left through the boundary in the step."""
    drift: float = 0.0
    """The range of k in the step over its mean, weighted by the dissipation."""


@dataclass(eq=False, kw_only=True)
class DualSolution(Solution):
    """Its flux is the mean over the step."""

    level: Level
    points: Pointwise
    totals: np.ndarray

    def gaps(self) -> np.ndarray:
        """By how much the mean of |flux| exceeds the size of its mean: most of all on a runway."""
        points, flux = self.points, self.points.values(self.level.iterate.u)
        excess = points.cell_means(np.sqrt(dot(flux, flux))) - np.hypot(*points.cell_means(flux))
        return np.abs(excess) * points.weights.reshape(-1, points.per_cell).sum(axis=1)


class DualStepper:
    """Steps by Newton's method, or with the `algorithm` "over-relaxation" as the paper does.

    Args:
        summed: Some numbers of a step, which are summed over the run into `totals`.
        knots: The times at which sources bend or jump. Their integral over a step is then exact.
        second_order: Whether a power law takes steps of two stages, at twice the cost. A pure
            threshold has no time scale, and keeps Euler's steps.
        drift: By how much of its mean a law that follows the height may change in a step, before
            that is divided. The error of the dissipation falls with its square.
        rounding: Multiplies the last regularisation, under which a critical zone creeps.
    """

    def __init__(
        self,
        system: Discretisation,
        grid: np.ndarray,
        algorithm: str = "newton",
        summed: Callable[[Level], list[float]] = lambda _: [],
        knots: np.ndarray | None = None,
        second_order: bool = False,
        drift: float = 0.4,
        rounding: float = 1.0,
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
        self._dissipates = np.repeat(np.broadcast_to(term.dissipates, mesh.owned), 3)
        self._second_order, self._drift = second_order, drift
        self._epsilons = _EPSILONS * [1, rounding]
        self._is_flat = self._edges.shape[1] > 3
        """Whether the flux has two values on each edge, as it must on flat cells."""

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
                level = self._cross(level, start, end, factors, 0, 0)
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

    def _cross(
        self, level: Level, start: float, end: float, factors: Factors, splits: int, halvings: int
    ) -> Level:
        """A step that fails is taken in two halves, and one whose law drifts in several parts."""
        try:
            whole = self.advance(level, start, end, factors)
            if whole.drift <= self._drift or splits == _MOST_SPLITS:
                return whole
            count, splits = min(int(whole.drift / self._drift + 1.3), _MOST_PARTS), splits + 1
        except ConvergenceError as error:
            if halvings == _MOST_HALVINGS:
                raise ConvergenceError(
                    f"the step to t = {end:g} s failed, even in {2**halvings} parts: {error}"
                ) from None
            factors.close()
            count, halvings = 2, halvings + 1
        parts = []
        for ends in pairwise(np.linspace(start, end, count + 1)):
            parts.append(level := self._cross(level, *ends, factors, splits, halvings))
        return Level(
            level.height,
            level.iterate._replace(u=np.sum([part.iterate.u for part in parts], axis=0)),
            end - start,
            sum(part.dissipation for part in parts),
            sum(part.supplied for part in parts),
            sum(part.discharged for part in parts),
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

    def _thinness(self, height: np.ndarray, added: np.ndarray, terms: newton.Terms) -> float:
        """The share of the mesh's width that flows, which on flat cells may be tiny.

        Over that depth the slope k u^m builds the height, and u is what is added to it.
        """
        ((k, m),), comm = terms, self.system.comm
        before, most = mpi.largest(comm, np.abs([height, added]), axis=1)
        depths = ((before + most) / (k * most**m)) ** (1 / (1 + m))
        return np.clip(mpi.smallest(comm, depths) / np.sqrt(self.points.volume), _THINNEST, 1)

    def _work(
        self, height: np.ndarray, u: np.ndarray, step: float, epsilon: float
    ) -> tuple[float, float]:
        """The dissipation and the drift of a step that ends at `height`.

        A law that follows the height is averaged along the change that the flux made in each cell.
        Its value at the end alone can be wrong many times over, even where the heights are exact.
        """
        points, moved = self.points, self.divergence(u)
        ((k, m),), square = self._terms(height, step), dot(g := points.values(u), g)
        flow = square * (square + epsilon**2) ** ((m - 1) / 2) * self._dissipates
        if not self._follows_height:
            return points.integral(k * flow), 0.0
        return work_along(
            lambda share: np.asarray(self._terms(height + share * moved, step)[0][0]),
            lambda law: points.integral(law * flow),
        )

    def advance(self, level: Level, start: float, end: float, factors: Factors) -> Level:
        """One step."""
        step, comm = end - start, self.system.comm
        if not self._second_order or mpi.largest(comm, self._terms(level.height, step)[0][1]) <= 0:
            return self._euler(level, self.supply(start, end), end, step, factors)
        short, weight = _STAGE * step, 1 / _STAGE - 1
        first = self._euler(level, self.supply(start, start + short), start + short, short, factors)
        (supply, edge), u = self.supply(start, end), weight * first.iterate.u
        rest = supply - self.divergence(u) - (first.height - level.height)
        last = self._euler(first, (rest, edge), end, short, factors)
        u += last.iterate.u
        return Level(
            last.height,
            last.iterate._replace(u=u),
            step,
            weight * first.dissipation + last.dissipation,
            self.total(supply),
            self.total(self.divergence(u)),
            max(first.drift, last.drift),
        )

    def _euler(
        self,
        level: Level,
        data: tuple[np.ndarray, np.ndarray],
        end: float,
        step: float,
        factors: Factors,
    ) -> Level:
        """An implicit step with these data of `supply`."""
        points, (supply, edge) = self.points, data
        target, added = level.height + supply, np.abs(supply) + 1e-3 * np.abs(level.height)
        scale = self.total(added) / np.sqrt(points.volume)
        if scale == 0:
            return self._at_rest(level.height, step)
        self.system.set_time(end)
        first_terms = self._terms(level.height, step)
        thinness = self._thinness(level.height, added, first_terms) if self._is_flat else 1.0
        scale *= thinness
        least = 1e-3 * scale * thinness * points.volume

        def terms(u: np.ndarray | None) -> newton.Terms:
            if u is None or not self._follows_height:
                return first_terms
            return self._terms(target - self.divergence(u), step)

        def converged(update: newton.Update) -> bool:
            moved, size = (points.integral(np.sqrt(dot(g, g))) for g in (update.delta_g, update.g))
            if self._algorithm != "newton":
                return moved < 0.02 * _TOLERANCE * (size + least)
            if moved >= _TOLERANCE * (size + least):
                return False
            heights = np.abs([self.divergence(update.delta), target - self.divergence(update.u)])
            change, highest = mpi.largest(points.comm, heights, axis=1)
            return change <= _TOLERANCE * highest

        energy = newton.Energy(points, self._quadratic, self._outflow.T @ target + edge, terms)
        guess = level.iterate._replace(u=level.iterate.u * step / level.step)
        first, last = scale * self._epsilons
        if self._algorithm == "newton":
            found = newton.primal_dual_newton(energy, guess, (first, last), converged, factors)
        else:
            found = newton.relaxation(energy, guess, last, converged, factors)
        moved = self.divergence(found.u)
        work, drift = self._work(target - moved, found.u, step, last)
        return Level(
            target - moved, found, step, work, self.total(supply), self.total(moved), drift
        )

    def remember(self, solution: DualSolution) -> Memory:
        """The flux is kept as the outflow through each edge, or as its values at the vertices.

        No numbering changes those.
        """
        level = solution.level
        cells = {"height": level.height, "dual": level.iterate.dual.T.reshape(-1, 6)}
        if self._is_flat:
            cells["flux"] = self.points.values(level.iterate.u).T.reshape(-1, 6)
        else:
            cells["outflow"] = self._signs() * level.iterate.u[self._edges]
        return Memory(cells, {"step": np.array(level.step), "totals": solution.totals})

    def _recall(self, memory: Memory) -> Level:
        cells = {name: values[self._cells] for name, values in memory.cells.items()}
        height, dual, u = cells["height"], cells["dual"], np.full(self._fluxes.stop, -np.inf)
        if not self._is_flat:
            u[self._edges] = cells["outflow"] / self._signs()
        elif "flux" in cells:
            u[self._edges] = self.points.cell_dofs(cells["flux"].reshape(-1, 2).T)
        else:  # The flux is only the next step's guess, so one in another space is dropped.
            u[:], dual = 0, 0 * dual
        dual = np.ascontiguousarray(dual.reshape(-1, 2).T)
        iterate = Iterate(self._numbering.largest(u), dual, 0 * dual)
        return Level(height, iterate, float(memory.shared["step"]))

    def _signs(self) -> np.ndarray:
        if not len(self._cells):
            return 0 * self._edges
        return np.asarray(self._outflow[np.repeat(self._cells, 3), self._edges.ravel()]).reshape(
            -1, 3
        )
