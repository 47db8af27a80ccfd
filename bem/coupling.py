"""The open boundary as a block of a field problem."""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from quasiflux.bem.condensed import Condensed
from quasiflux.bem.traces import PanelRule
from quasiflux.core import mpi
from quasiflux.solvers.constraints import Interpolated
from quasiflux.solvers.numbering import Interpolation
from quasiflux.solvers.operators import DenseTerm, Shared
from quasiflux.solvers.solution import Solution, read
from quasiflux.solvers.variables import Unknown

_MANY_PANELS = 4000
_POINTS_AT_ONCE = 500


class Jumps(NamedTuple):
    """By how much the inner field exceeds the outer one on the boundary, as functions of time."""

    value: Callable[[float], np.ndarray]
    """g, at the dofs of the trace."""
    flux: Callable[[float], np.ndarray]
    """h, the coefficient times the normal derivative, at the points of the panels' rule."""
    in_time: bool


class OpenBoundary[E: Condensed]:
    """Adds ⟨k S (u − g), v⟩ − ⟨h, v⟩ to the residual, where S is the exterior's dense matrix.

    Args:
        unknown: u, a Lagrange function.
        coefficient: k, that of the exterior's Laplace equation.
    """

    extra = 0
    has_memory: np.ndarray | bool = True

    def __init__(self, exterior: E, unknown: Unknown, coefficient: float) -> None:
        self.exterior, self.unknown, self.coefficient = exterior, unknown, coefficient
        self.jumps: Jumps | None = None
        first, end = unknown.function_space.dofmap.index_map.local_range
        dofs, self._expansion = exterior.trace.dofs, exterior.trace.expansion
        self.members = np.where((dofs >= first) & (dofs < end), dofs - first, -1)
        self._trace = Shared(exterior.comm, self.members)
        self._latest_load: dict[float, np.ndarray] = {}
        self._densities = WeakKeyDictionary[Solution, Callable[[], np.ndarray]]()
        self._influence = lru_cache(1)(
            lambda points: exterior.influence(np.frombuffer(points).reshape(-1, 2))
        )

    @cached_property
    def rule(self) -> PanelRule:
        return PanelRule(self.exterior)

    @property
    def warnings(self) -> list[str]:
        count = len(self.exterior.panels)
        if count <= _MANY_PANELS:
            return []
        return [f"The open boundary has {count:,} panels. Time grows with their cube."]

    @property
    def constraints(self) -> list[Interpolated]:
        """Where a panel spans several edges, the unknown must follow its polynomial."""
        trace = self.exterior.trace
        if trace.followers is None:
            return []
        dofs, weights = trace.followers
        local = self.unknown.function_space.dofmap.index_map.global_to_local(dofs)
        seen = np.flatnonzero(local >= 0)
        moves = sparse.csr_array(
            (np.ones(len(seen)), (local[seen], seen)), (self.unknown.size, len(dofs))
        )
        return [Interpolated(self.unknown, Interpolation(trace.dofs, moves @ weights))]

    def terms(self, entries: Shared) -> tuple[DenseTerm, None]:
        rows, block, comm = self.exterior.rows, self.exterior.block, self.exterior.comm
        if (expansion := self._expansion) is not None:
            whole = mpi.total(comm, expansion[rows].T @ (block @ expansion))
            rows = np.array_split(np.arange(len(whole)), comm.size)[comm.rank]
            block = whole[rows]
        return DenseTerm(entries, rows, block, self.coefficient), None

    def load(self, t: float) -> np.ndarray:
        if self.jumps is None:
            return np.zeros(len(self.members))
        if (t := t if self.jumps.in_time else 0.0) not in self._latest_load:
            term = DenseTerm(self._trace, self.exterior.rows, self.exterior.block, self.coefficient)
            load = term.times(self.jumps.value(t)) + self.rule.load(self.jumps.flux(t))
            self._latest_load = {t: load if self._expansion is None else load @ self._expansion}
        return self._latest_load[t]

    def outer_trace(self, solution: Solution) -> Callable[[], np.ndarray]:
        """u − g, on demand. This call is collective, and the function that it gives is not."""
        trace, jumps = self._trace.gather(solution.values(self.unknown)), self.jumps
        trace = trace if self._expansion is None else self._expansion @ trace
        reading = solution.reading
        return lambda: trace - read(reading, jumps.value) if jumps else trace

    def densities(self, solution: Solution) -> Callable[[], np.ndarray]:
        """Likewise, the outer field's trace and flux, end to end."""
        if solution not in self._densities:
            trace, exterior = self.outer_trace(solution), self.exterior
            self._densities[solution] = cache(lambda: exterior.densities(trace()))
        return self._densities[solution]

    def outer_field(self, points: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """The three rows of the exterior's `influence` at any number of points: (3, point)."""
        groups = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        return np.hstack([self._influence(group.tobytes()) @ densities for group in groups])
