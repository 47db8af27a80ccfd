"""An operator as it acts on the unknowns, where some slots are sums of several."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from quasiflux.core import mpi
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import DenseTerm, Operator, Shared


def substituted(operator: Operator, numbering: Numbering) -> Operator:
    """SᵀA S for the numbering's sums S. In it, each slot stands for its own unknown alone.

    It has rows and columns for the hidden slots too. No dense term may lie on an interpolated one.
    """
    matrix, dense = operator.assembled, operator.dense
    if numbering.onward is not None:
        matrix = (numbering.sums.T @ matrix @ numbering.sums).tocsr()
        dense = tuple(_widened(term, numbering.onward) for term in dense)
    if numbering.interpolation:
        weights = numbering.interpolation.weights
        matrix = sparse.hstack([matrix, matrix @ weights], "csr")
        matrix = sparse.vstack([matrix, weights.T.tocsr() @ matrix], "csr")
    if matrix is not operator.assembled:
        matrix.sort_indices()
    return Operator(matrix, dense)


def _widened(term: DenseTerm, onward: np.ndarray) -> DenseTerm:
    """The term with a copy of an entry's row and column for each slot that adds to it."""
    comm = term.entries.comm
    slots, origins = [term.entries.slots], [np.arange(len(term.entries.slots))]
    while len(slots[-1]):
        following = np.r_[onward, -1][slots[-1]]
        present = mpi.total(comm, 1 * (following >= 0)) > 0
        slots.append(following[present])
        origins.append(origins[-1][present])
    origin, position = np.concatenate(origins), np.full(len(origins[0]), -1)
    position[term.rows] = np.arange(len(term.rows))
    rows = np.flatnonzero(position[origin] >= 0)
    values = term.values[np.ix_(position[origin[rows]], origin)]
    return replace(term, entries=Shared(comm, np.concatenate(slots)), rows=rows, values=values)
