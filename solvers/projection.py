"""Functions that follow from others: by interpolation, or by projection."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from quasiflux.core.method import Method
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import Matrix
from quasiflux.solvers.compilation import evaluated
from quasiflux.solvers.linear import LinearSolver
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.symbolic import derivative
from quasiflux.solvers.variables import Derived, Variable, index_of, variables_in

import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr


def nodes_by_part(space: fem.FunctionSpace, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of a function that is as continuous as `space` within each part of the mesh.

    `parts` holds each local cell's, or −1 where the function is zero. Returns the index for the
    discontinuous space of the same degree, and for each value a cell and a node of it that take it.
    """
    cells = np.flatnonzero(parts >= 0)
    dofs = space.dofmap.list[cells]
    keys = parts[cells, None].astype(np.int64) * assembly.local_size(space) + dofs
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    broken = assembly.discontinuous(space.mesh, space.ufl_element().degree)
    index = np.full(assembly.local_size(broken), -1, dtype=np.int32)
    index[broken.dofmap.list[cells]] = numbers
    return index, np.array([cells[first // dofs.shape[1]], first % dofs.shape[1]])


def interpolated(expression: Expr, space: fem.FunctionSpace, parts: np.ndarray) -> Derived:
    """An expression that is linear in its variables, at the nodes of a space in each part."""
    index, (cells, nodes) = nodes_by_part(space, parts)
    broken = assembly.discontinuous(space.mesh, space.ufl_element().degree)

    def matrix(variable: Variable) -> Matrix:
        slope = ufl.derivative(expression, variable, ufl.TrialFunction(variable.function_space))
        distinct, position = np.unique(cells, return_inverse=True)
        points = broken.element.interpolation_points
        table = evaluated(expand_derivatives(slope), space.mesh, distinct, points)[position, nodes]
        columns = variable.function_space.dofmap.list[cells]
        starts = np.arange(len(cells) + 1) * columns.shape[1]
        shape = len(cells), len(variable.x.array)
        made = sparse.csr_array((table.ravel(), columns.ravel(), starts), shape)
        made.eliminate_zeros()
        return variable.on_values(made)

    used = variables_in(expression)
    return Derived(broken, index, len(cells), lambda: {v: matrix(v) for v in used})


def projected_by_cell(
    space: fem.FunctionSpace, cells: np.ndarray, mass: ufl.Form, loads: Sequence[ufl.Form]
) -> Derived:
    """A projection onto a discontinuous space, in some cells.

    `mass` is a bilinear form on the scalar space of that degree, over these cells. Each load is
    linear in the same variables, and gives one component.
    """
    dofs = assembly.cell_dofs(space, cells).ravel()
    scalars = mass.arguments()[0].ufl_function_space()

    def matrices() -> dict[Variable, Matrix]:
        size = scalars.element.space_dimension
        blocks = assembly.assemble_matrix(mass).tobsr((size, size))
        blocks.data = np.linalg.inv(blocks.data)
        inverse = blocks.tocsr()[scalars.dofmap.list[cells].ravel()]
        return {variable: matrix(variable, inverse) for variable in variables_in(loads[0])}

    def matrix(variable: Variable, inverse: Matrix) -> Matrix:
        trial = ufl.TrialFunction(variable.function_space)
        parts = [inverse @ assembly.assemble_matrix(derivative(f, variable, trial)) for f in loads]
        stacked = sparse.vstack(parts, format="csr")
        return stacked[np.arange(len(dofs)).reshape(len(loads), -1).T.ravel()]

    return Derived(space, index_of(space, dofs), len(dofs), matrices)


def projected(field: Expr, weight: Expr, space: fem.FunctionSpace) -> np.ndarray:
    """The weighted L² projection onto a space. It is zero where the weight vanishes."""
    u, v, dx = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.Measure("dx", space.mesh)
    mass, everything = assembly.assemble_matrix(weight * ufl.inner(u, v) * dx), Numbering.of(space)
    idle = np.flatnonzero(everything.spread(everything.collect(mass.diagonal())) <= 0)
    jacobi = Method("iterative", {"pc_type": "jacobi", "ksp_rtol": 1e-13})
    with LinearSolver(Numbering.of(space, idle), mass, method=jacobi) as solver:
        return solver.solve(assembly.assemble_vector(ufl.inner(weight * field, v) * dx))
