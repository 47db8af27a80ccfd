"""Values of fields at named points."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import basix
import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError, place
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.geometry import reference
from quasiflux.geometry.location import locate
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.fields import Field
from quasiflux.results.integrals import Parts
from quasiflux.solvers.compilation import evaluator
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.variables import power_of, variables_in

import ufl
from ufl.core.expr import Expr

type Positions = Mapping[str, Sequence[float | str]]

_DEGREE = 8
"""A kernel is compiled for fixed points of a cell, so a probe interpolates between such points.

This degree is exact for elements on straight cells, and leaves round-off on curved ones.
"""


def coordinates(mesh: Mesh, probes: Positions) -> np.ndarray:
    for name, point in probes.items():
        if len(point) != mesh.dim:
            raise InputError(f"probes.{name}: give {mesh.dim} coordinates, not {len(point)}.")
    return np.array(list(probes.values()), dtype=float).reshape(-1, mesh.dim)


def require_inside(mesh: Mesh, probes: Positions, found: np.ndarray | None = None) -> None:
    """Refuse probes outside a mesh, or clearly outside the draft of a drawing."""
    points = coordinates(mesh, probes)
    if found is None:
        found = locate(mesh.draft, points, slack=0.05).found if probes else np.empty(0)
    for name, point, inside in zip(probes, points, found, strict=True):
        if not inside:
            raise InputError(
                f"probes.{name}: {place(point)} lies outside the mesh, which spans "
                f"{place(mesh.bounds[0])} to {place(mesh.bounds[1])}. Move it inside. "
                "A bare number is in metres, whatever mesh.unit is."
            )


class Probes:
    """Points located in a mesh. A probe on an edge reads the mean of the cells that meet there.

    Args:
        regions: On an interface of these, a probe reads the first, and `warnings` says so.
        is_outside: Tells which points lie in an unmeshed exterior.
    """

    def __init__(
        self,
        mesh: Mesh,
        probes: Positions,
        regions: Parts | None = None,
        is_outside: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.names, self.mesh, self.points = list(probes), mesh, coordinates(mesh, probes)
        self.warnings: list[str] = []
        self.cells, self.outside = np.empty(0, dtype=np.int32), np.empty(0, dtype=int)
        if not probes:
            return
        labels, names = regions or Parts(np.zeros(len(mesh.nodes), dtype=int), [""])
        found = locate(mesh, self.points)
        self.outside = np.flatnonzero(~found.found)
        require_inside(
            mesh, probes, found.found | (is_outside(self.points) if is_outside else False)
        )
        counts = np.zeros((len(probes), len(names)))
        np.add.at(counts, (found.points, labels[found.cells]), 1)
        counts = mpi.total(mesh.comm, counts)
        chosen = (counts > 0).argmax(axis=1)
        keep = labels[found.cells] == chosen[found.points]
        self.owners, self.cells = found.points[keep], found.cells[keep].astype(np.int32)
        element = basix.create_element(
            basix.ElementFamily.P,
            mesh.element.cell_type,
            _DEGREE if mesh.dim < 3 else _DEGREE - 3,
            basix.LagrangeVariant.gl_centroid,
            discontinuous=True,
        )
        self.nodes = element.points
        self.weights = reference.tabulate(element, found.within[keep])[0]
        self.weights /= counts[self.owners, chosen[self.owners], None]
        self.warnings = [
            f"The probe {name!r} lies on an interface, where fields may jump. It reads the side "
            f"of {names[label]!r}; move it slightly to choose another."
            for name, label, row in zip(self.names, chosen, counts, strict=True)
            if np.count_nonzero(row) > 1
        ]

    def of(self, fields: Mapping[str, Field], axes: Sequence[str] = "xyz") -> "ProbeOutput":
        """The output of some fields, given in UFL, as NAME.PROBE or NAME.PROBE.AXIS."""
        return ProbeOutput(self, fields, axes)


class ProbeOutput:
    """The values of fields at probes. Fields of one power share a kernel."""

    def __init__(self, probes: Probes, fields: Mapping[str, Field], axes: Sequence[str]) -> None:
        given = fields.items() if probes.names else ()
        by_power = groupby(given, lambda item: power_of(item[1].expression))
        self._probes = probes
        self._groups = [_Group(probes, dict(alike), power, axes) for power, alike in by_power]

    def __call__(self, solution: Solution) -> Quantities:
        return {k: v for group in self._groups for k, v in group.values(solution).items()}

    def places(self, _: Solution) -> dict[str, np.ndarray]:
        """Where each quantity is read, if that is within the mesh."""
        probes, entries = self._probes, (each for group in self._groups for each in group.entries)
        return {key: probes.points[row] for key, row, _, _ in entries if row not in probes.outside}

    def sizes(self, solution: Solution) -> dict[str, float]:
        """The largest size of each quantity's field near its probe."""
        return {k: v for group in self._groups for k, v in group.nearby(solution).items()}

    def changes(self, difference: Solution, weights: np.ndarray) -> dict[str, float]:
        """The same for a difference of solutions, with a weight for each cell, in linear fields."""
        linear = (group for group in self._groups if group.power == 1)
        return {k: v for group in linear for k, v in group.nearby(difference, weights).items()}


