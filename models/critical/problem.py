"""What the problems of all critical states share."""

import basix
import numpy as np

from quasiflux.core import mpi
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
_FLAT = 4.0
"""The ratio of length to thickness from which a cell counts as flat."""
_FEW = 0.01
"""The share of flat cells that a mesh of regular ones may hold, as slivers in its cusps."""


def has_flat_cells(mesh: Mesh) -> bool:
    corners = mesh.nodes[: mesh.owned]
    stretch = reference.edge_lengths(corners).max(axis=1) ** 2 / (2 * reference.volumes(corners))
    flat, cells = mpi.total(mesh.comm, np.array([(stretch > _FLAT).sum(), mesh.owned]))
    return bool(flat > _FEW * cells)


def flux_and_height(mesh: Mesh) -> tuple[Unknown, Unknown]:
    """The height is constant in each cell, and the flux in a space with that divergence.

    A Raviart-Thomas flux spreads alike in all directions, so one that crosses a flat cell runs
    along it too, by its divergence times the cell's length. Flat cells therefore get all linear
    fluxes, the space of Brezzi, Douglas and Marini, which has twice the unknowns.
    """
    fluxes = fem.functionspace(mesh.domain, ("BDM" if has_flat_cells(mesh) else "RT", 1))
    return Unknown(fluxes), Unknown(assembly.discontinuous(mesh.domain, 0))


def critical_problem(
    mesh: Mesh,
    unknowns: tuple[Unknown, Unknown],
    walls: np.ndarray,
    law: tuple[Expr, Expr | float],
    *,
    source: Expr | float = 0.0,
    applied: Expr | float = 0.0,
    support: Expr | float = 0.0,
    dissipates: np.ndarray | bool = True,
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
        initial=[None, None],
        nonsmooth=Nonsmooth(flux, [law], vertex_rule, dissipates=dissipates),
        constraints=[Fixed(flux, fem.locate_dofs_topological(flux.function_space, 1, walls))],
    )


def cell_means(mesh: Mesh, data: Data) -> np.ndarray:
    """The mean of some data over each local cell."""
    return by_region(mesh, np.zeros(len(mesh.nodes), dtype=int), [data], POINTS) @ SHARES
