"""A linear image g(u) of a function at quadrature points, and the matrices that laws of it make."""

from collections.abc import Callable
from typing import Any

import basix.ufl
import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.solvers import assembly
from quasiflux.solvers.compilation import compiled, evaluated

import ufl
from dolfinx import fem


class Pointwise:
    """Vectors at the points of this rank's own cells are arrays (component, point).

    Args:
        image: The linear map g, in UFL.
        form: The bilinear form of g(u), g(v), a matrix field and a measure.
        rule: The points and weights on the reference cell.
    """

    def __init__(
        self,
        mesh: Mesh,
        space: Any,
        image: Callable[[Any], Any],
        form: Callable[[Any, Any, Any, Any], Any],
        rule: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self.comm, self.per_cell, self.dim = mesh.comm, len(rule[1]), mesh.dim
        points, cells = rule[0], np.arange(mesh.owned, dtype=np.int32)
        jacobians = reference.jacobians(mesh.element, mesh.nodes[cells], points)
        self.weights = (rule[1] * np.abs(reference.determinant(jacobians))).ravel()
        self.volume = float(mpi.total(self.comm, self.weights.sum()))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        mesh.domain.topology.create_entity_permutations()
        dofs, count = space.dofmap.list[cells], len(self.weights)
        table = evaluated(image(u), mesh.domain, cells, points)
        entries = table.reshape(count, self.dim, dofs.shape[1]).transpose(1, 0, 2).ravel()
        columns = np.tile(np.repeat(dofs, self.per_cell, axis=0).ravel(), self.dim)
        starts = np.arange(0, len(entries) + 1, dofs.shape[1], dtype=np.int32)
        shape = self.dim * count, assembly.local_size(space)
        self._image = sparse.csr_array((entries, columns, starts), shape)

        element = basix.ufl.quadrature_element(
            mesh.domain.basix_cell(), (self.dim, self.dim), points=points, weights=rule[1]
        )
        self._derivative = fem.Function(fem.functionspace(mesh.domain, element), dtype=np.float64)
        self._slots = self._derivative.function_space.dofmap.list[cells].ravel()
        if np.array_equal(self._slots, np.arange(count)):
            self._slots = slice(count)
        dq = ufl.Measure("dx", mesh.domain)
        self._form = compiled(form(image(u), image(v), self._derivative, dq))
        self._target = fem.create_matrix(self._form)
        self._pattern = self._target.indices.copy(), self._target.indptr.astype(np.int32)
        self._size = shape[1]

    def values(self, u: np.ndarray) -> np.ndarray:
        return (self._image @ u).reshape(self.dim, -1)

    def load(self, force: np.ndarray) -> np.ndarray:
        """∫ force·g(v)."""
        return self._image.T @ (force * self.weights).ravel()

    def integral(self, values: np.ndarray) -> float:
        return float(mpi.total(self.comm, self.weights @ values))

    def cell_means(self, values: np.ndarray) -> np.ndarray:
        weights = self.weights.reshape(-1, self.per_cell)
        return (values.reshape(*values.shape[:-1], *weights.shape) * weights).sum(-1) / weights.sum(
            1
        )

    def matrix(
        self, scalar: Any, left: np.ndarray | None = None, right: np.ndarray | None = None
    ) -> assembly.Matrix:
        """∫ D g(u)·g(v) for D = scalar I + sym(left ⊗ right)."""
        entries = self._derivative.x.array.reshape(-1, self.dim, self.dim)
        for i in range(self.dim):
            for j in range(i + 1):
                value = scalar if i == j else 0.0
                if left is not None and right is not None:
                    outer = left[i] * right[j]
                    value = value + outer if i == j else (outer + left[j] * right[i]) / 2
                entries[self._slots, i, j] = entries[self._slots, j, i] = value
        self._target.data[:] = 0
        fem.assemble_matrix(self._target, self._form)
        width = max(
            self._size, self._target.index_map(1).size_local + self._target.index_map(1).num_ghosts
        )
        matrix = sparse.csr_array((self._target.data.copy(), *self._pattern), (self._size, width))
        return matrix if width == self._size else matrix[:, : self._size]


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The product of vectors at each point."""
    return np.einsum("ip,ip->p", a, b)
