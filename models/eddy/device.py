"""The regions, windings and unknowns of a planar device on one mesh."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from quasiflux.core import mpi
from quasiflux.forms import eddy as forms
from quasiflux.forms.frames import Planar
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import cell_sources
from quasiflux.models.eddy.inputs import EddyInputs
from quasiflux.models.eddy.layout import rotor_centres
from quasiflux.models.eddy.rotors import Rotors
from quasiflux.models.laws import Law, measure_for, regionwise
from quasiflux.results.integrals import Parts
from quasiflux.solvers import assembly
from quasiflux.solvers.assembled import Term
from quasiflux.solvers.assembly import cellwise, constant, over_cells
from quasiflux.solvers.projection import interpolated
from quasiflux.solvers.variables import Derived, Lumped, Unknown, Variable, by_part

import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class MeshedDevice:
    """Turns the inputs into the functions and measures that the forms are written in.

    The terminals are the solid conductors, then the coils. Arrays have one entry for each region.
    """

    def __init__(
        self, mesh: Mesh, inputs: EddyInputs, degree: int, laws: Mapping[str, Law]
    ) -> None:
        self.mesh, self.inputs, self.degree = mesh, inputs, degree
        self.names, regions = list(inputs.regions), inputs.regions.values()
        self.labels = mesh.partition(inputs.regions, "material")
        self.centres = rotor_centres(mesh, inputs)
        self.is_solid = np.isin(self.names, inputs.solids)
        self.is_source = np.array([region.current_density is not None for region in regions])
        self.is_magnetic = np.array([abs(r.relative_permeability - 1) > 1e-12 for r in regions])
        self.has_law = np.isin(self.names, list(laws))
        self.is_magnetic |= self.has_law
        self.terminal, turns = self._windings()
        self.carries_current = self.is_source | (self.terminal >= 0)

        space, solids = fem.functionspace(mesh.domain, ("Lagrange", degree)), len(inputs.solids)
        self.potential = Unknown(space)
        solid = np.where(self.is_solid, self.terminal, -1)
        self.drop_integrals = Lumped(mesh.domain, solid[self.labels], solids, only_rate=True)
        self.currents = Lumped(mesh.domain, self.terminal[self.labels], solids + len(inputs.coils))
        densities = [region.current_density for region in regions]
        self.sources = cell_sources(
            mesh, self.labels, densities, lambda: assembly.discontinuous(mesh.domain, degree)
        )

        sigma = np.array(list(inputs.conductivities.values()))
        speeds = np.array([region.angular_velocity or 0.0 for region in regions])
        turning = self.is_solid & (speeds != 0)
        self.rotors, velocity = None, ufl.zero(2)
        if turning.any():
            centres = np.array([self.centres.get(name, (0, 0)) for name in self.names])
            speed, rotation = self.by_region(speeds), self.rotation(self.by_region(centres))
            self.rotors = Rotors(mesh, Unknown(space), turning[self.labels], speed, rotation)
            velocity = speed * rotation
        reluctivity = self.by_region(np.array([1 / region.permeability for region in regions]))
        vector_laws = {name: forms.isotropic(law) for name, law in laws.items()}
        self.symbols = forms.Device(
            frame=Planar(constant(mesh.domain, inputs.depth)),
            magnetic_field=regionwise(mesh, self.names, lambda b: reluctivity * b, vector_laws),
            conductivity=self.by_region(sigma * self.is_solid),
            resistivity=self.by_region(np.divide(1, sigma, out=0 * sigma, where=sigma > 0)),
            turns=self.by_region(turns),
            given_density=sum(self.sources, ufl.zero()),
            velocity=velocity,
            dx=measure_for(mesh, degree, laws),
            solids=self.measure(self.is_solid),
            rotors=self.measure(turning),
            coils=self.measure((self.terminal >= 0) & ~self.is_solid),
            sources=self.measure(self.is_source),
        )

    def by_region(self, values: np.ndarray) -> fem.Function:
        return cellwise(self.mesh.domain, values[self.labels])

    def measure(self, chosen: np.ndarray) -> ufl.Measure:
        """The measure on some regions."""
        return over_cells(self.mesh.domain, np.flatnonzero(chosen[self.labels]))

    def parts(self, chosen: np.ndarray) -> Parts:
        """Some regions, for an integral over each."""
        numbers = np.where(chosen, np.cumsum(chosen) - 1, -1)
        return Parts(numbers[self.labels], [self.names[k] for k in np.flatnonzero(chosen)])

    def rotation(self, centre: Expr) -> Expr:
        return forms.rotation(ufl.SpatialCoordinate(self.mesh.domain), centre)

    @cached_property
    def _regions(self) -> Variable:
        return Variable(*by_part(self.mesh.domain, self.labels), len(self.names))

    def _windings(self) -> tuple[np.ndarray, np.ndarray]:
        """The terminal of each region or −1, and its turns per area."""
        test = ufl.TestFunction(self._regions.function_space)
        areas = mpi.total(self.mesh.comm, Term(test * ufl.dx, self._regions).vector())
        sides: list[tuple[int, float, Sequence[str]]]
        sides = [(k, 1.0, (name,)) for k, name in enumerate(self.inputs.solids)]
        for k, coil in enumerate(self.inputs.coils.values(), len(sides)):
            sides += [(k, coil.turns, coil.positive), (k, -coil.turns, coil.negative)]
        terminal, turns = np.full(len(self.names), -1), np.zeros(len(self.names))
        for k, count, names in sides:
            if chosen := [self.names.index(name) for name in names]:
                terminal[chosen], turns[chosen] = k, count / areas[chosen].sum()
        return terminal, turns

    @cached_property
    def _source_integrals(self) -> list[assembly.Matrix]:
        test = ufl.TestFunction(self._regions.function_space)
        trials = (ufl.TrialFunction(source.function_space) for source in self.sources)
        return [
            Term(ufl.inner(trial, test) * self.symbols.sources, self._regions, source).matrix()
            for source, trial in zip(self.sources, trials, strict=True)
        ]

    def given_currents(self, t: float) -> np.ndarray:
        """The current that its given density makes in each region. Collective."""
        pairs = zip(self._source_integrals, self.sources, strict=True)
        local = sum(
            (matrix @ source.read(t) for matrix, source in pairs), np.zeros(len(self.names))
        )
        return np.sum(self.mesh.comm.allgather(local), axis=0) if self.sources else local

    @cached_property
    def current_density(self) -> Derived:
        """J at the nodes.

        In a thin skin it is a small difference of large terms, which squaring first would lose.
        """
        d, rate = self.symbols, self.drop_integrals.rate - self.potential.rate
        coil_turns = d.turns * self.by_region(1.0 * ~self.is_solid)
        density = d.given_density + d.conductivity * rate + coil_turns * self.currents
        if self.rotors:
            density -= d.conductivity * self.rotors.speed * self.rotors.slope
        return interpolated(
            density, self.potential.function_space, self.parts(self.carries_current).labels
        )
