"""The superconductor model."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data, doubts
from quasiflux.core.errors import InputError, place
from quasiflux.core.materials import MU0
from quasiflux.core.units import engineering
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.outline import outline
from quasiflux.geometry.reference import volumes
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import from_arguments
from quasiflux.models.coefficients import by_region
from quasiflux.models.critical import cycles
from quasiflux.models.critical.base import CriticalState
from quasiflux.models.critical.dual import CENTRE, Driver, DualForm, Level
from quasiflux.models.critical.inputs import CriticalStudy, SuperconductorInputs
from quasiflux.models.meshing import details, fitted
from quasiflux.models.transient import Transient
from quasiflux.results.fields import Field, Fields, View
from quasiflux.results.probes import Probes
from quasiflux.results.quantities import Quantities, Quantity
from quasiflux.results.step import Memory, Step
from quasiflux.solvers.assembly import cellwise

_VIEW = View(
    pictures=("flux_density", "current_density", "electric_field"),
    loop=("applied_field", "magnetization"),
)
_HOLE = 1e-7
"""The critical current density that stands for none, relative to the largest."""
_FEWEST_CELLS = 5
"""Across the penetration depth. Losses are then 2 % high; with 2 cells 10 %, with one 20 %."""


class Superconductor(CriticalState):
    """A long type-II superconductor in a field along its length.

    Args:
        mesh: The cross-section, with its holes meshed.
        regions: For every region, a mapping with `critical_current_density` and perhaps
            `kim_field` and `exponent`, or {"hole": True}.
        applied_field: The flux density in teslas: a formula in t, rows or a function.
        boundaries: For each line of symmetry, {"symmetry": True}.
        probes: Points at which to report the flux density.
    """

    def __init__(
        self,
        mesh: Mesh | Any,
        regions: Mapping[Any, Any],
        applied_field: Any,
        boundaries: Mapping[Any, Any] | None = None,
        probes: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.inputs: SuperconductorInputs = from_arguments(SuperconductorInputs, locals())
        self._accept(mesh, "superconductor", self.inputs)
        self._mirrors = [name for name, given in self.inputs.boundaries.items() if given.symmetry]
        edges = outline(self.mesh.draft)
        loops = edges.components()
        if (inner := np.flatnonzero(edges.areas(loops)[loops] < 0)).size:
            raise InputError(
                f"the mesh has an empty hole at {place(edges.nodes[inner[0], 0])}, in which the "
                "field is not the applied one. Mesh the hole as a region with hole = true."
            )
        if edges.on(self.mesh, *self._mirrors).all():
            raise InputError("boundaries: the field has no way in. Leave some of the outline open.")

    def _critical(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        """The label and j_c of each own cell."""
        labels = mesh.partition(self.inputs.regions)
        data = [
            r.critical_current_density or Data.constant(0) for r in self.inputs.regions.values()
        ]
        return labels[: mesh.owned], by_region(mesh, labels, data, CENTRE)[: mesh.owned, 0]

    def _plan(self, study: CriticalStudy) -> tuple[Mesh, list[str], np.ndarray]:
        field = self.inputs.applied_field
        times, values = cycles.sampled(field, study.grid())
        turns = cycles.peaks(field, times, values)
        swing = np.ptp(values[times >= turns[0]]) / 2 if len(turns) else np.abs(values).max()
        labels, critical = self._critical(self.mesh.draft)
        depths = {
            name: swing / MU0 / mpi.largest(self.mesh.comm, critical[labels == label])
            for label, (name, region) in enumerate(self.inputs.regions.items())
            if swing and not region.hole
        }
        needs = Resolution(degree=1, corners=False, bands=depths, details=details(self.inputs))
        mesh, warnings = fitted(self.mesh, needs)
        warnings += self._coarse_regions(mesh := mesh.straightened(), depths)
        return mesh, warnings + doubts(self.inputs), cycles.grid_through(turns, study)

    def _check(self, study: CriticalStudy) -> tuple[Mesh, list[str]]:
        return self._plan(study)[:2]

    def _coarse_regions(self, mesh: Mesh, depths: Mapping[str, float]) -> Generator[str]:
        edges = outline(mesh)
        edges = edges[~edges.on(mesh, *self._mirrors)]
        cells, labels = (
            edges.cells[edges.ranks == mesh.comm.rank],
            mesh.partition(self.inputs.regions),
        )
        sizes = np.sqrt(2 * volumes(mesh.nodes[cells]))
        for label, name in enumerate(self.inputs.regions):
            here = sizes[labels[cells] == label]
            square, length = mpi.total(mesh.comm, np.array([here @ here, here.sum()]))
            if name in depths and length and square / length > depths[name] / _FEWEST_CELLS:
                yield (
                    f"The mesh does not resolve the penetration depth of "
                    f"{engineering(depths[name], 'm')} in {name!r}: its cells at the surface are "
                    f"{engineering(square / length, 'm')}. Losses are 10 to 20 % high with one or "
                    f"two cells across it. Make them {engineering(depths[name] / 10, 'm')} or less."
                )

    def _applied(self, t: float) -> float:
        """H. The run starts field-free."""
        return self.inputs.applied_field.at(t) / MU0 if t > 0 else 0.0

    def _law(self, mesh: Mesh) -> Callable[[np.ndarray, float, float], tuple[np.ndarray, Any]]:
        labels, critical = self._critical(mesh)
        critical = np.where(critical > 0, critical, _HOLE * mpi.largest(mesh.comm, critical))
        table = [
            (MU0 / (r.kim_field or np.inf), 1 / (r.exponent or np.inf), r.critical_electric_field)
            for r in self.inputs.regions.values()
        ]
        weakening, power, criterion = np.array(table)[labels].T

        def law(reaction: np.ndarray, start: float, end: float) -> tuple[np.ndarray, Any]:
            k = critical / (1 + weakening * np.abs(reaction + self._applied(end)))
            return (
                (k * (MU0 / criterion / (end - start)) ** power, power) if power.any() else (k, 0.0)
            )

        return law

    def _transient(self, study: CriticalStudy) -> Transient:
        mesh, warnings, grid = self._plan(study)
        form = DualForm(mesh, self._facets(mesh, self._mirrors))
        driver = Driver(
            lambda start, end: self._applied(start) - self._applied(end), self._law(mesh)
        )
        labels = mesh.partition(self.inputs.regions)
        probes = Probes(mesh, self.inputs.probes, 0 * labels, [""])
        labels, count = labels[: mesh.owned], len(self.inputs.regions)
        areas = mpi.total(mesh.comm, np.bincount(labels, form.areas, count).astype(float))
        filled = np.array([not region.hole for region in self.inputs.regions.values()])[labels]

        def as_step(time: float, level: Level, energy: np.ndarray) -> Step:
            applied = self._applied(time)
            flux = MU0 * (level.height + applied)

            def in_cells(values: Callable[[], np.ndarray], unit: str) -> Field:
                return Field(lambda: cellwise(mesh.domain, values()), unit)

            def turned(vectors: np.ndarray) -> np.ndarray:
                return vectors[:, ::-1] * [-1, 1] * filled[:, None]

            fields = {
                "flux_density": in_cells(lambda: flux, "T"),
                "magnetic_field": in_cells(lambda: flux / MU0, "A/m"),
                "current_density": in_cells(
                    lambda: turned(form.points.cell_means(level.iterate.force).T), "A/m^2"
                ),
                "electric_field": in_cells(lambda: turned(MU0 * form.flux(level)), "V/m"),
            }

            def measure() -> Quantities:
                means = (
                    mpi.total(
                        mesh.comm, np.bincount(labels, form.areas * flux, count).astype(float)
                    )
                    / areas
                )
                extremes = mpi.largest(
                    mesh.comm, MU0 * np.array([level.height, -level.height]), axis=1
                )
                return {
                    "applied_field": Quantity(MU0 * applied, "T"),
                    "magnetization": Quantity(
                        form.total(form.areas * level.height) / areas.sum(), "A/m"
                    ),
                    "power": Quantity(MU0 * form.total(level.dissipation) / level.step, "W/m"),
                    "dissipated_energy": Quantity(energy[0], "J/m"),
                    "trapped_field": Quantity((extremes * [1, -1])[extremes.argmax()], "T"),
                    **{
                        f"mean_flux_density.{name}": Quantity(mean, "T")
                        for name, mean in zip(self.inputs.regions, means, strict=True)
                    },
                    **probes.quantities("flux_density", "T", probes.of_cells(flux)),
                    "factorizations": Quantity(level.factorisations, "1"),
                }

            return Step(
                time, mesh, Fields(fields), _VIEW, measure, lambda: form.remember(level, energy)
            )

        def steps(done: int, memory: Memory | None) -> Generator[Step]:
            level, energy = (
                form.recall(memory) if memory else (form.at_rest(0 * form.areas), np.zeros(1))
            )
            for time, new in form.march(level, grid[done:], driver, study.algorithm):
                energy = energy + MU0 * form.total(new.dissipation)
                yield as_step(time, new, energy)

        return Transient(
            "superconductor", mesh, form.unknowns, grid, steps, warnings, conclude=_per_cycle
        )


def _per_cycle(series: Quantities) -> Quantities:
    loss = cycles.loss_per_cycle(series["applied_field"].value, series["dissipated_energy"].value)
    return {} if loss is None else {"loss_per_cycle": Quantity(loss, "J/m")}
