"""The fluxes of the diffusion model. They count what flows in."""

from collections.abc import Mapping

import numpy as np

from quasiflux.bem.coupling import OpenBoundary
from quasiflux.core import mpi
from quasiflux.core.pairs import sides_of
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.forms.frames import Frame
from quasiflux.geometry.connectivity import facets_of
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import Nodes
from quasiflux.models.diffusion.inputs import DiffusionInputs
from quasiflux.results.integrals import Integral
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import over_facets
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.links import Links
from quasiflux.solvers.problem import OutsideFields
from quasiflux.solvers.solution import Solution

import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class BoundaryFluxes:
    """Given inflows, and on boundaries with a value or a partner the reactions.

    Reactions converge twice as fast as gradients, and balance the sources exactly. That of a dof on
    two boundaries is split evenly, and then corrected by their own fluxes. Where a paired side ends
    at a value, both of its ends count for the boundary with that value.
    """

    def __init__(
        self,
        mesh: Mesh,
        inputs: DiffusionInputs,
        space: fem.FunctionSpace,
        inflows: Mapping[str, tuple[Expr, ufl.Measure]],
        fixed: Mapping[str, Fixed],
        flux_density: Expr,
        frame: Frame,
        links: Links,
    ) -> None:
        self._pairs, sides = inputs.pairs, sides_of(inputs.pairs)
        self._names = [*inputs.boundaries, *sides]
        self._integrals = {
            name: Integral(name, frame.weight * q * ds) for name, (q, ds) in inflows.items()
        }
        self._dofs = {name: links.with_partners(each.dofs) for name, each in fixed.items()}
        held = np.concatenate([np.empty(0, dtype=int), *self._dofs.values()])
        for name in sides:
            self._dofs[name] = np.setdiff1d(Nodes.on_boundary(mesh, space, name).dofs, held)
        dofs = np.concatenate([np.empty(0, dtype=int), *self._dofs.values()])
        self._owners = np.bincount(dofs, minlength=assembly.local_size(space))
        shared = (n for n in fixed if mpi.largest(mesh.comm, self._owners[self._dofs[n]]) > 1)
        self.at_corners = [f"flux.{name}" for name in shared]
        """The fluxes that take a share of a corner's, which is only as good as the gradient."""
        if mpi.largest(mesh.comm, self._owners) <= 1 and not sides:
            return
        inflow = -frame.weight * ufl.dot(flux_density, ufl.FacetNormal(mesh.domain))
        # What leaves through a periodic side near a value comes back through its partner.
        leaking = [*fixed, *sides_of(tuple(pair for pair in self._pairs if pair.sign < 0))]
        for name, dofs in self._dofs.items():
            share = fem.Function(space, dtype=np.float64)
            share.x.array[dofs] = 1 / self._owners[dofs]
            others = facets_of(mesh, leaking if name in fixed else self._dofs)
            correction = inflow * over_facets(mesh.domain, mesh.facets(name))
            correction -= share * inflow * over_facets(mesh.domain, others)
            self._integrals[name] = Integral(name, correction)

    def __call__(self, solution: Solution) -> Quantities:
        fluxes = dict.fromkeys(self._names, 0.0)
        for name, integral in self._integrals.items():
            fluxes[name] += integral.values(solution.balanced)[0]
        # The unknowns are u and its deviations, each with the reaction of its own tier of cells.
        system = solution.system
        reaction = solution.reaction() if self._dofs else np.empty(0)
        reaction = np.sum([reaction[slots] for slots in system.slots.values()], axis=0)
        for name, dofs in self._dofs.items():
            fluxes[name] += mpi.total(system.comm, reaction[dofs] @ (1 / self._owners[dofs]))
        for first, second, sign in self._pairs:
            mean = (fluxes[first] - sign * fluxes[second]) / 2
            fluxes[first], fluxes[second] = mean, -sign * mean
        return {f"flux.{name}": Quantity(value, "1") for name, value in fluxes.items()}


class ExteriorOutputs:
    """The flux through an open boundary, and the field beyond it."""

    def __init__(self, mesh: Mesh, boundary: OpenBoundary) -> None:
        self._mesh, self._boundary, self._exterior = mesh, boundary, boundary.exterior
        masks = {name: self._exterior.edges.on(mesh, name) for name in mesh.boundaries}
        self._named = {n: on for n, on in masks.items() if on.any() and on.sum() == mesh.count(n)}

    def _by_edge(self, solution: Solution) -> np.ndarray:
        """The flux through each edge, as the scheme's equations see it."""
        flux = self._boundary.densities(solution.balanced)()[self._exterior.panels.trace_size :]
        return self._boundary.coefficient * self._exterior.through_edges(flux)

    def __call__(self, solution: Solution) -> Quantities:
        by_edge, exterior = self._by_edge(solution), self._exterior
        found = {f"flux.{name}": by_edge[on].sum() for name, on in self._named.items()}
        found["exterior_flux"] = by_edge.sum()
        found["far_field_coefficient"] = by_edge.sum() / (2 * np.pi * self._boundary.coefficient)
        if exterior.bounded:
            found["far_field_value"] = exterior.level(self._boundary.outer_trace(solution)())
        return {name: Quantity(value, "1") for name, value in found.items()}

    def flux_on_panels(self, solution: Solution) -> fem.Function:
        means = self._by_edge(solution) / self._exterior.edge_lengths
        return self._exterior.edges.edgewise(self._mesh, means)

    def fields(self, solution: Solution) -> OutsideFields:
        boundary, densities = self._boundary, self._boundary.densities(solution)

        def values(points: np.ndarray) -> dict[str, np.ndarray]:
            found = boundary.outer_field(points, densities()).T
            return {"u": found[:, :1], "flux_density": -boundary.coefficient * found[:, 1:]}

        return OutsideFields(self._exterior.contains, values)
