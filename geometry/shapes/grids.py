"""Uniform meshes of intervals, rectangles and boxes, as papers use them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import permutations

import numpy as np

from quasiflux.core import limits, mpi
from quasiflux.core.errors import InputError
from quasiflux.geometry.connectivity import outer_facets
from quasiflux.geometry.distribution import create_domain
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.refining.uniform import lattice_ancestry

import dolfinx

_SIDES = {
    1: ("left", "right"),
    2: ("left", "right", "bottom", "top"),
    3: ("left", "right", "front", "back", "bottom", "top"),
}


def grid(
    lower: Sequence[float],
    upper: Sequence[float],
    cells: Sequence[int],
    *,
    regions: Mapping[str, Callable[[np.ndarray], np.ndarray]] | None = None,
    degree: int | None = None,
    comm: mpi.Comm = mpi.WORLD,
) -> Mesh:
    """A uniform mesh between two corners, in metres. Squares are cut along (1, 1).

    The boundaries are "left" and "right", in 2-D also "bottom" and "top", in 3-D also "front" and
    "back". Each of `regions` takes the cells at whose centres x its function is true, from those
    before it; the rest is "domain".
    """
    dim, corners = len(cells), np.array([lower, upper], dtype=float)
    if dim not in _SIDES or corners.shape != (2, dim) or min(*np.diff(corners.T).flat, *cells) <= 0:
        raise InputError("give 1 to 3 positive cell counts, and an upper corner above the lower.")
    limits.require_within(np.prod(cells, dtype=float), limits.CELLS, "cells", "Use fewer.")
    domain = _lattice(corners, np.array(cells), comm)
    tags = np.ones(len(domain.geometry.dofmaps[0]), dtype=np.int32)
    names = {"domain": 1} | {name: tag for tag, name in enumerate(regions or {}, 2)}
    if regions:
        centres = domain.geometry.x.T[:, domain.geometry.dofmaps[0].T].mean(axis=1)
        for name, inside in regions.items():
            tags[inside(centres)] = names[name]
    present = mpi.joined(comm, np.flatnonzero(np.bincount(tags)))
    cell_tags = dolfinx.mesh.meshtags(domain, dim, np.arange(len(tags), dtype=np.int32), tags)

    facets = outer_facets(domain)
    middles = dolfinx.mesh.compute_midpoints(domain, dim - 1, facets)[:, :dim]
    side = np.abs(middles[:, :, None] - corners.T).reshape(len(facets), 2 * dim).argmin(axis=1)
    facet_tags = dolfinx.mesh.meshtags(domain, dim - 1, facets, side.astype(np.int32) + 1)
    sides = {name: tag for tag, name in enumerate(_SIDES[dim], 1)}
    used = {name: tag for name, tag in names.items() if tag in present}
    mesh = Mesh(domain, cell_tags, facet_tags, used, sides, degree)
    mesh.ancestry = lattice_ancestry(cells) if dim < 3 else None
    return mesh


def _lattice(corners: np.ndarray, counts: np.ndarray, comm: mpi.Comm) -> dolfinx.mesh.Mesh:
    """Each rank makes and keeps its own slab of cells. Vertices are numbered row by row."""
    dim = len(counts)

    def share(shape: np.ndarray) -> np.ndarray:
        first, last = shape.prod() * np.array([comm.rank, comm.rank + 1]) // comm.size
        return np.array(np.unravel_index(np.arange(first, last), shape[::-1])[::-1]).T

    strides = np.cumprod([1, *(counts[:-1] + 1)])
    # A box holds one simplex for each order in which to walk from its lowest corner to its highest.
    walks = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    cells = ((share(counts) @ strides)[:, None, None] + walks).reshape(-1, dim + 1)
    along = share(counts + 1) / counts
    points = corners[0] * (1 - along) + corners[1] * along
    return create_domain(comm, cells, points, 1)
