"""The linearisation of a term ∫ φ(|g(u)|), for those who write a solver of their own.

g is the identity for the flux of a critical state, and the gradient for a yield-stress fluid.
"""

from ufl import Form, Measure, inner
from ufl.core.expr import Expr


def tangent(g_u: Expr, g_v: Expr, derivative: Expr, dq: Measure) -> Form:
    """∫ D g(u)·g(v), where D is the law's derivative as a function in a quadrature space."""
    return inner(derivative * g_u, g_v) * dq
