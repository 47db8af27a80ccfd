"""Local refinement by halving edges, in any dimension. New cells keep their parent's curvature."""

from dataclasses import replace

import numpy as np

from quasiflux.geometry import reference
from quasiflux.geometry.triangulation import Triangulation


def halve_cells(mesh: Triangulation, marked: np.ndarray) -> Triangulation:
    """Halve all edges of the marked cells, and as many others as keep the cells well shaped."""
    keys, edge = np.unique(reference.edge_keys(reference.edges(mesh.cells)), return_inverse=True)
    longest = edge[np.arange(len(edge)), _length_order(mesh, keys)[edge].argmax(axis=1)]
    wanted = np.zeros(len(keys), dtype=bool)
    wanted[edge[marked]] = True
    while True:
        # A cell that has any edge halved must have its longest halved too.
        needed = longest[wanted[edge].any(axis=1)]
        if wanted[needed].all():
            return halve_edges(mesh, keys[wanted])
        wanted[needed] = True


def halve_edges(mesh: Triangulation, keys: np.ndarray) -> Triangulation:
    """Halve the edges with these sorted, distinct keys. The new vertices follow the old ones."""
    if not len(keys):
        return mesh
    priorities, first = _length_order(mesh, keys), len(mesh.points)
    facets, origins, _ = _split(mesh.facets, keys, priorities, first)
    halved = mesh.subdivided(*_split(mesh.cells, keys, priorities, first))
    return replace(halved, facets=facets, facet_tags=mesh.facet_tags[origins])


def _length_order(mesh: Triangulation, keys: np.ndarray) -> np.ndarray:
    """The place of each edge in the order of rising length.

    Neighbours split their common face alike, since both halve its edges in this one order.
    """
    lengths = reference.edge_lengths(mesh.points[reference.edge_ends(keys)], 1)[:, 0]
    return np.argsort(np.argsort(lengths, kind="stable"))


def _split(
    simplices: np.ndarray, keys: np.ndarray, priorities: np.ndarray, first: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve the edges `keys` in each simplex, the longest first. New vertices count from `first`.

    Returns the new simplices, their parents, and their corners in the parent's reference cell.
    """
    dim, parents = simplices.shape[1] - 1, np.arange(len(simplices))
    corners = np.tile(reference.vertices(dim), (len(simplices), 1, 1))
    pairs = reference.edges(np.arange(dim + 1))
    while True:
        own = reference.edge_keys(reference.edges(simplices))
        at = np.searchsorted(keys, own) % len(keys)
        priority = np.where(keys[at] == own, priorities[at], -1)
        split = np.flatnonzero((priority >= 0).any(axis=1))
        if not len(split):
            return simplices, parents, corners
        edge, twins = priority[split].argmax(axis=1), len(simplices) + np.arange(len(split))
        a, b = pairs[edge].T
        middle = (corners[split, a] + corners[split, b]) / 2
        simplices, parents, corners = (
            np.concatenate([array, array[split]]) for array in (simplices, parents, corners)
        )
        simplices[split, a] = simplices[twins, b] = first + at[split, edge]
        corners[split, a] = corners[twins, b] = middle
