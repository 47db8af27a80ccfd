"""Pipe flow against closed forms, and against the generators that the tests name."""

import numpy as np
import pytest
from references import closed_forms
from references.values import DUCTS, PLATES, STOPPING_TIME

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw, grid

from support import error, rate

DISC, SQUARE = [Disc("a", (0, 0), 1)], [Polygon("a", [(0, 0), (1, 0), (1, 1), (0, 1)])]
BUCKINGHAM = closed_forms.pipe_flow_rate(0.2)
pytestmark = [
    pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning"),
    pytest.mark.usefixtures("given_meshes_solved_once"),
]


def pipe(shapes, size=None, degree=2, unit="m", **fluid):
    fluid = {"density": 1, **({} if "consistency" in fluid else {"viscosity": 1}), **fluid}
    return qf.PipeFlow(draw(shapes, unit, size=size, degree=degree, grading=size is None), fluid)


@pytest.mark.parametrize("size", [0.1, None])
def test_the_round_pipe(size):
    """The stress is r/2, so the plug has the radius 0.4 and the speed (1 − 0.4)²/4."""
    result = pipe(DISC, size, yield_stress=0.2).solve(1)
    assert error(result["flow_rate"], BUCKINGHAM) < 2e-4
    assert error(result["max_velocity"], 0.09) < 2e-4
    assert error(np.sqrt(result["rigid_area"] / np.pi), 0.4) < 0.04
    assert error([result["wall_shear_stress"], result["max_wall_shear_stress"]], 0.5) < 2e-3


def test_linear_elements_converge_at_second_order():
    sizes = [0.1, 0.05, 0.025]
    errors = [
        error(pipe(DISC, h, 1, yield_stress=0.2).solve(1)["flow_rate"], BUCKINGHAM) for h in sizes
    ]
    assert rate(sizes, errors) == pytest.approx(2, abs=0.1)
    assert errors[-1] < 1e-3


def test_the_default_mesh_resolves_a_thin_sheared_layer():
    exact = np.pi / 8 * (1 - 4 * 0.9 / 3 + 0.9**4 / 3)
    assert error(pipe(DISC, yield_stress=0.45).solve(1)["flow_rate"], exact) < 2e-3


@pytest.mark.parametrize("regularization", [0, 1e-6])
def test_herschel_bulkley_forwards_and_backwards(regularization):
    model = pipe(DISC, 0.1, yield_stress=0.2, consistency=1, flow_index=0.5)
    exact = closed_forms.pipe_flow_rate(0.2, 0.5)
    assert error(model.solve(-1, regularization=regularization)["flow_rate"], -exact) < 2e-4
    assert (
        error(model.solve(flow_rate=exact, regularization=regularization)["pressure_gradient"], 1)
        < 1e-4
    )


def test_a_newtonian_fluid_has_no_plug():
    result = pipe(DISC, 0.1).solve(1)
    assert (result["flow_rate"], result["rigid_area"]) == (pytest.approx(np.pi / 8, rel=1e-5), 0)


def test_annulus_square_and_half_square():
    """The annulus has a closed form. The square's flow is NGSolve's, from references/ducts.py."""
    ring = pipe([*DISC, Disc(None, (0, 0), 0.5)], 0.05, yield_stress=0.1)
    assert error(ring.solve(1)["flow_rate"], closed_forms.annulus_flow_rate(0.1, 0.5)) < 2e-3
    square = pipe(SQUARE, 1 / 16, yield_stress=1).solve(8)
    assert error(square["flow_rate"], DUCTS["square flow rate"]) < 3e-4
    assert error(square["rigid_area"], 0.199) < 0.06  # Regression value.
    half = qf.PipeFlow(
        grid((0, 0), (1, 0.5), (32, 16)),
        {"viscosity": 1, "yield_stress": 1},
        {"top": {"symmetry": True}},
    )
    assert error(half.solve(8)["flow_rate"], DUCTS["square flow rate"] / 2) < 3e-4


@pytest.mark.parametrize(
    ("shapes", "size", "exact", "tolerance"),
    [(DISC, 1 / 8, 2, 5e-3), (SQUARE, 1 / 16, 2 + np.sqrt(np.pi), 3e-3)],
)
def test_the_critical_gradient_is_the_cheeger_constant(shapes, size, exact, tolerance):
    result = pipe(shapes, size, yield_stress=3).solve(critical=True)
    assert error(result["critical_pressure_gradient"], 3 * exact) < tolerance
    assert 0 < result["critical_pressure_gradient_bound"] / (3 * exact) - 1 < 0.025


