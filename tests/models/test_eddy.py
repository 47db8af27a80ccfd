"""Planar eddy currents inside a boundary of fixed potential.

Expected values are closed forms: Bessel's impedance of a wire, Ampère's law, an RL circuit and the
skin of a half space. Transient runs are also compared with the harmonic solution on the same mesh.
"""

import numpy as np
import pytest

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw

from support import MU0, error, rate, wire_impedance

SIGMA = 5.8e7
SHELL = {"shell": {"potential": 0}}
pytestmark = [
    pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning"),
    pytest.mark.usefixtures("given_meshes_solved_once"),
]


def coaxial(size=None, depth=1.0, **drive):
    shapes = [Disc("air", (0, 0), 15, "shell"), Disc("wire", (0, 0), 5)]
    mesh = draw(shapes, "mm", size=size, grading=size is None)
    regions = {"air": {}, "wire": {"conductivity": SIGMA, **drive}}
    return qf.EddyCurrent(
        mesh, regions, boundaries=SHELL, depth=depth, probes={"p": (0.01, 0), "axis": (0, 0)}
    )


def exact_impedance(frequency):
    return wire_impedance(frequency, 0.005, SIGMA) + 1j * frequency * MU0 * np.log(3)


def test_the_coaxial_wire_meets_its_bessel_impedance():
    frequency = np.array([0, 50, 1e3, 1e5])
    sweep = coaxial(current=2).sweep(frequency)
    assert error(sweep["impedance.wire.wire"], exact_impedance(frequency)) < 1e-4
    assert error(sweep["loss"], exact_impedance(frequency).real * [4, 2, 2, 2]) < 1e-4
    assert error(sweep["inductance.wire.wire"][0], MU0 / (2 * np.pi) * (0.25 + np.log(3))) < 1e-4
    assert error(sweep["energy"], sweep["inductance.wire.wire"] * [2, 1, 1, 1]) < 1e-8
    assert error(sweep["flux_density.p.y"], MU0 / (np.pi * 0.01)) < 2e-3
    assert not sweep.warnings
    assert error(coaxial(current=1).solve(1e3)["voltage.wire"], exact_impedance(1e3)) < 1e-4


def test_a_sine_settles_on_the_harmonic_answer():
    circuit = {"resistance": 2e-3, "inductance": 1e-7}
    phasor = coaxial("1.5 mm", voltage=-1j, **circuit).solve(1e3)
    assert error(phasor["current.wire"], -1j / (exact_impedance(1e3) + 2e-3 + 2e-4j * np.pi)) < 1e-3
    run = coaxial("1.5 mm", voltage="sin(2*pi*1000*t)", **circuit).solve(
        end_time=4e-3, time_step=2e-6
    )
    turn = np.exp(2j * np.pi * 1e3 * run["time"][-500:])
    for name in ("current.wire", "voltage.wire", "flux_density.p.y"):
        assert error(2 * np.mean(run[name][-500:] / turn), phasor[name]) < 2e-4
    assert error(run["loss"][-500:].mean(), phasor["loss"]) < 2e-4
    assert (
        error(run["supplied_energy"][-1], run["energy"][-1] + run["dissipated_energy"][-1]) < 1e-4
    )


@pytest.mark.parametrize(
    ("scheme", "order", "cap"), [("bdf2", 2, 1e-3), ("backward-euler", 1, 3e-2)]
)
def test_the_order_in_potential_and_voltage(scheme, order, cap):
    phasor = coaxial("2 mm", current=-1j).solve(1e3)
    model, steps, errors = coaxial("2 mm", current="sin(2*pi*1000*t)"), [2e-5, 1e-5, 5e-6], []
    for step in steps:
        run, last = model.solve(end_time=3e-3, time_step=step, scheme=scheme), -round(1e-3 / step)
        turn = np.exp(2j * np.pi * 1e3 * run["time"][last:])
        errors.append(
            [
                error(2 * np.mean(run[n][last:] / turn), phasor[n])
                for n in ("voltage.wire", "vector_potential.axis")
            ]
        )
    assert rate(steps, errors) == pytest.approx([order, order], abs=0.1)
    assert max(errors[-1]) < cap


@pytest.mark.parametrize(
    "current", [[[1e-4, 0], [1e-4, 1]], "step(t - 1e-4)", lambda t: float(t > 1e-4)]
)
def test_after_a_jump_in_current_the_voltage_does_not_overshoot(current):
    run = coaxial("2 mm", current=current).solve(end_time=3e-4, time_step=1e-5)
    after = run["voltage.wire"][10:]
    assert not run["voltage.wire"][:10].any()
    assert (np.diff(after) < 0).all()
    assert after[-1] > exact_impedance(0).real
    assert not any("too long for regions.wire.current" in text for text in run.warnings)


def test_a_static_start_stays_at_rest_until_the_source_changes():
    model = coaxial("2 mm", voltage=[[1e-3, 1], [1e-3, 0]], resistance=1e-3)
    run = model.solve(times=[5e-4, 1e-3, 1.1e-3], start="static")
    assert error(run["current.wire"][:2], 1 / (1e-3 + exact_impedance(0).real)) < 1e-4
    assert run["current.wire"][2] < 0.8 * run["current.wire"][1]


