"""One step of a critical state, for any of its models."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.forms import critical_state as forms
from quasiflux.forms.nonsmooth import tangent
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.step import Memory
from quasiflux.solvers import assembly
from quasiflux.solvers.nonsmooth import newton
from quasiflux.solvers.nonsmooth.pointwise import Pointwise, dot
from quasiflux.solvers.numbering import Numbering

import ufl
from dolfinx import fem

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
    iterate: newton.Iterate
    """Its u is the flux of the step, summed over time."""
    step: float
    dissipation: np.ndarray
    """∫ k |u| over each cell."""
    factorisations: int = 0


@dataclass(frozen=True)
class Driver:
    """What a model tells the dual form about the step from `start` to `end`."""

    supply: Callable[[float, float], Any]
    """The mean of ∫ f dt in each cell."""
    law: Callable[[np.ndarray, float, float], tuple[np.ndarray, Any]]
    """k and m in each cell, for a height: the flux u meets the resistance k |u|^m."""


class DualForm:
    """The flux lives in the lowest-order Raviart-Thomas space, and the height in cells."""

    def __init__(self, mesh: Mesh, walls: np.ndarray, support: Any = None) -> None:
        self.mesh = mesh
        self.space = fem.functionspace(mesh.domain, ("RT", 1))
        self.numbering = Numbering.of(self.space, fem.locate_dofs_topological(self.space, 1, walls))
        vertex_rule = reference.vertices(2), np.full(3, 1 / 6)
        self.points = Pointwise(mesh, self.space, lambda u: u, tangent, vertex_rule)
        self.areas = self.points.weights.reshape(-1, 3).sum(axis=1)
        u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        cells, dx = fem.functionspace(mesh.domain, ("DG", 0)), ufl.Measure("dx", mesh.domain)
        self._spreading = assembly.assemble_matrix(forms.spreading(u, v, dx))
        outflow = assembly.assemble_matrix(forms.outflow(u, ufl.TestFunction(cells), dx))
        self._outflow = outflow[cells.dofmap.list[: mesh.owned, 0]]
        self._edge = np.zeros(assembly.local_size(self.space))
        if support is not None:
            self._edge = assembly.assemble_vector(forms.edge(support, v, ufl.ds))

    @property
    def unknowns(self) -> int:
        return self.space.dofmap.index_map.size_global

    def total(self, values: np.ndarray) -> float:
        return float(mpi.total(self.mesh.comm, np.sum(values)))

    def divergence(self, u: np.ndarray) -> np.ndarray:
        return self._outflow @ u / self.areas

    def flux(self, level: Level) -> np.ndarray:
        """The mean over the step and over each cell, (cell, coordinate)."""
        return self.points.cell_means(self.points.values(level.iterate.u)).T / level.step

    def at_rest(self, height: np.ndarray) -> Level:
        nothing = np.zeros((2, len(self.points.weights)))
        return Level(height, newton.Iterate(0 * self._edge, nothing, nothing), 1.0, 0 * height)

    def march(
        self, level: Level, times: Iterable[float], driver: Driver, algorithm: str = "newton"
    ) -> Generator[tuple[float, Level]]:
        """Step through `times`, whose first is that of `level`."""
        start, *ends = times
        with newton.Factors(self.numbering) as factors:
            for end in ends:
                before = factors.count
                level = self._cross(level, start, end, driver, factors, algorithm, 0)
                start = end
                yield end, replace(level, factorisations=factors.count - before)

    def _cross(
        self,
        level: Level,
        start: float,
        end: float,
        driver: Driver,
        factors: newton.Factors,
        algorithm: str,
        depth: int,
    ) -> Level:
        """A step that fails is taken in two halves."""
        try:
            return self._advance(level, start, end, driver, factors, algorithm)
        except ConvergenceError as error:
            if depth == _MOST_HALVINGS:
                raise ConvergenceError(
                    f"the step to t = {end:g} s failed, even in {2**depth} parts: {error}"
                ) from None
        factors.close()
        middle = (start + end) / 2
        first = self._cross(level, start, middle, driver, factors, algorithm, depth + 1)
        second = self._cross(first, middle, end, driver, factors, algorithm, depth + 1)
        whole = second.iterate._replace(u=first.iterate.u + second.iterate.u)
        return Level(second.height, whole, end - start, first.dissipation + second.dissipation)

    def _advance(
        self,
        level: Level,
        start: float,
        end: float,
        driver: Driver,
        factors: newton.Factors,
        algorithm: str,
    ) -> Level:
        points, comm, supply = self.points, self.mesh.comm, driver.supply(start, end)
        target = level.height + supply
        scale = self.total(self.areas * (np.abs(supply) + 1e-3 * np.abs(level.height)))
        scale /= np.sqrt(points.volume)
        if scale == 0:
            return replace(self.at_rest(level.height), step=end - start)

        def terms(u: np.ndarray | None) -> newton.Terms:
            k, m = driver.law(
                level.height if u is None else target - self.divergence(u), start, end
            )
            k = np.maximum(k, _WEAKEST * mpi.largest(comm, k))
            return [(np.repeat(k, 3), np.repeat(m, 3) if np.ndim(m) else m)]

        def converged(update: newton.Update) -> bool:
            moved, size = (points.integral(np.sqrt(dot(g, g))) for g in (update.delta_g, update.g))
            if algorithm != "newton":
                return moved < 0.02 * _TOLERANCE * (size + 1e-3 * scale * points.volume)
            if moved >= _TOLERANCE * (size + 1e-3 * scale * points.volume):
                return False
            height = target - self.divergence(update.u)
            heights = np.abs([self.divergence(update.delta), height])
            change, highest = mpi.largest(comm, heights, axis=1)
            return change <= _TOLERANCE * highest

        load = self._outflow.T @ target - self._edge
        energy = newton.Energy(points, self._spreading, load, terms)
        guess = level.iterate._replace(u=level.iterate.u * (end - start) / level.step)
        first, last = scale * _EPSILONS
        if algorithm == "newton":
            found = newton.primal_dual_newton(energy, guess, (first, last), converged, factors)
        else:
            found = newton.relaxation(energy, guess, last, converged, factors)
        ((k, m),) = terms(found.u)
        square = dot(g := points.values(found.u), g)
        dissipation = (
            points.cell_means(k * square * (square + last**2) ** ((m - 1) / 2)) * self.areas
        )
        return Level(target - self.divergence(found.u), found, end - start, dissipation)

    def remember(self, level: Level, totals: np.ndarray) -> Memory:
        """The flux is kept as the outflow through each edge, whose sign no numbering changes."""
        dofs = self.space.dofmap.list[: self.mesh.owned]
        dual = level.iterate.dual.T.reshape(-1, 6)
        cells = {
            "height": level.height,
            "outflow": self._signs * level.iterate.u[dofs],
            "dual": dual,
        }
        return Memory(cells, {"step": np.array(level.step), "totals": totals})

    def recall(self, memory: Memory) -> tuple[Level, np.ndarray]:
        height, outflow, dual = (
            memory.cells[k][: self.mesh.owned] for k in ("height", "outflow", "dual")
        )
        u = np.full(len(self._edge), -np.inf)
        u[self.space.dofmap.list[: self.mesh.owned]] = outflow / self._signs
        dual = np.ascontiguousarray(dual.reshape(-1, 2).T)
        iterate = newton.Iterate(self.numbering.largest(u), dual, 0 * dual)
        return Level(height, iterate, float(memory.shared["step"]), 0 * height), memory.shared[
            "totals"
        ]

    @property
    def _signs(self) -> np.ndarray:
        dofs = self.space.dofmap.list[: self.mesh.owned]
        rows = np.repeat(np.arange(len(dofs)), 3)
        return (
            np.asarray(self._outflow[rows, dofs.ravel()]).reshape(-1, 3) if len(dofs) else 0 * dofs
        )
