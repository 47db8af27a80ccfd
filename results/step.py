"""One step of a transient run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from quasiflux.core.units import engineering
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.fields import Fields, View
from quasiflux.results.pictures.field_pictures import draw_field
from quasiflux.results.quantities import ByName, Quantities, Quantity, row
from quasiflux.solvers.assembly import local_size


@dataclass(frozen=True)
class Memory:
    """What a run needs in order to go on from a step, in a form that any rank count can use."""

    cells: dict[str, np.ndarray] = field(default_factory=dict)
    """Arrays with one row for each local cell."""
    shared: dict[str, np.ndarray] = field(default_factory=dict)
    """Arrays that are the same on all ranks."""


@dataclass(frozen=True, eq=False, repr=False)
class Step(ByName):
    """The quantities and fields at one time, computed when first asked for, on all ranks."""

    time: float
    mesh: Mesh
    fields: Fields
    view: View
    _measure: Callable[[], Quantities]
    _memory: Callable[[], Memory]
    _end_weight: float = 0.5
    """The weight of this step's end, against its start, in integrals over time."""

    @cached_property
    def quantities(self) -> Quantities:  # type: ignore[override]
        return row({"time": Quantity(self.time, "s"), **self._measure()}, 0)

    def plot(self, name: str, file: str | PathLike[str] | None = None) -> Any:
        """Draw a field, and return the matplotlib figure on rank 0."""
        return draw_field(
            self.mesh, self.fields, self.view, name, engineering(self.time, "s"), file
        )


def by_cell(space: Any, values: np.ndarray) -> np.ndarray:
    """The dofs of a scalar Lagrange function as rows of cells, for a Memory."""
    return values[space.dofmap.list]


def by_dof(space: Any, rows: np.ndarray) -> np.ndarray:
    """The inverse of `by_cell`."""
    values = np.zeros(local_size(space))
    values[space.dofmap.list] = rows
    return values
