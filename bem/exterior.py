"""The unbounded exterior of a mesh, condensed to one dense block on its boundary's dofs."""

from typing import Literal

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from quasiflux.bem import operators, potentials
from quasiflux.bem.panels import Panels
from quasiflux.core import limits, mpi
from quasiflux.geometry.outline import Outline

from dolfinx import fem

type Coupling = Literal["symmetric", "non-symmetric"]

_BYTES_PER_ENTRY = 130
"""Of the block on one rank, with the copies that assembly and factorisation make."""


def require_memory(panels: int, degree: int, comm: mpi.Comm) -> None:
    neighbours = mpi.ranks_on_this_machine(comm)
    fits = (0.8 * limits.MEMORY / (_BYTES_PER_ENTRY + 30 * (neighbours - 1))) ** 0.5
    most = int(min(mpi.smallest(comm, fits), limits.BOUNDARY_UNKNOWNS)) // degree
    cure = (
        "Their matrices are dense. Mesh the outline more coarsely, or enclose it in a little air."
    )
    limits.require_within(panels, most, f"boundary panels of degree {degree}", cure)


class Exterior:
    """For a trace u on some closed loops, the harmonic function outside and its flux φ.

    ⟨S u, v⟩ = −⟨φ, v⟩. With a `radius`, the function vanishes on a circle of that radius as far as
    its logarithmic part goes. Without, it is bounded and the net flux is zero. All data are the
    same on every rank, but for `block`, of which each rank holds some `rows`.
    """

    def __init__(
        self,
        edges: Outline,
        space: fem.FunctionSpace,
        radius: float | None,
        coupling: Coupling = "symmetric",
    ) -> None:
        self.comm, self.edges = space.mesh.comm, edges
        degree = space.element.basix_element.degree
        require_memory(len(edges), degree, self.comm)
        self.origin = edges.nodes.mean(axis=(0, 1))
        nodes, dofs = _trace_dofs(edges, space)
        self.dofs, first, local = np.unique(dofs, return_index=True, return_inverse=True)
        """The global numbers of the trace's dofs in the space."""
        self.panels = Panels.through(edges.nodes - self.origin, local, nodes)
        self.points = self.positions(nodes).reshape(2, -1)[:, first]
        # V is positive definite whenever its radius exceeds the diameter.
        self._radius = 4 * np.abs(self.panels.centres).max() + 2 * self.panels.lengths.max()
        share = np.array_split(np.arange(len(edges)), self.comm.size)[self.comm.rank]
        single, double = (
            _stacked(self.comm, part) for part in operators.layers(self.panels, share, self._radius)
        )
        self._jump = np.negative(double, out=double)
        self._jump += self.panels.mass / 2
        self.rows = np.array_split(np.arange(len(self.dofs)), self.comm.size)[self.comm.rank]
        if coupling == "symmetric":
            base = operators.hypersingular(self.panels, single)[self.rows]
        self._factor = cho_factor(single, overwrite_a=True, check_finite=False)

        # Any far field differs from V's own by a constant, which `level` gives for a trace.
        unit = self.panels.mass @ np.ones(len(self.dofs))
        self._equilibrium = self._inverse(unit)
        capacity = unit @ self._equilibrium
        self._level = self._jump.T @ self._equilibrium / capacity
        if radius is not None:
            lift = capacity * np.log(radius / self._radius) / (2 * np.pi)
            self._level *= lift / (1 + lift)
        self.bounded = radius is None

        left = self._jump if coupling == "symmetric" else self.panels.mass
        mine = left[:, self.rows]
        solved = self._inverse(mine if isinstance(mine, np.ndarray) else mine.toarray())
        self.block = solved.T @ self._jump
        self.block -= np.outer(solved.T @ unit, self._level)
        if coupling == "symmetric":
            self.block += base

    def _inverse(self, values: np.ndarray) -> np.ndarray:
        if values.ndim == 2:
            return cho_solve(self._factor, values, check_finite=False)
        # For one vector, LAPACK's solve takes many times longer than these two.
        upper = self._factor[0]
        return blas.dtrsv(upper, blas.dtrsv(upper, values, trans=1))

    def positions(self, t: np.ndarray) -> np.ndarray:
        """The points at parameters t on every panel, (coordinate, panel, point)."""
        z = self.panels.at(t)
        return np.array([z.real + self.origin[0], z.imag + self.origin[1]])

    def level(self, trace: np.ndarray) -> complex:
        """The value at infinity, if the field is bounded."""
        return self._level @ trace

    def flux(self, trace: np.ndarray) -> np.ndarray:
        """∂u/∂n outside, as `Panels` stores fluxes."""
        if np.iscomplexobj(trace):
            return self.flux(trace.real) + 1j * self.flux(trace.imag)
        return self.level(trace) * self._equilibrium - self._inverse(self._jump @ trace)

    def shifted(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ [1, 1j]

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Which points (point, coordinate) lie in the exterior."""
        return potentials.outside(self.panels, self.shifted(points))

    def influence(self, points: np.ndarray) -> np.ndarray:
        """Value, ∂x and ∂y at points, as matrices (3, point, ·) that act on `densities`."""
        blocks = potentials.influences(self.panels, self.shifted(points), self._radius)
        matrices = np.concatenate([np.array(block) for block in blocks], axis=1)
        matrices[0, :, : len(self.dofs)] += self._level
        return matrices

    def densities(self, trace: np.ndarray) -> np.ndarray:
        return np.r_[trace, self.flux(trace)]


def _stacked(comm: mpi.Comm, rows: np.ndarray) -> np.ndarray:
    if comm.size == 1:
        return rows
    counts = comm.allgather(rows.size)
    whole = np.empty((sum(counts) // rows.shape[1], rows.shape[1]))
    comm.Allgatherv(rows, [whole, counts])
    return whole


def _trace_dofs(edges: Outline, space: fem.FunctionSpace) -> tuple[np.ndarray, np.ndarray]:
    """The parameters of a Lagrange space's nodes along an edge, and each edge's global dofs."""
    element, own = space.element.basix_element, edges.ranks == space.mesh.comm.rank
    inner = element.degree - 1
    nodes = np.r_[-1, 2 * element.points[3 + 2 * inner : 3 + 3 * inner, 0] - 1, 1]
    start, end = edges.ends[own].T[..., None]
    along = np.where(start < end, np.arange(inner), np.arange(inner)[::-1])
    local = np.hstack([start, 3 + inner * (3 - start - end) + along, end])
    chosen = space.dofmap.list[edges.cells[own, None], local]
    dofs = np.zeros((len(edges), inner + 2), dtype=np.int64)
    dofs[own] = space.dofmap.index_map.local_to_global(chosen.ravel()).reshape(chosen.shape)
    return nodes, mpi.total(space.mesh.comm, dofs)