@pytest.mark.parametrize("wave", ["sin(2*pi*50*t)", [[0, 0], [0.0205, 0], [0.021, 1], [0.0215, 0]]])
def test_a_step_far_too_long_for_the_waveform_gets_a_warning(wave):
    run = coaxial("4 mm", current=wave).solve(end_time=0.1, time_step=0.02)
    assert any("too long for regions.wire.current" in text for text in run.warnings)


def winding(turns, depth, **drive):
    shapes = [Disc("air", (0, 0), 15, "shell"), Disc("strands", (0, 0), 5)]
    coils = {"c": {"turns": turns, "positive": "strands", "fill_factor": 0.5, **drive}}
    regions = {"air": {}, "strands": qf.Material(SIGMA)}
    return qf.EddyCurrent(draw(shapes, "mm"), regions, coils, SHELL, depth=depth)


def test_turns_and_depth_scale_a_coil():
    inductance = 50**2 * 0.3 * MU0 / (2 * np.pi) * (0.25 + np.log(3))
    resistance = 50**2 * 0.3 / (0.5 * SIGMA * np.pi * 0.005**2)
    result = winding(50, 0.3, current=2).solve(400)
    assert error(result["impedance.c.c"], resistance + 2j * np.pi * 400 * inductance) < 1e-5
    assert error(result["loss.strands"], 2 * resistance) < 1e-5
    run = winding(50, 0.3, voltage=1, resistance=0.1, inductance=1e-4).solve(
        end_time=1e-3, time_step=4e-6
    )
    total = resistance + 0.1
    exact = (1 - np.exp(-run["time"] * total / (inductance + 1e-4))) / total
    assert np.abs(run["current.c"] - exact).max() < 1e-4 * exact[-1]


def test_depth_scales_a_solid_conductor():
    short, long = (coaxial("2 mm", depth, current=1).solve(500) for depth in (1, 3))
    for name, power in (("voltage.wire", 1), ("loss", 1), ("energy", 1), ("flux_density.p.y", 0)):
        assert error(long[name], 3**power * short[name]) < 1e-9


def test_a_floating_shield_carries_no_net_current_and_a_shorted_one_all_of_it():
    shapes = [Disc("air", (0, 0), 30, "shell"), Disc("shield", (0, 0), 12), Disc("air", (0, 0), 10)]
    mesh = draw([*shapes, Disc("source", (0, 0), 2)], "mm")
    for drive, outside in (({}, 1), ({"voltage": 0}, 0)):
        regions = {"air": {}, "source": {"current_density": 1 / (4e-6 * np.pi)}}
        regions["shield"] = {"conductivity": SIGMA, **drive}
        result = qf.EddyCurrent(mesh, regions, boundaries=SHELL, probes={"p": (0.02, 0)}).solve(1e5)
        assert result["current.shield"] == pytest.approx(outside - 1, abs=1e-4)
        assert result["magnetic_field.p.y"] * 0.04 * np.pi == pytest.approx(outside, abs=3e-3)


def test_a_potential_on_a_conductor_drives_a_skin():
    slab = Polygon("slab", [(0, 0), (20, 0), (20, 4), (0, 4)], {"face": 3})
    regions = {"slab": {"conductivity": SIGMA, "voltage": 0}}
    model = qf.EddyCurrent(
        draw([slab], "mm"), regions, None, {"face": {"potential": 1j}}, probes={"p": (0.002, 0.001)}
    )
    g = np.sqrt(2j * np.pi * 1e3 * MU0 * SIGMA)
    assert error(model.solve(1e3)["vector_potential.p"], 1j * np.exp(-g * 0.002)) < 1e-3


SQUARE = Polygon("a", [(-1, -1), (1, -1), (1, 1), (-1, 1)], {"shell": [0, 1, 2, 3]})
COPPER = {"conductivity": SIGMA}


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"boundaries": {}}, "no fixed potential and no exterior"),
        ({"regions": {"a": COPPER | {"current": 1, "voltage": 1}}}, "two drives on one conductor"),
        (
            {"regions": {"a": COPPER | {"current": 1}}, "coils": {"c": {"positive": "a"}}},
            "two drives",
        ),
        ({"regions": {"a": COPPER | {"angular_velocity": 1}}}, "not round"),
        ({"regions": {"a": {"current": 1}}}, "needs a conductivity"),
        ({"regions": {"a": COPPER | {"current": "sin(t)"}}}, "varies in time"),
        ({"regions": {"a": COPPER | {"current": 1j}}}, "is a phasor"),
        ({"coils": {"c": {"positive": "a", "voltage": 1}}}, "unbounded current"),
        ({"coils": {"c": {"positive": "b"}}}, "unknown region 'b'"),
    ],
)
def test_problems_without_a_unique_solution_are_refused(inputs, cause):
    with pytest.raises(qf.InputError, match=cause):
        qf.EddyCurrent(
            draw([SQUARE]), **{"regions": {"a": {}}, "boundaries": SHELL} | inputs
        ).solve(0)
