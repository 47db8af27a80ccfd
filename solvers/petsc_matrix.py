"""The PETSc matrix of an operator: the sum of all ranks' shares, with the blocks injected."""

from typing import Literal

import numpy as np
from scipy import sparse

from quasiflux.solvers.assembly import same_pattern
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import Operator

from petsc4py import PETSc

type Kept = Literal["all", "upper", "mirrored"]


class PetscMatrix:
    """`mat` has room for the entries of one operator, and of others with its pattern.

    Args:
        kept: Of a symmetric matrix, our factorisations read only the "upper" triangle. For other
            solvers the lower one is "mirrored" from it: sums drop entries that cancel exactly,
            perhaps on one side only, and METIS corrupts memory on a pattern that is not symmetric.
            A border is never symmetric, and is kept whole.
    """

    def __init__(self, numbering: Numbering, operator: Operator, kept: Kept = "all") -> None:
        self._numbering, self._terms, matrix = numbering, len(operator.dense), operator.assembled
        nothing = np.broadcast_to(False, matrix.indices.shape)
        self._pattern = sparse.csr_array((nothing, matrix.indices, matrix.indptr), matrix.shape)
        rows, columns = numbering.coordinates(matrix)
        self._taken: slice | np.ndarray = slice(None)
        """Which of the assembled entries go into the matrix."""
        if kept != "all":
            whole = self._in_border(rows, columns)
            self._taken = np.flatnonzero((rows <= columns) | whole).astype(np.int32)
            off = np.flatnonzero((rows < columns) & ~whole if kept == "mirrored" else [])
            rows, columns = (
                np.r_[rows[self._taken], columns[off]],
                np.r_[columns[self._taken], rows[off]],
            )
            self._taken = np.r_[self._taken, off.astype(np.int32)]
        for term in operator.dense:
            down, across = np.broadcast_arrays(*np.ix_(*term.indices(numbering)))
            wanted = (down <= across) | self._in_border(down, across) | (kept != "upper")
            rows, columns = (
                np.concatenate([old, new[wanted]], dtype=old.dtype)
                for old, new in ((rows, down), (columns, across))
            )
        self._count = len(rows)
        self.mat = PETSc.Mat().create(numbering.comm)
        self.mat.setSizes([(numbering.owned, numbering.size)] * 2)
        self.mat.setType(PETSc.Mat.Type.AIJ)
        self.mat.setPreallocationCOO(rows, columns)
        self.mat.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)

    def _in_border(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """In a symmetric system, the unknowns of the border are the last ones."""
        first = self._numbering.size - len(self._numbering.border)
        return (rows >= first) | (columns >= first)

    def fits(self, operator: Operator) -> bool:
        """Whether there is room for an operator on all ranks."""
        same = len(operator.dense) == self._terms
        same &= same_pattern(self._pattern, operator.assembled)
        return all(self._numbering.comm.allgather(same))

    def fill(self, operator: Operator) -> PETSc.Mat:
        values = self._numbering.entries(operator.assembled)[self._taken]
        if operator.dense:
            values = np.pad(values, (0, self._count - len(values)))
        self.mat.setValuesCOO(values.astype(PETSc.ScalarType, copy=False))
        del values
        for term in operator.dense:
            term.add_to(self.mat, self._numbering)
        if operator.dense:
            self.mat.assemble()
        return self.mat

    def destroy(self) -> None:
        self.mat.destroy()
