"""The ports model against closed forms, against NGSolve, and one formulation against another.

The upsetter's values are NGSolve's, from references/upsetter.py. The caps on errors and on the
number of unknowns are regression values.
"""

import numpy as np
import pytest
from references.values import UPSETTER
from scipy.special import iv, kv

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.geometry import Disc, Polygon, cylinder, draw, grid, tube, upsetter
from quasiflux.results.integration import Quadrature

from support import MU0, error, rate, wire_impedance

COPPER = qf.Material(5.8e7)
TOP_TO_BOTTOM = {"top": qf.Current(1), "bottom": qf.Ground()}
coarse_on_purpose = pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")
pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


def machine(permeability=100, mesh=None, **ports):
    regions = {
        "anvil": qf.Material(2e7),
        "bar": qf.Material(5e6, permeability),
        "jaw": qf.Material(4.5e7),
    }
    ports |= {"clamp": qf.Current("10 kA"), "base": qf.Ground()}
    return qf.AxisymmetricPorts(mesh or upsetter(), regions, ports)


def losses(result):
    return [result[f"loss.{name}"] for name in ("anvil", "bar", "jaw")]


@pytest.mark.parametrize("permeability", [10, 100])
def test_upsetter_with_default_settings(permeability):
    result = machine(permeability).solve(50)
    assert error(result["impedance.clamp.clamp"], UPSETTER[f"impedance {permeability}"]) < 1e-4
    assert error(losses(result), UPSETTER[f"losses {permeability}"]) < 1e-3
    assert result.unknowns <= 80_000
    assert not result.warnings


def test_upsetter_with_a_current_and_a_voltage_port():
    result = machine(end=qf.Voltage(1)).solve(50)
    assert error(result["impedance.clamp.end"], UPSETTER["impedance clamp-end"]) < 1e-4
    assert error(result["impedance.end.end"], UPSETTER["impedance end-end"]) < 1e-4
    assert error(result["voltage.clamp"], UPSETTER["voltage clamp"]) < 1e-4
    assert error(result["current.end"], UPSETTER["current end"]) < 1e-4
    assert error(losses(result), UPSETTER["losses with end"]) < 1e-3
    assert error(result["impedance.end.clamp"], result["impedance.clamp.end"]) < 1e-12
    power = sum(
        result[f"voltage.{p}"] * result[f"current.{p}"].conjugate() for p in ("clamp", "end")
    )
    assert error(result["loss"], power.real / 2) < 1e-10


def test_upsetter_from_direct_current_to_a_megahertz():
    sweep = machine().sweep([0, 1e3, 1e6])
    assert error(sweep["impedance.clamp.clamp"], UPSETTER["sweep"]) < 1e-3
    assert error(sweep["loss"], [1, 0.5, 0.5] * sweep.impedance[:, 0, 0].real * 1e8) < 1e-9
    assert not sweep.warnings


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_bessel_cylinder_at_every_frequency(degree):
    model = qf.AxisymmetricPorts(
        cylinder(1, 1, degree=degree), {"cylinder": qf.Material(2.4e5)}, TOP_TO_BOTTOM
    )
    frequency = np.r_[0, np.geomspace(0.1, 1e6, 15)]
    exact = wire_impedance(frequency, 1, 2.4e5)
    assert error(model.sweep(frequency)["impedance.top.top"], exact) < 1e-3
    assert error(model.solve(1e6)["impedance.top.top"], exact[-1]) < 1e-3


def test_fields_and_probes_of_the_cylinder():
    points = {"axis": (0, 0.5), "skin": (1, 0.5)}
    regions = {"cylinder": qf.Material(2.4e5)}
    result = qf.AxisymmetricPorts(cylinder(1, 1), regions, TOP_TO_BOTTOM, points).solve(5)
    g = np.sqrt(2j * np.pi * 5 * MU0 * 2.4e5)

    def density(r):
        return -g * iv(0, g * r) / (2 * np.pi * iv(1, g))

    assert error(result["current_density.axis.z"], density(0)) < 5e-3
    assert error(result["electric_field.skin.z"], density(1) / 2.4e5) < 2e-3
    assert error(result["magnetic_field.skin"], -1 / (2 * np.pi)) < 1e-4
    assert error(result["loss_density.skin"], abs(density(1)) ** 2 / 4.8e5) < 4e-3
    rule = Quadrature(result.mesh, 4)
    r, at = rule.x[0], {name: rule.values(field) for name, field in result.fields.items()}
    assert np.abs(at["current_density"][1] - density(r)).max() < 3e-3 * abs(density(1))
    assert np.abs(at["magnetic_field"] + iv(1, g * r) / iv(1, g) / (2 * np.pi)).max() < 1e-4
    assert at["electric_field"] * 2.4e5 == pytest.approx(at["current_density"], abs=1e-12)
    assert error(rule.integral(2 * np.pi * r * at["loss_density"]), result["loss"]) < 1e-5


