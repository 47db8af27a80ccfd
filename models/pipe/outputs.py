"""Quantities and fields of the pipe-flow model."""

from collections.abc import Callable

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.geometry import reference
from quasiflux.geometry.outline import outline
from quasiflux.models.pipe.inputs import Fluid
from quasiflux.models.pipe.section import Section
from quasiflux.results.fields import Field, gradient_at, values_at
from quasiflux.results.integrals import Integral
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import cellwise
from quasiflux.solvers.nonsmooth.primal import PrimalSolution
from quasiflux.solvers.variables import Unknown

import ufl
from dolfinx import fem


class FlowOutputs:
    """The flow rate, the rigid zones and the stress at the wall.

    Args:
        gradient: The given pressure gradient, unless the flow rate is given.
    """

    def __init__(self, section: Section, fluid: Fluid, u: Unknown, gradient: Data | None) -> None:
        self._section, self._fluid, self._u, self._given = section, fluid, u, gradient
        mesh, dx = section.mesh, ufl.Measure("dx", section.mesh.domain)
        self._flow_rate = Integral("flow_rate", u * dx, f"m^{mesh.dim + 1}/s")
        self._acceleration = Integral("acceleration", u.rate * dx)
        nodes = mesh.nodes[: mesh.owned]
        self._sizes = reference.volumes(nodes)
        if mesh.dim == 2:  # The side of a regular cell that is as thick.
            self._sizes *= 2.5 / reference.edge_lengths(nodes).max(axis=1)
        self._wall = mesh.sides(section.walls)

    def _gradient(self, flow: PrimalSolution) -> float:
        return flow.read(self._given.at) if self._given else flow.iterate.multiplier

    def _margin(self, flow: PrimalSolution) -> np.ndarray:
        """The stress beyond the yield stress up to which a cell's points count as rigid.

        The discrete shear rate vanishes on too small a set, so the bound is tied to the cell size.
        """
        least = self._fluid.yield_stress * self._section.perimeter / self._section.area
        return (
            0.1 * max(abs(self._gradient(flow)), least) * self._sizes / self._u.ufl_element().degree
        )

    def _threshold(self, flow: PrimalSolution) -> np.ndarray:
        """The shear rate at that stress."""
        k, n = self._fluid.power_law
        return (
            (self._margin(flow) / k) ** (1 / n)
            if self._fluid.yield_stress
            else -np.ones_like(self._sizes)
        )

    def _rigid(self, flow: PrimalSolution) -> np.ndarray:
        """Which quadrature points are."""
        tau, count = self._fluid.yield_stress, flow.points.per_cell
        still = flow.image_size() <= np.repeat(self._threshold(flow), count)
        if tau and self._fluid.power_law[1] < 1:  # The threshold may lie below round-off.
            stress = np.linalg.norm(flow.iterate.force, axis=0)
            still |= stress <= tau + np.repeat(self._margin(flow), count)
        return still

    def _wall_stress(self, flow: PrimalSolution) -> np.ndarray:
        """At the middle of each wall facet. Under rigid fluid it is not unique, and NaN."""
        mesh, space, (cells, sides) = self._section.mesh, self._u.function_space, self._wall
        corners, (k, n) = reference.vertices(mesh.dim), self._fluid.power_law
        middles = corners if mesh.dim == 1 else corners[reference.EDGES].mean(axis=1)
        slopes = gradient_at(
            space, flow.iterate.u[space.dofmap.list[cells]], mesh.nodes[cells], middles
        )
        shear = np.linalg.norm(slopes[np.arange(len(cells)), sides], axis=1)
        return np.where(
            shear > self._threshold(flow)[cells], self._fluid.yield_stress + k * shear**n, np.nan
        )

    def __call__(self, flow: PrimalSolution) -> Quantities:
        section, mesh, gradient = self._section, self._section.mesh, self._gradient(flow)
        speeds = flow.iterate.u  # A plug holds nodes, and between them polynomials overshoot.
        if not self._fluid.yield_stress:
            samples = reference.lagrange(mesh.dim, 6).points
            speeds = values_at(assembly.function(self._u.function_space, speeds), samples)
        forward, backward = mpi.largest(mesh.comm, speeds), mpi.smallest(mesh.comm, speeds)
        inertia = (self._fluid.density or 0.0) * self._acceleration.values(flow)[0]
        mean = (gradient * section.area - inertia) / section.perimeter
        local = self._wall_stress(flow)
        peak = max(mpi.largest(mesh.comm, local[np.isfinite(local)]), abs(mean))
        return {
            **self._flow_rate(flow),
            "pressure_gradient": Quantity(gradient, "Pa/m"),
            "max_velocity": Quantity(forward if forward >= -backward else backward, "m/s"),
            "rigid_area": Quantity(
                flow.points.integral(self._rigid(flow)), ("m", "m^2")[mesh.dim - 1]
            ),
            "wall_shear_stress": Quantity(mean, "Pa"),
            "max_wall_shear_stress": Quantity(peak, "Pa"),
        }

    def _stress_on_walls(self, flow: PrimalSolution) -> fem.Function:
        mesh = self._section.mesh
        by_side, edges = np.full((len(mesh.nodes), 3), np.nan), outline(mesh)
        by_side[self._wall] = self._wall_stress(flow)
        own, values = edges.ranks == mesh.comm.rank, np.zeros(len(edges))
        values[own] = by_side[edges.cells[own], 3 - edges.ends[own].sum(axis=1)]
        return edges.edgewise(mesh, values)

    def fields(self) -> dict[str, Field]:
        mesh = self._section.mesh

        def in_cells(values: Callable[[PrimalSolution], np.ndarray], unit: str) -> Field:
            return Field(
                lambda flow: cellwise(mesh.domain, flow.points.cell_means(values(flow))), unit
            )

        fields = {
            "velocity": Field(self._u, "m/s"),
            "shear_rate": in_cells(PrimalSolution.image_size, "1/s"),
            "rigid": in_cells(self._rigid, "1"),
        }
        return fields | (
            {"wall_shear_stress": Field(self._stress_on_walls, "Pa")} if mesh.dim == 2 else {}
        )
