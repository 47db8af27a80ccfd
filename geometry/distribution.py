"""From plain arrays on rank 0 to a mesh on all ranks, and back."""

from dataclasses import replace

import basix.ufl
import numpy as np

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh, PlaneLines
from quasiflux.geometry.triangulation import Triangulation

import dolfinx
import ufl
from dolfinx.mesh import MeshTags


def distribute(
    whole: Triangulation | None,
    comm: mpi.Comm,
    degree: int | None,
    owners: np.ndarray | None = None,
    order: int | None = None,
) -> Mesh:
    """Partition the triangulation that rank 0 holds.

    Args:
        owners: The rank of each cell. By default the ranks get compact, equal shares.
        order: To which the cells are curved at most. The triangulation is then kept as the source.
    """
    source = whole if order else None
    if whole and order:
        whole = whole.with_order(min(order, whole.order))
    dim, curved, tags, regions, boundaries, notes = comm.bcast(
        whole
        and (whole.dim, whole.order, whole.cell_tags, whole.regions, whole.boundaries, whole.notes)
    )
    coordinates = comm.bcast(whole and whole.nodes.shape[2])
    if whole is None:
        cells, points = np.empty(0, np.int64), np.empty((0, coordinates))
        facets = None
    else:
        (cells, points), facets = whole.numbered(), (whole.facets, whole.facet_tags)
    centres = whole.nodes[:, : dim + 1].mean(axis=1) if whole else np.empty((0, dim))
    owners = _bisect(centres, comm.size) if owners is None else owners
    if comm.size > 1:  # DOLFINx shares out a mesh faster if all ranks hold a part of its input.
        cells, points, owners = (
            comm.scatter(np.array_split(each, comm.size)) for each in (cells, points, owners)
        )
    domain = create_domain(comm, cells, points, curved, owners, dim)
    values = tags[domain.topology.original_cell_index]
    cell_tags = dolfinx.mesh.meshtags(domain, dim, np.arange(len(values), dtype=np.int32), values)
    kind = Mesh if coordinates == dim else PlaneLines
    mesh = kind(domain, cell_tags, _tag_facets(domain, *comm.bcast(facets)), degree=degree)
    mesh.regions, mesh.boundaries, mesh.notes = regions, boundaries, notes
    mesh.cautions, mesh.ancestry = comm.bcast(whole and (whole.cautions, whole.ancestry))
    mesh.periodic = comm.bcast(whole and whole.periodic)
    mesh.source, mesh.order = source, order or curved
    return mesh


def source_of(mesh: Mesh) -> Triangulation | None:
    """The whole mesh on rank 0, as near to its drawing as is known. Collective."""
    if mesh.comm.bcast(mesh.source is not None):
        return mesh.source and replace(mesh.source, periodic=mesh.periodic)
    whole = gather(mesh)
    return whole and replace(whole, ancestry=mesh.ancestry)


def gather(mesh: Mesh) -> Triangulation | None:
    """The whole mesh on rank 0, with its cells in their input order."""
    geometry, topology, owned = mesh.domain.geometry, mesh.domain.topology, mesh.owned
    vertices = geometry.input_global_indices[geometry.dofmaps[0][:owned, : mesh.dim + 1]]
    cells, sides = mesh.sides(mesh.facet_tags.indices)
    facets = topology.connectivity(mesh.dim, mesh.dim - 1).array[cells * (mesh.dim + 1) + sides]
    local = (
        np.array(topology.original_cell_index[:owned]),
        vertices,
        _equispaced_nodes(mesh)[:owned],
        _values_at(mesh.cell_tags, np.arange(owned)),
        vertices[cells[:, None], reference.faces(mesh.dim)[sides]],
        _values_at(mesh.facet_tags, facets),
    )
    parts = mesh.comm.gather(local)
    if parts is None:
        return None
    index, vertices, nodes, tags, ends, facet_tags = map(np.concatenate, zip(*parts, strict=True))
    order, numbers = np.argsort(index), reference.distinct(vertices)
    return Triangulation(
        cells=np.searchsorted(numbers, vertices[order]),
        nodes=nodes[order],
        order=mesh.element.degree,
        cell_tags=tags[order],
        facets=np.searchsorted(numbers, ends),
        facet_tags=facet_tags,
        regions=mesh.regions,
        boundaries=mesh.boundaries,
        notes=mesh.notes,
        cautions=mesh.cautions,
        periodic=mesh.periodic,
    )


