"""Which unknown of a linear system each local degree of freedom stands for."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from scipy import sparse

from quasiflux.core import mpi

from dolfinx import fem, la

FIXED = -1


class Interpolation(NamedTuple):
    """Gives some slots their values from a few leaders, which may lie on any rank."""

    leaders: np.ndarray
    """Their global numbers: as dofs for `Numbering.of`, and as unknowns in a numbering."""
    weights: sparse.csr_array
    """(slot, leader). A slot that has any is no unknown of its own."""


class Numbering:
    """Maps the slots of this rank's vectors to global unknowns.

    A slot is a position in this rank's vectors. Several slots may share an unknown, within a rank
    or between ranks. A slot whose index is FIXED is no unknown: solutions are zero there, and
    loads are ignored.

    Args:
        index: The global unknown of each slot.
        owned: How many unknowns this rank owns.
        dim: The dimension of the mesh, on which the best ordering depends.
        signs: −1 for slots that hold the negative of their unknown, if there are any.
        border: The slots of a few unknowns, such as a circuit's, whose rows are too full for a
            sparse factorisation. All ranks see them.
        onward: For each slot, another whose value it holds on top of its own unknown, or −1.
        interpolation: Its leaders count as hidden slots, after all others.
        spaces: The function spaces whose dofs the slots are, each with its first slot.
    """

    def __init__(
        self,
        comm: mpi.Comm,
        index: np.ndarray,
        owned: int,
        dim: int,
        signs: np.ndarray | None = None,
        border: Sequence[int] = (),
        onward: np.ndarray | None = None,
        interpolation: Interpolation | None = None,
        spaces: Sequence[tuple[fem.FunctionSpace, int]] = (),
    ) -> None:
        self.comm, self.index, self.owned, self.dim = comm, index, owned, dim
        self.signs, self.border, self.onward = signs, np.array(border, dtype=int), onward
        self.interpolation, self.spaces = interpolation, spaces
        self.with_hidden = index = np.r_[index, interpolation.leaders] if interpolation else index
        """The global unknown of each slot, hidden ones included."""
        self.ranges = np.r_[0, np.cumsum(comm.allgather(owned))]
        self.size = int(self.ranges[-1])
        start = self.ranges[comm.rank]
        here = (index >= start) & (index < start + owned)
        away = (index != FIXED) & ~here
        ghosts, ghost = np.unique(index[away], return_inverse=True)
        # Slots take their values from the owned unknowns, then the ghosts, then one zero.
        self._source = np.full(len(index), owned + len(ghosts))
        self._source[here], self._source[away] = index[here] - start, owned + ghost
        self._asked = np.diff(np.searchsorted(ghosts, self.ranges))
        wanted = comm.alltoall(np.split(ghosts, np.cumsum(self._asked)[:-1]))
        self._shared = np.concatenate(wanted) - start
        self._offered = np.array([len(part) for part in wanted])

    @classmethod
    def of(
        cls,
        space: fem.FunctionSpace,
        fixed: np.ndarray | None = None,
        tied: Sequence[np.ndarray] = (),
        linked: Sequence[tuple[np.ndarray, np.ndarray, float]] = (),
        interpolated: Interpolation | None = None,
    ) -> "Numbering":
        """Number a space.

        Args:
            fixed: The dofs that are no unknowns.
            tied: Each array lists dofs that share one unknown.
            linked: Local dofs, the global dof that each of them follows, and the sign between.
            interpolated: For dofs that are neither tied nor linked.
        """
        indices, comm = space.dofmap.index_map, space.mesh.comm
        width = space.dofmap.index_map_bs
        shared = la.vector(indices, width, dtype=np.int64)
        index, own = shared.array, shared.array[: indices.size_local * width]
        for dofs, _, _ in linked:
            index[dofs] = FIXED
        if interpolated:
            index[np.diff(interpolated.weights.indptr) > 0] = FIXED
        for group, dofs in enumerate(tied):
            index[dofs] = -2 - group
        if fixed is not None:
            index[fixed] = FIXED
        free = np.flatnonzero(own == 0)
        counts = comm.allgather(len(free))
        own[own < FIXED] = sum(counts) - 2 - own[own < FIXED]
        own[free] = sum(counts[: comm.rank]) + np.arange(len(free))
        shared.scatter_forward()
        index, owned = index.copy(), len(free) + len(tied) * (comm.rank == comm.size - 1)
        signs = np.ones(len(index))
        first = indices.local_range[0] * width
        for dofs, leaders, sign in chain(*repeat(linked, len(linked))):  # Leaders may follow too.
            # Counted from 1, FIXED is 0, and one number can hold an index and its sign.
            signed = ((index + 1) * signs)[: len(own)]
            found = sign * _at_global_dofs(comm, signed, first, leaders)
            index[dofs], signs[dofs] = np.abs(found) - 1, np.where(found < 0, -1, 1)
        if fixed is not None:
            index[fixed] = FIXED
        if interpolated:
            found = _at_global_dofs(comm, index[: len(own)], first, interpolated.leaders)
            interpolated = interpolated._replace(leaders=found.astype(int))
        return cls(
            comm,
            index,
            owned,
            space.mesh.topology.dim,
            signs if linked else None,
            interpolation=interpolated,
            spaces=[(space, 0)],
        )

    @classmethod
    def scalars(cls, comm: mpi.Comm, is_free: np.ndarray) -> "Numbering":
        """A border of unknowns that every rank sees."""
        index = np.where(is_free, np.cumsum(is_free) - 1, FIXED)
        owned = int(is_free.sum()) * (comm.rank == comm.size - 1)
        return cls(comm, index, owned, 0, border=np.flatnonzero(is_free).tolist())

    @classmethod
    def joined(cls, *parts: "Numbering", onward: np.ndarray | None = None) -> "Numbering":
        """The numbering of a block system, whose slots are those of the parts end to end."""
        if len(parts) == 1:
            return parts[0]
        before = sum(part.ranges[:-1] for part in parts)
        starts = np.cumsum([0, *(len(part.index) for part in parts)]).tolist()
        moved: list[np.ndarray] = []
        for part in parts:
            rank = np.searchsorted(part.ranges, part.with_hidden, side="right") - 1
            shift = (before - part.ranges[:-1])[rank]
            moved.append(np.where(part.with_hidden == FIXED, FIXED, part.with_hidden + shift))
            before = before + np.diff(part.ranges)
        placed = list(zip(parts, starts, moved, strict=False))
        signs = interpolation = None
        if any(part.signs is not None for part in parts):
            signs = np.concatenate([part.signed(np.ones(len(part.index))) for part in parts])
        if any(part.onward is not None for part in parts):
            onward = np.full(starts[-1], -1)
            for part, start, _ in placed:
                if part.onward is not None:
                    adding = np.flatnonzero(part.onward >= 0)
                    onward[start + adding] = start + part.onward[adding]
        if any(part.interpolation for part in parts):
            interpolation = Interpolation(
                np.concatenate([index[len(part.index) :] for part, _, index in placed]),
                sparse.block_diag([part._weights for part in parts], format="csr"),
            )
        return cls(
            parts[0].comm,
            np.concatenate([index[: len(part.index)] for part, _, index in placed]),
            sum(part.owned for part in parts),
            max(part.dim for part in parts),
            signs,
            [slot + start for part, start, _ in placed for slot in part.border.tolist()],
            onward,
            interpolation,
            [(space, start + at) for part, start, _ in placed for space, at in part.spaces],
        )

    def reordered(self, position: np.ndarray) -> "Numbering":
        """The same on one rank, with each unknown moved to a new position."""
        moved, given = np.r_[position, FIXED], self.interpolation
        return Numbering(
            self.comm,
            moved[self.index],
            self.owned,
            self.dim,
            self.signs,
            self.border.tolist(),
            self.onward,
            given and given._replace(leaders=moved[given.leaders]),
            self.spaces,
        )

    @property
    def _weights(self) -> sparse.csr_array:
        given = self.interpolation
        return given.weights if given else sparse.csr_array((len(self.index), 0))

    @cached_property
    def _followers(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The interpolated slots, and their rows of the weights."""
        slots = np.flatnonzero(np.diff(self._weights.indptr))
        return slots, self._weights[slots]

    @cached_property
    def sums(self) -> sparse.csr_array:
        """The matrix that gives the value of each slot from that of each slot's own unknown."""
        total = term = sparse.eye_array(len(self.index), format="csr")
        while (term := term @ self._step).nnz:
            total = total + term
        return total

    @cached_property
    def _step(self) -> sparse.csr_array:
        onward = np.asarray(self.onward)
        rows = np.flatnonzero(onward >= 0)
        return sparse.csr_array((np.ones(len(rows)), (rows, onward[rows])), (len(onward),) * 2)

    def signed(self, values: np.ndarray) -> np.ndarray:
        """The values of the slots, each times its sign."""
        return values if self.signs is None else self.signs * values

    def spread(self, unknowns: np.ndarray) -> np.ndarray:
        """The solution in all slots, from the real values of the owned unknowns."""
        ghosts = np.zeros(self._asked.sum() + 1)
        if self.comm.size > 1:
            self.comm.Alltoallv([unknowns[self._shared], self._offered], [ghosts, self._asked])
        found, count = np.concatenate([unknowns, ghosts])[self._source], len(self.index)
        values = self.signed(found[:count])
        if self.interpolation:
            slots, weights = self._followers
            values[slots] = weights @ found[count:]
        return values if self.onward is None else self.sums @ values

    def collect(self, load: np.ndarray) -> np.ndarray:
        """The load on the owned unknowns, summed over slots and ranks."""
        load = load if self.onward is None else self.sums.T @ load
        if not self.interpolation:
            return self._added(load)
        slots, weights = self._followers
        return self._added(load, load[slots] @ weights)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The owned unknowns that give these values of the slots, or their means if none do."""
        return self._added(self._own_parts(values)) / self._added(self.signed(np.ones(len(values))))

    def _own_parts(self, values: np.ndarray) -> np.ndarray:
        return values if self.onward is None else values - self._step @ values

    def _added(self, load: np.ndarray, on_hidden: np.ndarray | None = None) -> np.ndarray:
        count, slots = self.owned + self._asked.sum() + 1, len(self.index)
        sums = np.bincount(self._source[:slots], self.signed(load), count).astype(float, copy=False)
        if on_hidden is not None:
            np.add.at(sums, self._source[slots:], on_hidden)
        if self.comm.size > 1:
            received = np.empty(len(self._shared))
            self.comm.Alltoallv([sums[self.owned : -1], self._asked], [received, self._offered])
            np.add.at(sums, self._shared, received)
        return sums[: self.owned]

    def largest(self, values: np.ndarray) -> np.ndarray:
        """In every slot, the largest value of any slot that shares its unknown, with signs."""
        peaks = np.full(self.owned + self._asked.sum() + 1, -np.inf)
        np.maximum.at(peaks, self._source[: len(values)], self.signed(values))
        received = np.empty(len(self._shared))
        self.comm.Alltoallv([peaks[self.owned : -1], self._asked], [received, self._offered])
        np.maximum.at(peaks, self._shared, received)
        return self.spread(peaks[: self.owned])

    def agree(self, values: np.ndarray) -> None:
        """Remove the differences that round-off leaves between the ranks' copies of a solution."""
        if self.comm.size > 1:
            values[:] = self.largest(self._own_parts(values))

    def coordinates(self, matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """The global row and column of each stored entry."""
        index = self.with_hidden.astype(np.int32 if self.size < 2**31 else np.int64)
        return np.repeat(index, np.diff(matrix.indptr)), index[matrix.indices]

    def entries(self, matrix: sparse.csr_array) -> np.ndarray:
        """The stored entries, as they act on the unknowns."""
        if self.signs is None:
            return matrix.data
        signs = np.pad(self.signs, (0, len(self.with_hidden) - len(self.index)), constant_values=1)
        return np.repeat(signs, np.diff(matrix.indptr)) * matrix.data * signs[matrix.indices]


def _at_global_dofs(comm: mpi.Comm, own: np.ndarray, first: int, wanted: np.ndarray) -> np.ndarray:
    """Values at any global dofs, where each rank has its `own` from the dof `first` on."""
    asked = np.unique(mpi.joined(comm, wanted))
    here, values = (asked >= first) & (asked < first + len(own)), np.zeros(len(asked))
    values[here] = own[asked[here] - first]
    return mpi.total(comm, values)[np.searchsorted(asked, wanted)]
