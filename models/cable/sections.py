"""Solid sections: the vertices of a mesh are the sites, and an open boundary closes it."""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from quasiflux.bem.exterior import Exterior
from quasiflux.core import mpi
from quasiflux.core.data import Data
from quasiflux.core.errors import InputError
from quasiflux.core.materials import MU0
from quasiflux.forms import cable as forms
from quasiflux.forms.frames import Planar
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.cable.conductors import INDUCTANCE, Conductors
from quasiflux.models.cable.inputs import CableInputs
from quasiflux.models.coefficients import by_region
from quasiflux.models.critical.problem import POINTS, SHARES
from quasiflux.models.open_boundary import open_edges
from quasiflux.models.open_space import OpenPlane
from quasiflux.results.fields import Field
from quasiflux.results.probes import Probes
from quasiflux.solvers import assembly
from quasiflux.solvers.operators import Shared
from quasiflux.solvers.sites.media import SparseMedium
from quasiflux.solvers.sites.problem import Medium, SiteProblem
from quasiflux.solvers.sites.stepper import SiteSolution
from quasiflux.solvers.solution import diagnostics
from quasiflux.solvers.variables import Unknown

import ufl
from dolfinx import fem


def materials(mesh: Mesh, inputs: CableInputs) -> tuple[np.ndarray, np.ndarray]:
    """The conductor of each local cell, or −1 in empty space, and its j_c at `POINTS`."""
    labels, names = mesh.partition(inputs.regions), list(inputs.conductors)
    data = [each.critical_current_density or Data.constant(0) for each in inputs.regions.values()]
    numbers = np.array([names.index(name) if name in names else -1 for name in inputs.regions])
    return numbers[labels], by_region(mesh, labels, data, POINTS)


def critical_currents(mesh: Mesh, inputs: CableInputs) -> np.ndarray:
    """Of each conductor, with its curved outline."""
    conductor, density = (each[: mesh.owned] for each in materials(mesh, inputs))
    jacobians = reference.jacobians(mesh.element, mesh.nodes[: mesh.owned], POINTS)
    in_cells = (density * np.abs(reference.determinant(jacobians))) @ SHARES / 2
    sums = np.bincount(conductor + 1, in_cells, len(inputs.conductors) + 1)[1:]
    return mpi.total(mesh.comm, 1.0 * sums)


