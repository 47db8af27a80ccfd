"""Linear and quadratic functionals as matrices, for runs that evaluate them many times."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import Matrix
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.solution import Combination, Solution
from quasiflux.solvers.symbolic import derivative
from quasiflux.solvers.variables import Variable, variables_in

import ufl
from dolfinx import fem


class _Product(NamedTuple):
    """The term first[entries] · (matrix @ second) of a functional."""

    first: Variable
    entries: np.ndarray
    starts: list[int]
    """The first row of each part, and the end of the last."""
    matrix: Matrix
    second: Variable | None
    """None stands for the number 1, in a linear functional."""


class Tabulated:
    """A functional of the `power` 1 or 2 in its variables.

    Args:
        labels: For each local cell, which of `count` parts it adds to, or −1.
    """

    def __init__(self, form: ufl.Form, power: int, labels: np.ndarray | None, count: int) -> None:
        self._form, self._power, self._labels, self._count = form, power, labels, count
        self._reduced: tuple[np.ndarray, np.ndarray] | None = None

    def values(self, solution: Solution) -> np.ndarray:
        """The value on each part. Collective."""
        if isinstance(solution.x, Combination) and self._is_reducible(solution.system):
            return self._from_basis(solution, solution.x)
        terms = (self._of_product(product, solution) for product in self._products)
        return mpi.total(solution.system.comm, sum(terms, np.zeros(self._count)))

    @cached_property
    def _products(self) -> list[_Product]:
        """The functional's derivatives. Parts stay apart since the rows are those of cells."""
        products, variables = [], variables_in(self._form)
        for position, first in enumerate(variables):
            rows = first.function_space
            if self._labels is not None:
                rows = assembly.discontinuous(
                    rows.mesh, rows.ufl_element().degree, rows.value_shape
                )
            slope = derivative(self._form, first, ufl.TestFunction(rows))
            if self._power == 1 and slope is not None:
                vector = sparse.csr_array(assembly.assemble_vector(slope)[:, None])
                products.append(self._product(first, rows, vector, None))
            for second in variables[position:] if self._power == 2 else ():
                trial = ufl.TrialFunction(second.function_space)
                if (form := derivative(slope, second, trial)) is not None:
                    matrix = second.on_values(assembly.assemble_matrix(form))
                    share = 0.5 if second is first else 1.0
                    products.append(self._product(first, rows, share * matrix, second))
        return products

    def _product(
        self, first: Variable, rows: fem.FunctionSpace, matrix: Matrix, second: Variable | None
    ) -> _Product:
        """Add up the rows that belong to the same value of `first` in the same part."""
        matrix.eliminate_zeros()
        entries, parts = np.arange(matrix.shape[0]), np.zeros(matrix.shape[0], dtype=np.int64)
        if self._labels is not None:
            entries[assembly.cell_dofs(rows)] = assembly.cell_dofs(first.function_space)
            parts[assembly.cell_dofs(rows)] = self._labels[:, None]
        entries = entries if first.index is None else first.index[entries]
        used = np.flatnonzero((np.diff(matrix.indptr) > 0) & (entries >= 0) & (parts >= 0))
        width = max(first.size, 1)
        keys, merged = np.unique(parts[used] * width + entries[used], return_inverse=True)
        adding = sparse.csr_array((np.ones(len(used)), (merged, used)), (len(keys), len(parts)))
        starts = np.searchsorted(keys, width * np.arange(self._count + 1)).tolist()
        return _Product(first, keys % width, starts, adding @ matrix, second)

    def _of_product(self, product: _Product, solution: Solution) -> np.ndarray:
        values = solution.values(product.first, product.entries)
        if product.second is None:
            terms = values * (product.matrix @ np.ones(1))
        else:
            terms = product.matrix @ solution.values(product.second)
            terms = (
                terms * values
                if solution.mean is None
                else solution.mean * (terms * values.conj()).real
            )
        return np.array([terms[start:end].sum() for start, end in pairwise(product.starts)])

    def _is_reducible(self, system: Discretisation) -> bool:
        """Whether the functional is quadratic in what lies in the span of a sweep's basis."""
        on_fields = set(variables_in(self._form)) <= set(system.fields)
        return self._power == 2 and on_fields and not system.has_fixed_values

    def _from_basis(self, solution: Solution, x: Combination) -> np.ndarray:
        """From matrices that are projected onto that basis once."""
        slots = dict[object, slice](solution.system.slots.items())
        if self._reduced is None or self._reduced[0] is not x.basis:
            matrices = np.zeros((self._count, len(x.weights), len(x.weights)))
            for first, entries, starts, matrix, second in self._products:
                right = np.ascontiguousarray(x.basis[slots[second]])
                left = right if second is first else x.basis[slots[first]]
                for part, (start, end) in enumerate(pairwise(starts)):
                    matrices[part] += left[entries[start:end]].T @ (matrix[start:end] @ right)
            self._reduced = x.basis, mpi.total(solution.system.comm, matrices)
        return solution.mean * (self._reduced[1] @ x.weights @ x.weights.conj()).real
