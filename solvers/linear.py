"""Sparse linear systems, solved by PETSc."""

import re
from collections.abc import Mapping
from itertools import count
from typing import Literal, Self

import numpy as np

from quasiflux.core.errors import ConvergenceError, InputError
from quasiflux.core.method import Method
from quasiflux.core.progress import remark
from quasiflux.solvers import ordering
from quasiflux.solvers.assembly import Matrix
from quasiflux.solvers.border import AT_ONCE, Border
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import Operator, as_operator
from quasiflux.solvers.petsc_matrix import Kept, PetscMatrix
from quasiflux.solvers.substitution import substituted

from petsc4py import PETSc

type Structure = Literal["definite", "symmetric", "general"]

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
_LARGE = 100_000
"""With more unknowns, setting up may take seconds."""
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


def _native_pays(operator: Operator, numbering: Numbering, solves: int) -> bool:
    """Whether its faster solves make up for a factorisation that is slow on large fronts."""
    size = numbering.size
    if not size or not numbering.spaces or not PETSc.Sys.hasExternalPackage("metis"):
        return False
    if solves < np.sqrt(size) / 20:
        return False
    dense = float(ordering.nearly_full(operator, numbering).sum())
    return solves >= np.sqrt(size) / 20 + dense**3 / (135 * size)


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
        structure: "definite" if it is symmetric and positive definite apart from its border,
            "symmetric" if it is only that, and else "general".
        method: Direct unless it says "iterative".
        solves: About how many solves the matrix serves. On one rank, PETSc's own Cholesky takes
            longer than MUMPS to set up, and then solves five times faster.
    """

    def __init__(
        self,
        numbering: Numbering,
        matrix: Matrix | Operator,
        structure: Structure = "definite",
        method: Method | None = None,
        *,
        solves: int = 1,
    ) -> None:
        self.numbering, self._definite = numbering, structure == "definite"
        self._symmetric = structure != "general"
        self._options = user_options(method.petsc_options) if method else {}
        # A preconditioner that is no factorisation needs an iteration around it.
        preconditioner = self._options.get("pc_type")
        self._iterative = preconditioner not in (None, *_FACTORISATIONS) or (
            method is not None and method.solver == "iterative"
        )
        serial, self._solid = numbering.comm.size == 1, numbering.dim == 3
        self.is_native = self._definite and serial and not self._solid
        self.is_native &= not (self._iterative or self._options)
        self.is_native = self.is_native and _native_pays(as_operator(matrix), numbering, solves)
        self._ordered = numbering
        """The numbering of the PETSc matrix."""
        self._position: np.ndarray | None = None
        """Where each unknown lies in that, if the two differ."""
        self._prefix = f"quasiflux{next(_prefixes)}_"
        self._objects: list[PETSc.Object | PetscMatrix | Border] = []
        self._inserted: list[str] = []
        self._whole: PetscMatrix | None = None
        try:
            self.update(matrix)
        except BaseException:
            self.close()
            raise

    def update(self, matrix: Matrix | Operator) -> None:
        """Take another matrix. With the same pattern, the analysis is reused."""
        if self.numbering.size == 0:
            return
        operator = substituted(as_operator(matrix), self.numbering)
        if self._whole is None or not self._whole.fits(operator):
            self._whole = self._allocate(operator)
        whole = self._whole.fill(operator)
        self._matrix = self._border.leading(whole) if self._border else whole
        if self._symmetric:
            options = PETSc.Mat.Option
            self._matrix.setOption(options.SPD if self._definite else options.SYMMETRIC, True)
        if self.numbering.size > _LARGE or any(len(t.rows) > _LARGE**0.5 for t in operator.dense):
            remark(f"setting up for {self.numbering.size:,} unknowns", is_long=True)
        try:
            self._set_up()
        except PETSc.Error as error:
            if error.ierr == _PETSC_OUT_OF_MEMORY:
                raise MemoryError from None
            if self._options:
                raise InputError(f"PETSc rejects petsc_options: {error}") from None
            raise ConvergenceError(f"PETSc could not set up a linear solver: {error}") from None
        if self._border:
            self._border.eliminate(whole, self._solve_leading)

    def _allocate(self, operator: Operator) -> PetscMatrix:
        self.close()
        kept: Kept = "all"
        if self._symmetric:
            kept = "mirrored" if self._iterative or self._options else "upper"
        if self.is_native:
            self._position = ordering.positions(operator, self.numbering)
            self._ordered = self.numbering.reordered(self._position)
        whole = PetscMatrix(self._ordered, operator, kept)
        self._border = Border(self._ordered) if len(self.numbering.border) else None
        count = int(self._border.is_inner.sum()) if self._border else self.numbering.owned
        self._x = PETSc.Vec().create(self.numbering.comm)
        self._x.setSizes((count, None))
        self._x.setUp()
        self._b = self._x.duplicate()
        self._objects += filter(None, [whole, self._border, self._x, self._b])
        self._ksp: PETSc.KSP = None
        return whole

    def _start(self, workspace: int) -> None:
        options: dict[str, object]
        if self._iterative:
            options = _MULTIGRID | {"ksp_type": "cg" if self._definite else "gmres"}
        else:
            options = {"ksp_type": "preonly", "pc_type": "cholesky" if self._symmetric else "lu"}
            if self.is_native:
                # The default threshold for a zero pivot is absolute, so it depends on units.
                options |= {"pc_factor_mat_ordering_type": "natural", "pc_factor_zeropivot": 0.0}
            else:
                options["pc_factor_mat_solver_type"] = "mumps"
                order = _NESTED_DISSECTION if self._solid else _APPROXIMATE_MINIMUM_FILL
                options["mat_mumps_icntl_7"] = order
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

    def solve(self, load: np.ndarray) -> np.ndarray:
        """The solution for a real or complex load, or for each column of loads."""
        numbering = self._ordered
        if np.iscomplexobj(load):
            return self.solve(load.real) + 1j * self.solve(load.imag)
        if load.ndim == 1:
            return numbering.spread(self._solve_ordered(numbering.collect(load)))
        solutions = np.empty(load.shape, order="F")
        for first in range(0, load.shape[1], AT_ONCE):
            owned = np.array([numbering.collect(c) for c in load.T[first : first + AT_ONCE]]).T
            for column, found in enumerate(self._solve_ordered(owned).T, first):
                solutions[:, column] = numbering.spread(found)
        return solutions

    def solve_owned(self, load: np.ndarray) -> np.ndarray:
        """The same for real vectors of this rank's own unknowns, which it may overwrite."""
        if self._position is None:
            return self._solve_ordered(load)
        moved = np.empty_like(load)
        moved[self._position] = load
        return self._solve_ordered(moved)[self._position]

    def _solve_ordered(self, load: np.ndarray) -> np.ndarray:
        if self.numbering.size == 0:
            return load
        if self._border:
            return self._border.solve(load, self._solve_leading)
        return self._solve_leading(load)

    def _solve_leading(self, load: np.ndarray) -> np.ndarray:
        if load.ndim == 2:
            return self._solve_columns(load)
        self._b.array[:] = load
        if self._iterative and self._b.norm() == 0:
            return np.zeros_like(load)
        self._ksp.solve(self._b, self._x)
        reason = self._ksp.getConvergedReason()
        if reason <= 0 or not np.isfinite(self._x.norm(PETSc.NormType.NORM_1)):
            cure = 'Try solver = "direct".' if self._iterative else "Check for extreme inputs."
            raise ConvergenceError(f"a linear solve failed (PETSc reason {reason}). {cure}")
        if self._options:
            self._require_small_residual()
        return self._x.array_r.real.copy()

    def _solve_columns(self, loads: np.ndarray) -> np.ndarray:
        """MUMPS solves for many columns several times faster than for each in turn."""
        if self._iterative or self._options or self.is_native or loads.shape[1] == 1:
            return np.array([self._solve_leading(load) for load in loads.T]).T
        sizes, comm = (self._b.getSizes(), (None, loads.shape[1])), self.numbering.comm
        solutions = np.empty(loads.shape, PETSc.ScalarType, "F")
        arrays = np.asfortranarray(loads, PETSc.ScalarType), solutions
        known, found = (PETSc.Mat().createDense(sizes, array=each, comm=comm) for each in arrays)
        try:
            known.assemble()
            found.assemble()
            self._ksp.matSolve(known, found)
        finally:
            known.destroy()
            found.destroy()
        is_finite = all(self.numbering.comm.allgather(np.isfinite(solutions.sum())))
        if (reason := self._ksp.getConvergedReason()) < 0 or not is_finite:
            raise ConvergenceError(
                f"a linear solve failed (PETSc reason {reason}). Check for extreme inputs."
            )
        return solutions.real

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
        self._whole = None


def solve_refined(
    numbering: Numbering, operator: Operator, loads: np.ndarray, method: Method | None = None
) -> np.ndarray:
    """The solution for each column of loads, with a matrix of any structure, real or complex.

    A complex one is factorised in its real 2 × 2 form. One step of refinement recovers what
    pivoting loses on indefinite systems.
    """
    if np.iscomplexobj(operator.assembled.data):
        doubled, stacked = Numbering.joined(numbering, numbering), np.r_[loads.real, loads.imag]
        real, imaginary = np.split(solve_refined(doubled, operator.in_real_form(), stacked), 2)
        return real + 1j * imaginary
    with LinearSolver(numbering, operator, "general", method) as solver:
        solutions = solver.solve(loads)
        for load, solution in zip(loads.T, solutions.T, strict=True):
            solution += solver.solve(load - operator @ solution)
    return solutions
