"""What the eddy-current model must get right."""

from functools import partial

import numpy as np

from quasiflux.circuits import balance
from quasiflux.core import mpi
from quasiflux.core.materials import MU0
from quasiflux.geometry.reference import volumes
from quasiflux.models.balances import in_time
from quasiflux.models.eddy.inputs import EddyInputs
from quasiflux.models.saturation import DIAGNOSTICS, precision
from quasiflux.results.result import Result
from quasiflux.studies.goal import Goal

_TARGETS = (
    *("loss", "loss.*", "energy", "supplied_power", "dissipated_energy", "supplied_energy"),
    *("current.*", "voltage.*", "impedance.*", "inductance.*", "force.*", "torque.*"),
    *("flux_linkage.*", *balance.TARGETS),
)
_ON_THE_AXIS = 1e-6
"""Outside the mesh, the field on the axis is read at a small radius."""


def eddy_goal(inputs: EddyInputs, starts_field_free: bool) -> Goal:
    return Goal(
        targets=_TARGETS,
        precision=max(precision(inputs.regions), _ON_THE_AXIS * inputs.is_axisymmetric),
        diagnostics=DIAGNOSTICS,
        regions={f"loss.{name}": name for name, sigma in inputs.conductivities.items() if sigma},
        scales=partial(_scales, inputs),
        spans=partial(_moments, inputs),
        mismatches=partial(_imbalance, inputs, starts_field_free),
    )


def _moments(inputs: EddyInputs, result: Result) -> dict[str, np.ndarray]:
    """What torques about an origin that nobody chose are relative to: arm times force, if more.

    Otherwise the position of a drawing would decide how well its forces must be known.
    """
    found, mesh = {}, result.mesh
    if (
        inputs.torque_centre
        or inputs.pairs
        or any(r.angular_velocity for r in inputs.regions.values())
    ):
        return {}
    for name in inputs.regions:
        names = [f"torque.{name}", f"force.{name}.x", f"force.{name}.y"]
        if all(each in result for each in names):
            nodes = mesh.nodes[mesh.cells(name), :3]
            areas = volumes(nodes)
            area, x, y = mpi.total(mesh.comm, np.r_[areas.sum(), areas @ nodes.mean(axis=1)])
            torque, *force = (np.abs(result[each]) for each in names)
            size = np.maximum(torque, np.hypot(x, y) / area * np.hypot(*force))
            found[names[0]] = size.max() if result.axis == "time" else size
    return found


def _scales(inputs: EddyInputs, result: Result) -> dict[str, np.ndarray]:
    """Forces follow from the energy, and voltages and currents from the potential."""
    mesh, energy = result.mesh, np.abs(result["energy"])
    depth = 2 * np.pi * mesh.bounds[:, 0].mean() if inputs.is_axisymmetric else inputs.depth
    if inputs.exterior and inputs.exterior.applied_field:
        times = result["time"][:: len(result["time"]) // 50 + 1] if result.axis == "time" else [0.0]
        field = max(abs(part.at(t)) for part in inputs.exterior.applied_field for t in times)
        energy = energy + field**2 / (2 * MU0) * depth * mesh.extent**2
    reach = max(np.abs(mesh.bounds).max() / mesh.extent, 1)
    rate = 1 / result["time"][-1] if result.axis == "time" else 2 * np.pi * result["frequency"]
    rate = rate + max(abs(region.angular_velocity or 0) for region in inputs.regions.values())
    power, henries = rate * energy, MU0 * depth
    scales: dict[str, np.ndarray] = {}
    members = {name: (name,) for name in inputs.regions} | dict(inputs.bodies)
    for name in members:
        if f"force.{name}.{inputs.axes[1]}" not in result and f"torque.{name}" not in result:
            continue
        cells = np.concatenate([mesh.cells(region) for region in members[name]])
        size = np.sqrt(mpi.total(mesh.comm, volumes(mesh.nodes[cells]).sum())) / 2
        found = {f"force.{name}.{axis}": energy / size for axis in inputs.axes}
        found[f"torque.{name}"] = energy * reach
        scales |= {key: scale for key, scale in found.items() if key in result}
    # Deep in a conductor, a current density that is far below the typical one counts as zero.
    typical = np.sqrt(max(inputs.conductivities.values()) * result["loss"] / depth) / mesh.extent
    return scales | {
        "current_density.*": 1e-2 * typical,
        "supplied_power": power,
        "voltage.*": rate * np.sqrt(energy * henries),
        "flux_linkage.*": np.sqrt(energy * henries),
        "current.*": np.sqrt(energy / henries),
    }


def _imbalance(
    inputs: EddyInputs, starts_field_free: bool, result: Result
) -> dict[str, np.ndarray]:
    """What the sources supply is lost or stored, unless a field is imposed or a rotor turns."""
    is_forced = any(not given.is_zero for given in inputs.potentials.values())
    is_forced |= bool(inputs.exterior and inputs.exterior.applied_field)
    if is_forced or any(region.angular_velocity for region in inputs.regions.values()):
        return {}
    if result.axis != "time":
        return dict.fromkeys(("loss", "supplied_power"), result["supplied_power"] - result["loss"])
    has_own_drives = any(not key.startswith("circuit.") for key, _ in inputs.data())
    return in_time(result, inputs.circuit, starts_field_free and not inputs.magnets, has_own_drives)