class MeshedSections:
    """A vertex that two conductors share belongs to the first of them."""

    def __init__(self, mesh: Mesh, conductors: Conductors) -> None:
        self._mesh, self._conductors, comm = mesh, conductors, mesh.comm
        self._space = space = fem.functionspace(mesh.domain, ("Lagrange", 1))
        geometry, dofs = mesh.domain.geometry, space.dofmap.list
        labels, density = materials(mesh, conductors.inputs)
        vertices = geometry.input_global_indices[geometry.dofmaps[0]]
        filled, count = labels >= 0, len(conductors.names)
        pairs = mpi.joined(comm, np.unique(vertices[filled] * count + labels[filled, None]))
        numbers, first = np.unique((pairs := np.unique(pairs)) // count, return_index=True)
        self._conductor = pairs[first] % count
        if len(lost := np.setdiff1d(np.arange(count), self._conductor)):
            raise InputError(
                f"regions.{conductors.names[lost[0]]}: all its vertices lie on other conductors. "
                "Use smaller cells."
            )
        site = np.searchsorted(numbers, vertices) % len(numbers)
        self._site_of_slot = np.full(assembly.local_size(space), -1)
        self._site_of_slot[dofs] = np.where(numbers[site] == vertices, site, -1)
        own = self._site_of_slot[: space.dofmap.index_map.size_local]
        slots = np.full(len(numbers), -1)
        slots[own[own >= 0]] = np.flatnonzero(own >= 0)
        self._shared = Shared(comm, slots)
        self._site, self._is_filled = site, filled
        """The site at each vertex of each local cell, where that is filled."""

        self._points = np.empty((len(self._site_of_slot), 2))
        self._points[dofs] = mesh.nodes
        thirds = reference.volumes(mesh.nodes)[:, None] / 3
        shares = thirds * (self._conductor[site] == labels[:, None])
        shares[mesh.owned :] = 0
        self._areas = self._summed(shares)
        critical = self._summed(shares * (density @ SHARES)[:, None])
        # Straight cells cut a little off a round wire, which would lower its critical current.
        lacking = conductors.critical / np.bincount(self._conductor, critical)
        self._critical = critical * np.maximum(lacking, 1)[self._conductor]
        self._shares = shares

    def _summed(self, values: np.ndarray) -> np.ndarray:
        """From the vertices of cells to the sites."""
        sums = np.bincount(self._site.ravel(), values.ravel(), len(self._conductor))
        return mpi.total(self._mesh.comm, 1.0 * sums)

    @cached_property
    def _curls(self) -> list[sparse.csr_array]:
        """For Bx and By, this rank's part of the matrix from A to their means around each site."""
        nodes, shares = self._mesh.nodes, self._shares
        facing = np.roll(nodes, 1, axis=1) - np.roll(nodes, -1, axis=1)
        curls = facing / reference.cross(facing[:, 0], facing[:, 1])[:, None, None]
        rows, columns = np.broadcast_arrays(self._site[..., None], self._space.dofmap.list[:, None])
        entries = (shares / self._areas[self._site])[..., None, None] * curls[:, None]
        shape = len(self._conductor), len(self._site_of_slot)
        return [
            sparse.csr_array((entries[..., k].ravel(), (rows.ravel(), columns.ravel())), shape)
            for k in range(2)
        ]

    def problem(self) -> SiteProblem:
        """Its unknown is the whole potential, that of the applied field included."""
        mesh, conductors, potential = self._mesh, self._conductors, Unknown(self._space)
        inputs, dx = conductors.inputs, ufl.Measure("dx", mesh.domain)
        exterior = Exterior(open_edges(mesh, ()), self._space, conductors.radius)
        space = OpenPlane(exterior, potential, inputs.applied_field, conductors.centre)
        sites = conductors.sites(
            self._conductor,
            np.transpose([self._shared.gather(each) for each in self._points.T]),
            self._critical,
            lambda system: SparseMedium(system, self._shared, self._site_of_slot, INDUCTANCE),
            self._potential,
            self._flux_density,
        )
        reluctivity = assembly.constant(mesh.domain, 1 / MU0)
        flux_density = Field(Planar().curl(potential), "T", 0)
        probes = Probes(mesh, inputs.probes, is_outside=exterior.contains)
        sizes = len(self._conductor), exterior.panels.trace_size
        return SiteProblem(
            name="superconducting-cable",
            mesh=mesh,
            unknowns=[potential],
            residual=forms.weak_form(potential, potential.test, reluctivity, dx)[1],
            blocks=[space.boundary],
            definite=True,
            sites=sites,
            step_cost=partial(_step_cost, conductors, *sizes),
            outputs=[
                conductors.quantities,
                probes.of({"flux_density": flux_density}),
                diagnostics,
            ],
            fields={
                "current_density": Field(self._current_density, "A/m^2"),
                "flux_density": flux_density,
                "electric_field": Field(lambda s: self._in_conductors(s.state.forces), "V/m"),
                "vector_potential": Field(potential, "Wb/m"),
            },
            outside=space.fields,
            view=conductors.view,
            warnings=space.boundary.warnings,
            notes=conductors.notes,
        )

    def _potential(self, medium: Medium, currents: np.ndarray, field: np.ndarray) -> np.ndarray:
        assert isinstance(medium, SparseMedium)
        applied = field @ forms.applied_potential(self._points - self._conductors.centre)
        return medium.field(currents) + applied

    def _flux_density(self, medium: Medium, currents: np.ndarray, field: np.ndarray) -> np.ndarray:
        potential = self._potential(medium, currents, field)
        return mpi.total(self._mesh.comm, np.transpose([curl @ potential for curl in self._curls]))

    def _current_density(self, solution: SiteSolution) -> fem.Function:
        return self._in_conductors(solution.state.sources / self._areas)

    def _in_conductors(self, values: np.ndarray) -> fem.Function:
        space = assembly.discontinuous(self._mesh.domain, 1)
        made = assembly.function(space, np.zeros(assembly.local_size(space)))
        made.x.array[space.dofmap.list] = values[self._site] * self._is_filled[:, None]
        return made


def _step_cost(conductors: Conductors, sites: int, panels: int, growth: float) -> float:
    """A factorisation costs as much as ten solves, and each conductor takes a solve."""
    size = growth * (sites + panels**2 / 30)
    return conductors.iterations * (5000 + size * (6 + len(conductors.names)) / 2)
