"""Rotors against the Bessel solution for concentric rings, each at its own slip frequency."""

import numpy as np
import pytest
from scipy.special import ive, kve

import quasiflux as qf
from quasiflux.geometry import Disc, draw

from support import MU0, error, rate, wire_impedance

OMEGA, RADIUS, FIELD = 100 * np.pi, 0.05, 0.1
TURNING = {"applied_field": [FIELD, -1j * FIELD]}
STEEL = {"conductivity": 4e6, "relative_permeability": 200}
coarse_on_purpose = pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")
pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


def rings(layers, omega=OMEGA):
    """The loss of each ring, and |J| as a function of r, in a uniform field that turns.

    `layers` holds the outer radius and the region of each, from the centre outwards.
    """

    def solutions(k, r):
        """Two of A, and of A′/μ."""
        outer, region = layers[k]
        mu, slip = region.get("relative_permeability", 1), omega - region.get("angular_velocity", 0)
        g = np.sqrt(1j * slip * MU0 * mu * region.get("conductivity", 0))
        if not g:
            return np.array([[r, 1 / r], [1 / mu, -1 / mu / r**2]])
        i, k = ive([1, 0], g * r), kve([1, 0], g * r)
        i, k = i * np.exp(g.real * (r - outer)), k * np.exp(g * (outer - r))
        return np.array([[i[0], k[0]], np.array([g * i[1] - i[0] / r, -g * k[1] - k[0] / r]) / mu])

    shares, states = [np.array([1, 0])], []
    for k, (r, _) in enumerate(layers):
        states.append(solutions(k, r) @ shares[k])
        if k + 1 < len(layers):
            shares.append(np.linalg.solve(solutions(k + 1, r), states[k]))
    scale = abs(2 * FIELD / (states[-1][0] / r + states[-1][1]))
    torques = [r * (a.conj() * h).imag for (r, _), (a, h) in zip(layers, states, strict=True)]
    slips = np.array([omega - region.get("angular_velocity", 0) for _, region in layers])

    def density(r):
        k = np.searchsorted([outer for outer, _ in layers], r)
        return layers[k][1]["conductivity"] * scale * abs(slips[k] * solutions(k, r)[0] @ shares[k])

    return np.pi / MU0 * scale**2 * slips * np.diff(torques, prepend=0), density


def disc(**options):
    return draw([Disc("rotor", (0, 0), RADIUS)], **options)


def test_a_steel_rotor_at_default_settings():
    slip = 0.002
    rotor = STEEL | {"angular_velocity": (1 - slip) * OMEGA}
    model = qf.EddyCurrent(disc(), {"rotor": rotor}, exterior=TURNING, probes={"p": (0.049, 0)})
    result, ((loss,), density) = model.solve(50), rings([(RADIUS, rotor)])
    assert error([result["loss"], result["torque.rotor"] * slip * OMEGA], loss) < 3e-3
    assert error(abs(result["current_density.p"]), density(0.049)) < 2e-2


@coarse_on_purpose
def test_the_loss_converges_at_twice_the_degree():
    rotor = {"conductivity": 3e7, "angular_velocity": 0.95 * OMEGA}
    sizes, errors = [0.012, 0.008, 0.004], []
    for size in sizes:
        model = qf.EddyCurrent(disc(size=size, grading=False), {"rotor": rotor}, exterior=TURNING)
        errors.append(error(model.solve(50)["loss"], rings([(RADIUS, rotor)])[0]))
    assert rate(sizes, errors) > 3.5
    assert errors[-1] < 1e-5


@coarse_on_purpose
def test_a_core_with_a_cage_inside_a_ring_that_turns_the_other_way():
    core = {"conductivity": 2e6, "relative_permeability": 30, "angular_velocity": 0.98 * OMEGA}
    cage = {"conductivity": 3e7, "angular_velocity": 0.98 * OMEGA}
    ring = {"conductivity": 1e6, "angular_velocity": -OMEGA}
    layers = {"core": (0.03, core), "cage": (0.04, cage), "gap": (0.045, {}), "ring": (0.05, ring)}
    shapes = [Disc(name, (0.2, 0.1), r) for name, (r, _) in reversed(layers.items())]
    regions = {name: region for name, (_, region) in layers.items()}
    model = qf.EddyCurrent(draw(shapes, size=0.005, grading=False), regions, exterior=TURNING)
    result, exact = model.solve(50), rings(list(layers.values()))[0][[0, 1, 3]]
    assert error([result[f"loss.{name}"] for name in ("core", "cage", "ring")], exact) < 1e-3
    assert error(result["torque.ring"] * 2 * OMEGA, exact[2]) < 1e-3


@coarse_on_purpose
def test_a_brake_that_carries_a_direct_current():
    rotor = {"conductivity": 3e7, "angular_velocity": 100, "current": 2e4}
    exterior = {"applied_field": [FIELD, 0], "return_radius": 1}
    result = qf.EddyCurrent(
        disc(size=0.005, grading=False), {"rotor": rotor}, exterior=exterior
    ).solve(0)
    (braking,) = rings([(RADIUS, rotor)], omega=0)[0]
    assert error(result["loss"], braking + 4e8 * wire_impedance(0, RADIUS, 3e7).real) < 1e-3
    assert error(result["torque.rotor"], -braking / 100) < 1e-3


@coarse_on_purpose
def test_the_loss_settles_in_time():
    """BDF2 errs in ω by (ω Δt)²/3, which the slip makes 0.3 % of the loss."""
    rotor = {"conductivity": 3e6, "angular_velocity": 0.8 * OMEGA}
    waves = [f"{FIELD} * {wave}(100 * pi * t)" for wave in ("cos", "sin")]
    mesh = disc(size=0.01, grading=False)
    model = qf.EddyCurrent(mesh, {"rotor": rotor}, exterior={"applied_field": waves})
    run = model.solve(end_time=0.012, time_step=1e-4, start="static")
    assert error(run["loss"][-1], rings([(RADIUS, rotor)])[0]) < 6e-3