@pytest.mark.parametrize(("degree", "cap"), [(1, 2e-3), (2, 1e-6), (3, 1e-8)])
def test_a_cone_between_spherical_caps_converges_at_the_rate_of_its_degree(degree, cap):
    """Its direct current is radial, which gives R in closed form."""
    s, c = np.sin(1.0), np.cos(1.0)
    points = [(0, 1), (s, c), (2 * s, 2 * c), (0, 2)]
    cone = Polygon("cone", points, {"bottom": 0, "top": 2}, {0: (0, 0), 2: (0, 0)})
    exact = (1 - 1 / 2) / (2 * np.pi * 5.8e7 * (1 - c))
    sizes, errors = [0.2, 0.1, 0.05], []
    for size in sizes:
        mesh = draw([cone], size=size, degree=degree, grading=False)
        result = qf.AxisymmetricPorts(mesh, {"cone": COPPER}, TOP_TO_BOTTOM).solve(0)
        rule = Quadrature(result.mesh, 8)
        radial = -rule.x / np.hypot(*rule.x) ** 3 / (2 * np.pi * (1 - c))
        miss = rule.values(result.fields["current_density"]) - radial
        errors.append(np.sqrt(rule.integral(rule.x[0] * abs(miss) ** 2)))
    assert rate(sizes, errors) == pytest.approx(degree, abs=0.25)
    assert error(result["impedance.top.top"], exact) < cap


@coarse_on_purpose
@pytest.mark.parametrize(("degree", "cap"), [(1, 1e-2), (2, 2e-5), (3, 2e-8)])
def test_the_impedance_converges_at_twice_the_degree(degree, cap):
    counts, regions = [8, 16, 32], {"domain": qf.Material(2.4e5)}
    models = [
        qf.AxisymmetricPorts(grid((0, 0), (1, 1), (n, n), degree=degree), regions, TOP_TO_BOTTOM)
        for n in counts
    ]
    errors = [error(m.solve(20)["impedance.top.top"], wire_impedance(20, 1, 2.4e5)) for m in models]
    assert rate(counts, errors) == pytest.approx(-2 * degree, abs=0.2)
    assert errors[-1] < cap


@pytest.mark.parametrize("formulation", ["condensed", "mixed"])
@pytest.mark.parametrize("bore", [None, "side"])
def test_tube_with_the_return_outside_or_inside(formulation, bore):
    a, b, g = 0.01, 0.015, np.sqrt(2j * np.pi * 500 * MU0 * 5.8e7)
    a, b = (b, a) if bore else (a, b)
    ratio = (iv(0, g * b) * kv(1, g * a) + kv(0, g * b) * iv(1, g * a)) / (
        iv(1, g * b) * kv(1, g * a) - kv(1, g * b) * iv(1, g * a)
    )
    exact = 0.01 * g * ratio / (2 * np.pi * b * 5.8e7) * (-1 if bore else 1)
    model = qf.AxisymmetricPorts(
        tube(0.01, 0.015, 0.01), {"tube": COPPER}, TOP_TO_BOTTOM, bore=bore
    )
    assert error(model.solve(500, formulation=formulation)["impedance.top.top"], exact) < 1e-4


@pytest.mark.parametrize("formulation", ["condensed", "mixed"])
def test_a_cavity_acts_like_a_very_poor_conductor(formulation):
    body = Polygon("body", [(0, 0), (20, 0), (20, 30), (0, 30)], {"bottom": 0, "top": 2})
    hollow, filled = (draw([body, Disc(name, (12, 15), 5)], "mm") for name in (None, "void"))
    found = qf.AxisymmetricPorts(hollow, {"body": COPPER}, TOP_TO_BOTTOM)
    expected = qf.AxisymmetricPorts(filled, {"body": COPPER, "void": qf.Material(1)}, TOP_TO_BOTTOM)
    impedance = found.solve(50, formulation=formulation)["impedance.top.top"]
    assert error(impedance, expected.solve(50)["impedance.top.top"]) < 2e-5


