"""A linear image g(u) of a function at quadrature points, and the matrices that laws of it make."""

from functools import cached_property

import basix.ufl
import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.solvers import assembly
from quasiflux.solvers.compilation import compiled, evaluated
from quasiflux.solvers.problem import Nonsmooth
from quasiflux.solvers.variables import Unknown

import ufl
from dolfinx import fem

_FEW_DOFS = 3
"""With no more in a cell, one sparse product assembles four times faster than the compiled form.
With more it would take too much memory."""


class Pointwise:
    """Vectors at the points of this rank's own cells are arrays (component, point).

    The nonsmooth term gives g and the points.
    """

    def __init__(self, mesh: Mesh, unknown: Unknown, term: Nonsmooth) -> None:
        space, rule = unknown.function_space, term.rule
        self.comm, self.per_cell, self.dim = mesh.comm, len(rule[1]), mesh.dim
        points, cells = rule[0], np.arange(mesh.owned, dtype=np.int32)
        jacobians = reference.jacobians(mesh.element, mesh.nodes[cells], points)
        self.weights = (rule[1] * np.abs(reference.determinant(jacobians))).ravel()
        self.volume = float(mpi.total(self.comm, self.weights.sum()))
        g_u, g_v = (
            ufl.replace(term.image, {unknown: f}) for f in (ufl.TrialFunction(space), unknown.test)
        )
        mesh.domain.topology.create_entity_permutations()
        dofs, count = space.dofmap.list[cells], len(self.weights)
        table = evaluated(g_u, mesh.domain, cells, points)
        entries = table.reshape(count, self.dim, dofs.shape[1]).transpose(1, 0, 2).ravel()
        columns = np.tile(np.repeat(dofs, self.per_cell, axis=0).ravel(), self.dim)
        starts = np.arange(0, len(entries) + 1, dofs.shape[1], dtype=np.int32)
        shape = self.dim * count, assembly.local_size(space)
        self.image = sparse.csr_array((entries, columns, starts), shape)
        """The matrix from dofs to g, component by component."""

        element = basix.ufl.quadrature_element(
            mesh.domain.basix_cell(), (self.dim, self.dim), points=points, weights=rule[1]
        )
        self._derivative = fem.Function(fem.functionspace(mesh.domain, element), dtype=np.float64)
        self._slots: np.ndarray | slice = self._derivative.function_space.dofmap.list[cells].ravel()
        if np.array_equal(self._slots, np.arange(count)):
            self._slots = slice(count)
        dq = ufl.Measure("dx", mesh.domain)
        self._form = compiled(ufl.inner(self._derivative * g_u, g_v) * dq)
        self._target = fem.create_matrix(self._form)
        self._dofs = dofs
        self._pattern = assembly.local_matrix(self._target, (shape[1],) * 2)
        self._pairs = [(i, j) for i in range(self.dim) for j in range(i + 1)]

    def values(self, u: np.ndarray) -> np.ndarray:
        return (self.image @ u).reshape(self.dim, -1)

    def cell_dofs(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`, as (cell, dof), where a cell has as many values as dofs."""
        size = self.dim * self.per_cell
        tables = self.image.data.reshape(self.dim, -1, self.per_cell, size).swapaxes(0, 1)
        loads = values.reshape(self.dim, -1, self.per_cell).swapaxes(0, 1)
        return np.linalg.solve(tables.reshape(-1, size, size), loads.reshape(-1, size, 1))[..., 0]

    def load(self, force: np.ndarray) -> np.ndarray:
        """∫ force·g(v)."""
        return self.image.T @ (force * self.weights).ravel()

    def integral(self, values: np.ndarray) -> float:
        return float(mpi.total(self.comm, self.weights @ values))

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        weights = self.weights.reshape(-1, self.per_cell)
        return (values.reshape(*values.shape[:-1], *weights.shape) * weights).sum(-1) / weights.sum(
            1
        )

    def on_own_pattern(self, matrix: assembly.Matrix) -> assembly.Matrix:
        """A matrix with zeros wherever only ours have entries, so that sums merge no patterns."""
        return assembly.with_pattern(matrix, self._pattern)

    def matrix(
        self,
        scalar: np.ndarray | float,
        left: np.ndarray | None = None,
        right: np.ndarray | None = None,
    ) -> assembly.Matrix:
        """∫ D g(u)·g(v) for D = scalar I + sym(left ⊗ right)."""
        values = np.zeros((len(self._pairs), len(self.weights)))
        for row, (i, j) in zip(values, self._pairs, strict=True):
            row += scalar if i == j else 0.0
            if left is not None and right is not None:
                row += (
                    left[i] * right[j] if i == j else (left[i] * right[j] + left[j] * right[i]) / 2
                )
        if self._dofs.shape[1] <= _FEW_DOFS:
            pattern = self._pattern.indices, self._pattern.indptr
            return sparse.csr_array(
                (self._tabulated @ values.ravel(), *pattern), self._pattern.shape
            )
        entries = self._derivative.x.array.reshape(-1, self.dim, self.dim)
        for row, (i, j) in zip(values, self._pairs, strict=True):
            entries[self._slots, i, j] = entries[self._slots, j, i] = row
        self._target.data[:] = 0
        fem.assemble_matrix(self._target, self._form)
        return assembly.local_matrix(self._target, self._pattern.shape, self._pattern)

    @cached_property
    def _tabulated(self) -> sparse.csc_array:
        """The matrix from the entries of D at all points to those of the assembled form."""
        pattern, count = self._pattern, self._dofs.shape[1]
        places = sparse.csr_array(
            (np.arange(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape
        )
        rows, columns = np.repeat(self._dofs, count, axis=1), np.tile(self._dofs, count)
        found = places[rows.ravel(), columns.ravel()] if len(rows) else rows
        found = np.repeat(found.reshape(rows.shape), self.per_cell, axis=0).astype(np.int32)
        images = self.image.data.reshape(self.dim, -1, count)
        weighted = images * self.weights[:, None]
        products = np.empty((len(self._pairs), len(self.weights), count, count))
        for product, (i, j) in zip(products, self._pairs, strict=True):
            np.einsum("pa,pb->pab", weighted[i], images[j], out=product)
            product += product.transpose(0, 2, 1) if i != j else 0.0
        starts = np.arange(0, products.size + 1, count**2, dtype=np.int32)
        entries = products.ravel(), np.tile(found.ravel(), len(self._pairs)), starts
        return sparse.csc_array(entries, (pattern.nnz, len(starts) - 1))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The product of vectors at each point."""
    return np.einsum("ip,ip->p", a, b)
