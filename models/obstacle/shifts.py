"""How far to lift the vertices so that u clears an obstacle between them too."""

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import CellPoints
from quasiflux.solvers.assembly import local_size
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.real_data import real

from dolfinx import fem

_STENCIL = 0.1
"""The size of the stencils for second derivatives, relative to their cell."""


def vertex_shifts(
    mesh: Mesh, space: fem.FunctionSpace, obstacle: Data, sign: float, shift: str
) -> np.ndarray | float:
    """For each dof, or one number for all. `sign` is 1 for a lower obstacle and −1 for an upper."""
    if shift == "none" or not obstacle.in_space:
        return 0.0
    if shift == "global":
        return _global_shift(mesh, obstacle)
    lifts = np.zeros(local_size(space))
    np.maximum.at(lifts, space.dofmap.list, _local_shifts(mesh, obstacle, sign)[:, None])
    return Numbering.of(space).largest(lifts)


def _global_shift(mesh: Mesh, obstacle: Data) -> float:
    """Zhang's h² |ψ|_{2,∞}, with the second derivatives sampled at the corners of each cell."""
    dim, cells = mesh.dim, np.arange(mesh.owned)
    quadratic, corners = reference.lagrange(dim, 2), mesh.nodes[cells]
    # The second derivatives of the shape functions, which are constant, (direction, direction, ·).
    slopes = reference.tabulate(quadratic, reference.vertices(dim), 1)[1:]
    seconds = (slopes[:, 1:] - slopes[:, :1]) / _STENCIL**2
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    steepest = 0.0
    for corner in reference.vertices(dim):
        stencil = corner + _STENCIL * (quadratic.points - corner)
        values = real(CellPoints(mesh, cells, stencil).read(obstacle))
        hessians = inverse @ np.einsum("abf,cf->cab", seconds, values) @ inverse.transpose(0, 2, 1)
        steepest = max(steepest, mpi.largest(mesh.comm, np.abs(np.linalg.eigvalsh(hessians))))
    return steepest * mpi.largest(mesh.comm, reference.edge_lengths(corners)) ** 2


def _local_shifts(mesh: Mesh, obstacle: Data, sign: float) -> np.ndarray:
    """For each local cell, 1.1 times the most that the obstacle rises above its interpolant."""
    within = reference.lagrange(mesh.dim, 6).points
    values = real(CellPoints(mesh, np.arange(len(mesh.nodes)), within).read(obstacle))
    shapes = reference.tabulate(reference.lagrange(mesh.dim, 1), within)[0]
    excess = sign * (values - values[:, : mesh.dim + 1] @ shapes.T)
    return 1.1 * excess.max(axis=1, initial=0)
