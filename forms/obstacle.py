"""A membrane between obstacles: the u with lower ≤ u ≤ upper of least ∫ k |∇u|² / 2 − f u."""

from ufl import Form, Measure, grad, inner
from ufl.core.expr import Expr


def weak_form(u: Expr, v: Expr, stiffness: Expr, load: Expr, dx: Measure) -> tuple[None, Form]:
    """∫ k ∇u·∇v − f v. It vanishes where u is free, and is the obstacle's reaction elsewhere."""
    return None, stiffness * inner(grad(u), grad(v)) * dx - inner(load, v) * dx
