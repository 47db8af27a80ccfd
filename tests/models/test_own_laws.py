"""Material laws that a user passes to a model."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import quasiflux as qf
from quasiflux.geometry import Disc, draw, grid

import ufl

from support import MU0, error, rate

pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


def steel(b):
    """H for B = μ0 H + 1.8 T × H / (H + 1500 A/m). It takes UFL and numbers."""
    p = b - 1.8 - 1500 * MU0
    return 2 * 1500 * b / ((p**2 + 4 * 1500 * MU0 * b) ** 0.5 - p)


def brauer(b):
    """A law that overflows far beyond saturation."""
    return (3.8 * ufl.exp(2.17 * b**2) + 396.2) * b


@pytest.mark.parametrize("applied", [0.5, 1, 2])
def test_a_saturating_disc_in_open_space(applied):
    """The field in a disc is uniform, with B + μ0 H = 2 B_applied."""
    model = qf.EddyCurrent(
        draw([Disc("iron", (0, 0), 10)], "mm", size="4 mm", grading=False),
        {"iron": {"relative_permeability": 1000}},
        exterior={"applied_field": [applied, 0]},
        probes={"p": (0.002, 0.001)},
    ).with_laws({"iron": steel})
    result, b = model.solve(0), brentq(lambda b: b + MU0 * steel(b) - 2 * applied, 0, 5)
    assert error(result["flux_density.p.x"], b) < 1e-4
    assert error(result["magnetic_field.p.x"], steel(b)) < 1e-3
    assert error(result["energy"], np.pi * 1e-4 * quad(steel, 0, b)[0]) < 1e-3


def ring_core(law, **drive):
    """A wire in an iron tube, from 5 to 8 mm. A current I makes H = I / 2πr, whatever the law."""
    shapes = [Disc("iron", (0, 0), 8, "rim"), Disc("air", (0, 0), 5), Disc("wire", (0, 0), 2)]
    return qf.EddyCurrent(
        draw(shapes, "mm", size="1 mm", grading=False),
        {"iron": {}, "air": {}, "wire": {}},
        {"coil": {"positive": "wire", **drive}},
        {"rim": {"potential": 0}},
        probes={"bore": (0.005 - 1e-9, 0), "middle": (0.0065, 0)},
    ).with_laws({"iron": law})


def linkage(law, current):
    def b(r):
        return brentq(lambda b: float(law(b)) - current / (2 * np.pi * r), 0, 4)

    return quad(b, 5e-3, 8e-3)[0] + 2e-7 * current * (np.log(2.5) + 0.25)


@pytest.mark.parametrize("law", [steel, brauer])
@pytest.mark.parametrize("current", [1, 100, 20000])
def test_newton_converges_from_zero_at_any_saturation(law, current):
    flux = ring_core(law, current=current).solve(0)["vector_potential.bore"]
    assert error(flux, linkage(law, current) - 2e-7 * current * (np.log(2.5) + 0.25)) < 2e-4


def test_a_voltage_drives_a_core_into_saturation():
    """With no resistance, the flux linkage is V t. The supplied energy is all stored."""
    result = ring_core(brauer, voltage=1).solve(end_time=6e-3, time_step=1e-4)
    assert error(linkage(brauer, result["current.coil"][-1]), 6e-3) < 2e-4
    assert error(result["supplied_energy"][-1], result["energy"][-1]) < 1e-2


def test_a_linear_law_gives_the_built_in_result_in_time():
    def run(permeability, laws):
        wire = {
            "conductivity": 5e6,
            "relative_permeability": permeability,
            "voltage": "1e-2 * sin(300 * t)",
        }
        mesh = draw([Disc("wire", (0, 0), 3)], "mm", size="1 mm", grading=False)
        model = qf.EddyCurrent(mesh, {"wire": wire}, exterior={"return_radius": 1}).with_laws(laws)
        return model.solve(end_time=4e-3, time_step=2e-4)

    own, built_in = run(1, {"wire": lambda b: b / (20 * MU0)}), run(20, {})
    for name in ("current.wire", "loss", "energy"):
        assert error(own[name], built_in[name]) < 1e-6


def test_a_conductivity_that_follows_the_temperature():
    """With k = exp(u), exp(u) is linear in x, and the flux is its drop."""

    def miss(cells):
        ends = {"left": {"value": 3}, "right": {"value": 0}}
        laws = {"domain": lambda u, slope: ufl.exp(u)}
        result = qf.Diffusion(grid([0], [1], [cells]), {"domain": {}}, ends).with_laws(laws).solve()
        assert error(result["flux.left"], np.exp(3) - 1) < 1e-4
        return abs(result["integral"] - (2 * np.exp(3) + 1) / (np.exp(3) - 1))

    counts = [40, 80, 160]
    errors = [miss(count) for count in counts]
    assert rate(counts, errors) == pytest.approx(-4, abs=0.3)
    assert errors[-1] < 1e-7


def test_a_critical_current_that_falls_exponentially():
    """In a slab, dB/dx = −μ0 j0 exp(−B / B0), so exp(B / B0) is linear in x."""
    mirrors = dict.fromkeys(("top", "bottom", "right"), {"symmetry": True})  # noqa: RUF024
    model = qf.Superconductor(
        grid((0, 0), (1e-3, 4e-5), (100, 4)),
        {"domain": {"critical_current_density": 1e8}},
        "0.1 * t",
        mirrors,
    ).with_laws({"domain": lambda b: 1e8 * ufl.exp(-b / 0.1)})
    mean = quad(lambda x: 0.1 * np.log(max(np.e - MU0 * 1e9 * x, 1)), 0, 1e-3)[0] / 1e-3
    assert error(model.solve(1, 0.25)["mean_flux_density.domain"][-1], mean) < 2e-3


def test_faulty_laws_are_refused_with_the_cause():
    with pytest.raises(qf.InputError, match="Did you mean 'domain'"):
        qf.Diffusion(grid([0], [1], [4]), {"domain": {}}).with_laws({"domian": lambda u, g: u})
    with pytest.raises(qf.InputError, match=r"laws\.iron: .* not NumPy"):
        ring_core(lambda b: np.interp(b, [0, 1], [0, 100]), current=1).solve(0)
    with pytest.raises(qf.InputError, match="linear materials"):
        ring_core(steel, current=1).solve(50)
    with pytest.raises(qf.ConvergenceError):
        ring_core(lambda b: 100 * ufl.tanh(b), current=1000).solve(0)


@pytest.mark.parametrize(("power", "offset"), [(1.5, 0), (1.5, 1500), (1.2, 300)])
def test_an_offset_does_not_stop_newton_early(power, offset):
    """−(|u′|^(p−2) u′)′ = 1 between equal ends rises by (1/2)^q / q, with q = p / (p − 1)."""
    ends, q = dict.fromkeys(("left", "right"), {"value": offset}), power / (power - 1)  # noqa: RUF024
    model = qf.Diffusion(grid([0], [1], [40]), {"domain": {"source": 1}}, ends, probes={"p": [0.5]})
    law = {"domain": lambda u, slope: (ufl.dot(slope, slope) + 1e-16) ** (power / 2 - 1)}
    assert error(model.with_laws(law).solve()["u.p"] - offset, 0.5**q / q) < 1e-3


def test_a_law_need_not_hold_at_zero_kelvin():
    ends = {"left": {"value": 400}, "right": {"value": 300}}
    model = qf.Diffusion(grid([0], [1], [20]), {"domain": {}}, ends)
    result = model.with_laws({"domain": lambda u, slope: 3e4 / u}).solve()
    assert error(result["flux.left"], 3e4 * np.log(4 / 3)) < 1e-8


def test_the_energy_just_past_a_sharp_knee():
    def knee(b):
        return 400 * b + ufl.conditional(b > 1.5, (b - 1.5) / MU0, 0)

    mesh = draw([Disc("iron", (0, 0), 10)], "mm", size="4 mm", grading=False)
    model = qf.EddyCurrent(mesh, {"iron": {}}, exterior={"applied_field": [0.762, 0]})
    b = (2 * 0.762 + 1.5) / (2 + 400 * MU0)
    exact = np.pi * 1e-4 * (200 * b**2 + (b - 1.5) ** 2 / 2 / MU0)
    assert error(model.with_laws({"iron": knee}).solve(0)["energy"], exact) < 5e-3
