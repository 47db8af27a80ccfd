"""The panels of an open boundary, and how the dofs of the mesh give the trace on them."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from quasiflux.bem.panels import Panels, gauss
from quasiflux.bem.runs import Runs, Surroundings, find_runs
from quasiflux.core import mpi
from quasiflux.geometry.outline import Outline

from dolfinx import fem

MANY_DOFS = 1000
"""A trace with fewer is cheap as it is."""
_WORTHWHILE = 0.6
"""The most dofs, as a share of the mesh's own, for which runs are taken."""


@dataclass(frozen=True)
class TraceSpace:
    """A panel is an edge, or a run of them. Dofs of the mesh go by their global numbers."""

    panels: Panels
    dofs: np.ndarray
    """The dofs of the mesh that decide the trace."""
    panel_of: np.ndarray
    """The panel of each edge."""
    spans: np.ndarray
    """The panel's t at the start and end of each edge."""
    expansion: sparse.csr_array | None = None
    """From the values at `dofs` to the panels' trace, if those differ."""
    followers: tuple[np.ndarray, sparse.csr_array] | None = None
    """The other dofs on the edges, and the matrix that gives their values likewise."""


def trace_space(
    edges: Outline, space: fem.FunctionSpace, origin: np.ndarray, around: Surroundings | None
) -> TraceSpace:
    """With surroundings, a fine outline gets runs. Panels are measured from the origin."""
    nodes, dofs = _edge_dofs(edges, space)
    degree = len(nodes) - 1
    if around:
        runs = find_runs(edges, degree, around)
        if len(runs.counts) * runs.degree < _WORTHWHILE * len(edges) * degree:
            return _on_runs(edges[runs.order], runs, nodes, dofs[runs.order], origin)
    distinct, local = np.unique(dofs, return_inverse=True)
    panels = Panels.through(edges.nodes - origin, local, nodes)
    return TraceSpace(
        panels, distinct, np.arange(len(edges)), np.tile([-1.0, 1.0], (len(edges), 1))
    )


def _edge_dofs(edges: Outline, space: fem.FunctionSpace) -> tuple[np.ndarray, np.ndarray]:
    """The parameters of a Lagrange space's nodes along an edge, and each edge's global dofs."""
    element, own = space.element.basix_element, edges.ranks == space.mesh.comm.rank
    inner = element.degree - 1
    nodes = np.r_[-1, 2 * element.points[3 + 2 * inner : 3 + 3 * inner, 0] - 1, 1]
    start, end = edges.ends[own].T[..., None]
    along = np.where(start < end, np.arange(inner), np.arange(inner)[::-1])
    local = np.hstack([start, 3 + inner * (3 - start - end) + along, end])
    chosen = space.dofmap.list[edges.cells[own, None], local]
    dofs = np.zeros((len(edges), inner + 2), dtype=np.int64)
    dofs[own] = space.dofmap.index_map.local_to_global(chosen.ravel()).reshape(chosen.shape)
    return nodes, mpi.total(space.mesh.comm, dofs)


def _on_runs(
    edges: Outline, runs: Runs, nodes: np.ndarray, dofs: np.ndarray, origin: np.ndarray
) -> TraceSpace:
    """The edges and their dofs are in the order of the runs. On a run, t follows the arc length."""
    run, firsts = runs.of_edges, runs.firsts
    lengths = Panels.through(edges.nodes - origin, dofs, nodes).lengths
    reached = np.cumsum(lengths) - (np.cumsum(lengths) - lengths)[firsts][run]
    spans = 2 * np.c_[reached - lengths, reached] / np.add.reduceat(lengths, firsts)[run, None] - 1
    at_dofs, degree = _within(spans, nodes), len(nodes) - 1

    # The leaders of a run are the dofs nearest to Chebyshev's points. All those of one edge are.
    lobatto = -np.cos(np.linspace(0, np.pi, runs.degree + 1))
    places = np.floor(np.outer(degree * runs.counts, (lobatto + 1) / 2) + 0.501).astype(int)
    is_single = runs.counts == 1
    places[is_single] = np.minimum(np.arange(runs.degree + 1), degree)
    edge = np.minimum(places // degree, runs.counts[:, None] - 1)
    chosen = firsts[:, None] + edge, places - degree * edge
    leaders, leader = np.unique(dofs[chosen], return_inverse=True)
    powers = np.zeros((len(firsts), runs.degree + 1, runs.degree + 1))
    powers[~is_single] = np.linalg.inv(
        polynomial.polyvander(at_dofs[chosen][~is_single], runs.degree)
    )
    powers[is_single, : degree + 1, : degree + 1] = np.linalg.inv(
        polynomial.polyvander(nodes, degree)
    )

    def values_at(t: np.ndarray, on: np.ndarray) -> sparse.csr_array:
        weights = (polynomial.polyvander(t, runs.degree)[:, None] @ powers[on])[:, 0]
        rows = np.repeat(np.arange(len(t)), runs.degree + 1)
        entries = weights.ravel(), (rows, leader[on].ravel())
        return sparse.csr_array(entries, (len(t), len(leaders)))

    inner = len(leaders) + np.arange(len(firsts) * (runs.degree - 1)).reshape(len(firsts), -1)
    keys = np.c_[leader[:, 0], inner, leader[:, -1]]
    _, first, panel_dofs = np.unique(keys, return_index=True, return_inverse=True)
    expansion = values_at(lobatto[first % len(lobatto)], first // len(lobatto))
    others, first = np.unique(dofs, return_index=True)
    follows = ~np.isin(others, leaders)
    weights = values_at(at_dofs.ravel()[first[follows]], run[first[follows] // len(nodes)])
    panels = Panels(_fitted(edges, spans, runs, origin), panel_dofs, lobatto)
    back = np.argsort(runs.order)
    return TraceSpace(
        panels, leaders, run[back], spans[back], expansion, (others[follows], weights)
    )


def _within(spans: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The parameters on their runs of the points t of each edge."""
    return spans[:, :1] + np.diff(spans) * (t + 1) / 2


def _fitted(edges: Outline, spans: np.ndarray, runs: Runs, origin: np.ndarray) -> np.ndarray:
    """The powers of the polynomial between the ends of each run that is nearest to its edges."""
    run, firsts = runs.of_edges, runs.firsts
    start = (edges.nodes[firsts, 0] - origin) @ [1, 1j]
    end = (edges.nodes[firsts + runs.counts - 1, -1] - origin) @ [1, 1j]
    powers = np.zeros((len(firsts), runs.degree + 1), dtype=complex)
    powers[:, 0], powers[:, 1] = (start + end) / 2, (end - start) / 2
    points, weights = gauss(runs.degree + 1)
    t = _within(spans, points)
    rest = (
        (edges.points((points + 1) / 2) - origin) @ [1, 1j] - powers[run, :1] - powers[run, 1:2] * t
    )
    bubbles = (1 - t**2)[..., None] * polynomial.polyvander(t, runs.degree - 2)
    weighted = (bubbles * (np.diff(spans) * weights)[..., None]).transpose(0, 2, 1)
    normal, right = (
        np.add.reduceat(weighted @ each, firsts) for each in (bubbles, rest[..., None])
    )
    bulges = np.linalg.solve(normal, right)[..., 0]
    bulges[np.abs(bulges) < 1e-11 * np.abs(powers[:, 1:2])] = 0
    powers[:, :-2] += bulges
    powers[:, 2:] -= bulges
    return powers
