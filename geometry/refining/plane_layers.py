"""Boundary layers, cut into a finished mesh along contours of the distance to its borders.

Cutting needs no room and no rules for corners, so it works on any drawing, and the thin cells
inherit the curvature of the cell they are cut from.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from quasiflux.core.pairs import sides_of
from quasiflux.geometry import reference
from quasiflux.geometry.periodic.twins import Twins
from quasiflux.geometry.refining.bisection import halve_edges
from quasiflux.geometry.refining.fronts import front_levels, mitred
from quasiflux.geometry.resolution import Resolution
from quasiflux.geometry.triangulation import Borders, Triangulation

THICKNESS = {1: 0.1, 2: 0.3, 3: 0.45, 4: 0.7, 5: 0.9}
"""The thickness of a layer of cells, in depths, by degree."""
_MARGIN = 0.3
"""No cut is made within this fraction of a layer from a vertex."""


def allowance(distance: np.ndarray, thinnest: float, thickest: float) -> np.ndarray:
    """The local length scale of exp(-distance / depth), for the worst depth in a range.

    Cells that grow like this spread the error of quadratic elements evenly.
    """
    depth = np.clip(0.4 * distance, thinnest, thickest)
    return depth * np.exp(np.minimum(0.4 * distance / depth, 50))


def add_layers(
    mesh: Triangulation, resolution: Resolution, sheets: Collection[int] = ()
) -> Triangulation:
    """Refine a triangle mesh towards the borders of the regions that have a depth.

    The entities that are `sheets` are thin enough to do without.
    """
    all_depths = {**resolution.depths, **resolution.fronts}
    tags = {name: [t for t in mesh.regions[name] if t not in sheets] for name in all_depths}
    if not (layered := [tag for own in tags.values() for tag in own]):
        return mesh
    if mesh.periodic:
        mesh = _without_paired_bridges(mesh, resolution)
    borders, twins = mesh.borders(), Twins(mesh)
    along = borders.points(9)
    skin = _carry_layers(borders, twins, resolution)
    if not skin.any():
        return mesh
    surface = KDTree(twins.with_images(along[skin].reshape(-1, 2)), compact_nodes=False)
    on_skin = twins.with_vertices(np.unique(borders.vertices[skin]))
    touching = np.isin(mesh.cells, on_skin) & np.isin(mesh.cell_tags, layered)[:, None]
    bridges = touching[:, reference.EDGES].all(axis=2)
    bridges[borders.cells, borders.edges] = False
    bridges &= ~np.isin(
        reference.edge_keys(mesh.cells[:, reference.EDGES]), reference.edge_keys(mesh.facets)
    )
    mesh = _open_up(mesh, bridges, touching.all(axis=1))
    if resolution.fronts:
        mesh = _open_up(mesh, np.zeros(mesh.cells.shape, bool), mitred(mesh, on_skin, layered))
    distance = surface.query(mesh.points)[0]
    distance[on_skin] = 0.0
    distance = distance[twins.first_vertices(np.arange(len(distance)))]

    # `height` counts layers, so that cuts lie at whole numbers.
    height = np.zeros(mesh.cells.shape)
    contours = np.zeros(1)
    first = np.zeros(len(mesh.cells), dtype=int)
    for name, depths in all_depths.items():
        inside = np.isin(mesh.cell_tags, tags[name])
        if name in resolution.fronts:
            levels = front_levels(*depths)
        else:
            even = resolution.even_layers.get(name, (np.inf, 0.0))
            levels = _levels(*depths, THICKNESS[resolution.degree], distance.max(), *even)
        levels = np.r_[levels[:-1:2], levels[-1]] if resolution.is_estimated else levels
        height[inside] = np.interp(distance[mesh.cells[inside]], levels, np.arange(len(levels)))
        first[inside] = len(contours)
        contours = np.r_[contours, levels]
    return _cut(mesh, distance, height, contours, first)


def _carry_layers(borders: Borders, twins: Twins, resolution: Resolution) -> np.ndarray:
    """Which borders do. A paired side is none in the whole, unless two materials meet there."""
    bare = borders.on(resolution.bare)
    bare |= resolution.on_axis(borders.points(9)[..., 0], borders.mesh.extent)
    if resolution.is_outline_bare:
        bare |= borders.outer & ~borders.on(
            (*resolution.conditions, *sides_of(resolution.periodic))
        )
    inside = twins.edges[:, ~twins.are_interfaces(resolution)]
    return ~(bare | np.isin(reference.edge_keys(borders.vertices), inside))


def _without_paired_bridges(mesh: Triangulation, resolution: Resolution) -> Triangulation:
    """Halve the paired edges that lead from surface to surface, so that layers can cross them."""
    borders, twins = mesh.borders(), Twins(mesh)
    skin = _carry_layers(borders, twins, resolution)
    on_skin = twins.with_vertices(np.unique(borders.vertices[skin]))
    bridges = borders.vertices[~skin & np.isin(borders.vertices, on_skin).all(axis=1)]
    return halve_edges(mesh, np.intersect1d(reference.edge_keys(bridges), twins.edges))


def _levels(
    thinnest: float, thickest: float, thickness: float, reach: float, even: float, band: float
) -> np.ndarray:
    """The distances of the cuts. The first are closer, for accurate surface values.

    Down to the depth `band` no layer is thicker than `even`, and beyond it they grow slowly.
    """
    levels = [0.0]
    while (at := levels[-1]) < reach:
        step = min(float(allowance(np.array(at), thinnest, thickest)), 0.3 * thinnest + 2 * at)
        levels.append(at + min(thickness * step, even + 0.4 * max(at - band, 0)))
    return np.array(levels)


def _open_up(mesh: Triangulation, bridges: np.ndarray, closed: np.ndarray) -> Triangulation:
    """Halve the `bridges`, edges from border to border, and fan their cells around the centre.

    The `closed` cells, which have no vertex off the border, are fanned too.
    """
    fanned = closed | bridges.any(axis=1)
    kept = np.flatnonzero(~fanned)
    centres = len(mesh.points) + np.cumsum(fanned) - 1
    middles = np.zeros(bridges.shape, dtype=int)
    keys = reference.edge_keys(mesh.cells[:, reference.EDGES])[bridges]
    middles[bridges] = centres[-1] + 1 + np.unique(keys, return_inverse=True)[1]
    vertices = np.c_[mesh.cells, middles, centres]
    at = reference.vertices(2)
    at = np.vstack([at, at[reference.EDGES].mean(axis=1), at.mean(axis=0)])
    parts = [(kept, [0, 1, 2])]
    for edge, (a, b) in enumerate(reference.EDGES):
        halved = np.flatnonzero(bridges[:, edge])
        parts += [(halved, [a, 3 + edge, 6]), (halved, [3 + edge, b, 6])]
        parts.append((np.flatnonzero(fanned & ~bridges[:, edge]), [a, b, 6]))
    return mesh.subdivided(
        np.vstack([vertices[cells][:, shape] for cells, shape in parts]),
        np.concatenate([cells for cells, _ in parts]),
        np.vstack([np.tile(at[shape], (len(cells), 1, 1)) for cells, shape in parts]),
    )


def _cut(
    mesh: Triangulation,
    distance: np.ndarray,
    height: np.ndarray,
    contours: np.ndarray,
    first: np.ndarray,
) -> Triangulation:
    """Put a vertex wherever an edge crosses a contour, and fill each cell with triangles.

    A cell's longest rise, from its lowest to its highest vertex, crosses every contour that its
    other two edges cross. Its points form the left chain; the rest form the right chain.
    """
    rank = np.argsort(distance[mesh.cells], axis=1, kind="stable")
    vertex = np.take_along_axis(mesh.cells, rank, axis=1)
    height = np.take_along_axis(height, rank, axis=1)
    corner = reference.vertices(2)[rank]
    low, high = np.array([0, 0, 1]), np.array([2, 1, 2])
    start = np.floor(height[:, low] + _MARGIN).astype(int) + 1
    counts = np.maximum(np.ceil(height[:, high] - _MARGIN).astype(int) - start, 0)
    crossed = np.flatnonzero(counts[:, 0])
    if not len(crossed):
        return mesh

    keys = reference.edge_keys(np.stack([vertex[:, low], vertex[:, high]], axis=-1))
    edges, sample, edge = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    per_edge = counts.ravel()[sample]
    offset = len(mesh.points) + np.cumsum(per_edge) - per_edge
    row, place = reference.ragged(counts.ravel())
    cell, side = np.divmod(row, 3)
    level = contours[first[cell] + start.ravel()[row] + place]
    bottom, top = distance[vertex[cell, low[side]]], distance[vertex[cell, high[side]]]
    share = ((level - bottom) / (top - bottom))[:, None]
    position = (1 - share) * corner[cell, low[side]] + share * corner[cell, high[side]]

    # Chain points in rising order, then every cell's own vertices for the end caps.
    cell = np.r_[cell, crossed]
    right = np.r_[side > 0, np.ones(len(crossed), dtype=bool)]
    order = np.lexsort((right, np.r_[level, distance[vertex[crossed, 1]]], cell))
    ids = np.r_[np.r_[offset[edge[row]] + place, vertex[crossed, 1]][order], vertex.ravel()]
    position = np.vstack([np.vstack([position, corner[crossed, 1]])[order], corner.reshape(-1, 2)])
    own = len(order) + np.arange(vertex.size).reshape(-1, 3)
    triangles, parents = _zip(cell[order], right[order], own)

    cut = mesh.subdivided(ids[triangles], parents, position[triangles])
    return _split_facets(cut, distance, edges, offset, per_edge)


def _zip(cell: np.ndarray, right: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triangles between the two chains of each cell, as indices of chain points, and parents."""
    index = np.arange(len(cell))
    crossed, slot = np.unique(cell, return_inverse=True)
    heads, latest = [], []
    for chain in (~right, right):
        head = index[chain][np.searchsorted(cell[chain], crossed)]
        heads.append(head)
        latest.append(np.maximum(np.maximum.accumulate(np.where(chain, index, 0)), head[slot]))
    step = np.flatnonzero(index != np.where(right, heads[1][slot], heads[0][slot]))
    last = np.searchsorted(cell, crossed, side="right") - 1
    whole = np.setdiff1d(np.arange(len(own)), crossed)
    triangles = [
        own[whole],
        np.c_[own[crossed, 0], heads[0], heads[1]],
        np.c_[latest[0][step - 1], latest[1][step - 1], step],
        np.c_[latest[0][last], latest[1][last], own[crossed, 2]],
    ]
    return np.vstack(triangles), np.r_[whole, crossed, cell[step], crossed]


def _split_facets(
    mesh: Triangulation,
    distance: np.ndarray,
    edges: np.ndarray,
    offset: np.ndarray,
    counts: np.ndarray,
) -> Triangulation:
    """Divide the tagged facets at the `counts` new vertices, from `offset` on, of their edges."""
    keys = reference.edge_keys(mesh.facets)
    edge = np.searchsorted(edges, keys) % len(edges)
    cuts = np.where(edges[edge] == keys, counts[edge], 0)
    ends = np.take_along_axis(mesh.facets, np.argsort(distance[mesh.facets], axis=1), axis=1)
    row, place = reference.ragged(cuts + 1)
    upper = offset[edge[row]] + place
    lower = np.where(place == 0, ends[row, 0], upper - 1)
    upper = np.where(place == cuts[row], ends[row, 1], upper)
    return replace(mesh, facets=np.c_[lower, upper], facet_tags=mesh.facet_tags[row])
