"""Critical states and obstacles at extreme scales, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.geometry import Disc, Polygon, draw, grid
from quasiflux.geometry.distribution import create_domain
from quasiflux.models.critical.inputs import CriticalStudy
from quasiflux.solvers.nonsmooth.dual import DualStepper
from quasiflux.studies.adaptive import Adaptive

import ufl

from support import MU0, error, rate

BEAN = {"critical_current_density": 1}
SLAB = {name: {"symmetry": True} for name in ("left", "top", "bottom")}
pytestmark = [
    pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning"),
    pytest.mark.usefixtures("given_meshes_solved_once"),
]


def half_cycle(mesh, regions, amplitude, boundaries=None):
    """From peak to peak in one step, in units where the field is H."""
    field = [[0, 0], [1, amplitude * MU0], [3, -amplitude * MU0]]
    return qf.Superconductor(mesh, regions, field, boundaries)


def test_a_shallow_front_in_a_square():
    """A thin layer loses 2 μ0 H³ / 3 j_c in each cycle and length of its surface."""
    square = draw([Polygon("a", [(0, 0), (2, 0), (2, 2), (0, 2)])], size=0.4)
    result = half_cycle(square, {"a": BEAN}, 1e-4).solve(times=[1, 2, 2.001, 3])
    assert error(result["loss_per_cycle"], 8 * 2 / 3 * MU0 * 1e-12) < 0.005
    assert not result.warnings


def test_a_shallow_front_in_a_filament_loses_nothing_in_the_matrix():
    shapes = draw([Disc("matrix", (0, 0), 3), Disc("a", (1, 0), 1)], size=0.4)
    result = half_cycle(shapes, {"a": BEAN, "matrix": {"hole": True}}, 3e-4).solve(times=[1, 3])
    assert error(result["loss_per_cycle"], 4 / 3 * np.pi * MU0 * 3e-4**3) < 0.01


def test_losses_on_flat_cells_converge_at_second_order():
    errors = []
    for n in (1, 2, 4):
        mesh = grid((0, 0), (1, 1000), (10 * n, n))
        result = half_cycle(mesh, {"domain": BEAN}, 0.5, SLAB).solve(times=[1, 3])
        errors.append(error(result["loss_per_cycle"], 1000 * 2 / 3 * MU0 * 0.5**3))
    assert errors[-1] < 1.5e-3
    assert rate([4, 2, 1], errors) == pytest.approx(2, abs=0.2)


def stepper_of(model, **keys):
    study = CriticalStudy(**keys)
    return Adaptive(model.job(study, estimates=False), study).steps().stepper


def test_a_run_on_flat_cells_resumes():
    model = half_cycle(grid((0, 0), (1, 5), (12, 3)), {"domain": BEAN}, 0.5)
    stepper = stepper_of(model, times=[0.5, 1, 3])
    steps = [(stepper.remember(solution), solution.totals) for solution in stepper.march(0, None)]
    memory, last = steps[0][0], steps[-1][0]
    *_, resumed = stepper.march(1, memory)
    assert stepper.remember(resumed).cells["flux"] == pytest.approx(last.cells["flux"], abs=1e-9)
    without_flux = replace(memory, cells={k: memory.cells[k] for k in ("height", "dual")})
    *_, resumed = stepper.march(1, without_flux)
    assert resumed.totals == pytest.approx(steps[-1][1], rel=1e-4)


def test_sand_on_flat_cells():
    walls = {name: {"wall": True} for name in SLAB}
    regions = {"domain": {"slope": 1, "source": 1}}
    result = qf.Sandpile(grid((0, 0), (1, 2), (20, 2)), regions, (), walls).solve(4, 2)
    assert error([result["volume"][-1], result["transport_cost"][-1]], 1) < 1e-4


@pytest.mark.parametrize("own_law", [False, True])
def test_the_loss_with_kims_law_needs_no_small_steps(own_law):
    """F = H + H |H| / 2 H0 has the slope j_c(0). The loss is the area of that profile's loop."""
    peak, kim = 4.0, 0.5
    depth, applied = (np.arange(200) + 0.5) / 200, np.linspace(-peak, peak, 801)
    levels = applied + applied * np.abs(applied) / (2 * kim)
    falling = np.minimum(levels[-1] - depth, levels[:, None] + depth)
    field = np.sign(falling) * kim * (np.sqrt(1 + 2 * np.abs(falling) / kim) - 1)
    material = BEAN if own_law else BEAN | {"kim_field": kim * MU0}
    model = half_cycle(grid((0, 0), (1, 1), (30, 1)), {"domain": material}, peak, SLAB)
    if own_law:
        model = model.with_laws({"domain": lambda b: ufl.exp(-ufl.ln(1 + b / (kim * MU0)))})
    loss = model.solve(times=[1, 3])["loss_per_cycle"]
    assert error(loss, 2 * MU0 * np.trapezoid(field.mean(axis=1), applied)) < 0.005


