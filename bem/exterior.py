"""The unbounded exterior of a plane mesh, for the Laplace equation."""

from collections.abc import Iterator

import numpy as np

from quasiflux.bem import operators, potentials
from quasiflux.bem.condensed import Condensed, Coupling, require_memory
from quasiflux.bem.runs import Surroundings
from quasiflux.core import mpi
from quasiflux.geometry.outline import Outline

from dolfinx import fem

__all__ = ["Coupling", "Exterior", "require_memory"]


class Exterior(Condensed):
    """For a trace u on some closed loops, the harmonic function outside and its flux φ.

    ⟨S u, v⟩ = −⟨φ, v⟩. With a `radius`, the function vanishes on a circle of that radius as far as
    its logarithmic part goes. Without, it is bounded and the net flux is zero.
    """

    def __init__(
        self,
        edges: Outline,
        space: fem.FunctionSpace,
        radius: float | None,
        coupling: Coupling = "symmetric",
        surroundings: Surroundings | None = None,
    ) -> None:
        super().__init__(edges, space, edges.nodes.mean(axis=(0, 1)), surroundings)
        # V is positive definite whenever its radius exceeds the diameter.
        self._radius = 4 * np.abs(self.panels.centres).max() + 2 * self.panels.lengths.max()
        share = np.array_split(np.arange(len(self.panels)), self.comm.size)[self.comm.rank]
        single, double = (
            _stacked(self.comm, part) for part in operators.layers(self.panels, share, self._radius)
        )
        is_symmetric = coupling == "symmetric"
        base = operators.hypersingular(self.panels, single)[self.rows] if is_symmetric else None
        self._condense(single, double, base)

        # Any far field differs from V's own by a constant, which `level` gives for a trace.
        unit = self.panels.mass @ np.ones(self.panels.trace_size)
        self._equilibrium = self._inverse(unit)
        capacity = unit @ self._equilibrium
        self._level = self._jump.T @ self._equilibrium / capacity
        if radius is not None:
            lift = capacity * np.log(radius / self._radius) / (2 * np.pi)
            self._level *= lift / (1 + lift)
        self.bounded = radius is None
        left = (self._jump if is_symmetric else self.panels.mass).T @ self._equilibrium
        self.block -= np.outer(left[self.rows], self._level)

    def level(self, trace: np.ndarray) -> complex:
        """The value at infinity, if the field is bounded."""
        return self._level @ trace

    def _real_flux(self, trace: np.ndarray) -> np.ndarray:
        return self.level(trace) * self._equilibrium + super()._real_flux(trace)

    def slope_per_flux(self, x: np.ndarray) -> float:
        return 1.0

    def shifted(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ [1, 1j]

    def contains(self, points: np.ndarray) -> np.ndarray:
        return potentials.outside(self.panels, self.shifted(points))

    def influence(self, points: np.ndarray) -> np.ndarray:
        """Value, ∂x and ∂y at points, as matrices (3, point, ·) that act on `densities`."""
        blocks = potentials.influences(self.panels, self.shifted(points), self._radius)
        matrices = np.concatenate([np.array(block) for block in blocks], axis=1)
        matrices[0, :, : self.panels.trace_size] += self._level
        return matrices

    def gradients(self, points: np.ndarray, sources: np.ndarray) -> Iterator[np.ndarray]:
        return (np.array(b[1:]) for b in potentials.influences(self.panels, self.shifted(points)))


def _stacked(comm: mpi.Comm, rows: np.ndarray) -> np.ndarray:
    if comm.size == 1:
        return rows
    counts = comm.allgather(rows.size)
    whole = np.empty((sum(counts) // rows.shape[1], rows.shape[1]))
    comm.Allgatherv(rows, [whole, counts])
    return whole
