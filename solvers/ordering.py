"""An order of the unknowns in which a Cholesky factor stays sparse, on one rank.

Nested dissection runs on the vertices of the mesh alone, which are several times fewer than the
unknowns. Each unknown then comes with the earliest vertex of its edge or cell.
"""

import basix
import numpy as np
from scipy import sparse

from quasiflux.solvers.numbering import FIXED, Numbering
from quasiflux.solvers.operators import Operator

from dolfinx import fem
from petsc4py import PETSc

_FULL_ROW = 200


def nearly_full(operator: Operator, numbering: Numbering) -> np.ndarray:
    """Which unknowns couple to very many others. They come last, and form one dense front."""
    index = numbering.with_hidden[: operator.assembled.shape[0]]
    counts = np.bincount(index + 1, np.diff(operator.assembled.indptr), numbering.size + 1)
    is_full = counts > _FULL_ROW
    for term in operator.dense:
        is_full[term.entries.gather(numbering.index) + 1] = True
    return is_full[1:]


def positions(operator: Operator, numbering: Numbering) -> np.ndarray:
    """The new number of each unknown. Those of the border stay the last."""
    is_full, matrix = nearly_full(operator, numbering), operator.assembled
    is_full[border := numbering.index[numbering.border]] = True
    index = numbering.with_hidden
    slots = np.flatnonzero((index != FIXED) & ~is_full[index])
    entries = np.ones(len(slots), np.float32), (slots, index[slots])
    of_slots = sparse.csr_array(entries, (len(index), numbering.size))
    vertices = of_slots.T.tocsr() @ _vertices_of_slots(numbering)

    # Vertices are neighbours if any of their unknowns are, which holds for any matrix.
    around = of_slots @ vertices
    links = np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr
    turn = _dissection(around.T.tocsr() @ (sparse.csr_array(links, matrix.shape) @ around))
    counts = np.diff(vertices.indptr)
    earliest = np.minimum.reduceat(np.r_[turn[vertices.indices], len(turn)], vertices.indptr[:-1])
    earliest[counts == 0], earliest[border] = len(turn), len(turn) + 1
    position = np.empty(numbering.size, dtype=int)
    position[np.lexsort((-counts, earliest))] = np.arange(numbering.size)
    return position


def _vertices_of_slots(numbering: Numbering) -> sparse.csr_array:
    """(slot, vertex). The vertices of different meshes follow each other."""
    count, first = 0, dict[int, int]()
    corners = np.zeros((len(numbering.with_hidden), numbering.dim + 1), dtype=np.int32)
    for space, start in numbering.spaces:
        topology = space.mesh.topology
        if id(space.mesh) not in first:
            first[id(space.mesh)], count = count, count + topology.index_map(0).size_local
        cells = topology.connectivity(topology.dim, 0).array.reshape(len(space.dofmap.list), -1)
        found = cells[:, _local_vertices(space, corners.shape[1])] + first[id(space.mesh)]
        for part in range(width := space.dofmap.bs):
            corners[start + width * space.dofmap.list + part] = found
    starts = np.arange(0, corners.size + 1, corners.shape[1])
    entries = np.ones(corners.size, np.float32), corners.ravel(), starts
    return sparse.csr_array(entries, (len(corners), count))


def _local_vertices(space: fem.FunctionSpace, width: int) -> np.ndarray:
    """For each dof of a cell, so many vertices of the entity that it lies on, with repeats."""
    entities = basix.topology(space.mesh.basix_cell())
    table = np.zeros((space.dofmap.list.shape[1], width), dtype=int)
    for dim, of_dim in enumerate(entities):
        for number, vertices in enumerate(of_dim):
            table[space.dofmap.dof_layout.entity_dofs(dim, number)] = np.resize(vertices, width)
    return table


def _dissection(graph: sparse.csr_array) -> np.ndarray:
    """The turn of each vertex. METIS corrupts memory on a graph that is not symmetric."""
    graph = (graph + graph.T + sparse.eye_array(graph.shape[0])).tocsr()
    graph.sort_indices()
    pattern = (part.astype(PETSc.IntType) for part in (graph.indptr, graph.indices))
    matrix = PETSc.Mat().createAIJ(graph.shape, csr=tuple(pattern), comm=PETSc.COMM_SELF)
    rows, columns = matrix.getOrdering("metisnd")
    turn = np.argsort(rows.getIndices())
    for made in (matrix, rows, columns):
        made.destroy()
    return turn
