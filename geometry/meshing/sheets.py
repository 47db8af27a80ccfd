"""Thin sheets, foils and gaps, whose cells may be far longer than they are thick."""

import numpy as np

from quasiflux.geometry.refining.plane_layers import THICKNESS
from quasiflux.geometry.resolution import Resolution

_SLENDER = 25
"""The least length of a sheet, in thicknesses."""
_STRETCH = {False: 8, True: 40}
"""The longest cell in thicknesses, by whether the degree is above 3. Nodes on the two sides need
not face each other, and the error of a flat cell with an obtuse angle grows with its stretch."""
_ALONG = {False: 48, True: 12}
"""The fewest cells along a sheet, likewise."""


def cell_length(
    thickness: float, length: float, curvature: float, depth: float, resolution: Resolution
) -> float:
    """How long the cells of a surface may be, or 0 if it is no sheet.

    One cell spans the thickness, and two after a split. That must resolve the boundary layer of
    this `depth`, and no curved side may bulge through the cell.
    """
    cells = 2 if resolution.is_estimated else 1
    is_resolved = thickness <= 2 * cells * THICKNESS[resolution.degree] * depth
    if not (resolution.stretches and resolution.degree > 1 and is_resolved):
        return 0.0
    is_high, flat = resolution.degree > 3, 0.5 * np.sqrt(thickness / max(curvature, 1e-3 / length))
    longest = min(_STRETCH[is_high] * thickness, length / _ALONG[is_high], flat)
    return longest if length >= _SLENDER * thickness else 0.0
