"""Bending the inner edges of a plane mesh, where a curve would cut across a straight one.

That happens in narrow gaps, as between the turns of a winding. Smaller cells would cure it too,
but at several times the unknowns.
"""

from dataclasses import replace

import numpy as np

from quasiflux.geometry import reference
from quasiflux.geometry.refining.curves import blend
from quasiflux.geometry.triangulation import Triangulation

_WANTED, _LEAST = 0.4, 0.1
"""The Jacobian of a cell at its worst point, over that of the straight cell."""
_MOST_STEPS = 200


def untangled(mesh: Triangulation) -> Triangulation:
    """The mesh without folded cells, if bending their untagged edges will do. Else as it was."""
    if mesh.dim != 2 or mesh.order == 1 or not len(folded := mesh.folded()):
        return mesh
    keys = reference.edge_keys(mesh.cells[:, reference.EDGES])
    near = np.isin(mesh.cells, mesh.cells[folded]).any(axis=1)
    shared, counts = np.unique(keys[near], return_counts=True)
    free = shared[(counts == 2) & (mesh.tags_of(shared) == 0)]
    if not len(free) or (mesh.volumes[near] <= 0).any():
        return mesh
    from scipy.optimize import minimize  # It takes 0.1 s to load, and is seldom needed.

    patch = _Patch(replace(mesh, cells=mesh.cells[near], nodes=mesh.nodes[near]), free)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-6}
    found = minimize(patch.cost, patch.start, method="L-BFGS-B", jac=True, options=options).x
    if patch.jacobians(patch.nodes(found))[0].min() < _LEAST:
        return mesh
    nodes = mesh.nodes.copy()
    nodes[near] = patch.nodes(found)
    return replace(mesh, nodes=nodes)


class _Patch:
    """Some cells, as functions of how far the nodes on their free edges move sideways."""

    def __init__(self, cells: Triangulation, free: np.ndarray) -> None:
        self._cells, inner = cells, cells.order - 1
        ends = cells.cells[:, reference.EDGES]
        keys, is_rising = reference.edge_keys(ends), ends[..., :1] < ends[..., 1:]
        edge = np.searchsorted(free, keys) % len(free)
        along = np.where(is_rising, np.arange(inner), np.arange(inner)[::-1])
        self._shift = (inner * edge[..., None] + along).reshape(len(keys), -1)
        """For each node on the edges of each cell, which of the shifts moves it."""
        self.start = np.zeros(inner * len(free))

        corners = cells.nodes[:, :3]
        spans = np.diff(corners[:, reference.EDGES], axis=2)[:, :, 0] * np.where(is_rising, 1, -1)
        lengths = np.linalg.norm(spans, axis=2)
        self._straight = reference.cross(*(corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2))
        # Shifts count in heights of the flatter cell at an edge, so that all weigh alike.
        is_free, heights = free[edge] == keys, np.full(len(free), np.inf)
        np.minimum.at(heights, edge[is_free], (np.abs(self._straight)[:, None] / lengths)[is_free])
        normals = spans[..., ::-1] * [1, -1] * (is_free * heights[edge] / lengths)[..., None]
        self._directions = np.repeat(normals, inner, axis=1)
        self._blend = blend(cells.order)
        samples = reference.lagrange(2, 2 * cells.order).points
        self._slopes = reference.tabulate(cells.element, samples, 1)[1:]

    def nodes(self, shifts: np.ndarray) -> np.ndarray:
        return self._cells.nodes + self._blend @ (shifts[self._shift, None] * self._directions)

    def jacobians(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their share of the straight cell's at each sample, and the map's two derivatives."""
        first, second = (slopes @ nodes for slopes in self._slopes)
        return reference.cross(first, second) / self._straight[:, None], first, second

    def cost(self, shifts: np.ndarray) -> tuple[float, np.ndarray]:
        """The squares of what the Jacobians lack and, weakly, of the shifts. With its gradient."""
        shares, first, second = self.jacobians(self.nodes(shifts))
        lack = np.maximum(_WANTED - shares, 0)
        weights = (-2 * lack / self._straight[:, None])[..., None]
        by_node = self._slopes[0].T @ (weights * second[..., ::-1] * [1, -1])
        by_node += self._slopes[1].T @ (weights * first[..., ::-1] * [-1, 1])
        by_shift = ((self._blend.T @ by_node) * self._directions).sum(axis=2)
        gradient = np.bincount(self._shift.ravel(), by_shift.ravel(), len(shifts))
        return (lack**2).sum() + 0.1 * shifts @ shifts, gradient + 0.2 * shifts
