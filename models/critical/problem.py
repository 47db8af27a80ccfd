"""What the problems of all critical states share."""

import basix
import numpy as np

from quasiflux.core.data import Data
from quasiflux.forms import critical_state as forms
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import by_region
from quasiflux.solvers import assembly
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.problem import Nonsmooth, Problem
from quasiflux.solvers.variables import Unknown

import ufl
from dolfinx import fem
from ufl.core.expr import Expr

POINTS, _WEIGHTS = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, 4))
SHARES = 2 * _WEIGHTS
"""With the points, a rule for means over a cell."""


def flux_and_height(mesh: Mesh) -> tuple[Unknown, Unknown]:
    """The flux lives in the lowest-order Raviart-Thomas space, and the height in cells."""
    return Unknown(fem.functionspace(mesh.domain, ("RT", 1))), Unknown(
        assembly.discontinuous(mesh.domain, 0)
    )


def critical_problem(
    mesh: Mesh,
    unknowns: tuple[Unknown, Unknown],
    walls: np.ndarray,
    law: tuple[Expr, Expr | float],
    *,
    source: Expr | float = 0.0,
    applied: Expr | float = 0.0,
    support: Expr | float = 0.0,
) -> Problem:
    """The problem without its outputs, for the k and m of a law. No flux crosses the `walls`."""
    flux, measures = unknowns[0], (ufl.Measure(kind, mesh.domain) for kind in ("dx", "ds"))
    data = map(ufl.as_ufl, (source, applied, support))
    storage, residual = forms.weak_form(unknowns, [u.test for u in unknowns], *data, *measures)
    vertex_rule = reference.vertices(2), np.full(3, 1 / 6)
    return Problem(
        mesh=mesh,
        unknowns=unknowns,
        storage=storage,
        residual=residual,
        nonsmooth=Nonsmooth(flux, [law], vertex_rule),
        constraints=[Fixed(flux, fem.locate_dofs_topological(flux.function_space, 1, walls))],
    )


def cell_means(mesh: Mesh, data: Data) -> np.ndarray:
    """The mean of some data over each local cell."""
    return by_region(mesh, np.zeros(len(mesh.nodes), dtype=int), [data], POINTS) @ SHARES
