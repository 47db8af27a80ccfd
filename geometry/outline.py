"""The edges around a plane mesh or its regions, gathered on every rank."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.resolution import touches_axis

import dolfinx
from dolfinx import fem
from dolfinx.mesh import create_submesh


@dataclass(frozen=True)
class Outline:
    """Edges with their cell on the left, in an order that does not depend on the partition."""

    vertices: np.ndarray
    """The start and end of each edge, by the mesh's input numbering."""
    nodes: np.ndarray
    """Evenly spaced geometry nodes from start to end, (edge, node, coordinate)."""
    tags: np.ndarray
    """The facet tag, or -1."""
    labels: np.ndarray
    """The label that `outline` was given for the edge's cell."""
    ranks: np.ndarray
    """The rank that owns the edge's cell, to which the remaining indices refer."""
    facets: np.ndarray
    cells: np.ndarray
    ends: np.ndarray
    """The start and end among the cell's three vertices."""

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, chosen: np.ndarray) -> "Outline":
        return Outline(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def on(self, mesh: Mesh, *boundaries: str) -> np.ndarray:
        """Which edges lie on any of these boundaries."""
        return np.isin(self.tags, [t for name in boundaries for t in mesh.boundaries.find(name)])

    def points(self, along: np.ndarray, derivative: int = 0) -> np.ndarray:
        """Positions, or their derivatives, at parameters from 0 to 1: (edge, point, coordinate)."""
        count = self.nodes.shape[1]
        powers = np.linalg.inv(polynomial.polyvander(np.linspace(-1, 1, count), count - 1))
        shapes = polynomial.polyval(2 * along - 1, polynomial.polyder(powers, derivative, 2)).T
        start = self.nodes[:, :1]  # Differences keep their digits on a short edge.
        return shapes @ (self.nodes - start) + (0 if derivative else start)

    def dofs(self, space: fem.FunctionSpace) -> np.ndarray:
        """The local dofs of a space on these edges, ends included. Collective."""
        own = self.facets[self.ranks == space.mesh.comm.rank]
        return fem.locate_dofs_topological(space, 1, np.unique(own).astype(np.int32))

    def submesh(self, mesh: Mesh) -> tuple[dolfinx.mesh.Mesh, dolfinx.mesh.EntityMap]:
        """The DOLFINx mesh of these edges, and its map to the facets of `mesh`. Collective."""
        own = np.sort(self.facets[self.ranks == mesh.comm.rank]).astype(np.int32)
        return create_submesh(mesh.domain, 1, own)[:2]

    def edgewise(self, mesh: Mesh, values: np.ndarray) -> fem.Function:
        """The function on these edges with one given value each. Collective."""
        own = self.ranks == mesh.comm.rank
        edges, to_facets = self.submesh(mesh)
        made = fem.Function(fem.functionspace(edges, ("DG", 0)), dtype=values.dtype)
        cells = to_facets.sub_topology_to_topology(self.facets[own], True)
        made.x.array[made.function_space.dofmap.list[cells, 0]] = values[own]
        return made

    def areas(self, loops: np.ndarray, has_axis: bool = False) -> np.ndarray:
        """Roughly the area within each loop, which an axis may close: negative around a hole."""
        x, y = (self.nodes - self.nodes[0, 0] * [not has_axis, 1]).transpose(2, 0, 1)
        return np.bincount(loops, ((x[:, :-1] + x[:, 1:]) * np.diff(y, axis=1)).sum(axis=1)) / 2

    def components(self) -> np.ndarray:
        """For each edge, the number of the connected chain it belongs to."""
        if not len(self):
            return np.empty(0, dtype=int)
        ids, pairs = np.unique(self.vertices, return_inverse=True)
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(ids), len(ids)))
        return connected_components(graph, directed=False)[1][pairs[:, 0]]


def outline(mesh: Mesh, labels: np.ndarray | None = None) -> Outline:
    """The mesh's boundary, or the border of every set of cells with the same label."""
    owned, topology = mesh.owned, mesh.domain.topology
    labels = np.zeros(owned, dtype=int) if labels is None else labels[:owned]
    facets = topology.connectivity(2, 1).array.reshape(-1, 3)[:owned]
    # An edge is a candidate unless this rank sees it from both sides with the same label.
    side = np.repeat(labels, 3)
    twice = np.bincount(facets.ravel())[facets] == 2
    alike = np.bincount(facets.ravel(), side)[facets] == 2 * labels[:, None]
    cells, edges = np.nonzero(~(twice & alike))

    corners = mesh.nodes[cells, :3]
    ends = (edges[:, None] + np.array([1, 2])) % 3
    ends = np.where(
        np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None] > 0, ends, ends[:, ::-1]
    )
    along = np.linspace(0, 1, mesh.element.degree + 1)[:, None]
    start, end = reference.vertices(2)[ends.T[..., None]]
    geometry = mesh.domain.geometry
    tags = np.full(topology.index_map(1).size_local + topology.index_map(1).num_ghosts, -1)
    tags[mesh.facet_tags.indices] = mesh.facet_tags.values
    local = (
        geometry.input_global_indices[geometry.dofmaps[0][cells[:, None], ends]],
        reference.map_points(mesh.element, mesh.nodes[cells], start + along * (end - start)),
        tags[facets[cells, edges]],
        labels[cells],
        np.full(len(cells), mesh.comm.rank),
        facets[cells, edges],
        cells,
        ends,
    )
    found = Outline(*(mpi.joined(mesh.comm, column) for column in local))
    keys = np.c_[reference.edge_keys(found.vertices), found.labels]
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return found[first[counts == 1]]


def surface(mesh: Mesh, has_axis: bool) -> Outline:
    """The mesh's boundary, without the edges on an axis of revolution at x = 0."""
    edges = outline(mesh)
    return edges[~(has_axis & touches_axis(edges.nodes[..., 0], mesh.extent).all(axis=1))]
