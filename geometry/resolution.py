"""What a model asks of a mesh, in terms of geometry alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from quasiflux.core.data import Data
from quasiflux.core.pairs import Pair


@dataclass(frozen=True)
class Detail:
    """An input that is a formula of position, and that the cells must be small enough to follow.

    A narrow heat source is one. It holds in a region, on a boundary, or else everywhere.
    """

    key: str
    """The input's dotted key, for warnings."""
    data: Data
    times: tuple[float, ...] = (0.0,)
    """The times at which to sample it."""
    region: str | None = None
    boundary: str | None = None
    ignore_offset: bool = False
    """Whether only its variation counts, because its zero is arbitrary, as a temperature's is."""


@dataclass(frozen=True)
class Resolution:
    """The features that the mesh of a drawing must resolve."""

    degree: int = 2
    """The degree of the elements. Cells are curved to the same degree, up to 4."""
    fineness: float = 1.0
    """Divides the cell sizes that the mesher would choose."""
    is_estimated: bool = False
    """Whether the mesh will be split for an estimate. If its cells are left to the solver, they
    are then twice as large."""
    stretches: bool = False
    """Whether thin sheets may get cells that are far longer than the sheet is thick."""
    bands: Mapping[str, float] = field(default_factory=dict)
    """For these regions, the depth below their borders that needs small, regular cells, m."""
    nested: bool = False
    """Whether to refine a coarse mesh uniformly, so that multigrid can use its ancestry."""
    corners: bool = True
    """Whether to grade towards corners where the solution is singular."""
    corner_slack: float = 1.0
    """Multiplies the error that this grading may leave, for a study with a loose tolerance."""
    coefficients: Mapping[str, float] = field(default_factory=dict)
    """The leading coefficient by region. An interface without a jump has no singular corners."""
    outside: float | None = None
    """The coefficient beyond the outline, where the domain goes on."""
    conditions: tuple[str, ...] = ()
    """The boundaries whose condition differs from that of the rest."""
    depths: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The thinnest and thickest boundary layer of each of these regions, m."""
    even_layers: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For some of those regions, a thickness that no layer exceeds down to some depth, m."""
    fronts: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The least and greatest depth of a front that enters each of these regions, m."""
    bare: tuple[str, ...] = ()
    """The boundaries that carry no layer."""
    is_outline_bare: bool = False
    """Whether the outline carries none either, where it has no condition and no partner."""
    axis: bool = False
    """Whether x = 0 is an axis of revolution, which carries no layer."""
    points: tuple[tuple[float, ...], ...] = ()
    """Where the cells are to be a quarter of their size, as at a probe among large cells."""
    details: tuple[Detail, ...] = ()
    """The formulas among the inputs that the cells must follow."""
    periodic: tuple[Pair, ...] = ()
    """The boundaries whose cells must match. They are no `conditions`."""

    def on_axis(self, x: np.ndarray, extent: float) -> np.ndarray:
        """Which edges, given by the x of their points, lie on the axis."""
        return self.axis & touches_axis(x, extent).all(axis=-1)


def touches_axis(x: np.ndarray, extent: float) -> np.ndarray:
    """Which coordinates are zero but for the round-off of a drawing."""
    return np.abs(x) <= 1e-9 * extent
