"""Runs of edges along which a trace is so smooth that one polynomial will do.

A field varies no faster than over its distance D from the nearest feature: a corner, an interface
or another part of the outline. Elements of degree p and size h follow that to (h/D)^(p+1). A run
gets the length at which its own degree does about as well, so its error falls with the mesh's, and
an estimate sees it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from quasiflux.geometry.outline import Outline

_KINK = 0.0201
"""The turn, in radians, that makes a corner. Odd numbers keep round-off from deciding a tie."""
_LONGEST = 0.2513
"""Of a run, over its distance from the nearest feature."""


@dataclass(frozen=True)
class Surroundings:
    """What besides its own shape can make a trace vary."""

    features: np.ndarray
    """Points (point, coordinate) on interfaces and on boundaries with a condition."""
    is_rough: np.ndarray
    """The edges beside which the field may have details of any size."""


@dataclass(frozen=True)
class Runs:
    """All edges, divided into runs. Many are single edges."""

    order: np.ndarray
    """The edges, one run after another and each from its start to its end."""
    counts: np.ndarray
    """Of the edges in each run."""
    degree: int
    """Of the trace on a run."""

    @property
    def firsts(self) -> np.ndarray:
        """Where each run starts in the order."""
        return np.cumsum(self.counts) - self.counts

    @property
    def of_edges(self) -> np.ndarray:
        """The run of each edge in the order."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


def find_runs(edges: Outline, degree: int, surroundings: Surroundings) -> Runs:
    """Halve the smooth chains of edges until each part is short enough. `degree` is the mesh's."""
    higher, chains = min(degree + 2, 5), _Chains(edges, surroundings)
    power = min((degree + 1) / (higher + 1), 0.85)
    cuts = np.r_[chains.firsts, len(edges)]
    while True:
        counts, lengths = np.diff(cuts), np.diff(chains.arcs[cuts])
        finest = np.minimum.reduceat(np.diff(chains.arcs), cuts[:-1])
        needed = np.maximum(
            lengths / _LONGEST, finest * (lengths / (2.01 * finest)) ** (1 / (1 - power))
        )
        is_sound = (counts * degree >= 2 * higher) & chains.are_clear(cuts, needed)
        halved = np.flatnonzero(~is_sound & (counts > 1))
        if not len(halved):
            return Runs(chains.order, counts, higher)
        cuts = np.union1d(cuts, cuts[halved] + counts[halved] // 2)


class _Chains:
    """The edges in chains from corner to corner, or in smooth loops."""

    def __init__(self, edges: Outline, surroundings: Surroundings) -> None:
        before = _predecessors(edges, surroundings.is_rough)
        corners = edges.nodes[before < 0, 0]
        ends = edges.nodes[np.setdiff1d(np.arange(len(edges)), before), -1]
        loops = edges.components()
        is_loop = np.bincount(loops, before < 0) == 0
        before[np.unique(loops, return_index=True)[1][is_loop]] = -1
        heads, places = _heads_and_places(before)
        self.order = np.lexsort((places, heads))
        self.firsts = np.flatnonzero(places[self.order] == 0)
        nodes = edges.nodes[self.order]
        lengths = np.linalg.norm(np.diff(nodes, axis=1), axis=2).sum(axis=1)
        self.arcs = np.r_[0, np.cumsum(lengths)]
        """The length up to the start of each edge, and to the end of the last."""
        self._is_loop = is_loop[loops[self.order[self.firsts]]]
        self._outline = KDTree(nodes[:, 0])
        self._features = KDTree(np.vstack([surroundings.features, corners, ends]))

    def are_clear(self, cuts: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Whether only its own, gently bent chain lies within a reach of each run's middle."""
        middles, limits = (cuts[:-1] + cuts[1:]) // 2, np.r_[self.firsts, len(self.order)]
        chain = np.searchsorted(self.firsts, middles, side="right") - 1
        span, centres = np.diff(self.arcs[limits])[chain], self._outline.data[middles]
        is_clear = reach < np.minimum(span / 6.1, self._features.query(centres)[0])
        runs = np.flatnonzero(is_clear)
        if len(runs):
            balls = self._outline.query_ball_point(centres[runs], reach[runs])
            run, near = np.repeat(runs, list(map(len, balls))), np.concatenate(balls)
            along = np.abs(self.arcs[near] - self.arcs[middles[run]])
            along = np.where(self._is_loop[chain[run]], np.minimum(along, span[run] - along), along)
            is_foreign = (near < limits[chain[run]]) | (near >= limits[chain[run] + 1])
            is_clear[run[is_foreign | (along > 1.1 * reach[run])]] = False
        return is_clear


def _predecessors(edges: Outline, is_rough: np.ndarray) -> np.ndarray:
    """The edge that each one continues smoothly, or −1."""
    starts, ends = edges.vertices.T
    by_end = np.argsort(ends)
    first, last = (np.searchsorted(ends, starts, side, by_end) for side in ("left", "right"))
    before = by_end[first % len(ends)]
    tangents = edges.points(np.array([0.0, 1.0]), derivative=1) @ [1, 1j]
    is_smooth = np.abs(np.angle(tangents[:, 0] / tangents[before, 1])) < _KINK
    is_smooth &= (last - first == 1) & (edges.tags == edges.tags[before])
    return np.where(is_smooth & ~is_rough & ~is_rough[before], before, -1)


def _heads_and_places(before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, the first of its chain and the number of edges before it."""
    heads, places = np.where(before < 0, np.arange(len(before)), before), 1 * (before >= 0)
    while (heads != heads[heads]).any():
        heads, places = heads[heads], places + places[heads]
    return heads, places
