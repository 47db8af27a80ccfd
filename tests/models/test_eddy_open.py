"""Planar eddy currents in open space, with default settings and no air mesh.

Expected values are closed forms and series, which the tests or references/closed_forms.py compute.
"""

import numpy as np
import pytest
from references import closed_forms
from scipy.special import iv

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw

from support import MU0, error, wire_impedance

SIGMA, RADIUS = 5.8e7, 0.005
COPPER = {"conductivity": SIGMA}
ROD_LOSS = closed_forms.rod_loss(1e3, RADIUS, 0.01)
pytestmark = [
    pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning"),
    pytest.mark.usefixtures("given_meshes_solved_once"),
]


def wire(exterior, probes=None, **region):
    mesh = draw([Disc("wire", (0, 0), RADIUS)])
    return qf.EddyCurrent(mesh, {"wire": COPPER | region}, exterior=exterior, probes=probes)


def pair(unit="mm", scale=1.0, shift=0.0):
    centres = {"go": -6 * scale + shift, "back": 6 * scale + shift}
    return draw([Disc(name, (x, shift), 5 * scale) for name, x in centres.items()], unit)


def test_a_wire_with_a_coaxial_return():
    result = wire({"return_radius": 0.05}, current=1).solve(1e3)
    exact = wire_impedance(1e3, RADIUS, SIGMA) + 1e3j * MU0 * np.log(10)
    assert error(result["impedance.wire.wire"], exact) < 1e-4
    assert "50 mm" in result.notes[1]
    assert not result.warnings


def test_a_net_current_without_a_return_radius_is_never_silent():
    assert "sum to 1 A" in wire({}, current=1).solve(50).warnings[0]
    with pytest.raises(qf.InputError, match="no way back"):
        wire({}, voltage=1)


def test_a_voltage_step_on_a_wire():
    """The references come from inverting the Laplace transform."""
    model = wire(
        {"return_radius": 0.05}, voltage="1 mV", resistance="0.2 mohm", inductance="0.1 uH"
    )
    current = model.solve(end_time=3e-3, time_step=1e-5)["current.wire"]
    exact = [
        closed_forms.wire_after_a_step(t, RADIUS, 0.05, 2e-4, 1e-7) for t in (5e-4, 1e-3, 3e-3)
    ]
    assert error(current[[49, 99, 299]], 1e-3 * np.array(exact)) < 6e-4


@pytest.mark.parametrize("coupling", ["symmetric", "non-symmetric"])
def test_two_wires_against_the_multipole_series(coupling):
    regions = {"go": COPPER | {"current": 1}, "back": COPPER | {"current": -1}}
    sweep = qf.EddyCurrent(pair(), regions, exterior={"coupling": coupling}).sweep([0, 1e3])
    resistance, inductance = np.transpose(
        [closed_forms.two_wires(f, RADIUS, 0.012) for f in (0, 1e3)]
    )
    assert error(sweep["loss"] * [1, 2], resistance) < 1e-4
    assert error(sweep["energy"] * [2, 4], inductance) < 1e-4
    assert error(sweep["force.back.x"][0], MU0 / (2 * np.pi * 0.012)) < 1e-4
    assert not sweep.warnings


def test_two_wires_approach_the_high_frequency_limit():
    regions = {"go": COPPER | {"voltage": 1}, "back": COPPER | {"voltage": 0}}
    result = qf.EddyCurrent(pair(), regions, exterior={}).solve(1e9)
    assert error(result["current.back"], -result["current.go"]) < 1e-12
    loop, q = 1 / result["current.go"], 1.2
    assert error(loop.imag / (2e9 * np.pi), MU0 / np.pi * np.arccosh(q)) < 1e-3
    assert (
        error(
            loop.real, np.sqrt(np.pi * 1e9 * MU0 / SIGMA) * q / (np.pi * RADIUS * np.sqrt(q**2 - 1))
        )
        < 1e-3
    )


def test_the_same_coil_in_any_unit_and_place():
    coils = {"c": {"turns": 100, "positive": "go", "negative": "back", "current": 1}}
    found = [
        qf.EddyCurrent(mesh, {"go": {}, "back": {}}, coils, exterior={}).solve(0)["inductance.c.c"]
        for mesh in (pair(), pair("m", 1e-3), pair("m", 1e-3, 100))
    ]
    assert error(found, 100**2 * closed_forms.two_wires(0, RADIUS, 0.012)[1]) < 1e-4
    assert error(found, found[0]) < 1e-8


