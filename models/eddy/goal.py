"""What the planar eddy-current model must get right."""

from functools import partial

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.materials import MU0
from quasiflux.geometry.reference import volumes
from quasiflux.models.eddy.inputs import EddyInputs
from quasiflux.results.result import Result
from quasiflux.studies.goal import Goal

_TARGETS = (
    *("loss", "loss.*", "energy", "supplied_power", "dissipated_energy", "supplied_energy"),
    *("current.*", "voltage.*", "impedance.*", "inductance.*", "force.*", "torque.*"),
)


def eddy_goal(inputs: EddyInputs, starts_field_free: bool) -> Goal:
    return Goal(
        targets=_TARGETS,
        regions={f"loss.{name}": name for name, sigma in inputs.conductivities.items() if sigma},
        scales=partial(_scales, inputs),
        mismatches=partial(_imbalance, inputs, starts_field_free),
    )


def _scales(inputs: EddyInputs, result: Result) -> dict[str, np.ndarray]:
    """Forces follow from the energy, and voltages and currents from the potential."""
    mesh, energy = result.mesh, np.abs(result["energy"])
    if inputs.exterior and inputs.exterior.applied_field:
        times = result["time"][:: len(result["time"]) // 50 + 1] if result.axis == "time" else [0.0]
        field = max(abs(part.at(t)) for part in inputs.exterior.applied_field for t in times)
        energy = energy + field**2 / (2 * MU0) * inputs.depth * mesh.extent**2
    reach = max(np.abs(mesh.bounds).max() / mesh.extent, 1)
    rate = 1 / result["time"][-1] if result.axis == "time" else 2 * np.pi * result["frequency"]
    rate = rate + max(abs(region.angular_velocity or 0) for region in inputs.regions.values())
    power, henries = rate * energy, MU0 * inputs.depth
    scales: dict[str, np.ndarray] = {}
    for name in (name for name in inputs.regions if f"torque.{name}" in result):
        size = np.sqrt(mpi.total(mesh.comm, volumes(mesh.nodes[mesh.cells(name)]).sum())) / 2
        scales |= {f"force.{name}.{axis}": energy / size for axis in "xy"}
        scales[f"torque.{name}"] = energy * reach
    # Deep in a conductor, a current density that is far below the typical one counts as zero.
    typical = (
        np.sqrt(max(inputs.conductivities.values()) * result["loss"] / inputs.depth) / mesh.extent
    )
    return scales | {
        "current_density.*": 1e-2 * typical,
        "supplied_power": power,
        "voltage.*": rate * np.sqrt(energy * henries),
        "current.*": np.sqrt(energy / henries),
    }


def _imbalance(
    inputs: EddyInputs, starts_field_free: bool, result: Result
) -> dict[str, np.ndarray]:
    """What the sources supply is lost or stored, unless a field is imposed or a rotor turns."""
    is_forced = any(not given.potential.is_zero for given in inputs.boundaries.values())
    is_forced |= bool(inputs.exterior and inputs.exterior.applied_field)
    if is_forced or any(region.angular_velocity for region in inputs.regions.values()):
        return {}
    if result.axis != "time":
        return dict.fromkeys(("loss", "supplied_power"), result["supplied_power"] - result["loss"])
    gap = result["supplied_energy"] - result["dissipated_energy"] - result["energy"]
    return {"supplied_energy": gap if starts_field_free else gap - gap[0]}
