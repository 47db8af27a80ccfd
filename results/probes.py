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
from quasiflux.solvers.problem import Output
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
        self.names, self.mesh, self._points = list(probes), mesh, coordinates(mesh, probes)
        self.warnings: list[str] = []
        self.cells, self._outside = np.empty(0, dtype=np.int32), np.empty(0, dtype=int)
        if not probes:
            return
        labels, names = regions or Parts(np.zeros(len(mesh.nodes), dtype=int), [""])
        found = locate(mesh, self._points)
        self._outside = np.flatnonzero(~found.found)
        require_inside(
            mesh, probes, found.found | (is_outside(self._points) if is_outside else False)
        )
        counts = np.zeros((len(probes), len(names)))
        np.add.at(counts, (found.points, labels[found.cells]), 1)
        counts = mpi.total(mesh.comm, counts)
        chosen = (counts > 0).argmax(axis=1)
        keep = labels[found.cells] == chosen[found.points]
        self._probe, self.cells = found.points[keep], found.cells[keep].astype(np.int32)
        element = basix.create_element(
            basix.ElementFamily.P,
            mesh.element.cell_type,
            _DEGREE if mesh.dim < 3 else _DEGREE - 3,
            basix.LagrangeVariant.gl_centroid,
            discontinuous=True,
        )
        self._nodes = element.points
        self._weights = reference.tabulate(element, found.within[keep])[0]
        self._weights /= counts[self._probe, chosen[self._probe], None]
        self.warnings = [
            f"The probe {name!r} lies on an interface, where fields may jump. It reads the side "
            f"of {names[label]!r}; move it slightly to choose another."
            for name, label, row in zip(self.names, chosen, counts, strict=True)
            if np.count_nonzero(row) > 1
        ]

    def of(self, fields: Mapping[str, Field], axes: Sequence[str] = "xyz") -> Output:
        """The output of some fields, given in UFL, as NAME.PROBE or NAME.PROBE.AXIS."""
        by_power = groupby(
            fields.items() if self.names else (), lambda item: power_of(item[1].expression)
        )
        outputs = [self._output(dict(alike), power, axes) for power, alike in by_power]
        return lambda solution: {k: v for output in outputs for k, v in output(solution).items()}

    def _output(
        self, fields: Mapping[str, Field], power: int | None, axes: Sequence[str]
    ) -> Output:
        """All components go into one vector, and so into one kernel."""
        components, entries, spans, domain = list[Expr](), [], {}, self.mesh.domain
        for name, field in fields.items():
            expression, first = ufl.as_ufl(field.expression), len(components)
            components += list(expression) if expression.ufl_shape else [expression]
            suffixes = [f".{axis}" for axis in axes] if expression.ufl_shape else [""]
            spans[name] = slice(first, len(components))
            for row, probe in enumerate(self.names):
                for column, suffix in zip(range(first, len(components)), suffixes, strict=False):
                    entries.append((f"{name}.{probe}{suffix}", row, column, field.unit))
        vector = ufl.as_vector(components)
        variables, kernel = variables_in(vector), evaluator(vector, domain, self._nodes)

        def output(solution: Solution) -> Quantities:
            at_nodes = solution.evaluate(variables, lambda: kernel(self.cells), power, self.cells)
            values = np.zeros((len(self.names), len(components)), dtype=at_nodes.dtype)
            np.add.at(values, self._probe, np.einsum("cn,cnv->cv", self._weights, at_nodes))
            values = mpi.total(self.mesh.comm, values)
            if len(self._outside) and solution.outside:
                for name, found in solution.outside.values(self._points[self._outside]).items():
                    if name in spans:
                        values[self._outside, spans[name]] = found
            return {key: Quantity(values[row, column], unit) for key, row, column, unit in entries}

        return output
