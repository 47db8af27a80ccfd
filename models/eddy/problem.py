"""The eddy-current problem on one mesh: its field, its circuit and its exterior."""

from collections.abc import Container, Mapping

import numpy as np

from quasiflux.bem.exterior import Exterior
from quasiflux.bem.ring_exterior import RingExterior
from quasiflux.circuits.circuit import Circuit, Terminal
from quasiflux.circuits.elements import terminals_of
from quasiflux.core.data import Data
from quasiflux.core.magnetisation import EffectiveKind
from quasiflux.core.view import View
from quasiflux.forms import eddy as forms
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import fixed_values
from quasiflux.models.eddy.device import MeshedDevice
from quasiflux.models.eddy.far_field import FarField, far_field
from quasiflux.models.eddy.forces import Forces
from quasiflux.models.eddy.inputs import EddyInputs
from quasiflux.models.eddy.layout import axis_dofs
from quasiflux.models.eddy.outputs import PowerBalance, field_outputs, flux_linkages
from quasiflux.models.heating.laws import Warming
from quasiflux.models.heating.problem import Heater
from quasiflux.models.laws import Law
from quasiflux.models.open_boundary import diameter, open_edges, surroundings, varies_in_space
from quasiflux.models.open_space import OpenAroundAxis, OpenPlane, OpenSpace
from quasiflux.results.integrals import Integral, Parts
from quasiflux.results.probes import Probes
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import diagnostics

_NOT_PROBED = ("electric_field", "loss_density")


def eddy_problem(
    mesh: Mesh,
    inputs: EddyInputs,
    degree: int,
    laws: Mapping[str, Law],
    times: np.ndarray,
    effective: EffectiveKind | None = None,
    warming: Warming | None = None,
) -> Heater:
    """The problem in time, or with an `effective` kind of B-H curve at a frequency.

    `times` are some instants at which to check that the given currents sum to zero.
    """
    device, has_axis = (
        MeshedDevice(mesh, inputs, degree, laws, effective, warming),
        inputs.is_axisymmetric,
    )
    unknowns = [device.potential, device.drop_integrals, device.currents]
    (a, w, i), sign, links = unknowns, device.sign, device.periodicity.links
    storage, residual = forms.weak_form(
        [a, sign * w, i], [a.test, sign * w.test, i.test], device.symbols
    )
    fixed = fixed_values(mesh, a, inputs.potentials, times_radius=has_axis)
    on_axis = [Fixed(a, axis_dofs(mesh, a.function_space))] if has_axis else []
    constraints = links.constraints(a, [*fixed, *on_axis])
    if rotors := device.rotors:
        stored, balance = rotors.equation(device.potential, device.symbols)
        unknowns.append(rotors.slope)
        storage.append(stored)
        residual.append(balance)
        constraints += links.constraints(rotors.slope, [rotors.zero_elsewhere()])

    far = far_field(inputs, diameter(mesh))
    space = _open_space(device, far, laws, is_heated=warming is not None)
    constraints += space.boundary.constraints if space else []
    linkages = flux_linkages(device)
    circuit = _circuit(
        device, linkages, must_close=bool(far and far.closed and not inputs.potentials)
    )
    warnings, notes = space.boundary.warnings if space else [], []
    if far:
        warnings += far.warnings(np.array([_given_currents(device, circuit, t) for t in times]))
        notes = [far.note]

    is_forced = any(each.values for each in fixed) or bool(space and space.boundary.jumps)
    if is_forced and space:
        notes.append("The energy is that of the meshed regions only.")
    forces, fields = Forces(device, space), field_outputs(device)
    regions = Parts(device.labels, device.names)
    probes = Probes(
        mesh, inputs.probes, regions, space.boundary.exterior.contains if space else None
    )
    b = device.frame.curl(device.potential)
    is_symmetric = inputs.exterior is None or inputs.exterior.coupling == "symmetric"
    problem = Problem(
        name="eddy-current",
        mesh=mesh,
        unknowns=unknowns,
        storage=storage,
        residual=residual,
        constraints=constraints,
        blocks=[circuit, space.boundary] if space else [circuit],
        initial_in_blocks={circuit: circuit.initial},
        definite=is_symmetric and not device.rotors,
        outputs=[
            PowerBalance(device, circuit, is_forced),
            linkages,
            forces,
            probes.of({n: each for n, each in fields.items() if n not in _NOT_PROBED}, inputs.axes),
            device.curves.beyond_tables(b, False, device.frame.weight, 2 * degree),
            diagnostics,
        ],
        fields=fields,
        outside=space.fields if space else None,
        view=View(
            ("flux_density", "current_density"),
            axes=inputs.axes,
            lines="magnetic_flux" if has_axis else "vector_potential",
            lines_label="with flux lines",
            mirror=has_axis,
        ),
        warnings=warnings + device.sector.warnings + probes.warnings,
        notes=notes + device.periodicity.notes + device.sector.notes + forces.notes,
    )
    loss_density = fields["loss_density"].expression
    return Heater(problem, loss_density, device.frame, inputs.probes, inputs.pairs)


def _open_space(
    device: MeshedDevice, far: FarField | None, laws: Container[str], is_heated: bool
) -> OpenSpace | None:
    inputs, mesh, potential = device.inputs, device.mesh, device.potential
    if (given := inputs.exterior) is None:
        return None
    edges = open_edges(mesh, inputs.boundaries, has_axis=far is None)
    is_rough = [
        name in laws or bool(each.bh_curve or (is_heated and each.laws)) or varies_in_space(each)
        for name, each in inputs.regions.items()
    ]
    around = surroundings(mesh, edges, device.degree, device.labels, is_rough, far is None)
    if far is None:
        rings = RingExterior(edges, potential.function_space, given.coupling, around)
        return OpenAroundAxis(rings, potential, given.applied_field)
    radius = None if far.closed and inputs.boundaries else far.radius
    exterior = Exterior(edges, potential.function_space, radius, given.coupling, around)
    return OpenPlane(
        exterior, potential, given.applied_field, mesh.bounds.mean(axis=0), inputs.depth
    )


def _circuit(device: MeshedDevice, linkages: Integral, must_close: bool) -> Circuit:
    """With `must_close`, the net current returns through the terminals that have a voltage."""
    inputs, nets = device.inputs, device.inputs.net_turns

    def terminal(name: str, net: float) -> Terminal:
        drive = inputs.coils[name] if name in inputs.coils else inputs.regions[name]
        source, by_voltage = drive.source, drive.voltage is not None
        if name in inputs.coils and name not in terminals_of(inputs.circuit):
            source = source or Data.constant(0)  # An open coil is a port too.
        return Terminal(name, source, by_voltage, drive.resistance, drive.inductance, net)

    return Circuit(
        [terminal(name, nets[name]) for name in device.terminals],
        device.currents,
        "current",
        inputs.circuit,
        (lambda t: device.given_currents(t).sum()) if must_close else None,
        linkages.values,
    )


def _given_currents(device: MeshedDevice, circuit: Circuit, t: float) -> list[complex]:
    """The currents through the plane that the user prescribes."""
    by_current = (each for each in circuit.terminals if not each.by_voltage)
    return [
        *device.given_currents(t),
        *(each.net * each.source.at(t) for each in by_current if each.source),
    ]
