"""The mixed formulation: multipliers, which are potentials, keep current from insulated edges."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.forms import ports as forms
from quasiflux.geometry.outline import Outline
from quasiflux.models.ports.surface import Surface
from quasiflux.results.fields import Field
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import constant
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.tiers import Tiers
from quasiflux.solvers.variables import Unknown
from quasiflux.studies.reporting import view_of

from dolfinx import fem

_MOST_CONTRAST = 1e24


def mixed_problem(
    condensed: Problem, surface: Surface, tiers: Tiers, is_zero: np.ndarray, resistances: np.ndarray
) -> Problem:
    """The same problem with the potential of the insulated surface in place of the ties of u.

    Args:
        is_zero: Which dofs of u vanish.
        resistances: A typical entry of the matrix in each tier. The multipliers are scaled by it,
            so that their rows are of the size of the others in any units.
    """
    if resistances[-1] > _MOST_CONTRAST * resistances[0]:
        raise InputError(
            f"the mixed formulation needs conductivities within a factor of {_MOST_CONTRAST:g}. "
            'Give insulators conductivity = 0, or use formulation = "condensed".'
        )
    mesh, u = condensed.mesh, condensed.unknowns[0]
    edges = surface.edges[(surface.piece >= 0) & (surface.piece != surface.bore)]
    degree = u.ufl_element().degree
    facets, (skin, to_parent) = edges.facets[edges.ranks == mesh.comm.rank], edges.submesh(mesh)
    multiplier = Unknown(fem.functionspace(skin, ("DG", degree - 1)))
    dofs = multiplier.function_space.dofmap.list[
        to_parent.sub_topology_to_topology(facets, inverse=True)
    ]
    zero = Fixed(u, np.flatnonzero(is_zero))
    dropped, undefined = _redundant(edges, dofs, u.function_space, tiers.groups(zero.dofs, ()))
    residuals, insulation = dict(condensed.equations(condensed.residual)), []
    scales = np.zeros(multiplier.size)
    scales[dofs] = np.r_[resistances, 0][tiers.of_facets(facets), None]
    for each, ds, resistance in zip(tiers.unknowns, tiers.facets(facets), resistances, strict=True):
        scale, tests = constant(mesh.domain, resistance), [each.test, multiplier.test]
        pull, leak = forms.mixed_terms([each, multiplier], tests, scale, ds(degree=2 * degree))
        residuals[each] += pull
        insulation.append(leak)

    def potential(solution: Solution) -> fem.Function:
        """It is NaN where no port fixes its level."""
        values = scales * solution.values(multiplier)
        values[undefined] = np.nan
        return assembly.function(multiplier.function_space, values)

    view = view_of(condensed)
    return replace(
        condensed,
        unknowns=[*condensed.unknowns, multiplier],
        storage=[*(form for _, form in condensed.equations(condensed.storage)), None],
        residual=[*residuals.values(), sum(insulation)],
        constraints=[*tiers.constraints([zero]), Fixed(multiplier, dropped)],
        definite=False,
        entity_maps=[to_parent],
        fields={**condensed.fields, "surface_potential": Field(potential, "V")},
        view=replace(view, pictures=(*view.pictures, "surface_potential")),
    )


def _redundant(
    edges: Outline, dofs: np.ndarray, space: fem.FunctionSpace, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the `dofs` on this rank's edges, those to drop, and those that are no potential to ground.

    `groups` numbers the sets of dofs on which u is constant anyway: zero, and the insulators. On an
    edge within one there is nothing to constrain. A loop of edges and such sets has one constraint
    too many, and its potential floats.
    """
    own = edges.ranks == space.mesh.comm.rank
    cell_dofs = space.dofmap.list[edges.cells[own]]
    ends = np.take_along_axis(cell_dofs, edges.ends[own], axis=1)
    inner = space.ufl_element().degree - 1
    first = 3 + inner * (3 - edges.ends[own].sum(axis=1, keepdims=True))
    between = np.take_along_axis(cell_dofs, first + np.arange(inner), axis=1)
    marks = np.zeros((len(edges), 2 + inner))
    marks[own] = 1 + groups[np.c_[ends, between]]
    group = mpi.total(space.mesh.comm, marks).astype(int)
    dead, merged = (group > 0).all(axis=1) & (np.ptp(group, axis=1) == 0), group[:, :2] > 0

    # Merge the vertices of each group. Each edge beyond a spanning forest then closes a loop.
    # Every edge gets a node in its middle, so that loops and double edges survive.
    nodes = np.unique(np.where(merged, -group[:, :2], edges.vertices), return_inverse=True)[1]
    middle = nodes.max() + 1 + np.arange(len(edges))
    shape = (middle[-1] + 1,) * 2
    halves = nodes.ravel(), np.repeat(middle, 2)
    graph = sparse.coo_array((1.0 + np.arange(nodes.size), halves), shape=shape)
    forest = minimum_spanning_tree(graph).tocoo()
    closing = np.bincount(np.r_[forest.row, forest.col])[middle] < 2

    free = ~np.repeat(dead, 2) & ~merged.ravel()
    links = sparse.coo_array((np.ones(free.sum()), [h[free] for h in halves]), shape=shape)
    chain = connected_components(links, directed=False)[1][middle]

    # A chain between groups lies on a loop if its ends stay joined without it.
    floating = dead.copy()
    for number in np.unique(chain[~dead]):
        cut = np.flatnonzero(chain == number)[0]
        kept = halves[1] != middle[cut]
        rest = sparse.coo_array((np.ones(kept.sum()), [h[kept] for h in halves]), shape=shape)
        start, end = connected_components(rest, directed=False)[1][nodes[cut]]
        floating[chain == number] = start == end
    dropped = np.r_[dofs[dead[own]].ravel(), dofs[closing[own], 0]]
    return dropped, dofs[floating[own]].ravel()
