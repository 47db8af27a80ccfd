"""Axisymmetric eddy currents in the unknown u = r H_θ, with r along x and z along y.

With J = curl H, port voltages V_k drive

    d/dt ∫ B(H) H' + ∫ J·J' / σ = Σ V_k I_k(v)

over the body, where H' and J' belong to the test function v, I_k is the current through port k, and
u is 0 on the axis and constant along each insulated piece of the surface and in each insulator.

Bermúdez, López-Rodríguez, Pena, Rodríguez, Salgado and Venegas, "Numerical solution of an
axisymmetric eddy current model with current and voltage excitations". Their currents leave the
conductor; ours enter it.
"""

from collections.abc import Callable, Sequence

from quasiflux.forms.frames import Axisymmetric

import ufl
from ufl import Form, Measure, grad, inner, pi
from ufl.core.expr import Expr


def weak_form(
    unknowns: Sequence[Expr],
    tests: Sequence[Expr],
    conductivity: Expr,
    flux_density: Callable[[Expr], Expr],
    dx: Measure,
    ports: Measure,
    conductors: Measure | None = None,
) -> tuple[list[Form | None], list[Form]]:
    """Faraday's law for the law B(H), and the current through each port.

    The unknowns are u and one voltage for each port. The second equation is closed by the circuit,
    which subtracts that current. `conductors` limits the resistive term to some cells.
    """
    u, v, frame = unknowns[0], tests[0], Axisymmetric(radius(unknowns[0]))
    storage = frame.weight * inner(flux_density(frame.along(u)), frame.along(v)) * dx
    return [storage, None], conduction(unknowns, tests, conductivity, conductors or dx, ports)


def conduction(
    unknowns: Sequence[Expr], tests: Sequence[Expr], conductivity: Expr, dx: Measure, ports: Measure
) -> list[Form]:
    """The residuals of u and of the voltages. They hold only derivatives of u."""
    (u, voltage), (v, q) = unknowns, tests
    faraday = resistance(u, v, conductivity, dx) - inner(voltage, inflow(v)) * ports
    return [faraday, insulation(u, q, ports)]


def mixed_terms(
    unknowns: Sequence[Expr], tests: Sequence[Expr], scale: Expr, ds: Measure
) -> list[Form]:
    """What the residuals of u and of a surface potential gain, if u is not tied on the surface.

    The potential is `scale` times the second unknown, and keeps current from crossing `ds`.
    """
    (u, potential), (v, q) = unknowns, tests
    return [-scale * inner(potential, inflow(v)) * ds, -insulation(u, scale * q, ds)]


def cavities(u: Expr, v: Expr, permeability: float, length: Expr, rims: Measure) -> Form:
    """The storage of unmeshed cavities, in each of which u is the constant of its rim.

    That is 2π μ u v ∫ dA / r, or the integral of ln r around the rim. Any `length` will do.
    """
    into_cavity = ufl.FacetNormal(ufl.domain.extract_unique_domain(u))[0]
    return -2 * pi * permeability * ufl.ln(radius(u) / length) * into_cavity * inner(u, v) * rims


def radius(u: Expr) -> Expr:
    return ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(u))[0]


def quadrature_degree(degree: int) -> int:
    """Enough for the weight 1/r. The points are interior, so it stays finite at the axis."""
    return 2 * degree + 2


def resistance(u: Expr, v: Expr, conductivity: Expr, dx: Measure) -> Form:
    """2π ∫ ∇u·∇v / (σ r). For v = u, twice the mean Joule loss."""
    return 2 * pi * inner(grad(u), grad(v)) / (conductivity * radius(u)) * dx


def inductance(u: Expr, v: Expr, permeability: Expr, dx: Measure) -> Form:
    """2π ∫ μ u v / r. For v = u, four times the mean magnetic energy."""
    return 2 * pi * permeability * inner(u, v) / radius(u) * dx


def inflow(u: Expr) -> Expr:
    """2π ∂u/∂t along the anticlockwise tangent: the entering current per length of outline."""
    n = ufl.FacetNormal(ufl.domain.extract_unique_domain(u))
    return 2 * pi * ufl.dot(grad(u), ufl.as_vector((-n[1], n[0])))


def current(v: Expr, ds: Measure) -> Form:
    """The current that enters through a port."""
    return inner(1.0, inflow(v)) * ds


def insulation(u: Expr, potential: Expr, ds: Measure) -> Form:
    """∫ V inflow(u): the power that enters at a potential V."""
    return inner(inflow(u), potential) * ds


def weighted_mass(field: Expr, q: Expr, dx: Measure) -> Form:
    """∫ r field·q. Projecting with this weight gives H and J without dividing by r."""
    return radius(field) * inner(field, q) * dx


def curl(u: Expr) -> Expr:
    """r J = (−∂u/∂z, ∂u/∂r)."""
    return ufl.as_vector((-u.dx(1), u.dx(0)))


def moment(r_field: Expr, q: Expr, dx: Measure) -> Form:
    """∫ r field q, from r times the field: u for H_θ, a component of curl(u) for J."""
    return inner(r_field, q) * dx
