"""How far data that meet on the true geometry may miss each other at the vertices of a mesh."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from quasiflux.core.data import Data
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.outline import outline
from quasiflux.models.coefficients import CellPoints
from quasiflux.solvers.assembly import local_size
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.real_data import real

from dolfinx import fem

_ROUNDING = 1e-4
"""The error of a vertex that was written with five digits, relative to the largest coordinate."""
_LARGEST_SHARE = 0.1
"""Of its cell, by which rounding can have moved a vertex of a usable mesh."""
_STRAIGHT, _CORNER = 1e-6, 0.6
"""An outline that turns by an angle between these at a vertex stands for a curve."""


def slack(mesh: Mesh, space: fem.FunctionSpace, data: Data | None, dofs: np.ndarray) -> np.ndarray:
    """For each dof: how much the data change within the error of its position, if it is listed."""
    found, cell_dofs = np.zeros(local_size(space)), space.dofmap.list
    if data is None or not data.in_space:
        return found
    listed = np.isin(cell_dofs, dofs)
    cells = np.flatnonzero(listed.any(axis=1))
    corners = mesh.nodes[cells]
    values = real(CellPoints(mesh, cells, reference.vertices(mesh.dim)).read(data))
    rises = (values[:, 1:] - values[:, :1])[..., None]
    slopes = np.linalg.norm(np.linalg.solve(corners[:, 1:] - corners[:, :1], rises), axis=1)
    sizes = reference.edge_lengths(corners).min(axis=1, keepdims=True)
    rounding = np.minimum(_ROUNDING * np.abs(mesh.bounds).max(), _LARGEST_SHARE * sizes)
    errors = rounding + _off_curves(mesh, space)[cell_dofs[cells]]
    np.maximum.at(found, cell_dofs[cells], listed[cells] * slopes * errors)
    return Numbering.of(space).largest(found)


def _off_curves(mesh: Mesh, space: fem.FunctionSpace) -> np.ndarray:
    """For the vertices that refinement put on chords of a curve, twice the height of the arc."""
    found = np.zeros(local_size(space))
    if mesh.dim != 2:
        return found
    edges = outline(mesh)
    starts, ends = edges.vertices.T
    order = np.argsort(starts)
    following = order[np.searchsorted(starts, ends, sorter=order)]
    spans = (edges.nodes[:, -1] - edges.nodes[:, 0]) @ np.array([1, 1j])
    turns = np.abs(np.angle(spans[following] / spans))
    straight = turns < _STRAIGHT
    pairs = np.flatnonzero(straight), following[straight]
    graph = coo_array((np.ones(straight.sum()), pairs), shape=(len(edges),) * 2)
    count, chord = connected_components(graph, directed=False)
    bends = np.flatnonzero(~straight & (turns < _CORNER))
    beside = chord[np.array([bends, following[bends]])]
    heights, lengths = np.zeros(count), np.bincount(chord, np.abs(spans))
    for side in beside:
        np.maximum.at(heights, side, lengths[beside].min(axis=0) * turns[bends] / 4)
    own = straight & (edges.ranks == mesh.comm.rank)
    found[space.dofmap.list[edges.cells[own], edges.ends[own, 1]]] = heights[chord[own]]
    return Numbering.of(space).largest(found)
