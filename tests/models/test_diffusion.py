"""Diffusion against manufactured solutions and closed forms, and a capacitor against NGSolve.

The rates are those of theory. The caps on errors are regression values.
"""

import numpy as np
import pytest
from references.values import CAPACITOR

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw, grid
from quasiflux.results.integration import Quadrature

import ufl

from support import ROOT, error, rate

pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


@pytest.mark.parametrize(
    ("dim", "degree", "cap"), [(1, 1, 3e-3), (1, 3, 1e-6), (2, 1, 6e-3), (2, 2, 1e-4), (3, 2, 2e-3)]
)
def test_steady_solutions_converge(dim, degree, cap):
    def exact(x):
        return np.sin(np.pi * x[:dim]).prod(axis=0)

    counts, errors = [3, 6] if dim == 3 else [8, 16], []
    for n in counts:
        mesh = grid([0] * dim, [1] * dim, [n] * dim, degree=degree)
        regions = {"domain": {"source": lambda x: dim * np.pi**2 * exact(x)}}
        result = qf.Diffusion(
            mesh, regions, {name: {"value": 0} for name in mesh.boundaries}
        ).solve()
        rule = Quadrature(mesh, 8)
        errors.append(
            np.sqrt(rule.integral((rule.values(result.fields["u"]) - exact(rule.x)) ** 2))
        )
    assert rate(counts, errors) == pytest.approx(-degree - 1, abs=0.15)
    assert errors[-1] < cap


def test_fluxes_are_told_apart_where_boundaries_meet():
    boundaries = {name: {"value": "3*x + y^2"} for name in ("left", "bottom", "right")}
    boundaries["top"] = {"flux": 4}
    regions = {"domain": {"diffusivity": 2, "source": -4}}
    result = qf.Diffusion(grid((0, 0), (1, 1), (3, 3)), regions, boundaries).solve()
    found = [result[f"flux.{name}"] for name in ("left", "bottom", "right", "top")]
    assert found == pytest.approx([-6, 0, 6, 4], abs=1e-10)
    assert result["integral"] == pytest.approx(1.5 + 1 / 3)


def test_coefficients_may_be_formulas_functions_or_ufl():
    mesh = draw([Polygon("a", [(0, 0), (1, 0), (1, 1), (0, 1)], {"left": 3, "right": 1})])
    x = ufl.SpatialCoordinate(mesh.domain)
    for diffusivity in ("1 + x", lambda x: 1 + x[0], lambda x, y: 1 + x, 1 + x[0]):
        ends = {"left": {"value": 0}, "right": {"value": x[0]}}
        result = qf.Diffusion(mesh, {"a": {"diffusivity": diffusivity}}, ends).solve()
        assert error(result["flux.right"], 1 / np.log(2)) < 1e-7


def test_direct_and_iterative_solvers_agree():
    """The solution is (1 − s²)/2, where s runs from the bottom to the top."""
    mesh = grid((0, 0, 0), (1, 1, 1), (6, 6, 6))
    model = qf.Diffusion(mesh, {"domain": {"source": 1}}, {"top": {"value": 0}})
    for solver in ("direct", "iterative"):
        assert model.solve(solver=solver)["integral"] == pytest.approx(1 / 3, rel=1e-9)
    with pytest.raises(qf.ConvergenceError, match="linear solve failed"):
        model.solve(solver="iterative", petsc_options={"ksp_max_it": 1})


@pytest.mark.parametrize(
    ("scheme", "order", "cap"),
    [
        ("backward-euler", 1, 1e-2),
        ("weighted-euler", 1, 1e-2),
        ("bdf2", 2, 2e-4),
        ("crank-nicolson", 2, 2e-5),
    ],
)
def test_time_schemes_have_their_order(scheme, order, cap):
    regions = {
        "domain": {
            "storage": 2,
            "diffusivity": "1 + t",
            "source": "(2*exp(t) + (1 + t)*exp(t)) * cos(x)",
        }
    }
    model = qf.Diffusion(
        grid([0], [np.pi], [40], degree=3), regions, initial="cos(x)", probes={"p": [0]}
    )
    steps = [1 / 20, 1 / 40, 1 / 80]
    errors = [error(model.solve(1, step, scheme=scheme)["u.p"][-1], np.e) for step in steps]
    assert rate(steps, errors) == pytest.approx(order, abs=0.1)
    assert errors[-1] < cap


