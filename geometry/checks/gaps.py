"""Hairline gaps: voids so thin that their two sides were probably meant to touch."""

import numpy as np
from scipy.spatial import KDTree

from quasiflux.core.errors import place
from quasiflux.core.units import engineering
from quasiflux.geometry import reference
from quasiflux.geometry.checks.overlaps import JOIN, Unjoined, name_regions
from quasiflux.geometry.triangulation import Caution, Triangulation

_THIN = 1e-3
"""A gap is a hairline if its width is below this share of its length."""
_THIN_IN_OPEN_SPACE = 1e-4
"""The same where gaps are filled by an exterior, and thin insulation is drawn in that way."""
_SHORTEST = 0.05
"""The shortest gap, relative to the thinner part beside it. Shorter ones are tips of wedges."""
_PIECES = 32
"""Straight pieces that stand for a curved edge."""


def hairline_gaps(mesh: Triangulation) -> tuple[Caution, ...]:
    """A caution for each pair of regions that a hairline parts, unless the drawing names it."""
    cells, corners, normals, keys = _outer_pieces(mesh)
    near, far, widths = _facing(corners, normals, _THIN * mesh.extent)
    measures, volumes = reference.measures(corners), mesh.volumes
    pairs = np.sort(np.c_[mesh.cell_tags[cells[near]], mesh.cell_tags[cells[far]]], axis=1)
    tags = mesh.tags_of(keys)
    found: dict[str, Caution] = {}
    for pair in np.unique(pairs, axis=0):
        chosen = np.flatnonzero((pairs == pair).all(axis=1))
        chosen = chosen[np.argsort(widths[chosen])]
        # The length of the gap, as far as it is no wider than each piece's. It has two sides.
        lengths = (np.cumsum(measures[near[chosen]]) / 2) ** (1 / max(mesh.dim - 1, 1))
        part = min(volumes[mesh.cell_tags == tag].sum() for tag in pair) ** (1 / mesh.dim)
        lengths = np.full(len(chosen), part) if mesh.dim == 1 else lengths
        ratios = np.where(lengths > _SHORTEST * part, widths[chosen] / lengths, np.inf)
        if ratios.min() > _THIN:
            continue
        within = chosen[: np.flatnonzero(ratios <= _THIN)[-1] + 1]
        typical = within[len(within) // 2]
        regions = name_regions(mesh, cells[[near[typical], far[typical]]])
        where = place(corners[near[typical]].mean(axis=0))
        if widths[typical] < 1e-11 * mesh.extent:
            raise Unjoined(f"{regions} touch at {where} without sharing nodes. {JOIN}")
        if not _is_named(mesh, tags, measures, near[within]):
            text = (
                f"A hairline gap of {engineering(widths[typical], 'm')} parts {regions} near "
                f"{where}. It is not meshed, so they do not touch, and results may be far off. "
                "Make the two sides coincide and join them with Coherence. If the gap is meant, "
                "give its two sides a physical group of their own."
            )
            harmless = ratios.min() > _THIN_IN_OPEN_SPACE
            found.setdefault(regions, Caution(text, harmless_in_open_space=harmless))
    return tuple(found.values())


def _outer_pieces(mesh: Triangulation) -> tuple[np.ndarray, ...]:
    """Flat pieces of the mesh's outside: their cells, corners, outward normals and facets' keys."""
    faces = reference.faces(mesh.dim)
    keys = reference.facet_keys(mesh.cells[:, faces]).ravel()
    order = np.argsort(keys)
    twin = keys[order[1:]] == keys[order[:-1]]
    outer = order[~(np.r_[twin, False] | np.r_[False, twin])]
    cells, sides = np.divmod(outer, len(faces))
    at = reference.vertices(mesh.dim)[faces[sides]]
    count = _PIECES if mesh.dim == 2 and mesh.order > 1 else 1
    if count > 1:
        along = np.linspace(0, 1, count + 1)[np.c_[:count, 1 : count + 1]].reshape(-1, 1)
        at = at[:, :1] * (1 - along) + at[:, 1:] * along
    corners = reference.map_points(mesh.element, mesh.nodes[cells], at)
    corners = corners.reshape(-1, mesh.dim, mesh.dim)

    # The normal is what remains of the way out of the cell, less its part along the piece.
    vertices = mesh.nodes[cells, : mesh.dim + 1]
    on_side = np.take_along_axis(vertices, faces[sides][..., None], axis=1)
    outward = _less_along(on_side.mean(axis=1) - vertices.mean(axis=1), on_side)
    normals = _less_along(np.repeat(outward, count, axis=0), corners)
    return np.repeat(cells, count), corners, normals, np.repeat(keys[outer], count)


def _less_along(vectors: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The direction of the part of each vector that is normal to a simplex."""
    spans = corners[:, 1:] - corners[:, :1]
    vectors = vectors - (_coordinates(spans, vectors)[:, None] @ spans)[:, 0]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _coordinates(spans: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The combination of the spans that comes nearest to each vector."""
    return np.linalg.solve(spans @ spans.transpose(0, 2, 1), spans @ vectors[..., None])[..., 0]


def _facing(corners: np.ndarray, normals: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """The pieces whose middles face another within `reach`, that other, and the distance."""
    middles = corners.mean(axis=1)
    radii = np.linalg.norm(corners - middles[:, None], axis=2).max(axis=1)
    # Beyond a few times its own size, a piece is near too many others to list them.
    radii += np.minimum(reach, 5 * radii) if corners.shape[1] > 1 else reach
    lists = KDTree(middles).query_ball_point(middles, radii)
    near = np.concatenate(lists).astype(int)
    far = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), int))
    opposed = (normals[near] * normals[far]).sum(axis=1) < -0.95
    near, far = near[opposed], far[opposed]
    offsets = middles[near] - corners[far, 0]
    widths = (offsets * normals[far]).sum(axis=1)
    shares = _coordinates(corners[far, 1:] - corners[far, :1], offsets)
    over = (shares >= -1e-6).all(axis=1) & (shares.sum(axis=1) <= 1 + 1e-6)
    kept = np.flatnonzero(over & (widths > -1e-9 * reach) & (widths < reach))
    kept = kept[np.argsort(widths[kept])]
    kept = kept[np.unique(near[kept], return_index=True)[1]]
    return near[kept], far[kept], np.abs(widths[kept])


def _is_named(mesh: Triangulation, tags: np.ndarray, measures: np.ndarray, gap: np.ndarray) -> bool:
    """Whether a physical group holds the gap and little else."""
    for name in mesh.boundaries.numbers.values():
        inside = np.isin(tags, mesh.boundaries[name])
        if inside[gap].all() and measures[gap].sum() > 0.8 * measures[inside].sum():
            return True
    return False
