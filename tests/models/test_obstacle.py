"""The obstacle model against closed forms, an independent code and theorems of monotonicity."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references.closed_forms import BALL_CONTACT, BALL_SLOPE
from references.values import BALL

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.geometry import Disc, draw, grid
from quasiflux.geometry.reference import lagrange, map_points
from quasiflux.results.fields import values_at

from support import error

SAMPLES = lagrange(2, 6).points
pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


def ball(x):
    r = np.hypot(x[0], x[1])
    return np.where(r <= 0.9, np.sqrt(np.abs(1 - r**2)), (1 - 0.9 * r) / np.sqrt(0.19))


def exact(x):
    r = np.hypot(x[0], x[1])
    return np.where(r <= BALL_CONTACT, ball(x), -BALL_SLOPE * np.log(r.clip(BALL_CONTACT) / 2))


def over_the_ball(cells, nested=True, obstacle=ball):
    mesh = grid((-2, -2), (2, 2), (cells, cells))
    mesh.ancestry = mesh.ancestry if nested else None
    return qf.Obstacle(
        mesh, lower=obstacle, boundaries={name: {"value": exact} for name in mesh.boundaries}
    )


def sampled(result):
    """Positions and u at 28 points of each cell, the vertices first."""
    x = np.moveaxis(map_points(result.mesh.element, result.mesh.nodes, SAMPLES), -1, 0)
    return x, values_at(result.fields["u"], SAMPLES)[..., 0]


def peak(values):
    return mpi.largest(mpi.WORLD, values)


@pytest.mark.parametrize("nested", [True, False], ids=["sequencing", "interior point"])
@pytest.mark.parametrize("cells", BALL)
def test_the_ball_in_the_maximum_norm(nested, cells):
    """The errors come from references/ball_obstacle.py."""
    at_vertices, inside = BALL[cells]
    result = over_the_ball(cells, nested).solve()
    x, u = sampled(result)
    assert error(peak(np.abs(u - exact(x))[:, :3]), at_vertices) < 1e-3
    assert error(peak(np.abs(u - exact(x))), inside) < 3e-3
    assert result["monotone"] == 1


def test_a_drawing_with_default_settings():
    result = qf.Obstacle(draw([Disc("a", (0, 0), 2)]), lower=ball, probes={"p": (1, 0)}).solve()
    assert result.mesh.ancestry.levels.max() >= 2
    assert error(result["u.p"], BALL_SLOPE * np.log(2)) < 1e-3
    assert error(result["reaction"], 2 * np.pi * BALL_SLOPE) < 1e-3
    assert error(result["contact_area"], np.pi * BALL_CONTACT**2) < 0.03


@pytest.mark.parametrize("nested", [True, False])
@pytest.mark.parametrize("scale", [1, 1e-6])
def test_a_string_between_two_obstacles(nested, scale):
    """Each half is pressed against its obstacle, which it meets a distance 0.1 from its ends."""
    regions = {"domain": {"stiffness": 3, "source": f"3 * {2 / scale} * sign(x)"}}
    mesh = grid([-scale], [scale], [256])
    mesh.ancestry = mesh.ancestry if nested else None
    result = qf.Obstacle(mesh, regions, -0.01 * scale, 0.01 * scale).solve()
    assert result["contact_area"] / scale == pytest.approx(1.6, abs=0.02)
    assert result["integral"] / scale**2 == pytest.approx(0, abs=1e-6)
    x = result.fields["u"].function_space.tabulate_dof_coordinates()[:, 0] / scale
    gap = np.maximum(np.abs(np.abs(x) - 0.5) - 0.4, 0)
    assert result.fields["u"].x.array / scale == pytest.approx(
        np.sign(x) * (0.01 - gap**2), abs=5e-5
    )


@pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), height=st.floats(1e-3, 0.3), nested=st.booleans())
def test_raising_the_obstacle_lowers_u_nowhere_and_lifts_it_by_no_more(seed, height, nested):
    rises = height * np.random.default_rng(seed).random((17, 17)) ** 8
    rises[[0, -1]] = rises[:, [0, -1]] = 0

    def raised(x):
        return ball(x) + rises[tuple(np.rint(4 * (x[:2] + 2)).astype(int))]

    low, high = (over_the_ball(16, nested, f).solve().fields["u"].x.array for f in (ball, raised))
    assert peak(low - high) < 1e-9
    assert peak(high - low) < rises.max() + 1e-9


@settings(max_examples=6)
@given(
    cells=st.integers(24, 40), tilt=st.floats(-0.1, 0.1), shift=st.sampled_from(["global", "local"])
)
def test_the_shifted_solution_lies_above_the_plain_one_and_the_obstacle(cells, tilt, shift):
    """The shift is at most h² times the ball's largest second derivative, 0.19^(−3/2) < 12.08."""

    def obstacle(x):
        return ball(x) + tilt * x[0]

    model = over_the_ball(cells, obstacle=obstacle)
    (x, plain), (_, shifted) = sampled(model.solve()), sampled(model.solve(shift=shift))
    assert peak(obstacle(x) - plain) > 1e-4
    assert peak(obstacle(x) - shifted) <= 0
    assert peak(plain - shifted) < 1e-9
    assert peak(shifted - plain) <= 12.08 * 2 * (4 / cells) ** 2


def test_the_local_shift_is_far_smaller_than_the_global_one():
    """Both errors are regression values. The first is near the shift itself, 12.07 h²."""
    for shift, expected in (("global", 2.4e-2), ("local", 1.0e-3)):
        x, u = sampled(over_the_ball(128).solve(shift=shift))
        assert error(peak(np.abs(u - exact(x))), expected) < 0.07


def test_an_obtuse_mesh_withdraws_the_guarantee():
    """By the cotangent formula the sheared grid has entries of +1 beside a diagonal of 8."""
    domain = grid((0, 0), (1, 1), (6, 6)).domain
    domain.geometry.x[:, 0] += domain.geometry.x[:, 1]
    result = qf.Obstacle(domain, {"domain": {"source": -9}}, -0.1).solve()
    assert (result["monotone"], result["positive_coupling"]) == (0, pytest.approx(1 / 8))
    assert "does not meet the sign condition" in result.notes[0]


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"lower": "0.1 - x"}, "lower obstacle lies above the boundary value"),
        ({"upper": -1}, "upper obstacle lies below the boundary value"),
        ({"lower": "x * (1 - x) * y * (1 - y)", "upper": 0.01}, "above the upper one"),
        ({"regions": {"domain": {"stiffness": 0}}}, "must be positive"),
    ],
)
def test_problems_without_a_solution_are_refused(inputs, cause):
    with pytest.raises(qf.InputError, match=cause):
        qf.Obstacle(grid((0, 0), (1, 1), (4, 4)), **inputs).solve()


@pytest.mark.parametrize("cells", [1601, 20001])
def test_a_string_on_a_mesh_without_ancestry(cells):
    """Each end is a parabola that falls by 0.04, and so is free over √0.04 = 0.2."""
    string = qf.Obstacle(grid([0], [1], [cells]), {"domain": {"source": -2}}, lower=-0.04)
    assert abs(string.solve()["contact_area"] - 0.6) < 2 / cells
