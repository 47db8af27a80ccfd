"""Refining a distributed mesh, such as one that a problem was solved on.

The new mesh keeps the names, notes, cautions and degree, and is the same on any number of ranks.
Its nodes lie on the curves of the drawing, if there is one, and otherwise on those of the cells.
"""

from typing import NamedTuple

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.geometry.distribution import distribute, gather_cell_values, source_of
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.refining import uniform
from quasiflux.geometry.refining.bisection import fit_for_order, halve_cells
from quasiflux.geometry.refining.curves import on_curves
from quasiflux.geometry.triangulation import Triangulation


class Split(NamedTuple):
    """A mesh with all edges halved. Each cell lies on the rank of its parent."""

    mesh: Mesh
    parents: np.ndarray
    """For each local cell, the local cell that it was cut from."""
    kinds: np.ndarray
    """For each local cell, which of `uniform.child_corners` it has in its parent."""


def refine_cells(mesh: Mesh, times: np.ndarray) -> Mesh:
    """Halve all edges of some cells, and as many others as keep the cells well shaped.

    `times` holds a boolean or a count for each cell that this rank owns. Collective.
    """

    def require_one_mark_a_cell() -> None:
        if times.dtype.kind not in "bi" or times.shape != (mesh.owned,):
            raise InputError(
                f"the marks are {times.dtype} in the shape {times.shape}. Give one boolean or "
                f"count for each of the {mesh.owned} cells that this rank owns."
            )

    mpi.together(mesh.comm, require_one_mark_a_cell)
    whole, all_times = source_of(mesh), gather_cell_values(mesh, times)
    finer = mpi.together(
        mesh.comm, lambda: whole and fit_for_order(halve_cells(whole, all_times), mesh.order)
    )
    return distribute(finer, mesh.comm, mesh.degree, order=mesh.order)


def split(mesh: Mesh) -> Split:
    """Collective."""
    comm, whole = mesh.comm, source_of(mesh)
    homes = gather_cell_values(mesh, np.c_[np.full(mesh.owned, comm.rank), np.arange(mesh.owned)])
    ranks, parents = np.repeat(homes, 2**mesh.dim, axis=0).T

    def on_the_drawing() -> tuple[Triangulation | None, np.ndarray | None]:
        finer, kinds = uniform.split(whole, mesh.order) if whole else (None, None)
        if finer and finer.nearest and finer.order > 1:
            finer = on_curves(finer, finer.nearest, finer.order)
        return finer, kinds

    finer, kinds = mpi.together(comm, on_the_drawing)
    fine = distribute(finer, comm, mesh.degree, ranks.astype(np.int32))
    own = fine.domain.topology.original_cell_index
    return Split(fine, comm.bcast(parents)[own], comm.bcast(kinds)[own])
