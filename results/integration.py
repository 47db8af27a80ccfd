"""Quadrature points of a mesh, for comparing fields with formulas that UFL cannot state."""

import basix
import numpy as np

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.fields import gradient_at, values_at
from quasiflux.solvers.assembly import local_size

from dolfinx import fem


class Quadrature:
    """A rule that is exact for polynomials of some degree, on this rank's own cells.

    Values are arrays (cell, point). `x` holds such an array for each coordinate.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self._mesh = mesh
        self.points, weights = basix.make_quadrature(mesh.element.cell_type, degree)
        nodes = mesh.nodes[: mesh.owned]
        jacobians = reference.jacobians(mesh.element, nodes, self.points)
        self.weights = weights * np.abs(np.linalg.det(jacobians))
        self.x = np.moveaxis(reference.map_points(mesh.element, nodes, self.points), -1, 0)

    def values(self, function: fem.Function) -> np.ndarray:
        """A Lagrange function at the points; for vectors, with the component first."""
        values = np.moveaxis(values_at(function, self.points)[: self._mesh.owned], -1, 0)
        return values[0] if len(values) == 1 else values

    def gradient(self, function: fem.Function) -> np.ndarray:
        space = function.function_space
        dofs, nodes = function.x.array[space.dofmap.list], self._mesh.nodes
        return np.moveaxis(gradient_at(space, dofs, nodes, self.points)[: self._mesh.owned], -1, 0)

    def load(
        self, space: fem.FunctionSpace, values: np.ndarray, slopes: np.ndarray | None = None
    ) -> np.ndarray:
        """This rank's share of ∫ values v + slopes·∇v, for each function v of a Lagrange space."""
        shapes, *tables = reference.tabulate(space.element.basix_element, self.points, 1)
        local = (values * self.weights) @ shapes
        if slopes is not None:
            nodes = self._mesh.nodes[: self._mesh.owned]
            inverse = np.linalg.inv(reference.jacobians(self._mesh.element, nodes, self.points))
            pulled = np.einsum("cqdx,xcq->dcq", inverse, slopes * self.weights)
            local += (pulled @ np.array(tables)).sum(axis=0)
        dofs = space.dofmap.list[: self._mesh.owned]
        return np.bincount(dofs.ravel(), local.ravel(), local_size(space))

    def integral(self, values: np.ndarray) -> complex:
        """The integral over all ranks, summed over any leading axes."""
        return mpi.total(self._mesh.comm, (values * self.weights).sum())
