"""Uniform refinement that remembers where each vertex came from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quasiflux.geometry import reference
from quasiflux.geometry.triangulation import Ancestry, Triangulation

_CHILDREN = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]])
"""The four parts of a triangle. 0 to 2 are its vertices, and 3 to 5 the middles of its edges."""


def refined(coarse: Triangulation, levels: int) -> Triangulation:
    """Split each triangle into 4 ** levels straight ones, with vertices on its curves."""
    cells, facets, count = coarse.cells, coarse.facets, len(coarse.points)
    pattern = reference.vertices(2)[None]
    births, parents = [np.zeros(count, dtype=np.int8)], [np.zeros((count, 2), dtype=np.int32)]
    for level in range(1, levels + 1):
        keys, edge = np.unique(reference.edge_keys(cells[:, reference.EDGES]), return_inverse=True)
        cells = np.hstack([cells, count + edge])[:, _CHILDREN].reshape(-1, 3)
        middles = pattern[:, reference.EDGES].mean(axis=2)
        pattern = np.hstack([pattern, middles])[:, _CHILDREN].reshape(-1, 3, 2)
        halfway = count + np.searchsorted(keys, reference.edge_keys(facets))
        facets = np.c_[facets[:, 0], halfway, halfway, facets[:, 1]].reshape(-1, 2)
        births.append(np.full(len(keys), level, dtype=np.int8))
        parents.append(reference.edge_ends(keys).astype(np.int32))
        count += len(keys)
    nodes = reference.map_points(coarse.element, coarse.nodes, pattern.reshape(-1, 2))
    return replace(
        coarse,
        cells=cells,
        nodes=nodes.reshape(-1, 3, 2),
        order=1,
        cell_tags=np.repeat(coarse.cell_tags, 4**levels),
        facets=facets,
        facet_tags=np.repeat(coarse.facet_tags, 2**levels),
        ancestry=Ancestry(np.concatenate(births), np.concatenate(parents)),
    )


def lattice_ancestry(cells: Sequence[int]) -> Ancestry | None:
    """The ancestry of a uniform interval, or a rectangle cut along (1, 1), numbered row by row."""
    counts, levels = np.array(cells), 0
    while not (counts % 2 ** (levels + 1)).any() and np.prod(counts / 2 ** (levels + 1)) >= 64:
        levels += 1
    if not levels:
        return None
    index = np.indices(counts[::-1] + 1, dtype=np.int32).reshape(len(cells), -1)[::-1]
    stride = np.bitwise_or.reduce(index, axis=0) | 2**levels
    stride &= -stride  # The lowest set bit: the spacing of the coarsest lattice with this vertex.
    reach = np.cumprod([1, *(counts[:-1] + 1)]) @ (index & stride)
    own = np.arange(index.shape[1])
    births = levels - np.log2(stride).astype(np.int8)
    return Ancestry(births, np.c_[own - reach, own + reach].astype(np.int32))
