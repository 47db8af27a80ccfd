"""Sandpiles and superconductors against closed forms.

The paper is Barrett and Prigozhin, "Dual formulations in critical state problems". Caps on errors
and on counts of factorisations are regression values, unless a test takes them from the paper.
"""

import numpy as np
import pytest
from references import closed_forms

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.geometry import Disc, draw, grid
from quasiflux.results.integration import Quadrature
from quasiflux.solvers.nonsmooth import newton

import dolfinx

from support import MU0, error, rate

SAND = {"domain": {"slope": 1}}
pytestmark = [
    pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning"),
    pytest.mark.usefixtures("given_meshes_solved_once"),
]


def centres(step, name):
    """The cells' centres, and a field's values there."""
    rule = Quadrature(step.mesh, 1)
    return rule.x[..., 0], rule.values(step.fields[name])[..., 0]


def worst(values):
    return mpi.largest(mpi.WORLD, np.abs(values))


def pile(cells, position, rate, **more):
    mesh = grid((0, 0), (1, 1), (cells, cells))
    return qf.Sandpile(mesh, SAND, [{"position": position, "rate": rate}], **more)


@pytest.mark.parametrize(("y", "end", "cap"), [(0.49444, 0.7, 0.014), (0.39444, 0.45, 0.03)])
def test_the_cone_and_its_runway(y, end, cap):
    """The cap of 0.014 is the error that the paper reports for its cone."""
    misses, counts = [], []
    for step in pile(60, (0.50556, y), 0.2).steps(end, 0.025):
        x, height = centres(step, "height")
        top = min((0.6 * step.time / np.pi) ** (1 / 3), y)
        misses.append(worst(height - np.maximum(top - np.hypot(x[0] - 0.50556, x[1] - y), 0)))
        counts.append(step["factorizations"])
        assert step["volume"] + step["discharged_volume"] == pytest.approx(
            0.2 * step.time, rel=1e-12
        )
    assert max(misses) / y <= cap
    assert error(step["transport_cost"], 0.2 * y) < 0.01
    assert np.mean(counts) <= 13


def test_the_discrete_energy_identity():
    regions = {"domain": {"slope": "1 + x", "source": 2}}
    before, model, steps = (
        0.0,
        qf.Sandpile(grid((0, 0), (1, 1), (16, 16)), regions),
        [0.05, 0.15, 0.1],
    )
    for tau, step in zip(steps, model.steps(times=np.cumsum(steps)), strict=True):
        rule = Quadrature(step.mesh, 1)
        height = rule.values(step.fields["height"])
        left = rule.integral(height**2 + (height - before) ** 2) / 2 + tau * step["transport_cost"]
        assert left == pytest.approx(rule.integral(before**2 / 2 + 2 * tau * height), rel=1e-6)
        before = height


def test_a_strip_between_walls():
    walls = {name: {"wall": True} for name in ("left", "top", "bottom")}
    model = qf.Sandpile(
        grid((0, 0), (1, 0.2), (40, 8)), {"domain": {"slope": 1, "source": 1}}, (), walls
    )
    result = model.solve(2, 0.25)
    x, height = centres(result, "height")
    assert worst(height - (1 - x[0])) < 0.004
    assert worst(centres(result, "flux")[1] - [x[0], 0 * x[0]]) < 0.014


@pytest.mark.parametrize("level", [0, 1000])
def test_a_pile_on_an_inclined_support(level):
    """A cone of height H above a plane of slope s holds πH³ / 3(1 − s²)^(3/2)."""
    result = pile(60, (0.50556, 0.49444), 0.03, support=f"{level} + 0.4 * x").solve(1, 0.5)
    top = (0.03 * 3 * (1 - 0.4**2) ** 1.5 / np.pi) ** (1 / 3)
    x, height = centres(result, "height")
    exact = np.maximum(0.4 * x[0], 0.4 * 0.50556 + top - np.hypot(x[0] - 0.50556, x[1] - 0.49444))
    assert worst(height - level - exact) < 0.03 * top
    assert result["volume"][-1] == pytest.approx(0.03, rel=1e-4)


def test_the_papers_iteration_finds_the_same_pile():
    model = pile(12, (0.52, 0.45), 0.2)
    newton_, relaxed = (model.solve(0.2, 0.1, algorithm=a) for a in ("newton", "over-relaxation"))
    assert error(relaxed["max_height"], newton_["max_height"]) < 1e-3
    assert relaxed["factorizations"].sum() > 3 * newton_["factorizations"].sum()


