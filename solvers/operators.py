"""Linear operators on the slots of a rank: an assembled matrix, and the dense terms of blocks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.solvers.assembly import Matrix, shifted
from quasiflux.solvers.numbering import Numbering

from petsc4py import PETSc


@dataclass(frozen=True)
class Shared:
    """Some entries of a vector that all ranks work on. Each lies in a slot of exactly one rank."""

    comm: mpi.Comm
    slots: np.ndarray
    """The slot of each entry, or −1 if another rank holds it."""

    def gather(self, vector: np.ndarray) -> np.ndarray:
        """The entries, on every rank."""
        here, values = self.slots >= 0, np.zeros(len(self.slots), dtype=vector.dtype)
        values[here] = vector[self.slots[here]]
        return mpi.total(self.comm, values)

    def add(self, values: np.ndarray, load: np.ndarray) -> None:
        """Add values, which all ranks know, to a load."""
        here = self.slots >= 0
        load[self.slots[here]] += values[here]

    def moved(self, offset: int) -> "Shared":
        return replace(self, slots=np.where(self.slots >= 0, self.slots + offset, -1))


@dataclass(frozen=True)
class DenseTerm:
    """A dense matrix between shared entries, times a factor. Each rank holds some of its rows."""

    entries: Shared
    rows: np.ndarray
    values: np.ndarray
    factor: float = 1.0

    def times(self, values: np.ndarray) -> np.ndarray:
        """The product with values of the entries, on every rank."""
        product = np.zeros_like(values)
        product[self.rows] = self.values @ values.real
        if np.iscomplexobj(values):
            product[self.rows] += 1j * (self.values @ values.imag)
        return self.factor * mpi.total(self.entries.comm, product)

    def indices(self, numbering: Numbering) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns of this rank's rows and of all columns. PETSc skips the FIXED ones."""
        index = self.entries.gather(numbering.index).astype(PETSc.IntType)
        return index[self.rows], index

    def add_to(self, matrix: PETSc.Mat, numbering: Numbering) -> None:
        """Inject the term into a PETSc matrix, which sends each row to the rank that owns it."""
        values = self.factor * self.values
        if numbering.signs is not None:
            signs = self.entries.gather(numbering.signs)
            values *= np.outer(signs[self.rows], signs)
        values = np.ascontiguousarray(values, dtype=PETSc.ScalarType)
        matrix.setValues(*self.indices(numbering), values, addv=PETSc.InsertMode.ADD_VALUES)


@dataclass(frozen=True, eq=False)
class Operator:
    """The sum of an assembled matrix and of dense terms. It takes a solution to a load."""

    assembled: Matrix
    dense: tuple[DenseTerm, ...] = ()

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        load = self.assembled @ vector
        for term in self.dense:
            term.entries.add(term.times(term.entries.gather(vector)), load)
        return load

    def plus(self, shift: float, other: "Operator") -> "Operator":
        """self + shift × other."""
        added = tuple(replace(term, factor=shift * term.factor) for term in other.dense)
        return Operator(shifted(self.assembled, shift, other.assembled), self.dense + added)

    def in_real_form(self) -> "Operator":
        """For an assembled matrix that is complex: it acts on real, then on imaginary parts."""
        real, imaginary, size = self.assembled.real, self.assembled.imag, self.assembled.shape[0]
        matrix = sparse.block_array([[real, -imaginary], [imaginary, real]], format="csr")
        copies = tuple(replace(term, entries=term.entries.moved(size)) for term in self.dense)
        return Operator(matrix, self.dense + copies)


def as_operator(matrix: Matrix | Operator) -> Operator:
    return matrix if isinstance(matrix, Operator) else Operator(matrix)