def test_drilling_mud_in_an_eccentric_annulus():
    """The values are NGSolve's, from references/ducts.py."""
    annulus = [Disc("a", (0, 0), 107.95), Disc(None, (22.225, 0), 63.5)]
    mud = pipe(annulus, "8 mm", unit="mm", viscosity="25 mPa s", yield_stress=8)
    assert error(mud.solve(500)["flow_rate"], DUCTS["mud flow rate"]) < 1e-3
    assert error(mud.solve(flow_rate="20 L/s")["pressure_gradient"], DUCTS["mud gradient"]) < 5e-4
    thinning = pipe(annulus, "8 mm", unit="mm", yield_stress=5, consistency=0.3, flow_index=0.7)
    gradient = thinning.solve(flow_rate=0.02)["pressure_gradient"]
    assert error(gradient, DUCTS["thinning mud gradient"]) < 5e-4


@pytest.mark.parametrize("gradient", [0, 0.5, 0.999, 1, 1.001, 1.2])
def test_around_the_critical_gradient_flow_is_exactly_zero_or_positive(gradient):
    model = pipe(DISC, 0.2, yield_stress=0.5)
    for result in (model.solve(gradient), model.solve(gradient, end_time=0.2, time_step=0.1)):
        assert (
            np.all(result["flow_rate"] > 0)
            if gradient > 1.1
            else not np.any(result["max_velocity"])
        )
    warnings = pipe(DISC, 0.1, yield_stress=0.5).solve(gradient, estimate=gradient < 0.9).warnings
    assert bool(warnings) == (0.9 < gradient < 1.1)


def test_the_flow_stops_in_finite_time():
    """The time comes from references/bingham.py. Ours may be up to two steps later."""
    result = pipe(DISC, 0.1, yield_stress=0.2).solve(
        0, initial_pressure_gradient=1, end_time=0.125, time_step=0.005
    )
    assert 0 <= result["stopping_time"] - STOPPING_TIME <= 0.01
    assert not result["flow_rate"][result["time"] >= result["stopping_time"]].any()


@pytest.mark.parametrize(
    ("epsilon", "velocity"), [*zip((1e-4, 0.1), PLATES["middle"], strict=True)]
)
def test_the_regularised_start_up_between_plates(epsilon, velocity):
    """The velocities come from references/bingham.py, which has the same cells and steps."""
    fluid = {"viscosity": 1, "yield_stress": 1, "density": 1}
    model = qf.PipeFlow(grid([0], [1], [10], degree=1), fluid, probes={"middle": [0.5]})
    result = model.solve(10, regularization=epsilon, end_time=0.1, time_step=0.01)
    assert result["velocity.middle"][-1] == pytest.approx(velocity, abs=1e-7)
    assert "stopping_time" not in result


@pytest.mark.parametrize(
    ("fluid", "study", "cause"),
    [
        ({"viscosity": -1}, {"pressure_gradient": 1}, "viscosity: must be positive"),
        ({"yield_stress": -1}, {"pressure_gradient": 1}, "yield_stress: must be zero or positive"),
        ({"consistency": 1}, {"pressure_gradient": 1}, "either viscosity"),
        ({}, {"pressure_gradient": 1, "flow_rate": 1}, "pressure_gradient and flow_rate together"),
        ({}, {"flow_rate": 1, "critical": True}, "flow_rate and critical together"),
        ({}, {"pressure_gradient": "t"}, "transient"),
        ({}, {"pressure_gradient": 1, "times": [1]}, "density"),
    ],
)
def test_bad_input_is_refused(fluid, study, cause):
    with pytest.raises(qf.InputError, match=cause):
        qf.PipeFlow(grid([0], [1], [4]), {"viscosity": 1, **fluid}).solve(**study)


@pytest.mark.parametrize("index", [0.1, 0.15, 0.3])
def test_the_plug_of_a_strongly_thinning_fluid(index):
    """The plug's radius is 2τ/G for every flow index."""
    result = pipe(DISC, yield_stress=1, consistency=0.5, flow_index=index).solve(3)
    assert error(np.sqrt(result["rigid_area"] / np.pi), 2 / 3) < 0.04


def test_a_fin_is_wetted_on_both_sides(drawing):
    """The mean stress is the area over the wetted perimeter, which is 4 + 2 × 0.6."""
    fin = drawing("""SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};
        Point(11) = {0.2, 0.5, 0}; Point(12) = {0.8, 0.5, 0}; Line(11) = {11, 12};
        Curve{11} In Surface{1}; Physical Surface("a") = {1}; Physical Curve("fin") = {11};""")
    result = qf.PipeFlow(qf.read_mesh(fin), {"viscosity": 1}, {"fin": {}}).solve(1)
    assert error(result["wall_shear_stress"], 1 / 5.2) < 1e-12
