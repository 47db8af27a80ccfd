"""The mixed formulation: multipliers, which are potentials, keep current from insulated edges."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from quasiflux.core import mpi
from quasiflux.forms import ports as forms
from quasiflux.geometry.outline import Outline
from quasiflux.models.ports.surface import Surface
from quasiflux.results.fields import Field
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import constant, over_facets
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.variables import Unknown
from quasiflux.studies.reporting import view_of

from dolfinx import fem


def mixed_problem(
    condensed: Problem, surface: Surface, is_zero: np.ndarray, resistance: float
) -> Problem:
    """The same problem with the potential of the insulated surface in place of the ties of u.

    Args:
        is_zero: Which dofs of u vanish.
        resistance: A typical entry of the matrix. The multipliers are scaled by it, so that their
            rows are of the size of the others in any units.
    """
    mesh, (u, voltages) = condensed.mesh, condensed.unknowns
    edges = surface.edges[(surface.piece >= 0) & (surface.piece != surface.bore)]
    degree = u.ufl_element().degree
    facets, (skin, to_parent) = edges.facets[edges.ranks == mesh.comm.rank], edges.submesh(mesh)
    multiplier = Unknown(fem.functionspace(skin, ("DG", degree - 1)))
    dofs = multiplier.function_space.dofmap.list[
        to_parent.sub_topology_to_topology(facets, inverse=True)
    ]
    dropped, undefined = _redundant(edges, dofs, u.function_space, is_zero)
    ds = over_facets(mesh.domain, facets)(degree=2 * degree)
    scale = constant(mesh.domain, resistance)
    pull, insulation = forms.mixed_terms([u, multiplier], [u.test, multiplier.test], scale, ds)
    faraday, currents = (form for _, form in condensed.equations(condensed.residual))

    def potential(solution: Solution) -> fem.Function:
        """It is NaN where no port fixes its level."""
        values = resistance * solution.values(multiplier)
        values[undefined] = np.nan
        return assembly.function(multiplier.function_space, values)

    view = view_of(condensed)
    return replace(
        condensed,
        unknowns=[u, voltages, multiplier],
        storage=[*(form for _, form in condensed.equations(condensed.storage)), None],
        residual=[faraday + pull, currents, insulation],
        constraints=[Fixed(u, np.flatnonzero(is_zero)), Fixed(multiplier, dropped)],
        definite=False,
        entity_maps=[to_parent],
        fields={**condensed.fields, "surface_potential": Field(potential, "V")},
        view=replace(view, pictures=(*view.pictures, "surface_potential")),
    )


def _redundant(
    edges: Outline, dofs: np.ndarray, space: fem.FunctionSpace, is_zero: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the `dofs` on this rank's edges, those to drop, and those that are no potential to ground.

    Where u is 0 on a whole edge there is nothing to constrain. A chain that closes on itself, or
    has u = 0 at both ends, has one constraint too many, and its potential floats.
    """
    own = edges.ranks == space.mesh.comm.rank
    cell_dofs = space.dofmap.list[edges.cells[own]]
    ends = np.take_along_axis(cell_dofs, edges.ends[own], axis=1)
    inner = space.ufl_element().degree - 1
    first = 3 + inner * (3 - edges.ends[own].sum(axis=1, keepdims=True))
    between = np.take_along_axis(cell_dofs, first + np.arange(inner), axis=1)
    marks = np.zeros((len(edges), 2 + inner))
    marks[own] = is_zero[np.c_[ends, between]]
    zero = mpi.total(space.mesh.comm, marks) > 0
    dead = zero.all(axis=1)

    # Merge all vertices where u = 0. Each edge beyond a spanning forest then closes a chain.
    # Every edge gets a node in its middle, so that loops and double edges survive.
    nodes = np.unique(np.where(zero[:, :2], -1, edges.vertices), return_inverse=True)[1]
    middle = nodes.max() + 1 + np.arange(len(edges))
    shape = (middle[-1] + 1,) * 2
    halves = nodes.ravel(), np.repeat(middle, 2)
    graph = sparse.coo_array((1.0 + np.arange(nodes.size), halves), shape=shape)
    forest = minimum_spanning_tree(graph).tocoo()
    closing = np.bincount(np.r_[forest.row, forest.col])[middle] < 2

    free = ~np.repeat(dead, 2) & ~zero[:, :2].ravel()
    links = sparse.coo_array((np.ones(free.sum()), [h[free] for h in halves]), shape=shape)
    chain = connected_components(links, directed=False)[1][middle]
    floating = dead | np.isin(chain, chain[closing])
    dropped = np.r_[dofs[dead[own]].ravel(), dofs[closing[own], 0]]
    return dropped, dofs[floating[own]].ravel()
