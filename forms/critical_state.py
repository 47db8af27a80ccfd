"""The dual form of a critical state, after Barrett and Prigozhin, "Dual formulations in critical
state problems".

The flux q carries a height W, and flows only where the slope of W has reached a threshold k:

    ∂(W + applied)/∂t + div q = f,    −∇W ∈ ∂φ(q),    φ(q) = k |q|^(1+m) / (1+m).

For sand, W is the surface, k the slope of repose and m = 0. In a superconductor, W is H less the
applied field, q is E/μ0 turned by a right angle, and k the critical current density.
"""

from collections.abc import Sequence

from ufl import FacetNormal, Form, Measure, div, inner
from ufl.core.expr import Expr
from ufl.domain import extract_unique_domain


def weak_form(
    unknowns: Sequence[Expr],
    tests: Sequence[Expr],
    source: Expr,
    applied: Expr,
    support: Expr,
    dx: Measure,
    ds: Measure,
) -> tuple[list[Form | None], list[Form]]:
    """The balance of slopes, apart from ∫ ∂φ(q)·v, and that of volume. W is `support` on `ds`."""
    (q, height), (v, eta) = unknowns, tests
    slopes = edge(support, v, ds) - inner(height, div(v)) * dx
    volume = outflow(q, eta, dx) - inner(source, eta) * dx
    return [None, inner(height + applied, eta) * dx], [slopes, volume]


def kim_law(critical: Expr, inverse_field: Expr, flux_density: Expr) -> Expr:
    """j_c / (1 + |B| / B0), for |B| and the `inverse_field` 1 / B0."""
    return critical / (1 + inverse_field * flux_density)


def power_law(critical: Expr, unit_flux: Expr, power: Expr) -> tuple[Expr, Expr]:
    """k and m for |J| = j_c (|q| / unit_flux)^m. Bean's law has m = 0."""
    return critical / unit_flux**power, power


def spreading(u: Expr, v: Expr, dx: Measure) -> Form:
    """∫ div u div v: what is left of the smooth terms of a step, once W is eliminated."""
    return inner(div(u), div(v)) * dx


def outflow(u: Expr, height: Expr, dx: Measure) -> Form:
    """∫ height div u."""
    return inner(div(u), height) * dx


def edge(support: Expr, v: Expr, ds: Measure) -> Form:
    """∮ w0 v·ν: at an open edge the pile meets its support."""
    return inner(support * FacetNormal(extract_unique_domain(v)), v) * ds
