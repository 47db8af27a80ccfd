"""Corners of a drawing and the strength of the singularity at each."""

from dataclasses import dataclass

import numpy as np

from quasiflux.core.pairs import sides_of
from quasiflux.geometry import reference
from quasiflux.geometry.periodic.junctions import Junctions
from quasiflux.geometry.periodic.twins import materials
from quasiflux.geometry.resolution import Resolution
from quasiflux.geometry.triangulation import Borders, Triangulation

_STRAIGHT = 0.02
"""Angles, in radians, that differ by less than this are taken as equal."""


@dataclass(frozen=True)
class Corner:
    """A point where curves meet. Near it the solution behaves like r ** exponent."""

    vertex: int
    surfaces: list[int]
    exponent: float
    """Infinite where the solution is smooth."""
    sharp: bool
    """Whether a curve kinks, ends or changes its condition here."""
    is_mirrored: bool
    """Whether the curves meet a free outline at right angles, so that nothing happens here."""


def find_corners(mesh: Triangulation, borders: Borders, resolution: Resolution) -> list[Corner]:
    """Classify the points where the curves of a drawing end, with its periods put together."""
    coefficient = dict.fromkeys(np.unique(mesh.cell_tags).tolist(), 1.0)
    for name, value in resolution.coefficients.items():
        coefficient |= dict.fromkeys(mesh.regions[name], value)
    ends = borders.vertices
    # A number for each edge that tells its condition: 0 for none, and -1 for the axis.
    condition = sum(
        ((i + 1) * borders.on((name,)) for i, name in enumerate(resolution.conditions)),
        -resolution.on_axis(mesh.points[ends, 0], mesh.extent).astype(int),
    )
    incidences = np.unique(np.c_[ends.ravel(), np.repeat(borders.curves, 2)], axis=0)
    angles = _angles(mesh)
    junctions, kinds = Junctions(mesh, resolution), materials(mesh, resolution)
    paired = borders.on(sides_of(resolution.periodic))
    corners = []
    for vertex in np.flatnonzero(np.bincount(incidences[:, 0]) > 1):
        whole = junctions.at(int(vertex))
        cells, local = np.nonzero(np.isin(mesh.cells, whole.vertices))
        surfaces = np.r_[mesh.cell_tags[cells], whole.opposite]
        spans = np.r_[whole.copies * angles[cells, local], np.full(len(whole.opposite), np.pi)]
        touching = np.isin(ends, whole.vertices).any(axis=1) & ~paired
        outer = condition[touching & borders.outer]
        sectors: dict[float, float] = {}
        for surface in np.unique(surfaces):
            angle = spans[surfaces == surface].sum()
            sectors[coefficient[surface]] = sectors.get(coefficient[surface], 0.0) + angle
        rays = len(np.unique(reference.edge_keys(ends[touching]))) + whole.interfaces
        rays = round(rays * whole.copies)
        opening = sum(sectors.values())
        if len(outer) and not outer.any() and resolution.outside is not None:
            beyond = 2 * np.pi - opening
            sectors[resolution.outside] = sectors.get(resolution.outside, 0.0) + beyond
            outer = outer[:0]
        mixed = len(set(outer)) > 1
        parts = list(sectors.values())
        exponent = _on_outline(parts, mixed) if len(outer) else _inside(parts, rays)
        own = kinds[surfaces] == kinds[surfaces[0]] if whole.is_paired else surfaces == surfaces[0]
        is_plain = whole.is_paired and own.all() and not len(outer)
        sharp = not is_plain and (mixed or rays != 2 or abs(spans[own].sum() - np.pi) > 0.5)
        tags, surface_of = np.unique(surfaces, return_inverse=True)
        is_square = (np.abs(np.bincount(surface_of, spans) - np.pi / 2) < _STRAIGHT).all()
        is_free = resolution.is_outline_bare and 0 in outer and not whole.is_paired
        is_mirrored = bool(is_square and is_free and np.isinf(exponent))
        corners.append(Corner(int(vertex), tags.tolist(), exponent, sharp, is_mirrored))
    return corners


def _angles(mesh: Triangulation) -> np.ndarray:
    """The angle between the tangents at each vertex of each cell."""
    at = reference.vertices(2)
    jacobians = reference.jacobians(mesh.element, mesh.nodes, at)
    a, b = (
        np.einsum("cvxd,vd->cvx", jacobians, np.roll(at, shift, axis=0) - at) for shift in (1, 2)
    )
    return np.arctan2(np.abs(reference.cross(a, b)), (a * b).sum(axis=-1))


def _on_outline(sectors: list[float], mixed: bool) -> float:
    """The exponent of a wedge. `mixed` says that its two sides carry different conditions."""
    opening = sum(sectors)
    exponent = np.pi / opening / (2 if mixed else 1)
    if len(sectors) == 1:
        return np.inf if abs(exponent - 1) < _STRAIGHT / np.pi or exponent > 1.95 else exponent
    square = len(sectors) == 2 and all(abs(angle - np.pi / 2) < _STRAIGHT for angle in sectors)
    if square and not mixed:
        return np.inf
    # At high contrast an interface acts on its neighbour as a boundary of either kind.
    return min(exponent, np.pi / max(sectors) / 2, 0.5)


def _inside(sectors: list[float], rays: int) -> float:
    """The exponent, at the highest contrast, where interfaces meet."""
    if len(sectors) == 1:
        return np.inf
    if len(sectors) > 2:
        return 0.5
    if abs(sectors[0] - np.pi) < _STRAIGHT:
        return np.inf if rays < 4 else 0.35  # Four rays may bound a chequerboard.
    return np.pi / max(sectors)