class _Group:
    """Fields whose components go into one vector, and so into one kernel."""

    def __init__(
        self, probes: Probes, fields: Mapping[str, Field], power: int | None, axes: Sequence[str]
    ) -> None:
        self._probes, self.power, components = probes, power, list[Expr]()
        self._spans: dict[str, slice] = {}
        self.entries: list[tuple[str, int, int, str]] = []
        """The name, probe, component and unit of each quantity."""
        for name, field in fields.items():
            expression, first = ufl.as_ufl(field.expression), len(components)
            components += list(expression) if expression.ufl_shape else [expression]
            suffixes = [f".{axis}" for axis in axes] if expression.ufl_shape else [""]
            self._spans[name] = slice(first, len(components))
            for row, probe in enumerate(probes.names):
                for column, suffix in zip(range(first, len(components)), suffixes, strict=False):
                    self.entries.append((f"{name}.{probe}{suffix}", row, column, field.unit))
        vector, self._shape = ufl.as_vector(components), (len(probes.names), len(components))
        self._variables = variables_in(vector)
        self._kernel = evaluator(vector, probes.mesh.domain, probes.nodes)

    def _in_cells(self, solution: Solution) -> np.ndarray:
        """(cell, node, component)."""
        cells = self._probes.cells
        return solution.evaluate(self._variables, lambda: self._kernel(cells), self.power, cells)

    def _outside(self, solution: Solution, points: np.ndarray) -> np.ndarray:
        """(point, component)."""
        found = solution.outside.values(points) if solution.outside else {}
        values = np.zeros((len(points), self._shape[1]), np.result_type(float, *found.values()))
        for name in found.keys() & self._spans.keys():
            values[:, self._spans[name]] = found[name]
        return values

    def values(self, solution: Solution) -> Quantities:
        probes, at_nodes = self._probes, self._in_cells(solution)
        values = np.zeros(self._shape, dtype=at_nodes.dtype)
        np.add.at(values, probes.owners, np.einsum("cn,cnv->cv", probes.weights, at_nodes))
        values = mpi.total(probes.mesh.comm, values)
        if len(probes.outside):
            values[probes.outside] = self._outside(solution, probes.points[probes.outside])
        return {key: Quantity(values[row, column], unit) for key, row, column, unit in self.entries}

    def nearby(self, solution: Solution, weights: np.ndarray | None = None) -> dict[str, float]:
        """Within the probe's cells. Without weights, also around the probes that lie outside."""
        probes, sizes = self._probes, np.zeros(self._shape)
        in_cells = np.abs(self._in_cells(solution)).max(axis=1, initial=0)
        scale = 1 if weights is None else weights[probes.cells, None]
        np.maximum.at(sizes, probes.owners, scale * in_cells)
        sizes = mpi.largest(probes.mesh.comm, sizes[None], axis=0)
        if weights is None and len(probes.outside) and solution.outside:
            ring = 0.05 * probes.mesh.extent * np.array([[4, 3], [-3, 4], [-4, -3], [3, -4]]) / 5
            around = (probes.points[probes.outside, None] + ring).reshape(-1, 2)
            is_out, found = (
                solution.outside.contains(around),
                np.zeros((len(around), self._shape[1])),
            )
            if is_out.any():
                found[is_out] = np.abs(self._outside(solution, around[is_out]))
            sizes[probes.outside] = found.reshape(len(probes.outside), len(ring), -1).max(axis=1)
        return {key: float(sizes[row, column]) for key, row, column, _ in self.entries}