def test_two_stages_are_of_second_order_on_unequal_steps():
    """With the exponent 1, a slab is a conductor, whose modes follow a ramp exponentially."""
    ohmic = {"domain": BEAN | {"exponent": 1, "critical_electric_field": MU0}}
    model = qf.Superconductor(grid((0, 0), (1, 1), (100, 1)), ohmic, "mu0 * t", SLAB)
    system = stepper_of(model, times=[1]).system
    decay = (np.pi * (np.arange(200) + 0.5)) ** 2
    mean = -(2 / decay**2 * (1 - np.exp(-decay))).sum()
    work = (2 / decay**2 * (1 - 2 * (1 - np.exp(-decay)) / decay)).sum()
    work += ((1 - np.exp(-2 * decay)) / decay**3).sum()
    errors = []
    for n in (4, 8, 16):
        times = np.linspace(0, 1, n + 1) ** 1.5
        stepper = DualStepper(system, times, summed=lambda at: [at.dissipation], second_order=True)
        *_, last = stepper.march(0, None)
        errors.append([error(stepper.total(last.level.height), mean), error(last.totals, work)])
    assert np.max(errors[-1]) < 1e-3
    assert rate([4, 2, 1], errors).min() > 1.8


@pytest.mark.parametrize("shift", [0.02, 1e-6, 0])
def test_the_wasserstein_distance_of_a_small_shift(shift):
    def bump(x):
        return f"5 + exp(-((x - {x})^2 + (y - 0.5)^2) / 0.02) / (0.02 * pi)"

    result = qf.wasserstein(grid((0, 0), (1, 1), (30, 30)), bump(0.49), bump(0.49 + shift))
    assert result["distance"] == pytest.approx(shift, rel=0.01, abs=0)


def ring(digits, on_chords):
    """Between the radii 1 and 2. Every other ray of vertices may lie on the chords."""
    around, across = 96, 9
    rays = np.exp(2j * np.pi * np.arange(around) / around)
    rays[1::2] *= np.cos(2 * np.pi / around) if on_chords else 1
    z = (rays[:, None] * np.linspace(1, 2, across)).ravel()
    first = (across * np.arange(around)[:, None] + np.arange(across - 1)).ravel()
    cells = (first[:, None, None] + [[0, 1, across + 1], [0, across + 1, across]]) % len(z)
    mine = slice(None if mpi.WORLD.rank == 0 else 0)
    points = np.c_[z.real, z.imag].round(digits)
    return create_domain(mpi.WORLD, cells.reshape(-1, 3)[mine], points[mine], 1)


@pytest.mark.parametrize(("digits", "on_chords", "scale"), [(4, False, 1e8), (15, True, 1e-8)])
def test_obstacles_may_meet_a_curved_rim(digits, on_chords, scale):
    """Under a large load u is the distance from the rims, whose integral is 3π / 4."""

    def twisted(gap):
        distance = f"{scale} * (0.5 - {gap} - abs(sqrt(x^2 + y^2) - 1.5))"
        regions = {"domain": {"source": 1e3 * scale}}
        return qf.Obstacle(ring(digits, on_chords), regions, f"-{distance}", distance).solve()

    assert error(twisted(0)["integral"], scale * 3 * np.pi / 4) < 0.005
    with pytest.raises(qf.InputError, match="no solution"):
        twisted(1e-3)
