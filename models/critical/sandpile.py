"""The sandpile model."""

from collections.abc import Callable, Generator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import basix
import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data, doubts
from quasiflux.core.errors import InputError, place
from quasiflux.geometry import reference
from quasiflux.geometry.location import locate
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import from_arguments
from quasiflux.models.coefficients import Coefficient, Points, by_region, real
from quasiflux.models.critical.base import CriticalState
from quasiflux.models.critical.dual import CENTRE, Driver, DualForm, Level
from quasiflux.models.critical.inputs import CriticalStudy, SandpileInputs
from quasiflux.models.meshing import details, fitted
from quasiflux.models.transient import Transient
from quasiflux.results.fields import Field, Fields, View
from quasiflux.results.probes import Probes
from quasiflux.results.quantities import Quantities, Quantity
from quasiflux.results.step import Memory, Step
from quasiflux.solvers.assembly import cellwise

_VIEW = View(pictures=("height", "flux"), relief="height")
_POINTS, _WEIGHTS = basix.make_quadrature(basix.CellType.triangle, 4)


class Sandpile(CriticalState):
    """Sand that is poured onto a table and runs downhill wherever its slope is critical.

    Args:
        mesh: The table.
        regions: For every region, a mapping with `slope` and perhaps `source`.
        point_sources: Mappings with `position` and `rate`.
        boundaries: For each wall, {"wall": True}. Sand falls off all other edges.
        support: The height of the table.
        probes: Points at which to report the height.
    """

    def __init__(
        self,
        mesh: Mesh | Any,
        regions: Mapping[Any, Any],
        point_sources: Sequence[Any] = (),
        boundaries: Mapping[Any, Any] | None = None,
        support: Any = None,
        probes: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.inputs: SandpileInputs = from_arguments(SandpileInputs, locals())
        self._accept(mesh, "sandpile", self.inputs)
        self._point_shares(self.mesh.draft, slack=0.05)

    def _check(self, study: CriticalStudy) -> tuple[Mesh, list[str]]:
        formulas = details(self.inputs, study.grid())
        mesh, warnings = fitted(self.mesh, Resolution(1, 1.4, corners=False, details=formulas))
        self._require_gentle_support(mesh := mesh.straightened())
        return mesh, warnings + doubts(self.inputs)

    def _slopes(self, mesh: Mesh) -> np.ndarray:
        data = [region.slope for region in self.inputs.regions.values()]
        return by_region(mesh, mesh.partition(self.inputs.regions), data, CENTRE)[:, 0]

    def _require_gentle_support(self, mesh: Mesh) -> None:
        """Tests the gradient in each cell, and the rise along its edges, which sees steps."""
        if not self.inputs.support.in_space:
            return
        corners = reference.vertices(2)
        points = Points(
            mesh, np.arange(len(mesh.nodes)), np.vstack([corners, CENTRE + 1e-3 * corners])
        )
        heights, x = real(points.read(self.inputs.support)), np.moveaxis(points.x, 0, -1)
        rises = np.abs(heights[:, :3] - heights[:, [1, 2, 0]])
        along = rises / np.linalg.norm(x[:, :3] - x[:, [1, 2, 0]], axis=2)
        gradient = np.linalg.solve(
            x[:, 4:] - x[:, 3:4], (heights[:, 4:] - heights[:, 3:4])[..., None]
        )
        steepness = np.maximum(along.max(axis=1), 0.99 * np.linalg.norm(gradient, axis=(1, 2)))
        table = np.c_[steepness, self._slopes(mesh), x[:, 3]]
        steep = mpi.joined(mesh.comm, table[table[:, 0] > (1 + 1e-6) * table[:, 1]])
        if len(steep):
            found, slope, *point = steep[(steep[:, 0] / steep[:, 1]).argmax()]
            raise InputError(
                f"support: at {place(point)} its slope is {found:.3g}, steeper than the sand's "
                f"{slope:.3g}. This model needs a support on which sand can rest everywhere."
            )

    def _point_shares(self, mesh: Mesh, slack: float = 1e-3) -> np.ndarray:
        """The share of each source that each own cell gets. Cells that meet there share alike."""
        sources = self.inputs.point_sources
        shares = np.zeros((len(sources), mesh.owned))
        if sources:
            found = locate(mesh, np.array([source.position for source in sources]), slack)
            for source, inside in zip(sources, found.found, strict=True):
                if not inside:
                    raise InputError(
                        f"point_sources: {place(source.position)} lies outside the table. "
                        "Move it onto the mesh. A bare number is in metres."
                    )
            shares[found.points, found.cells] = 1
            shares /= mpi.total(mesh.comm, shares.sum(axis=1))[:, None]
        return shares

    def _supply(
        self, mesh: Mesh, labels: np.ndarray, areas: np.ndarray
    ) -> Callable[[float, float], np.ndarray]:
        shares = self._point_shares(mesh) / areas
        spread = [
            (region.source, Points(mesh, np.flatnonzero(labels[: mesh.owned] == label), _POINTS))
            for label, region in enumerate(self.inputs.regions.values())
            if not region.source.is_zero
        ]

        def supply(start: float, end: float) -> np.ndarray:
            poured = [_poured(s.rate, s.rate.at, start, end) for s in self.inputs.point_sources]
            fallen = np.array(poured) @ shares
            for source, points in spread:
                amounts = _poured(source, partial(points.read, source), start, end)
                fallen[points.cells] += 2 * real(amounts) @ _WEIGHTS
            return fallen

        return supply

    def _transient(self, study: CriticalStudy) -> Transient:
        (mesh, warnings), inputs, grid = self._check(study), self.inputs, study.grid()
        labels, everywhere = mesh.partition(inputs.regions), np.zeros(len(mesh.nodes), dtype=int)
        # Heights are measured from the support's lowest point, since tolerances are relative.
        base = by_region(mesh, everywhere, [inputs.support], _POINTS)[: mesh.owned] @ (2 * _WEIGHTS)
        datum = float(mpi.smallest(mesh.comm, base))
        edge = Coefficient(mesh, everywhere, [inputs.support], 2).at()
        edge.x.array[:] -= datum
        form = DualForm(
            mesh, self._facets(mesh, (k for k, b in inputs.boundaries.items() if b.wall)), edge
        )
        slopes, supply = (
            self._slopes(mesh)[: mesh.owned],
            cache(self._supply(mesh, labels, form.areas)),
        )
        driver = Driver(supply, lambda *_: (slopes, 0.0))
        probes = Probes(mesh, inputs.probes, everywhere, [""])

        def as_step(time: float, level: Level, totals: np.ndarray) -> Step:
            height = level.height + datum
            sources = {
                "height": Field(lambda: cellwise(mesh.domain, height), "m"),
                "flux": Field(lambda: cellwise(mesh.domain, form.flux(level)), "m^2/s"),
            }

            def measure() -> Quantities:
                return {
                    "volume": Quantity(form.total(form.areas * (height - base)), "m^3"),
                    "max_height": Quantity(mpi.largest(mesh.comm, height), "m"),
                    "transport_cost": Quantity(form.total(level.dissipation) / level.step, "m^4/s"),
                    "supplied_volume": Quantity(totals[0], "m^3"),
                    "discharged_volume": Quantity(totals[1], "m^3"),
                    **probes.quantities("height", "m", probes.of_cells(height)),
                    "factorizations": Quantity(level.factorisations, "1"),
                }

            return Step(
                time, mesh, Fields(sources), _VIEW, measure, lambda: form.remember(level, totals)
            )

        def steps(done: int, memory: Memory | None) -> Generator[Step]:
            level, totals = (
                form.recall(memory) if memory else (form.at_rest(base - datum), np.zeros(2))
            )
            start = grid[done]
            for time, new in form.march(level, grid[done:], driver, study.algorithm):
                moved = supply(start, time), form.divergence(new.iterate.u)
                totals, start = totals + mpi.total(mesh.comm, np.array(moved) @ form.areas), time
                supply.cache_clear()
                yield as_step(time, new, totals)

        return Transient("sandpile", mesh, form.unknowns, grid, steps, warnings)


def _poured(data: Data, read: Callable[[float], Any], start: float, end: float) -> Any:
    """The integral over a step, which is exact for rows."""
    if not data.in_time:
        return (end - start) * read(start)
    cuts = np.r_[start, data.knots[(data.knots > start) & (data.knots < end)], end]
    points, weights = np.polynomial.legendre.leggauss(4)
    times = cuts[:-1, None] + np.diff(cuts)[:, None] * (points + 1) / 2
    shares = np.diff(cuts)[:, None] * weights / 2
    return sum(share * read(t) for t, share in zip(times.ravel(), shares.ravel(), strict=True))
