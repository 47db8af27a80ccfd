"""What the sandpile model must get right."""

from collections.abc import Callable, Mapping

import numpy as np

from quasiflux.core import mpi
from quasiflux.geometry.reference import volumes
from quasiflux.results.result import Result
from quasiflux.studies.goal import Goal

_DETOUR = 0.15
"""By how many cells a runway is longer than the straight way, as measured on cones."""


def sandpile_goal(floors: Callable[[Result], Mapping[str, np.ndarray]]) -> Goal:
    return Goal(
        targets=("volume", "transport_cost", "discharged_volume"),
        tolerance=1e-2,
        diagnostics=("factorizations",),
        jumping=("transport_cost",),
        parts={"discharged_volume": "supplied_volume"},
        floors=floors,
        mismatches=lambda result: {
            "volume": result["supplied_volume"] - result["discharged_volume"] - result["volume"]
        },
    )


def runway_errors(result: Result, offset: float, slope: float) -> dict[str, np.ndarray]:
    """A cone that drains along a line is as high as that is long, and cells make it longer.

    A mesh and its split may do so alike. `offset` is how far the cells move a point source.
    """
    mesh, flux = result.mesh, result.fields["flux"].x.array.reshape(-1, 2)
    areas = volumes(mesh.nodes[: mesh.owned])
    flow = areas * np.hypot(
        *flux[result.fields["flux"].function_space.dofmap.list[: mesh.owned, 0]].T
    )
    weighted, whole = mpi.total(mesh.comm, np.array([flow @ np.sqrt(2.3 * areas), flow.sum()]))
    is_draining = result["discharged_volume"] > 1e-3 * result["supplied_volume"]
    height = is_draining * slope * (offset + _DETOUR * weighted / (whole + 1e-300))
    base = (9 * np.pi * np.maximum(result["volume"], 0) ** 2 / slope**2) ** (1 / 3)
    return {"max_height": height, "volume": height * base, "discharged_volume": height * base}
