"""The unbounded exterior of bodies of revolution, for ψ = r A_θ. Here x is r, and y is z."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quasiflux.bem import ring_operators, ring_potentials
from quasiflux.bem.condensed import Condensed, Coupling
from quasiflux.bem.runs import Surroundings
from quasiflux.core import mpi
from quasiflux.geometry.outline import Outline
from quasiflux.geometry.resolution import touches_axis

from dolfinx import fem


class RingExterior(Condensed):
    """For a trace ψ, the solution of div(∇ψ / r) = 0 outside, and its flux λ = (∂ψ/∂n) / r.

    ⟨S ψ, v⟩ = −⟨λ, v⟩, with plain arc length. No edge lies on the axis, so a chain of edges may
    end there. Traces must vanish on the axis.
    """

    def __init__(
        self,
        edges: Outline,
        space: fem.FunctionSpace,
        coupling: Coupling = "symmetric",
        surroundings: Surroundings | None = None,
    ) -> None:
        r, z = edges.nodes.transpose(2, 0, 1)
        self._extent = float(max(r.max(), np.ptp(z)))
        nodes = edges.nodes.copy()
        nodes[:, [0, -1], 0] = self._radii(r[:, [0, -1]])
        super().__init__(
            replace(edges, nodes=nodes), space, np.array([0.0, z.mean()]), surroundings
        )
        self.points[0] = self._radii(self.points[0])
        single, double, hypersingular = (
            mpi.total(self.comm, part)
            for part in ring_operators.layers(self.panels, self.comm.rank, self.comm.size)
        )
        self._condense(
            single, double, hypersingular[self.rows] if coupling == "symmetric" else None
        )

    def _radii(self, r: np.ndarray) -> np.ndarray:
        return np.where(touches_axis(r, self._extent), 0.0, r)

    def shifted(self, points: np.ndarray) -> np.ndarray:
        return self._radii(points[:, 0]) + 1j * (points[:, 1] - self.origin[1])

    def slope_per_flux(self, x: np.ndarray) -> np.ndarray:
        return x[0]

    def contains(self, points: np.ndarray) -> np.ndarray:
        return ring_potentials.outside(self.panels, self.shifted(points))

    def influence(self, points: np.ndarray) -> np.ndarray:
        """A_θ, B_r and B_z at points, as matrices (3, point, ·) that act on `densities`."""
        sources = np.arange(len(self.panels))
        return np.hstack([*ring_potentials.influences(self.panels, self.shifted(points), sources)])

    def gradients(self, points: np.ndarray, sources: np.ndarray) -> Iterator[np.ndarray]:
        for x in np.array_split(self.shifted(points), len(points) // 200 + 1):
            blocks = ring_potentials.influences(self.panels, x, np.flatnonzero(sources))
            _, radial, axial = np.hstack([*blocks])
            yield x.real[:, None] * np.array([axial, -radial])
