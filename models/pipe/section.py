"""The flow in one meshed section: one steady solve or time step, and its outputs."""

from functools import cached_property
from typing import Any, NamedTuple

import basix
import numpy as np

from quasiflux.core import mpi
from quasiflux.forms import pipe_flow as forms
from quasiflux.forms.nonsmooth import tangent
from quasiflux.geometry import reference
from quasiflux.geometry.connectivity import outer_facets, outline_except
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.pipe.inputs import PipeInputs
from quasiflux.solvers import assembly
from quasiflux.solvers.nonsmooth import newton
from quasiflux.solvers.nonsmooth.cones import Law, interior_point
from quasiflux.solvers.nonsmooth.pointwise import Pointwise, dot
from quasiflux.solvers.numbering import Numbering

import ufl
from dolfinx import fem

_SMALLEST_REGULARIZATION = 1e-8
"""Relative to a typical shear rate. Below it Newton's method stalls, and ε changes nothing."""


def wall_facets(mesh: Mesh, inputs: PipeInputs) -> np.ndarray:
    named = [mesh.facets(name) for name, given in inputs.boundaries.items() if not given.symmetry]
    return np.concatenate([outline_except(mesh, inputs.boundaries), *named])


def area_and_perimeter(mesh: Mesh, walls: np.ndarray) -> tuple[float, float]:
    """A wall inside the section is wetted on both sides."""
    measures = ufl.Measure("dx", mesh.domain), assembly.over_facets(mesh.domain, walls)
    area, perimeter = (assembly.integrate(1 * measure) for measure in measures)
    cells, sides = mesh.sides(np.setdiff1d(walls, outer_facets(mesh.domain)))
    fins = reference.measures(mesh.nodes[cells[:, None], reference.faces(mesh.dim)[sides]])
    return area, perimeter + mpi.total(mesh.comm, fins.sum())


class Flow(NamedTuple):
    iterate: newton.Iterate
    gradient: float

    @property
    def velocity(self) -> np.ndarray:
        return self.iterate.u


class Section:
    def __init__(self, mesh: Mesh, inputs: PipeInputs, degree: int) -> None:
        self.mesh, self.fluid, self.degree = mesh, inputs.fluid, degree
        self.space = space = fem.functionspace(mesh.domain, ("Lagrange", degree))
        self.walls = wall_facets(mesh, inputs)
        self.numbering = Numbering.of(
            space, fem.locate_dofs_topological(space, mesh.dim - 1, self.walls)
        )
        rule = basix.make_quadrature(mesh.element.cell_type, 2 * degree - 2)
        self.points = Pointwise(mesh, space, forms.shear, tangent, rule)
        self.unit_load = assembly.assemble_vector(forms.flow_rate(ufl.TestFunction(space), ufl.dx))
        self.area, self.perimeter = area_and_perimeter(mesh, self.walls)

    @cached_property
    def _mass(self) -> assembly.Matrix:
        u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        return assembly.assemble_matrix(forms.inertia(u, v, ufl.dx))

    def flow_rate(self, velocity: np.ndarray) -> float:
        return float(mpi.total(self.mesh.comm, self.unit_load @ velocity))

    def shear_rate(self, velocity: np.ndarray) -> np.ndarray:
        return np.sqrt(dot(g := self.points.values(velocity), g))

    def at_rest(self, velocity: np.ndarray | None = None, dual: np.ndarray | None = None) -> Flow:
        nothing = np.zeros((self.mesh.dim, len(self.points.weights)))
        velocity = 0 * self.unit_load if velocity is None else velocity
        return Flow(newton.Iterate(velocity, nothing if dual is None else dual, nothing), 0.0)

    def _shear_for(self, rate: float) -> float:
        return 4 * abs(rate) * self.perimeter / self.area**2

    def critical(self, factors: newton.Factors) -> Flow:
        """The gradient for a unit yield stress, from above, and the shape of the first motion."""
        scale, wanted = self._shear_for(self.area), (self.unit_load, self.area)
        found = interior_point(
            self.points, Law(0, 1), None, 0 * self.unit_load, scale, factors, wanted, 1e-7
        )
        return Flow(found, found.multiplier)

    def solve(
        self,
        factors: newton.Factors,
        gradient: float | None,
        rate: float | None,
        epsilon: float,
        step: tuple[Flow, float] | None = None,
    ) -> Flow:
        """The flow for a gradient or a rate: steady, or one backward Euler `step` after a flow."""
        (k, n), tau = self.fluid.power_law, self.fluid.yield_stress
        load, inertia, before = (gradient or 0.0) * self.unit_load, None, self.at_rest()
        scale = (abs(gradient or 0) * self.area / self.perimeter / k) ** (1 / n) + self._shear_for(
            rate or 0
        )
        if step is not None:
            before, inertia = step[0], (self.fluid.density or 0.0) / step[1] * self._mass
            load = load + inertia @ before.velocity
            scale = max(scale, self.points.integral(self.shear_rate(before.velocity)) / self.area)
        if scale == 0:
            return self.at_rest()
        wanted = None if rate is None else (self.unit_load, rate)
        if (tau, n) == (0, 1) or epsilon >= _SMALLEST_REGULARIZATION * scale:
            found = self._smooth(factors, inertia, load, wanted, before, epsilon or scale, scale)
        else:
            law = Law(k, tau) if n == 1 else Law(0, tau, k, n)
            found = interior_point(self.points, law, inertia, load, scale, factors, wanted)
        return Flow(found, found.multiplier if gradient is None else gradient)

    def _smooth(
        self,
        factors: newton.Factors,
        inertia: assembly.Matrix | None,
        load: np.ndarray,
        wanted: tuple[np.ndarray, float] | None,
        before: Flow,
        epsilon: float,
        scale: float,
    ) -> newton.Iterate:
        """Newton's method, from the last step's flow or from that of a Newtonian fluid."""
        (k, n), points, start = self.fluid.power_law, self.points, before.iterate
        quadratic = 0 * self._mass if inertia is None else inertia
        if wanted is not None or inertia is None:
            solver = factors.of(
                assembly.shifted(quadratic, 1.0, points.matrix(k * scale ** (n - 1)))
            )
            u = solver.solve(load) if inertia is None else start.u
            if wanted is not None:
                unit = solver.solve(self.unit_load)
                u = u + unit * (wanted[1] - self.flow_rate(u)) / self.flow_rate(unit)
            start = start._replace(u=u)
        terms: Any = [(self.fluid.yield_stress, 0.0), (k, n)]
        energy = newton.Energy(points, quadratic, load, lambda _: terms, wanted and wanted[0])
        floor = 1e-16 * (k * scale**n + self.fluid.yield_stress) * scale * self.area
        return newton.primal_dual_newton(
            energy,
            start,
            (epsilon, epsilon),
            lambda update: update.decrement < 100 * floor,
            factors,
        )