def gather_cell_values(mesh: Mesh, values: np.ndarray) -> np.ndarray:
    """The values of all ranks' owned cells on rank 0, in input order. Other ranks get none."""
    index = np.array(mesh.domain.topology.original_cell_index[: mesh.owned])
    parts = mesh.comm.gather((index, values[: mesh.owned]))
    if parts is None:
        return values[:0]
    index, values = map(np.concatenate, zip(*parts, strict=True))
    return values[np.argsort(index)]


def _equispaced_nodes(mesh: Mesh) -> np.ndarray:
    """The nodes as a Triangulation holds them. A user's cubic mesh may space its own otherwise."""
    points = reference.lagrange(mesh.dim, mesh.element.degree).points
    if np.allclose(mesh.element.points, points):
        return mesh.nodes
    return reference.map_points(mesh.element, mesh.nodes, points)


def _values_at(tags: MeshTags, entities: np.ndarray) -> np.ndarray:
    sorter = np.argsort(tags.indices)
    return tags.values[sorter[np.searchsorted(tags.indices, entities, sorter=sorter)]]


def create_domain(
    comm: mpi.Comm,
    cells: np.ndarray,
    points: np.ndarray,
    order: int,
    owners: np.ndarray | None = None,
    dim: int | None = None,
) -> dolfinx.mesh.Mesh:
    """The DOLFINx mesh of each rank's cells, which stay there or go to the ranks `owners`.

    The cells have as many dimensions as the points have coordinates, unless `dim` is given.
    """
    cell, shape = reference.CELL_NAMES[dim or points.shape[1]], points.shape[1:]
    element = basix.ufl.element(
        "Lagrange", cell, order, basix.LagrangeVariant.equispaced, shape=shape
    )

    def partitioner(*_: object) -> dolfinx.cpp.graph.AdjacencyList_int32:
        return dolfinx.cpp.graph.AdjacencyList_int32(np.asarray(owners).reshape(-1, 1))

    # dolfinx.mesh.create_mesh takes over twice as long: its binding first tries the array of
    # cells as a list of arrays, one for each cell. The direct call needs the C++ element.
    made = dolfinx.cpp.mesh.create_mesh(
        comm,
        [np.ascontiguousarray(cells, dtype=np.int64).ravel()],
        [dolfinx.fem.coordinate_element(element.basix_element)._cpp_object],
        np.ascontiguousarray(points),
        partitioner if comm.size > 1 and owners is not None else None,
        2,
    )
    return dolfinx.mesh.Mesh(made, ufl.Mesh(element))


def _tag_facets(domain: dolfinx.mesh.Mesh, facets: np.ndarray, tags: np.ndarray) -> MeshTags:
    """Put the tags on this rank's share of some facets, given by their vertices' input numbers."""
    topology, dim = domain.topology, domain.topology.dim
    topology.create_entities(dim - 1)
    topology.create_connectivity(dim - 1, 0)
    vertices = topology.connectivity(dim, 0).array
    numbers = np.empty(vertices.max(initial=-1) + 1, dtype=np.int64)
    nodes = domain.geometry.dofmaps[0][:, : dim + 1]
    numbers[vertices] = domain.geometry.input_global_indices[nodes.ravel()]
    local = topology.connectivity(dim - 1, 0).array.reshape(-1, dim)
    near = np.flatnonzero(np.isin(numbers, facets)[local].all(axis=1))
    both = np.sort(np.vstack([numbers[local[near]], facets]), axis=1)
    kinds = np.unique(both, axis=0, return_inverse=True)[1]
    tag_of = np.full(len(both), -1, dtype=np.int32)
    tag_of[kinds[len(near) :]] = tags
    found = tag_of[kinds[: len(near)]]
    return dolfinx.mesh.meshtags(
        domain, dim - 1, near[found >= 0].astype(np.int32), found[found >= 0]
    )


def _bisect(centres: np.ndarray, parts: int) -> np.ndarray:
    """Owners of equally many cells, by recursive coordinate bisection.

    It takes a fraction of a graph partitioner's time, and any number of cells will do.
    """
    owners = np.zeros(len(centres), dtype=np.int32)
    if parts > 1 and len(centres) > 1:
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        half = parts // 2
        lower, upper = np.split(order, [max(len(order) * half // parts, 1)])
        owners[lower] = _bisect(centres[lower], half)
        owners[upper] = half + _bisect(centres[upper], parts - half)
    return owners