def test_a_region_without_storage_follows_at_once():
    """A lump behind a massless wall: the initial value in the wall is ignored."""
    mesh = grid([0], [2], [20], regions={"wall": lambda x: x[0] > 1})
    regions = {"domain": {"diffusivity": 1e6}, "wall": {"storage": 0}}
    model = qf.Diffusion(
        mesh, regions, {"right": {"value": 0}}, "where(x < 1, 1, 99)", probes={"p": [1.5]}
    )
    for step in model.steps(1, 0.002):
        assert step["u.p"] == pytest.approx(np.exp(-step.time) / 2, rel=1e-4)
    assert step["flux.right"] == pytest.approx(-np.exp(-1), rel=1e-4)


@pytest.mark.parametrize("coupling", ["symmetric", "non-symmetric"])
@pytest.mark.parametrize(("degree", "cap"), [(1, 2e-3), (2, 3e-6)])
def test_jumps_across_an_open_circle(coupling, degree, cap):
    """Inside u = x² + y², outside 3 ln(r/5) + x/r²."""
    exterior = {
        "diffusivity": 2,
        "value_jump": "1 - 3*log(1/5) - x",
        "flux_jump": "2 - 2 * (3 - nx)",
        "far_field": 5,
        "coupling": coupling,
    }
    sizes, errors, probes = [0.2, 0.1, 0.05], [], {"far": (30, 0), "close": (1.001, 0)}
    for size in sizes:
        mesh = draw([Disc("a", (0, 0), 1, "rim")], size=size, degree=degree, grading=False)
        result = qf.Diffusion(mesh, {"a": {"source": -4}}, exterior=exterior, probes=probes).solve()
        errors.append(abs(result["integral"] - np.pi / 2))
    assert rate(sizes, errors) == pytest.approx(2 * degree, abs=0.3)
    assert errors[-1] < 10 * cap
    assert error(result["far_field_coefficient"], 3) < cap
    assert error(result["flux.rim"], 12 * np.pi) < cap
    assert error(result["u.far"], 3 * np.log(6) + 1 / 30) < cap
    assert error(result["u.close"], 3 * np.log(1.001 / 5) + 1 / 1.001) < cap


def test_a_capacitor_in_open_space_is_neutral_at_any_common_potential():
    """The values are NGSolve's, from references/capacitor.py, for potentials lower by 1."""
    mesh = qf.read_mesh(ROOT / "demos/capacitor/capacitor.geo")
    electrodes = {"left": {"value": 0}, "right": {"value": 2}}
    regions, probes = {"dielectric": {"diffusivity": 5}}, {"edge": (2, 0)}
    result = qf.Diffusion(mesh, regions, electrodes, None, {"diffusivity": 1}, probes).solve()
    assert error([result["flux.right"], -result["flux.left"]], CAPACITOR["flux"]) < 1e-3
    assert error(result["u.edge"], 1 + CAPACITOR["edge"]) < 1e-3
    assert error(result["far_field_value"], 1) < 1e-4


@pytest.mark.parametrize(
    ("inputs", "study", "cause"),
    [
        ({}, {}, "no unique solution"),
        ({"exterior": {}}, {}, "no unique solution"),
        ({"exterior": {"far_field": 0.5}}, {}, "does not enclose"),
        ({"exterior": {}, "boundaries": {"left": {"value": 0}}}, {}, "whole rim of a hole"),
        ({"boundaries": {"left": {"value": "t"}}}, {}, "varies in time"),
        ({"boundaries": {"left": {"value": "1 / x"}}}, {}, "must be finite"),
        ({"regions": {"domain": {"diffusivity": "x - 0.5"}}}, {"times": [1]}, "positive"),
        (
            {"regions": {"domain": {"storage": 0}}, "boundaries": {"left": {"value": 0}}},
            {"times": [1], "scheme": "crank-nicolson"},
            "oscillates",
        ),
    ],
)
def test_ill_posed_problems_are_refused(inputs, study, cause):
    with pytest.raises(qf.InputError, match=cause):
        qf.Diffusion(grid((0, 0), (1, 1), (2, 2)), **{"regions": {"domain": {}}} | inputs).solve(
            **study
        )
