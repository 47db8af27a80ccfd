"""Axial flow of a yield-stress fluid in a pipe, with the velocity u and the pressure gradient G.

    ρ ∂u/∂t − div stress = G,    stress ∈ ∂φ(∇u),    φ(g) = τ |g| + K |g|^(n+1) / (n+1)

A Bingham fluid has n = 1. Where the fluid is rigid, φ has no derivative.
"""

from ufl import Form, Measure, grad, inner
from ufl.core.expr import Expr


def weak_form(u: Expr, v: Expr, density: Expr, gradient: Expr, dx: Measure) -> tuple[Form, Form]:
    """d/dt ∫ ρ u v − ∫ G v + ∫ stress·∇v = 0, without the last term: see `dissipation`."""
    return inertia(density * u, v, dx), -flow_rate(gradient * v, dx)


def dissipation(
    u: Expr, yield_stress: float, consistency: float, flow_index: float
) -> tuple[Expr, list[tuple[float, float]]]:
    """φ as its argument g, and as the k and m of each term k |g|^(1+m) / (1+m)."""
    return shear(u), [(yield_stress, 0.0), (consistency, flow_index)]


def shear(u: Expr) -> Expr:
    return grad(u)


def inertia(u: Expr, v: Expr, dx: Measure) -> Form:
    return inner(u, v) * dx


def flow_rate(v: Expr, dx: Measure) -> Form:
    """Also the load of a unit pressure gradient."""
    return inner(1.0, v) * dx
