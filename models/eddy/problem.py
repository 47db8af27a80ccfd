"""The planar eddy-current problem on one mesh: its field, its circuit and its exterior."""

from collections.abc import Mapping

import numpy as np

from quasiflux.circuits.circuit import Circuit, Terminal
from quasiflux.core.view import View
from quasiflux.forms import eddy as forms
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import fixed_values
from quasiflux.models.eddy.device import MeshedDevice
from quasiflux.models.eddy.exterior import OpenSpace
from quasiflux.models.eddy.far_field import far_field
from quasiflux.models.eddy.forces import Forces
from quasiflux.models.eddy.inputs import Drive, EddyInputs
from quasiflux.models.eddy.outputs import PowerBalance, field_outputs
from quasiflux.models.laws import Law
from quasiflux.models.open_boundary import diameter
from quasiflux.results.integrals import Integral, Parts
from quasiflux.results.probes import Probes
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import diagnostics

_PROBED = ("vector_potential", "flux_density", "magnetic_field", "current_density")


def eddy_problem(
    mesh: Mesh, inputs: EddyInputs, degree: int, laws: Mapping[str, Law], times: np.ndarray
) -> Problem:
    """`times` are some instants at which to check that the given currents sum to zero."""
    device = MeshedDevice(mesh, inputs, degree, laws)
    unknowns = [device.potential, device.drop_integrals, device.currents]
    storage, residual = forms.weak_form(unknowns, [u.test for u in unknowns], device.symbols)
    fixed = fixed_values(
        mesh, device.potential, {k: b.potential for k, b in inputs.boundaries.items()}
    )
    constraints = list(fixed)
    if rotors := device.rotors:
        stored, balance = rotors.equation(device.potential, device.symbols)
        unknowns.append(rotors.slope)
        storage.append(stored)
        residual.append(balance)
        constraints.append(rotors.zero_elsewhere())

    far = far_field(inputs, diameter(mesh))
    space = OpenSpace(device, inputs.exterior, far) if inputs.exterior and far else None
    circuit = _circuit(device, must_close=bool(far and far.closed and not inputs.boundaries))
    warnings, notes = [], []
    if space and far:
        warnings = space.boundary.warnings + far.warnings(
            np.array([_given_currents(device, circuit, t) for t in times])
        )
        notes = [far.note]

    is_forced = any(each.values for each in fixed) or bool(space and space.boundary.jumps)
    if is_forced and space:
        notes.append("The energy is that of the meshed regions only.")
    forces, fields = Forces(device, space), field_outputs(device)
    regions = Parts(device.labels, device.names)
    probes = Probes(
        mesh, inputs.probes, regions, space.boundary.exterior.contains if space else None
    )
    is_symmetric = inputs.exterior is None or inputs.exterior.coupling == "symmetric"
    return Problem(
        name="eddy-current",
        mesh=mesh,
        unknowns=unknowns,
        storage=storage,
        residual=residual,
        constraints=constraints,
        blocks=[circuit, space.boundary] if space else [circuit],
        definite=is_symmetric and not device.rotors,
        outputs=[
            PowerBalance(device, circuit, is_forced),
            forces,
            probes.of({name: fields[name] for name in _PROBED}),
            diagnostics,
        ],
        fields=fields,
        outside=space.fields if space else None,
        view=View(
            ("flux_density", "current_density"),
            lines="vector_potential",
            lines_label="with flux lines",
        ),
        warnings=warnings + probes.warnings,
        notes=notes + forces.notes,
    )


def _circuit(device: MeshedDevice, must_close: bool) -> Circuit:
    """With `must_close`, the net current returns through the terminals that have a voltage."""
    inputs, d = device.inputs, device.symbols

    def terminal(name: str, drive: Drive, net: float) -> Terminal:
        by_voltage = drive.voltage is not None
        return Terminal(name, drive.source, by_voltage, drive.resistance, drive.inductance, net)

    terminals = [terminal(name, inputs.regions[name], 1.0) for name in inputs.solids]
    for name, coil in inputs.coils.items():
        terminals.append(
            terminal(name, coil, coil.turns * (bool(coil.positive) - bool(coil.negative)))
        )
    wound = Parts(device.terminal[device.labels], [each.name for each in terminals])
    linked = d.frame.weight * d.turns * device.potential * device.measure(device.terminal >= 0)
    return Circuit(
        terminals,
        device.currents,
        "current",
        (lambda t: device.given_currents(t).sum()) if must_close else None,
        Integral("linkage", linked, "Wb", wound).values,
    )


def _given_currents(device: MeshedDevice, circuit: Circuit, t: float) -> list[complex]:
    """The currents through the plane that the user prescribes."""
    by_current = (each for each in circuit.terminals if not each.by_voltage)
    return [
        *device.given_currents(t),
        *(each.net * each.source.at(t) for each in by_current if each.source),
    ]
