"""Refining chosen cells of a distributed mesh, such as one that a problem was solved on."""

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.geometry.distribution import distribute, gather, gather_cell_values
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.refining.bisection import halve_cells


def refine_cells(mesh: Mesh, marked: np.ndarray) -> Mesh:
    """Halve all edges of the marked cells, and as many others as keep the cells well shaped.

    `marked` holds a boolean for each cell that this rank owns. The new mesh keeps the names, notes,
    cautions and degree, and is the same on any number of ranks. New cells follow the curves of
    their parents, so the shape of the domain does not change. Collective.
    """

    def require_one_mark_a_cell() -> None:
        if marked.dtype != bool or marked.shape != (mesh.owned,):
            raise InputError(
                f"marked holds {marked.dtype} in the shape {marked.shape}. Give one boolean for "
                f"each of the {mesh.owned} cells that this rank owns."
            )

    mpi.together(mesh.comm, require_one_mark_a_cell)
    whole, all_marked = gather(mesh), gather_cell_values(mesh, marked)
    finer = mpi.together(mesh.comm, lambda: halve_cells(whole, all_marked) if whole else None)
    return distribute(finer, mesh.comm, mesh.degree)
