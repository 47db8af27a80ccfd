"""An obstacle between the vertices: how far to lift them to clear it, and the peaks they miss."""

from typing import Any

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data
from quasiflux.core.errors import place
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.refining.formulas import MOST_CELLS, samples
from quasiflux.models.coefficients import Points, real
from quasiflux.solvers.assembly import local_size
from quasiflux.solvers.numbering import Numbering

_STENCIL = 0.1
"""The size of the stencils for second derivatives, relative to their cell."""


def vertex_shifts(mesh: Mesh, space: Any, obstacle: Data, sign: float, shift: str) -> Any:
    """For each dof, or one number for all. `sign` is 1 for a lower obstacle and −1 for an upper."""
    if shift == "none" or not obstacle.in_space:
        return 0.0
    if shift == "global":
        return _global_shift(mesh, obstacle)
    lifts = np.zeros(local_size(space))
    np.maximum.at(lifts, space.dofmap.list, _local_shifts(mesh, obstacle, sign)[:, None])
    return Numbering.of(space).largest(lifts)


def missed_peaks(mesh: Mesh, key: str, obstacle: Data | None, sign: float, u: Any) -> list[str]:
    """A warning if the obstacle rises well above `u`, given at all vertices of each own cell."""
    if not obstacle or not obstacle.in_space or obstacle.is_ufl:
        return []
    if mpi.total(mesh.comm, mesh.owned) > MOST_CELLS:
        return []

    def excesses() -> np.ndarray:
        found = -(sign * u).max(axis=1)
        for cells, lattice in samples(mesh.nodes[: mesh.owned, : mesh.dim + 1], mesh.extent):
            with np.errstate(all="ignore"):
                heights = sign * obstacle.unchecked(Points(mesh, cells, lattice).x, 0.0).real
            found[cells] += np.nan_to_num(heights, nan=-np.inf).max(axis=1)
        return found

    worst = mpi.largest(mesh.comm, excess := mpi.together(mesh.comm, excesses))
    top, bottom = mpi.largest(mesh.comm, u), mpi.smallest(mesh.comm, u)
    if worst <= 0.05 * (top - bottom) + 1e-9 * abs(top):
        return []
    point = mpi.at_largest(mesh.comm, excess, mesh.nodes[: mesh.owned].mean(axis=1))
    return [
        f"The mesh does not resolve the {key} obstacle: near {place(point)} it reaches "
        f"{worst:.3g} past the solution between the vertices, so results may be far off. Use "
        "smaller cells, or put a vertex on its tip."
    ]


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
        values = real(Points(mesh, cells, stencil).read(obstacle))
        hessians = inverse @ np.einsum("abf,cf->cab", seconds, values) @ inverse.transpose(0, 2, 1)
        steepest = max(steepest, mpi.largest(mesh.comm, np.abs(np.linalg.eigvalsh(hessians))))
    return steepest * mpi.largest(mesh.comm, reference.edge_lengths(corners)) ** 2


def _local_shifts(mesh: Mesh, obstacle: Data, sign: float) -> np.ndarray:
    """For each local cell, 1.1 times the most that the obstacle rises above its interpolant."""
    within = reference.lagrange(mesh.dim, 6).points
    values = real(Points(mesh, np.arange(len(mesh.nodes)), within).read(obstacle))
    shapes = reference.tabulate(reference.lagrange(mesh.dim, 1), within)[0]
    excess = sign * (values - values[:, : mesh.dim + 1] @ shapes.T)
    return 1.1 * excess.max(axis=1, initial=0)