def test_a_failed_step_is_subdivided(monkeypatch):
    original, calls = newton.primal_dual_newton, []

    def fails_once(*arguments):
        calls.append(1)
        if len(calls) == 1:
            raise qf.ConvergenceError("no")
        return original(*arguments)

    expected = pile(12, (0.52, 0.45), 0.2).solve(0.1, 0.05)
    monkeypatch.setattr(newton, "primal_dual_newton", fails_once)
    found = pile(12, (0.52, 0.45), 0.2).solve(0.1, 0.1)
    assert found["max_height"] == pytest.approx(expected["max_height"][-1:], rel=1e-9)
    assert found["transport_cost"] == pytest.approx([expected["transport_cost"].mean()], rel=1e-9)


@pytest.mark.parametrize("shift", [(0.4, 0), (0.4, -0.3)])
def test_the_wasserstein_distance_of_a_shift(shift):
    def bump(x0, y0):
        return f"3 / (pi * 0.15^2) * max(1 - ((x - {x0})^2 + (y - {y0})^2) / 0.15^2, 0)^2"

    result = qf.wasserstein(
        grid((0, 0), (1, 1), (60, 60)), bump(0.3, 0.6), bump(0.3 + shift[0], 0.6 + shift[1])
    )
    assert error(result["distance"], np.hypot(*shift)) < 0.01
    rule = Quadrature(result.mesh, 1)
    assert [rule.integral(q) for q in rule.values(result.fields["flux"])] == pytest.approx(
        shift, abs=1e-3
    )


def bean(mesh, field, **material):
    """In units where j_c = 1 and the field is H."""
    regions = {name: {"critical_current_density": 1, **material} for name in mesh.regions}
    if "hole" in regions:
        regions["hole"] = {"hole": True}
    return qf.Superconductor(mesh, regions, f"mu0 * ({field})")


