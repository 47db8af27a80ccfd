"""Nested levels of a matrix on a uniformly refined mesh, and CG preconditioned by them."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.geometry.triangulation import Ancestry

from petsc4py import PETSc


class _Destroyable(Protocol):
    def destroy(self) -> object: ...


class Scope(ExitStack):
    """Destroys the PETSc objects that were passed to it."""

    def __call__[T: _Destroyable](self, made: T) -> T:
        self.callback(made.destroy)
        return made


def product(matrix: PETSc.Mat, values: np.ndarray, transpose: bool = False) -> np.ndarray:
    """A PETSc matrix times this rank's part of a real vector."""
    with Scope() as keep:
        x, y = map(keep, matrix.createVecs()[:: -1 if transpose else 1])
        x.array[:] = values
        (matrix.multTranspose if transpose else matrix.mult)(x, y)
        return y.array_r.real.copy()


def diagonal(matrix: PETSc.Mat) -> np.ndarray:
    with Scope() as keep:
        return keep(matrix.getDiagonal()).array_r.real.copy()


def add_to_diagonal(matrix: PETSc.Mat, values: np.ndarray) -> None:
    with Scope() as keep:
        vector = keep(matrix.createVecLeft())
        vector.array[:] = values
        matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)


@dataclass(frozen=True)
class Transfer:
    """From one level to the next finer one."""

    prolongation: PETSc.Mat
    kept: np.ndarray
    """Which of the finer level's own vertices the coarser one has too."""


def transfers(
    comm: mpi.Comm, ancestry: Ancestry, vertices: np.ndarray, keep: Scope
) -> list[Transfer]:
    """From the coarsest level up. `vertices` are the input numbers of this rank's own unknowns."""
    found = []
    for level in range(ancestry.levels.max(), 0, -1):
        kept = ancestry.levels[vertices] < level
        coarse = mpi.joined(comm, vertices[kept])
        column = np.empty(len(ancestry.levels), dtype=PETSc.IntType)
        column[coarse] = np.arange(len(coarse))
        parents = column[np.where(kept[:, None], vertices[:, None], ancestry.parents[vertices])]
        halves = np.full(parents.size, 0.5, dtype=PETSc.ScalarType), parents.ravel()
        rows = sparse.csr_array(
            (*halves, np.arange(0, parents.size + 1, 2)), (len(kept), len(coarse))
        )
        rows.sum_duplicates()
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        sizes = (len(kept), None), (int(kept.sum()), None)
        found.append(Transfer(keep(PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm)), kept))
        vertices = vertices[kept]
    return found[::-1]


class HeldSolver:
    """CG for a matrix in which some unknowns are held at zero.

    With `levels` it is preconditioned by geometric multigrid, and with None by algebraic.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        held: np.ndarray,
        levels: list[Transfer] | None,
        keep: Scope,
        shift: np.ndarray | None = None,
    ) -> None:
        self._held, operator = held, keep(matrix.copy())
        if shift is not None:
            add_to_diagonal(operator, shift)
        operator.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        pivots = diagonal(operator)
        rows = (np.flatnonzero(held) + operator.getOwnershipRange()[0]).astype(PETSc.IntType)
        operator.zeroRowsColumns(rows, 0.0)
        add_to_diagonal(operator, pivots * held)
        operator.setOption(PETSc.Mat.Option.SPD, True)
        self._x, self._b = map(keep, operator.createVecs())
        self._ksp = keep(PETSc.KSP().create(operator.comm))
        self._ksp.setOptionsPrefix("quasiflux_")
        self._ksp.setOperators(operator)
        self._ksp.setType("cg")
        pc = keep(self._ksp.getPC())
        if levels:
            self._multigrid(pc, operator, levels, keep)
        elif levels is None and operator.getSize()[0] > 2000:
            pc.setType("gamg")
        else:
            _factorise(pc)

    def _multigrid(
        self, pc: PETSc.PC, operator: PETSc.Mat, levels: list[Transfer], keep: Scope
    ) -> None:
        pc.setType("mg")
        pc.setMGLevels(len(levels) + 1)
        finest = keep(levels[-1].prolongation.copy())
        self._b.array[:] = ~self._held
        finest.diagonalScale(L=self._b)
        prolongations = [*(level.prolongation for level in levels[:-1]), finest]
        for index in range(len(levels), -1, -1):
            smoother = keep(pc.getMGSmoother(index))
            smoother.setOperators(operator)
            if index == 0:
                _factorise(keep(smoother.getPC()))
                break
            smoother.setType("richardson")
            smoother.setTolerances(max_it=1)
            keep(smoother.getPC()).setType("sor")
            pc.setMGInterpolation(index, prolongations[index - 1])
            operator = keep(operator.ptap(prolongations[index - 1]))
            # Rows inside the held set are empty.
            pivots = diagonal(operator)
            add_to_diagonal(operator, np.where(pivots > 0, 1e-10 * pivots, 1.0))

    def solve(self, load: np.ndarray, tolerance: float) -> np.ndarray:
        self._b.array[:] = np.where(self._held, 0, load)
        if self._b.norm() == 0:
            return np.zeros_like(load)
        self._ksp.setTolerances(rtol=tolerance, atol=0.0, max_it=500)
        self._ksp.solve(self._b, self._x)
        if (reason := self._ksp.getConvergedReason()) <= 0:
            raise ConvergenceError(f"a linear solve failed (PETSc reason {reason}).")
        return np.where(self._held, 0, self._x.array_r.real)


def _factorise(pc: PETSc.PC) -> None:
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")
