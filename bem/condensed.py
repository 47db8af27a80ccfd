"""What all unbounded exteriors share: panels, and one dense block on the boundary's dofs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import blas, cho_factor, cho_solve, solve_triangular

from quasiflux.bem.runs import Surroundings
from quasiflux.bem.trace_space import trace_space
from quasiflux.core import limits, mpi
from quasiflux.core.progress import remark
from quasiflux.geometry.outline import Outline

from dolfinx import fem

type Coupling = Literal["symmetric", "non-symmetric"]

_BYTES_PER_ENTRY = 130
"""Of the block on one rank, with the copies that assembly and factorisation make."""


def most_dense_unknowns(bytes_per_entry: float, comm: mpi.Comm) -> int:
    """The largest dense matrix that fits, if an entry takes so much of its machine's memory."""
    fits = (0.8 * limits.MEMORY / bytes_per_entry) ** 0.5
    return int(min(mpi.smallest(comm, fits), limits.BOUNDARY_UNKNOWNS))


def require_memory(panels: int, degree: int, comm: mpi.Comm) -> None:
    neighbours = mpi.ranks_on_this_machine(comm)
    most = most_dense_unknowns(_BYTES_PER_ENTRY + 30 * (neighbours - 1), comm) // degree
    cure = (
        "Their matrices are dense. Mesh the outline more coarsely, or enclose it in a little air."
    )
    limits.require_within(panels, most, f"boundary panels of degree {degree}", cure)


class Condensed(ABC):
    """An exterior as the matrix S from a trace u to its flux φ: ⟨S u, v⟩ = −⟨φ, v⟩.

    All data are the same on every rank, but for `block`, of which each rank holds some `rows`.
    The panels' coordinates are measured from `origin`.
    """

    def __init__(
        self,
        edges: Outline,
        space: fem.FunctionSpace,
        origin: np.ndarray,
        surroundings: Surroundings | None,
    ) -> None:
        self.comm, self.edges, self.origin = space.mesh.comm, edges, origin
        self.trace = trace_space(edges, space, origin, surroundings)
        self.panels = panels = self.trace.panels
        require_memory(len(panels), panels.degree, self.comm)
        first = np.unique(panels.dofs, return_index=True)[1]
        self.points = self.positions(panels.nodes).reshape(2, -1)[:, first]
        self.rows = np.array_split(np.arange(panels.trace_size), self.comm.size)[self.comm.rank]

    def _condense(
        self, single: np.ndarray, double: np.ndarray, hypersingular: np.ndarray | None
    ) -> None:
        """Make `block` from V and K, which are overwritten, and from this rank's rows of W.

        With B = M/2 − K, it is W + Bᵀ V⁻¹ B. Without W, it is the non-symmetric Mᵀ V⁻¹ B.
        """
        remark(f"condensing {len(single):,} boundary unknowns", is_long=len(single) > 2000)
        self._jump = np.negative(double, out=double)
        mass = self.panels.mass.tocoo()
        self._jump[mass.coords] += mass.data / 2
        self._factor = cho_factor(single.T, overwrite_a=True, check_finite=False)
        if hypersingular is None:
            self.block = self._inverse(self.panels.mass[:, self.rows].toarray()).T @ self._jump
            return
        halves = solve_triangular(self._factor[0], self._jump, trans="T", check_finite=False)
        self.block = hypersingular
        self.block += (halves if self.comm.size == 1 else halves[:, self.rows]).T @ halves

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

    def flux(self, trace: np.ndarray) -> np.ndarray:
        """The flux outside, as `Panels` stores fluxes."""
        if np.iscomplexobj(trace):
            return self._real_flux(trace.real) + 1j * self._real_flux(trace.imag)
        return self._real_flux(trace)

    def _real_flux(self, trace: np.ndarray) -> np.ndarray:
        return -self._inverse(self._jump @ trace)

    def densities(self, trace: np.ndarray) -> np.ndarray:
        return np.r_[trace, self.flux(trace)]

    def through_edges(self, flux: np.ndarray) -> np.ndarray:
        """The integral of a flux over each edge of the mesh."""
        primitives = legendre.legint(flux.reshape(len(self.panels), -1).T)[:, self.trace.panel_of]
        start, end = legendre.legval(self.trace.spans.T, primitives[:, None], tensor=False)
        return end - start

    @property
    def edge_lengths(self) -> np.ndarray:
        return self.panels.lengths[self.trace.panel_of] * np.diff(self.trace.spans)[:, 0] / 2

    @abstractmethod
    def slope_per_flux(self, x: np.ndarray) -> np.ndarray | float:
        """∂u/∂n for a unit flux, at positions (coordinate, ...)."""

    @abstractmethod
    def contains(self, points: np.ndarray) -> np.ndarray:
        """Which points (point, coordinate) lie in the exterior."""

    @abstractmethod
    def influence(self, points: np.ndarray) -> np.ndarray:
        """A potential and two components of its field, as matrices (3, point, ·) on `densities`."""

    @abstractmethod
    def gradients(self, points: np.ndarray, sources: np.ndarray) -> Iterator[np.ndarray]:
        """∇u likewise, in blocks of points. Only the columns of the panels `sources` are valid."""
