"""Finding the cells that hold points, on curved and very thin cells too."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.spatial import KDTree

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh


@dataclass(frozen=True)
class Location:
    """Pairs of a point and an owned cell. A point on an edge or vertex has several."""

    points: np.ndarray
    cells: np.ndarray
    within: np.ndarray
    """The reference coordinates of each pair."""
    found: np.ndarray
    """For each point, whether any rank holds it."""


def locate(mesh: Mesh, points: np.ndarray, slack: float = 1e-3) -> Location:
    """Locate points. `slack` is how far outside a curved cell, in cell lengths, counts as on it."""
    nodes = mesh.nodes[: mesh.owned]
    low, high = (reduce(pick, nodes.transpose(1, 0, 2)) for pick in (np.minimum, np.maximum))
    length = reduce(np.maximum, (high - low).T)
    curved = mesh.element.degree > 1
    tolerance = 1e-7 * mesh.extent + (slack if curved else 0.0) * length
    reach = tolerance + length * (0.7 if curved else 0.5)
    near = KDTree(points).query_ball_point((low + high) / 2, reach, p=np.inf, return_length=True)
    cells = np.flatnonzero(near)
    lists = KDTree(points).query_ball_point((low + high)[cells] / 2, reach[cells], p=np.inf)
    which = np.concatenate([np.empty(0, dtype=int), *lists]).astype(int)
    cells = np.repeat(cells, near[cells])

    within = _pull_back(mesh, nodes[cells], points[which])
    reached = reference.map_points(mesh.element, nodes[cells], within[:, None])[:, 0]
    miss = np.linalg.norm(reached - points[which], axis=1)
    miss[~(miss <= tolerance[cells])] = np.inf
    least = np.full(len(points), np.inf)
    np.minimum.at(least, which, miss)
    least = mpi.smallest(mesh.comm, least[None], axis=0)
    noise = 1e-11 * mesh.extent + 1e-14 * np.abs(mesh.bounds).max()
    best = np.isfinite(miss) & (miss <= least[which] + noise)
    return Location(which[best], cells[best], within[best], np.isfinite(least))


def _pull_back(mesh: Mesh, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The reference coordinates of the nearest point of each cell, by Newton's method."""
    within = np.full((len(nodes), 1, mesh.dim), 1 / (mesh.dim + 1))
    for _ in range(1 if mesh.element.degree == 1 else 12):
        residual = points[:, None] - reference.map_points(mesh.element, nodes, within)
        jacobian = reference.jacobians(mesh.element, nodes, within)
        jacobian[np.linalg.det(jacobian) == 0] = np.eye(mesh.dim)
        aim = within + np.linalg.solve(jacobian, residual[..., None])[..., 0]
        within = _nearest(aim[:, 0], jacobian[:, 0])[:, None]
    return within[:, 0]


def _nearest(aim: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Move reference points onto the cell. In a triangle, by the shortest physical way."""
    weights = np.c_[1 - aim.sum(axis=1), aim]
    if aim.shape[1] != 2:
        return np.maximum(aim, 0) / np.maximum(weights, 0).sum(axis=1, keepdims=True)
    start, end = reference.vertices(2)[reference.EDGES.T]
    to_physical = jacobian.transpose(0, 2, 1)
    spans, offsets = (end - start) @ to_physical, (aim[:, None] - start) @ to_physical
    shares = np.clip((offsets * spans).sum(axis=2) / (spans**2).sum(axis=2), 0, 1)[..., None]
    edge = np.linalg.norm(offsets - shares * spans, axis=2).argmin(axis=1)
    on_edge = (start + shares * (end - start))[np.arange(len(aim)), edge]
    return np.where((weights >= 0).all(axis=1, keepdims=True), aim, on_edge)
