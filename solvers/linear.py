"""Sparse linear systems, solved by PETSc."""

import re
from collections.abc import Mapping
from itertools import count
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from quasiflux.core.errors import ConvergenceError, InputError
from quasiflux.core.method import Method
from quasiflux.solvers.assembly import Matrix, same_pattern
from quasiflux.solvers.numbering import Numbering

from petsc4py import PETSc

type Structure = Literal["definite", "general"]

_WORKSPACE = (100, 400, 2000)
"""MUMPS's spare workspace in per cent. In parallel, its default of 20 fails now and then."""
_OUT_OF_WORKSPACE = {-8, -9, -11, -14, -15, -17, -20}
_MUMPS_OUT_OF_MEMORY, _PETSC_OUT_OF_MEMORY = (-5, -7, -13), 55
_APPROXIMATE_MINIMUM_FILL = 2
"""An ordering about as good as nested dissection in the plane, and several times cheaper."""
_NESTED_DISSECTION = 5
_MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "pc_gamg_aggressive_coarsening": 1,
    "pc_gamg_coarse_eq_limit": 500,
    "ksp_rtol": 1e-10,
    "ksp_atol": 0.0,
    "ksp_max_it": 1000,
}
_FACTORISATIONS = ("lu", "cholesky")
_VIEWER_OPTION = re.compile(r"monitor|view|converged_(reason|rate)")
_LARGEST_BACKWARD_ERROR = 1e-8
_prefixes = count()


def user_options(given: Mapping[str, bool | float | str]) -> dict[str, object]:
    """As PETSc takes them: a viewer's flag has no value if it is on, and is absent if it is off."""
    options: dict[str, object] = {}
    for key, value in given.items():
        key, word = key.lstrip("-"), str(value).lower()
        if not _VIEWER_OPTION.search(key):
            options[key] = value
        elif word not in ("false", "no", "off", "0"):
            options[key] = None if word in ("true", "yes", "on", "1", "") else value
    return options


def _native_pays(matrix: Matrix, solves: int) -> bool:
    """Whether its faster solves make up for a factorisation that is slow on large fronts."""
    lengths = np.diff(matrix.indptr)
    size = len(lengths)
    if not size or not PETSc.Sys.hasExternalPackage("metis"):
        return False
    dense = float(np.count_nonzero(lengths > 200))
    return solves >= np.sqrt(size) / 10 + dense**3 / (135 * size)


def _allocated(numbering: Numbering, rows: np.ndarray, columns: np.ndarray) -> Any:
    """A PETSc matrix with these entries, which may repeat and belong to other ranks."""
    made = PETSc.Mat().create(numbering.comm)
    made.setSizes([(numbering.owned, numbering.size)] * 2)
    made.setType(PETSc.Mat.Type.AIJ)
    made.setPreallocationCOO(rows, columns)
    return made


def petsc_matrix(numbering: Numbering, matrix: Matrix) -> Any:
    """The sum of all ranks' shares. The caller destroys it."""
    made = _allocated(numbering, *numbering.coordinates(matrix))
    made.setValuesCOO(matrix.data.astype(PETSc.ScalarType, copy=False))
    return made