@coarse_on_purpose
@pytest.mark.parametrize("axis", ["standard", "zero-layer"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_condensed_and_mixed_agree(degree, axis):
    model = machine(mesh=upsetter(size="5 mm", degree=degree, grading=False))
    condensed, mixed = (model.solve(50, formulation=f, axis=axis) for f in ("condensed", "mixed"))
    assert error(list(mixed.values()), list(condensed.values())) < 1e-9
    u, v = (result.fields["stream_function"].x.array for result in (condensed, mixed))
    assert mpi.largest(mpi.WORLD, np.abs(u - v)) < 1e-9 * 1e4 / (2 * np.pi)


def test_the_surface_potential_rises_linearly_along_a_rod():
    model = qf.AxisymmetricPorts(cylinder(0.01, 0.02), {"cylinder": COPPER}, TOP_TO_BOTTOM)
    potential = model.solve(200, formulation="mixed").fields["surface_potential"]
    z = potential.function_space.tabulate_dof_coordinates()[:, 1]
    slope = wire_impedance(200, 0.01, 5.8e7)
    assert potential.x.array == pytest.approx(slope * z, abs=1e-4 * abs(slope) * 0.02)


def test_the_zero_layer_vanishes_beside_the_axis():
    model = qf.AxisymmetricPorts(grid((0, 0), (1, 1), (4, 4)), {"domain": COPPER}, TOP_TO_BOTTOM)
    u = model.solve(0, axis="zero-layer").fields["stream_function"]
    near = u.function_space.tabulate_dof_coordinates()[:, 0] < 0.25 + 1e-9
    assert not u.x.array[near].any()
    assert u.x.array[~near].all()


@pytest.mark.parametrize("scale", [1e-4, 1e3])
def test_similar_bodies_give_similar_answers(scale):
    def impedance(k):
        model = qf.AxisymmetricPorts(cylinder(k, 2 * k), {"cylinder": COPPER}, TOP_TO_BOTTOM)
        return model.solve(1 / k**2)["impedance.top.top"] * k

    assert error(impedance(scale), impedance(1)) < 1e-8


def test_a_mesh_too_coarse_for_the_skin_says_which_size_it_needs():
    """The bar's skin depth 1/√(π f μ σ) is 22.5 µm."""
    model = machine(mesh=upsetter(size="5 mm", grading=False))
    with pytest.warns(qf.AccuracyWarning) if mpi.WORLD.rank == 0 else np.errstate():
        result = model.solve(1e6)
    assert any("'bar'" in text and "at most 22.5 µm" in text for text in result.warnings)


SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
ENDS = {"bottom": 0, "top": 2}


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ([Polygon("a", SQUARE, {"bottom": 0, "top": 1})], "touch at"),
        ([Polygon("a", SQUARE, {"bottom": 1, "top": 3})], "lies on the axis"),
        ([Polygon("a", np.subtract(SQUARE, [0.1, 0]), ENDS)], "r < 0"),
        ([Polygon("a", np.add(SQUARE, 1), {"bottom": 1, "top": 3})], "Set bore"),
        ([Polygon("a", SQUARE, ENDS), Disc("a", (3, 0), 1)], "2 separate bodies"),
        ([Polygon("a", SQUARE, ENDS), Polygon("a", np.add(SQUARE, 1))], "single point"),
        ([Polygon("a", SQUARE, {"bottom": 0}), Disc(None, (0.5, 0.5), 0.2, "top")], "cavity"),
        ([Polygon("a", SQUARE, {"bottom": 0}), Disc("a", (0.5, 0.5), 0.2, "top")], "inside"),
        ([Polygon("a", SQUARE, ENDS), Disc("b", (0.5, 0.5), 0.2)], "no material for .*'b'"),
    ],
)
def test_bodies_without_a_unique_answer_are_refused(shapes, cause):
    with pytest.raises(qf.InputError, match=cause):
        qf.AxisymmetricPorts(draw(shapes), {"a": COPPER}, TOP_TO_BOTTOM)
