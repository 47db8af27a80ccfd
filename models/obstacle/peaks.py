"""The peaks of an obstacle that a mesh misses."""

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data
from quasiflux.core.errors import place
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.refining.formulas import MOST_CELLS, samples
from quasiflux.models.coefficients import CellPoints


def missed_peaks(
    mesh: Mesh, key: str, obstacle: Data | None, sign: float, u: np.ndarray
) -> list[str]:
    """A warning if the obstacle rises well above `u`, given at all vertices of each own cell."""
    if not obstacle or not obstacle.is_formula_in_space:
        return []
    if mpi.total(mesh.comm, mesh.owned) > MOST_CELLS:
        return []

    def excesses() -> np.ndarray:
        found = -(sign * u).max(axis=1)
        for cells, lattice in samples(mesh.nodes[: mesh.owned, : mesh.dim + 1], mesh.extent):
            with np.errstate(all="ignore"):
                heights = sign * obstacle.unchecked(CellPoints(mesh, cells, lattice).x, 0.0).real
            found[cells] += np.nan_to_num(heights, nan=-np.inf).max(axis=1)
        return found

    worst = mpi.largest(mesh.comm, excess := mpi.together(mesh.comm, excesses))
    top, bottom = mpi.largest(mesh.comm, u), mpi.smallest(mesh.comm, u)
    if worst <= 0.05 * (top - bottom) + 1e-9 * abs(top):
        return []
    point = mpi.at_largest(mesh.comm, excess, mesh.nodes[: mesh.owned].mean(axis=1))
    return [
        f"The mesh does not resolve the {key} obstacle: near {place(point)} it reaches "
        f"{worst:.3g} past the solution between the vertices, so results may be far off. Use "
        "smaller cells, or put a vertex on its tip."
    ]
