import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasiflux as qf
from quasiflux.core.data import SPACE, Varying
from quasiflux.geometry import Disc, Polygon, draw, upsetter
from quasiflux.geometry.checks.layer_thickness import coarse_layers
from quasiflux.geometry.location import locate
from quasiflux.geometry.outline import outline
from quasiflux.geometry.resolution import Detail, Resolution
from quasiflux.results.integration import Quadrature
from quasiflux.solvers.assembly import assemble_scalar, over_facets

import ufl

from support import rate


def area(mesh):
    return Quadrature(mesh, 6).integral(1.0)


def length(edges):
    return np.linalg.norm(np.diff(edges.points(np.linspace(0, 1, 50)), axis=1), axis=2).sum()


@pytest.mark.parametrize(("degree", "order", "cap"), [(1, 2, 2e-3), (2, 4, 3e-7), (3, 4, 1e-7)])
def test_cells_follow_a_circle(degree, order, cap):
    sizes = [0.4, 0.2, 0.1]
    discs = [draw([Disc("d", (0, 0), 1)], size=h, degree=degree, grading=False) for h in sizes]
    errors = [abs(area(disc.fitted(Resolution(degree))) / np.pi - 1) for disc in discs]
    assert rate(sizes, errors) == pytest.approx(order, abs=0.2)
    assert errors[-1] < cap


@settings(max_examples=12)
@given(
    radii=st.lists(st.floats(0.5, 1.5), min_size=3, max_size=7),
    depth=st.floats(-4, -0.5),
    degree=st.sampled_from([1, 2, 3]),
)
def test_layers_keep_any_drawing_whole(radii, depth, degree):
    """No cell is lost, folded or left hanging, and tags follow the cuts."""
    angles = 2 * np.pi * np.arange(len(radii)) / len(radii)
    points = np.c_[radii * np.cos(angles), radii * np.sin(angles)]
    shapes = [Polygon("body", points, {"first": 0}), Disc("core", (0, 0), 0.15)]
    drawing = draw(shapes, size=0.3)
    depths = dict.fromkeys(["body", "core"], (10**depth, 10**depth))
    needs = Resolution(degree, corners=False, depths=depths, bare=("first",))
    mesh = drawing.fitted(needs)
    following = np.roll(points, -1, axis=0)
    sides = np.linalg.norm(following - points, axis=1)
    enclosed = (points[:, 0] * following[:, 1] - points[:, 1] * following[:, 0]).sum() / 2
    edges = outline(mesh)
    assert area(mesh) == pytest.approx(enclosed, rel=1e-9)
    assert length(edges) == pytest.approx(sides.sum(), rel=1e-9)
    assert length(edges[edges.on(mesh, "first")]) == pytest.approx(sides[0], rel=1e-9)


def test_layers_resolve_the_depth_that_a_plain_mesh_misses():
    drawing = draw([Disc("wire", (0, 0), 1)])
    needs = Resolution(depths={"wire": (1e-4, 1e-2)})
    assert coarse_layers(drawing.fitted(needs), needs) == []
    (layer,) = coarse_layers(drawing.fitted(Resolution()), needs)
    assert (layer.region, layer.needed) == ("wire", 1e-4)


def test_only_singular_corners_are_graded():
    mesh = upsetter().fitted(Resolution(conditions=("base", "clamp"), axis=True))
    corners = mesh.nodes[:, :3]
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    found = locate(mesh, np.array([[0.015, 0.04], [0.06, 0.04]]))
    assert sizes[found.cells[found.points == 0]].max() < 1e-5
    assert sizes[found.cells[found.points == 1]].min() > 1e-3


def test_a_fillet_with_cusps_meshes():
    fillet = Polygon("fillet", [(1, 1), (2, 1), (1, 2)], arcs={1: (2, 2)})
    angle = Polygon("angle", [(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)])
    needs = Resolution(coefficients={"fillet": 2.0}, depths={"fillet": (0.01, 0.01)})
    assert area(draw([angle, fillet]).fitted(needs)) == pytest.approx(6 - np.pi / 4, rel=1e-6)


def test_later_shapes_cover_earlier_ones():
    plate = Polygon("plate", [(0, 0), (40, 0), (40, 20), (0, 20)], {"ends": [1, 3]})
    mesh = draw([plate, Disc(None, (10, 10), 5, "hole"), Disc("pin", (30, 10), "4 mm")], "mm")
    assert (set(mesh.regions), set(mesh.boundaries)) == ({"plate", "pin"}, {"ends", "hole"})
    assert area(mesh) == pytest.approx(800e-6 - np.pi * 25e-6, rel=1e-6)


def test_points_are_found_in_thin_curved_cells():
    mesh = draw([Disc("d", (0, 0), 1)]).fitted(Resolution(depths={"d": (1e-5, 1e-5)}))
    rim = np.c_[np.cos(np.arange(7)), np.sin(np.arange(7))]
    assert locate(mesh, np.vstack([rim, 0.99999 * rim])).found.all()
    assert not locate(mesh, 1.001 * rim).found.any()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: qf.geometry.tube(2, 1, 1), "outer radius above the inner"),
        (lambda: draw([Polygon("p", [(0, 0), (1, 0), (0, 1)], {"b": 3})]), "no edge 3"),
        (lambda: draw([Disc("d", (0, 0), 1)], size=1e-6).domain, "more than the limit"),
    ],
)
def test_bad_shapes_are_refused(build, cause):
    with pytest.raises(qf.InputError, match=cause):
        build()


@pytest.mark.parametrize("refine", ["halve", "peel"])
def test_refined_solids_stay_whole(refine, drawing):
    """A gap between cells would add to the area of the outside."""
    blocks = drawing("""SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};
        Box(2) = {1, 0, 0, 1, 1, 1}; Coherence; Physical Volume("a") = {1};
        Physical Volume("b") = {2}; Physical Surface("skin") = CombinedBoundary{Volume{:};};""")
    spot = Detail("spot", Varying("", SPACE).parse("exp(-90 * ((x - 1)^2 + y^2 + (z - 0.5)^2))"))
    needs = {
        "halve": Resolution(details=(spot,)),
        "peel": Resolution(depths={"a": (0.01, 1), "b": (0.002, 1)}, conditions=("skin",)),
    }
    given = qf.read_mesh(blocks, size=0.4)
    plain, mesh = given.fitted(Resolution()), given.fitted(needs[refine])
    assert mesh.owned > 2 * plain.owned
    assert assemble_scalar(1 * ufl.dx(mesh.domain)) == pytest.approx(2, rel=1e-12)
    for ds in (ufl.ds(mesh.domain), over_facets(mesh.domain, mesh.facets("skin"))):
        assert assemble_scalar(1 * ds) == pytest.approx(10, rel=1e-12)
