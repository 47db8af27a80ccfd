"""What an engineer would want to be told about a drawing or an input, and when not.

The few expected numbers are inputs, or the means of linear profiles between two fixed values.
"""

import re

import numpy as np
import pytest

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw

pytestmark = pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")
KERNEL = 'SetFactory("OpenCASCADE");\n'
WIRE = {"wire": {"conductivity": 1e6, "current": 1}, "air": {}}
COARSE = {"size": 0.5, "grading": False}


def box(region, x, y, **boundaries):
    return Polygon(region, [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])], boundaries)


def eddy_warnings(*shapes, closed=("shell",)):
    mesh = draw(
        [box("air", (0, 9), (0, 6), shell=[1, 2, 3]), Disc("wire", (2, 3), 1), *shapes], **COARSE
    )
    return (
        qf.EddyCurrent(mesh, WIRE, boundaries={name: {"potential": 0} for name in closed})
        .solve(0)
        .warnings
    )


@pytest.mark.parametrize(
    ("void", "cause"),
    [
        (Disc(None, (6, 3), 1), r"hole whose rim passes \([567]"),
        (Disc(None, (6, 0), 1), r"notch beside \([56]"),
        (box(None, (5, 5.5), (-1, 7)), r"band or notch beside \(5"),
        (Disc(None, (6, 3), 1, "shell"), "acts as an ideal conductor"),
    ],
    ids=["hole", "hole on a line of symmetry", "band", "hole in the outer boundary"],
)
def test_unmeshed_space_in_a_closed_model(void, cause):
    (warning,) = eddy_warnings(void)
    assert re.search(cause, warning), warning


def test_space_that_is_left_out_on_purpose():
    assert not eddy_warnings()
    assert not eddy_warnings(Disc(None, (6, 3), 1, "screen"), closed=("shell", "screen"))
    assert not eddy_warnings(Disc(None, (6, 0), 1, "pole"))


def slabs(gap, dim):
    shape = {2: "Rectangle({}) = {{{}, 0, 0, 1, {}}};\n", 3: "Box({}) = {{{}, 0, 0, 1, {}, 1}};\n"}[
        dim
    ]
    return KERNEL + shape.format(1, 0, 1) + shape.format(2, 1 + gap, 0.77)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_hairline_gap_is_found(drawing, dim):
    (warning,) = qf.read_mesh(drawing(slabs(1e-4, dim))).warnings()
    assert "gap of 100 µm parts the regions '1', '2' near (1" in warning
    assert not qf.read_mesh(drawing(slabs(1e-2, dim))).warnings()


def test_a_round_hairline_gap_is_found(drawing):
    rings = "Disk(1) = {0, 0, 0, 9}; Disk(2) = {0, 0, 0, 1.001};\n"
    rings += "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
    rings += "Disk(4) = {0, 0, 0, 1};\n"
    assert "hairline gap" in qf.read_mesh(drawing(KERNEL + rings)).warnings()[0]


def test_a_named_gap_and_touching_circles_are_no_hairlines(drawing):
    named = 'Physical Curve("insulation") = {2, 8};\n'
    assert not qf.read_mesh(drawing(slabs(1e-4, 2) + named)).warnings()
    assert not draw([Disc("a", (0, 0), 1), Disc("b", (2.0001, 0), 1)]).warnings()


def test_solids_that_touch_without_common_vertices_are_refused(drawing):
    boxes = "Box(1) = {0, 0, 0, 3, 3, 1}; Box(2) = {1.1, 1.1, 1, 0.7, 0.7, 1};\n"
    with pytest.raises(qf.InputError, match="without sharing nodes"):
        qf.read_mesh(drawing(KERNEL + boxes))


SQUARE = (
    "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};\n"
    "Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};\n"
    'Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1}; Physical Surface("a") = {1};\n'
    'Physical Curve("plates") = {1, 3}; Physical Curve("sides") = {2, 4};\n'
)


def test_a_curve_of_a_boundary_that_is_not_on_the_mesh(drawing):
    diagonal = SQUARE + "Line(6) = {1, 3};\n"
    mesh = qf.read_mesh(drawing(diagonal + 'Physical Curve("plates") += {6};\n'), **COARSE)
    (warning,) = qf.Diffusion(mesh, {"a": {}}, {"plates": {"value": 1}}).solve().warnings
    assert "'plates' holds the curve 6, which is not on the mesh near (0." in warning
    mesh = qf.read_mesh(drawing(diagonal + 'Physical Curve("strip") = {6};\n'), **COARSE)
    with pytest.raises(qf.InputError, match="curve 6, which is not on the mesh"):
        qf.Diffusion(mesh, {"a": {}}, {"strip": {"value": 1}})


