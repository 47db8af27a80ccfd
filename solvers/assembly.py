"""Assembly on each rank's own cells, in real arithmetic on either PETSc build.

Matrices and load vectors stay unsummed between ranks: the true one is the sum over ranks.
Solutions hold the same value on every rank that sees a degree of freedom. So `matrix @ solution`
is a load, and `load @ solution` summed over ranks is their product.
"""

from collections.abc import Sequence
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.geometry.connectivity import outer_facets
from quasiflux.solvers.compilation import compiled

import ufl
from dolfinx import fem, la
from dolfinx.mesh import EntityMap, Mesh

type Matrix = sparse.csr_array
type AnyForm = ufl.Form | fem.Form

_discontinuous_spaces: WeakValueDictionary[object, fem.FunctionSpace] = WeakValueDictionary()


def local_size(space: fem.FunctionSpace) -> int:
    """The number of degrees of freedom that this rank sees, owned or ghost."""
    indices = space.dofmap.index_map
    return (indices.size_local + indices.num_ghosts) * space.dofmap.index_map_bs


def cell_dofs(space: fem.FunctionSpace, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
    """The positions in a function's array of the dofs of some cells, as an array (cell, dof)."""
    blocks, width = space.dofmap.list[cells], space.dofmap.bs
    if width == 1:
        return blocks
    return (width * blocks[..., None] + np.arange(width)).reshape(-1, width * blocks.shape[1])


def discontinuous(domain: Mesh, degree: int, shape: tuple[int, ...] = ()) -> fem.FunctionSpace:
    """The discontinuous Lagrange space. Those who ask for the same one share it. Collective."""
    key = id(domain), degree, shape
    space = _discontinuous_spaces.get(key)
    if any(domain.comm.allgather(space is None)):  # Ranks collect their garbage at different times.
        element = ("DG", degree, shape) if shape else ("DG", degree)
        space = _discontinuous_spaces[key] = fem.functionspace(domain, element)
    return space


def assemble_matrix(form: AnyForm, entity_maps: Sequence[EntityMap] = ()) -> Matrix:
    return assemble_matrices(compiled(form, entity_maps))[0]


def assemble_matrices(*forms: AnyForm, is_repeated: bool = False) -> list[Matrix]:
    """Matrices that share the pattern of the first, which must hold those of the others.

    If this `is_repeated`, the first form keeps its pattern, which takes long to find.
    """
    first, *others = (compiled(form) for form in forms)
    target = getattr(first, "target", None) or fem.create_matrix(first)
    first.target = target if is_repeated else None
    shape = tuple(local_size(space) for space in first.function_spaces)
    matrices: list[Matrix] = []
    for form in (first, *others):
        target.data[:] = 0
        fem.assemble_matrix(target, form)
        matrices.append(local_matrix(target, shape, matrices[0] if matrices else None))
    return matrices


def local_matrix(
    assembled: la.MatrixCSR, shape: tuple[int, ...], like: Matrix | None = None
) -> Matrix:
    """A copy of this rank's share of a DOLFINx matrix. It shares its pattern with `like`."""
    entries, block = assembled.data.copy(), tuple(assembled.block_size)
    width = assembled.index_map(1).size_local + assembled.index_map(1).num_ghosts
    if like is not None and (width, block) == (shape[1], (1, 1)):
        return sparse.csr_array((entries, like.indices, like.indptr), shape)
    pattern = assembled.indices.copy(), assembled.indptr.astype(np.int32)
    if block == (1, 1):
        local = sparse.csr_array((entries, *pattern), (shape[0], width))
    else:
        blocks = entries.reshape(-1, *block)
        local = sparse.bsr_array((blocks, *pattern), (shape[0], width * block[1])).tocsr()
    return local if local.shape == shape else local[:, : shape[1]]


def same_pattern(a: Matrix, b: Matrix) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def with_pattern(matrix: Matrix, other: Matrix) -> Matrix:
    """A real matrix that also stores a zero wherever only the other has an entry."""
    if same_pattern(matrix, other):
        return matrix
    # A sum drops its zeros, so the entries are held by an imaginary part.
    marks = sparse.csr_array((np.full(other.nnz, 1j), other.indices, other.indptr), other.shape)
    return (matrix + marks).real


def shifted(stiffness: Matrix, shift: complex, mass: Matrix) -> Matrix:
    """stiffness + shift * mass, without merging patterns if they are the same."""
    if not same_pattern(stiffness, mass):
        return stiffness + shift * mass
    data = shift * mass.data
    data += stiffness.data
    return sparse.csr_array((data, stiffness.indices, stiffness.indptr), stiffness.shape)


def assemble_vector(form: AnyForm) -> np.ndarray:
    return fem.assemble_vector(compiled(form)).array.copy()


def assemble_scalar(form: AnyForm) -> float:
    """The value of a functional, summed over ranks."""
    form = compiled(form)
    return float(mpi.total(form.mesh.comm, fem.assemble_scalar(form)))


integrate = assemble_scalar
"""The name under which the scripts of released demos, which users copy, import it."""


def over_cells(domain: Mesh, cells: np.ndarray) -> ufl.Measure:
    """The measure on some cells. Forms on different cells share one compiled kernel."""
    owned = cells[cells < domain.topology.index_map(domain.topology.dim).size_local]
    return ufl.Measure("dx", domain, 1, subdomain_data=[(1, owned.astype(np.int32))])


def over_facets(domain: Mesh, facets: np.ndarray) -> ufl.Measure:
    """The measure on those of some facets that lie on the boundary."""
    topology = domain.topology
    topology.create_connectivity(topology.dim, topology.dim - 1)
    outer = np.intersect1d(facets, outer_facets(domain)).astype(np.int32)
    entities = fem.compute_integration_domains(fem.IntegralType.exterior_facet, topology, outer)
    return ufl.Measure("ds", domain, 1, subdomain_data=[(1, entities)])


def function(space: fem.FunctionSpace, values: np.ndarray, name: str = "f") -> fem.Function:
    """A DOLFINx function with these real or complex values."""
    made = fem.Function(space, name=name, dtype=np.result_type(values, np.float64))
    made.x.array[:] = values.ravel()
    return made


def constant(domain: Mesh, value: float | np.ndarray) -> fem.Constant:
    """A real constant. Unlike a number in a form, another value needs no other kernel."""
    return fem.Constant(domain, np.array(value, dtype=np.float64))


def cellwise(domain: Mesh, values: np.ndarray) -> fem.Function:
    """The function with one given number or vector in each local cell, or in each owned one."""
    space = discontinuous(domain, 0, values.shape[1:])
    ordered = np.zeros((len(space.dofmap.list), *values.shape[1:]))
    ordered[space.dofmap.list[: len(values), 0]] = values
    made = function(space, ordered)
    made.x.scatter_forward()
    return made