def test_a_cylinder_in_an_alternating_field():
    probes = {"centre": (0, 0), "beside": (0, 0.00501)}
    result = wire({"applied_field": ("10 mT", 0)}, probes).solve(1e3)
    x = RADIUS * np.sqrt(2j * np.pi * 1e3 * MU0 * SIGMA)
    assert error(result["flux_density.centre.x"], 0.01 / iv(0, x)) < 1e-3
    assert error(result["loss"], ROD_LOSS) < 1e-4
    dipole = (1 - 2 * iv(1, x) / (x * iv(0, x))) / 1.002**2
    assert error(result["flux_density.beside.x"], 0.01 * (1 + dipole)) < 1e-3


def test_a_cylinder_in_a_field_step():
    diffusion_time = MU0 * SIGMA * RADIUS**2
    model = wire({"applied_field": (0, 1)}, {"centre": (0, 0)})
    run = model.solve(end_time=diffusion_time / 2, time_step=diffusion_time / 400)
    centre = run["flux_density.centre.y"][[39, 79, 199]]
    assert centre == pytest.approx(closed_forms.rod_after_a_step([0.1, 0.2, 0.5]), abs=1e-3)


def test_iron_at_the_boundary_and_an_unmeshed_hole():
    iron, inputs = (
        {"iron": {"relative_permeability": 1000}},
        {"exterior": {"applied_field": (1, 0)}},
    )
    shielded = closed_forms.field_in_a_tube(1000, 0.8)
    for hole, exact in (([], 2000 / 1001), ([Disc(None, (0, 0), 0.8)], shielded)):
        mesh = draw([Disc("iron", (0, 0), 1), *hole])
        result = qf.EddyCurrent(mesh, iron, probes={"p": (0.1, 0.2)}, **inputs).solve(0)
        assert error(result["flux_density.p.x"], exact) < 1e-4


@pytest.mark.parametrize("air", [[], [Disc("air", (0.5, 0), 3)]], ids=["open", "in meshed air"])
def test_iron_attracts_a_wire_as_its_images_do(air):
    mesh = draw([*air, Disc("iron", (0, 0), 1), Disc("wire", (2, 0), 0.2)])
    regions = {name: {} for name in mesh.regions} | {"iron": {"relative_permeability": 100}}
    regions["wire"] = COPPER | {"current": 1}
    result = qf.EddyCurrent(
        mesh, regions, exterior={"return_radius": 9}, torque_centre=(0, 1)
    ).solve(0)
    pull = MU0 / (2 * np.pi) * 99 / 101 * (1 / 1.5 - 1 / 2)
    assert (
        error([result["force.iron.x"], -result["force.wire.x"], result["torque.iron"]], pull) < 1e-3
    )


def test_forces_on_iron_with_corners_obey_newtons_third_law():
    block = Polygon("iron", [(-1, -1), (1, -1), (1, 1), (-1, 1)])
    for air in ([], [Disc("air", (0.5, 0), 3)]):
        mesh = draw([*air, block, Disc("wire", (1.8, 0.7), 0.2)])
        regions = {name: {} for name in mesh.regions} | {"iron": {"relative_permeability": 1000}}
        regions["wire"] = {"current_density": 1e6}
        result = qf.EddyCurrent(mesh, regions, exterior={"return_radius": 9}).solve(0)
        for name in ("force.{}.x", "force.{}.y", "torque.{}"):
            assert error(result[name.format("iron")], -result[name.format("wire")]) < 2e-3


def test_a_spinning_cylinder_in_a_steady_field_is_braked_by_its_loss():
    """It sees a rotating field, which is two alternating ones."""
    speed, exterior = 2e3 * np.pi, {"applied_field": (0.01, 0)}
    model = wire(exterior, angular_velocity=speed)
    result = model.solve(0)
    assert error([result["loss"], -speed * result["torque.wire"]], 2 * ROD_LOSS) < 1e-3
    assert error(model.solve(end_time=0.01, time_step=2e-4)["loss"][-1], 2 * ROD_LOSS) < 1e-3