def test_the_rectangle_converges_at_first_order():
    """The fields are closed forms. On the finer grid the paper reports 1 % for H, our cap.

    The two integrals are regression values. They tend to the exact −0.072.
    """
    errors = []
    for n, integral in ((40, -0.0723123), (80, -0.0720923)):
        misses = []
        for step in bean(grid((0, 0), (1, 0.6), (n, n * 3 // 5)), "t").steps(0.4, 1 / n):
            (x, y), field = centres(step, "magnetic_field")
            across, along = np.minimum(x, 1 - x), np.minimum(y, 0.6 - y)
            near, far = np.minimum(across, along), np.maximum(across, along)
            misses.append(worst(field - step.time + np.minimum(step.time, near)))
        size = np.minimum(0.3, far) - near
        clockwise = np.where(along < across, [np.sign(y - 0.3), 0 * y], [0 * x, np.sign(0.5 - x)])
        miss = np.linalg.norm(centres(step, "electric_field")[1] / MU0 - size * clockwise, axis=0)
        errors.append([max(misses) / 0.3, worst(miss) / 0.3])
        assert step["magnetization"] * 0.6 == pytest.approx(integral, abs=1e-6)
    assert (np.array(errors) <= [[0.017, 0.044], [0.01, 0.022]]).all()
    assert rate([2, 1], errors) == pytest.approx([1, 1], abs=0.1)
    current = centres(step, "current_density")[1]
    assert worst((current - clockwise)[:, size > 0.05]) < 0.05


@pytest.mark.parametrize("beta", [0.1, 1, 5])
def test_beans_cylinder_with_default_settings(beta):
    field = [[0, 0], [1, beta * MU0 * 1e5], [3, -beta * MU0 * 1e5], [5, beta * MU0 * 1e5]]
    model = qf.Superconductor(
        draw([Disc("a", (0, 0), 1)], "mm"), {"a": {"critical_current_density": 1e8}}, field
    )
    result = model.solve(times=[1, 2, 3, 4, 5])
    exact = (4 * beta**3 - 2 * beta**4) / 3 if beta < 1 else (4 * beta - 2) / 3
    assert error(result["loss_per_cycle"], exact * MU0 * 1e10 * np.pi * 1e-6) < 0.01
    assert not result.warnings


def test_steps_end_on_the_peaks_of_a_slab():
    """At β = 2 penetration fields Bean's slab loses μ0 (2β − 4/3) a cycle, and traps one."""
    mirrors = {name: {"symmetry": True} for name in ("left", "top", "bottom")}
    regions = {"domain": {"critical_current_density": 1}}
    model = qf.Superconductor(grid((0, 0), (1, 0.1), (40, 4)), regions, "2 * mu0 * sin(t)", mirrors)
    result = model.solve(3 * np.pi, 1.0)
    assert (
        np.abs(result["time"][:, None] - np.pi * np.array([0.5, 1.5, 2.5])).min(axis=0).max() < 1e-6
    )
    assert error(result["loss_per_cycle"], MU0 * 0.1 * (4 - 4 / 3)) < 0.01
    assert error(result["trapped_field"][-1], MU0) < 0.02


DISC = [Disc("disc", (0, 0), 1)]


def test_kims_law():
    result = bean(draw(DISC, size=0.05, grading=False), "t", kim_field=0.5 * MU0).solve(0.6, 0.12)
    assert error(result["magnetization"][-1], closed_forms.kim_magnetization(0.6, 0.5)) < 2e-3


@pytest.mark.parametrize("n", [1, 5, 1000])
def test_the_power_law(n):
    model = bean(draw(DISC, size=0.05, grading=False), "t", exponent=n, critical_electric_field=MU0)
    result = model.solve(6, 1)
    x, field = centres(result, "magnetic_field")
    exact = -(2 ** (-1 / n)) * (1 - np.hypot(*x) ** (1 + 1 / n)) * n / (n + 1)
    assert worst(field - 6 - exact) < 0.01 * worst(exact)


def test_a_hole_fills_once_the_front_reaches_it():
    """The hole lags the applied field by its thinnest wall, which is 0.2."""
    mesh = draw(
        [Disc("disc", (0, 0), 0.5), Disc("hole", (0.15, 0), 0.15)], size=1 / 54, grading=False
    )
    result = bean(mesh, "t").solve(0.6, 0.15)
    assert result["mean_flux_density.hole"] / MU0 == pytest.approx([0, 0.1, 0.25, 0.4], abs=3e-3)


def test_units_do_not_matter():
    found = []
    for length, critical in ((1, 1), (1e-3, 1e8), (1e-6, 1e11)):
        peak, regions = (
            0.2 * MU0 * critical * length,
            {"domain": {"critical_current_density": critical}},
        )
        mesh = grid((0, 0), (length, 0.6 * length), (15, 9))
        result = qf.Superconductor(mesh, regions, f"{peak!r} * sin(t)").solve(5, 1)
        found.append(result["magnetization"] / (critical * length))
    assert np.abs(np.array(found) - found[0]).max() < 1e-8 * np.abs(found[0]).max()


def test_a_mesh_that_misses_the_penetration_depth_gets_a_warning():
    result = bean(grid((0, 0), (1, 1), (10, 10)), "t").solve(0.1, 0.1, estimate=True)
    assert "in dissipated_energy" in result.warnings[0]


SQUARE = grid((0, 0), (1, 1), (4, 4))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: qf.Sandpile(SQUARE, {"domain": {"slope": 0}}), "slope: must be positive"),
        (lambda: qf.Sandpile(SQUARE, {"domain": {"slope": "x - 0.5"}}), "positive"),
        (lambda: qf.Sandpile(SQUARE, SAND, support="0.8 * (x - y)"), "steeper than"),
        (lambda: qf.Sandpile(SQUARE, SAND, support="step(x - 0.4)"), "steeper than"),
        (lambda: pile(4, (2, 0), 1), "outside the table"),
        (lambda: qf.Sandpile(grid([0], [1], [4]), SAND), "triangles"),
        (
            lambda: qf.Sandpile(
                dolfinx.mesh.create_unit_square(
                    mpi.WORLD, 2, 2, dolfinx.mesh.CellType.quadrilateral
                ),
                SAND,
            ),
            "triangles",
        ),
        (
            lambda: qf.Superconductor(SQUARE, {"domain": {"critical_current_density": -1}}, "t"),
            "positive",
        ),
        (lambda: bean(draw([*DISC, Disc(None, (0, 0), 0.5)]), "t"), "hole = true"),
    ],
)
def test_bad_input_is_refused(build, cause):
    with pytest.raises(qf.InputError, match=cause):
        build().solve(1)