def test_periodic_curves_without_a_condition(drawing):
    mesh = qf.read_mesh(drawing(SQUARE + "Periodic Curve{2} = {4} Translate{1, 0, 0};\n"), **COARSE)
    (warning,) = qf.Diffusion(mesh, {"a": {}}, {"plates": {"value": 1}}).solve().warnings
    assert "curves 4 and 2 periodic" in warning
    assert not qf.Diffusion(mesh, {"a": {}}, {"sides": {"value": 1}}).solve().warnings


def test_an_exterior_whose_default_differs_from_the_inside():
    mesh = draw([Disc("air", (0, 0), 2), Disc("core", (0, 0), 1)], **COARSE)

    def warnings(air, **exterior):
        regions = {"air": {"diffusivity": air}, "core": {"diffusivity": 7, "source": 1}}
        return qf.Diffusion(mesh, regions, exterior=exterior | {"far_field": 9}).solve().warnings

    assert "'air' beside it has 8.854e-12" in warnings(8.854e-12)[0]
    assert not warnings(1)
    assert not warnings(3, diffusivity=1)


def test_names_that_would_collide_are_refused():
    mesh = draw([Disc("a", (0, 0), 1), Disc("a.a", (3, 0), 1)], **COARSE)
    driven = {"conductivity": 1, "current": 1}
    with pytest.raises(qf.InputError, match=r"impedance\.a\.a\.a"):
        qf.EddyCurrent(mesh, {"a": driven, "a.a": driven}, exterior={})
    with pytest.raises(qf.InputError, match="Rename the coil"):
        qf.EddyCurrent(mesh, {"a": {"current_density": 1}, "a.a": {}}, {"a": {"positive": "a.a"}})


def test_a_capital_t_is_the_time_and_gets_a_warning():
    mesh = draw([Disc("a", (0, 0), 1)], **COARSE)
    with pytest.warns(qf.AccuracyWarning, match="T is read as the time"):
        model = qf.Superconductor(mesh, {"a": {"critical_current_density": 1e9}}, "1.5*T")
    result = model.solve(2, 1)
    assert result["applied_field"] == pytest.approx([1.5, 3])
    assert any("T is read as the time" in warning for warning in result.warnings)


def test_temperatures_in_degrees_are_converted_and_not_mixed_in_silence():
    mesh = qf.geometry.grid([0], [1], [4])
    ends = {"left": {"value": "100 degC"}, "right": {"value": "32 °F"}}
    result = qf.Diffusion(mesh, {"domain": {}}, ends).solve()
    assert (result["integral"], result.warnings) == (pytest.approx(323.15), [])
    result = qf.Diffusion(mesh, {"domain": {}}, ends | {"right": {"value": 20}}).solve()
    assert "boundaries.right.value is 20 K" in result.warnings[0]


def solve_with(options):
    mesh = qf.geometry.grid([0, 0], [1, 1], [8, 8])
    ends = {"left": {"value": 1}, "right": {"value": 0}}
    return qf.Diffusion(mesh, {"domain": {}}, ends).solve(petsc_options=options)["integral"]


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "jacobi"},
        {"pc_type": "gamg"},
        {"-pc_type": "bjacobi", "sub_pc_type": "icc"},
        {"pc_type": "none"},
        {"ksp_type": "gmres"},
        {"ksp_monitor": False, "ksp_view": "false", "ksp_error_if_not_converged": True},
        {"ksp_rtol": 1e-8, "ksp_monitor": True, "ksp_converged_reason": True},
    ],
    ids=str,
)
def test_petsc_options_give_the_solution(options):
    assert np.isclose(solve_with(options), 0.5, rtol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "jacobi"},
        {"pc_type": "jacobi", "ksp_convergence_test": "skip", "ksp_max_it": 3},
        {"pc_type": "jacobi", "ksp_atol": 1e3},
    ],
    ids=str,
)
def test_petsc_options_that_stop_short_are_refused(options):
    with pytest.raises(qf.InputError, match="no solution"):
        solve_with(options)