class Closing:
    """Use it in a `with` block, which frees its PETSc objects."""

    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class LinearSolver(Closing):
    """A real matrix, factorised or preconditioned.

    Args:
        numbering: The unknowns that the matrix's rows and columns stand for.
        matrix: This rank's share, as `assembly` describes.
        structure: "definite" for a symmetric positive definite matrix, else "general".
        method: Direct unless it says "iterative".
        solves: About how many solves the matrix serves. On one rank, PETSc's own Cholesky takes
            longer than MUMPS to set up, and then solves three times faster.
    """

    def __init__(
        self,
        numbering: Numbering,
        matrix: Matrix,
        structure: Structure = "definite",
        method: Method | None = None,
        *,
        solves: int = 1,
    ) -> None:
        self.numbering, self._definite = numbering, structure == "definite"
        self._options = user_options(method.petsc_options) if method else {}
        # A preconditioner that is no factorisation needs an iteration around it.
        preconditioner = self._options.get("pc_type")
        self._iterative = preconditioner not in (None, *_FACTORISATIONS) or (
            method is not None and method.solver == "iterative"
        )
        serial, self._solid = numbering.comm.size == 1, numbering.dim == 3
        self._native = (
            self._definite and serial and not self._solid and _native_pays(matrix, solves)
        )
        self._prefix = f"quasiflux{next(_prefixes)}_"
        self._objects: list[Any] = []
        self._inserted: list[str] = []
        self._pattern: Matrix | None = None
        try:
            self.update(matrix)
        except BaseException:
            self.close()
            raise

    def update(self, matrix: Matrix) -> None:
        """Take another matrix. With the same pattern, the analysis is reused."""
        if self.numbering.size == 0:
            return
        same = self._pattern is not None and same_pattern(self._pattern, matrix)
        if not all(self.numbering.comm.allgather(same)):
            self._allocate(matrix)
        self._matrix.setValuesCOO(matrix.data[self._kept].astype(PETSc.ScalarType, copy=False))
        if self._definite:
            self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        try:
            self._set_up()
        except PETSc.Error as error:
            if error.ierr == _PETSC_OUT_OF_MEMORY:
                raise MemoryError from None
            if self._options:
                raise InputError(f"PETSc rejects petsc_options: {error}") from None
            raise ConvergenceError(f"PETSc could not set up a linear solver: {error}") from None

    def _allocate(self, matrix: Matrix) -> None:
        self.close()
        nothing = np.broadcast_to(False, matrix.indices.shape)
        self._pattern = sparse.csr_array((nothing, matrix.indices, matrix.indptr), matrix.shape)
        rows, columns = self.numbering.coordinates(matrix)
        self._kept: Any = slice(None)
        if self._definite:
            self._kept = rows <= columns  # MUMPS reads only the upper triangle.
            rows, columns = rows[self._kept], columns[self._kept]
        if self._definite and (self._native or self._iterative or self._options):
            # Sums drop entries that cancel exactly, perhaps on one side only, and METIS corrupts
            # memory on a pattern that is not symmetric. So the lower triangle mirrors the upper.
            upper, off = np.flatnonzero(self._kept).astype(np.int32), rows < columns
            self._kept = np.r_[upper, upper[off]]
            rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        self._matrix = _allocated(self.numbering, rows, columns)
        self._objects.append(self._matrix)
        self._x, self._b = self._matrix.createVecs()
        self._objects += [self._x, self._b]
        self._ksp: Any = None

    def _start(self, workspace: int) -> None:
        options: dict[str, Any]
        if self._iterative:
            options = _MULTIGRID | {"ksp_type": "cg" if self._definite else "gmres"}
        else:
            options = {"ksp_type": "preonly", "pc_type": "cholesky" if self._definite else "lu"}
            if self._native:
                # The default threshold for a zero pivot is absolute, so it depends on units.
                options |= {"pc_factor_mat_ordering_type": "metisnd", "pc_factor_zeropivot": 0.0}
            else:
                options["pc_factor_mat_solver_type"] = "mumps"
                ordering = _NESTED_DISSECTION if self._solid else _APPROXIMATE_MINIMUM_FILL
                options["mat_mumps_icntl_7"] = ordering
                options["mat_mumps_icntl_14"] = workspace
        for key, value in (options | self._options).items():
            self._inserted.append(self._prefix + key)
            PETSc.Options()[self._prefix + key] = value
        self._ksp = PETSc.KSP().create(self.numbering.comm)
        self._pc = self._ksp.getPC()
        self._objects += [self._ksp, self._pc]
        self._ksp.setOptionsPrefix(self._prefix)
        self._ksp.setOperators(self._matrix)
        self._ksp.setFromOptions()

    def _set_up(self) -> None:
        for workspace in _WORKSPACE:
            if self._ksp is None:
                self._start(workspace)
            self._ksp.setUp()
            self._pc.setUp()  # With new values, KSP would leave this to the first solve.
            code = self._failure()
            if code == 0:
                return
            self._ksp.destroy()
            self._pc.destroy()
            self._ksp = None
            if code not in _OUT_OF_WORKSPACE:
                break
        if code in _MUMPS_OUT_OF_MEMORY:
            raise MemoryError
        cause = "the matrix is singular" if code == -10 else f"MUMPS error {code}"
        raise ConvergenceError(f"factorising {self.numbering.size:,} unknowns failed: {cause}.")

    def _failure(self) -> int:
        """0, or MUMPS's code for what went wrong."""
        factors = self._pc.getType() in _FACTORISATIONS
        if not factors or self._pc.getFactorSolverType() != "mumps":
            return -10 * any(self.numbering.comm.allgather(self._pc.getFailedReason() != 0))
        factor = self._pc.getFactorMatrix()
        code = min(factor.getMumpsInfog(1), 0)
        factor.destroy()
        return code

    def solve(self, load: np.ndarray, tolerance: float | None = None) -> np.ndarray:
        """The solution for a real or complex load, or for each column of loads.

        `tolerance` replaces the relative one of an iterative method, from this solve on.
        """
        if load.ndim == 2:
            solutions = np.empty_like(load, order="F")
            for column in range(load.shape[1]):
                solutions[:, column] = self.solve(load[:, column], tolerance)
            return solutions
        if np.iscomplexobj(load):
            return self.solve(load.real, tolerance) + 1j * self.solve(load.imag, tolerance)
        if self.numbering.size == 0:
            return np.zeros_like(load)
        self._b.array[:] = self.numbering.collect(load)
        if tolerance is not None:
            self._ksp.setTolerances(rtol=tolerance)
        if self._iterative and self._b.norm() == 0:
            return np.zeros_like(load)
        self._ksp.solve(self._b, self._x)
        reason = self._ksp.getConvergedReason()
        if reason <= 0 or not np.isfinite(self._x.norm(PETSc.NormType.NORM_1)):
            cure = 'Try solver = "direct".' if self._iterative else "Check for extreme inputs."
            raise ConvergenceError(f"a linear solve failed (PETSc reason {reason}). {cure}")
        if self._options:
            self._require_small_residual()
        return self.numbering.spread(self._x.array_r.real)

    def _require_small_residual(self) -> None:
        """With a user's options, PETSc can report success for what is no solution."""
        residual = self._b.duplicate()
        self._matrix.mult(self._x, residual)
        residual.axpy(-1, self._b)
        miss, load, size = (
            v.norm(PETSc.NormType.NORM_INFINITY) for v in (residual, self._b, self._x)
        )
        residual.destroy()
        # An iteration measures the preconditioned residual, which may be far below the true one.
        tested = self._ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_RTOL
        noise = _LARGEST_BACKWARD_ERROR * self._matrix.norm(PETSc.NormType.NORM_INFINITY) * size
        if not tested and miss > min(noise, 1e-3 * load) + self._ksp.getTolerances()[0] * load:
            raise InputError(
                f"with these petsc_options, the solver stops at a relative residual of "
                f"{miss / load:.2g}, which is no solution. Remove ksp_type, ksp_atol and "
                'ksp_norm_type, or use pc_type = "lu".'
            )

    def close(self) -> None:
        while self._objects:
            self._objects.pop().destroy()
        while self._inserted:
            PETSc.Options().delValue(self._inserted.pop())
        self._pattern = None
