"""The files that users bring, and the faults in them."""

import gmsh
import numpy as np
import pytest

import quasiflux as qf
from quasiflux.geometry.resolution import Resolution
from quasiflux.results.integration import Quadrature

pytestmark = pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")
PLATE = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {1, 0, 0, 2, 1};
"""
JOINED = PLATE + "Coherence;\n"
ODD = "Fer à souder, n°1.5 (+/-)"
NAMED = (
    JOINED
    + f"""
Physical Surface("{ODD}", 7) = {{1}};
Physical Surface(8) = {{2}};
Physical Curve("left") = Curve In BoundingBox{{-0.1, -1, -1, 0.1, 2, 1}};
Physical Curve("right") = Curve In BoundingBox{{2.9, -1, -1, 3.1, 2, 1}};
Physical Curve("ends") = {{Physical Curve{{9}}, Physical Curve{{10}}}};
"""
)


def area(mesh):
    return Quadrature(mesh.fitted(Resolution()), 2).integral(1.0)


def through_flux(mesh):
    """Conductances of 1 and 2/2 in series give 1/2."""
    regions = {ODD: {"diffusivity": 1}, 8: {"diffusivity": 2}}
    return qf.Diffusion(mesh, regions, {"left": {"value": 0}, "right": {"value": 1}}).solve()[
        "flux.right"
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"MshFileVersion": 2.2},
        {"MshFileVersion": 2.2, "Binary": 1},
        {"Binary": 1, "ElementOrder": 2},
        {"ElementOrder": 4},
        {"SaveAll": 1},
        {"RecombineAll": 1},
        {
            "RecombineAll": 1,
            "RecombinationAlgorithm": 0,
            "ElementOrder": 2,
            "SecondOrderIncomplete": 1,
        },
    ],
    ids=str,
)
def test_every_kind_of_msh_gives_the_same_answer(saved, options):
    mesh = qf.read_mesh(
        saved(NAMED + "Point(99) = {5, 5, 0}; Physical Point(99) = {99};", ".msh", **options)
    )
    assert through_flux(mesh) == pytest.approx(0.5)
    assert mesh.regions[7] == mesh.regions[ODD]
    assert mesh.count("ends") == mesh.count("left") + mesh.count("right")
    assert any("quadrilaterals were split" in note for note in mesh.notes) == (
        "RecombineAll" in options
    )


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0)])
def test_a_surface_in_two_groups_counts_once(saved, version, binary):
    mesh = qf.read_mesh(
        saved(
            NAMED + 'Physical Surface("all") = {1, 2};',
            ".msh",
            MshFileVersion=version,
            Binary=binary,
        )
    )
    assert through_flux(mesh) == pytest.approx(0.5)
    with pytest.raises(qf.InputError, match="share cells"):
        mesh.partition(["all", "8"])


def test_a_file_that_tells_groups_apart_by_physical_tag_alone(tmp_path):
    (tmp_path / "a.msh").write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n"
        "$EndNodes\n$Elements\n2\n1 2 2 5 0 1 2 3\n2 2 2 6 0 1 3 4\n$EndElements\n"
    )
    assert sorted(qf.read_mesh(tmp_path / "a.msh").partition(["5", "6"])) == [0, 1]


@pytest.mark.parametrize("suffix", [".geo", ".msh", ".step", ".brep"])
def test_without_groups_entities_go_by_number(saved, suffix):
    mesh = qf.read_mesh(saved(JOINED, suffix), "mm")
    assert (list(mesh.regions), len(mesh.boundaries)) == (["1", "2"], 7)
    assert area(mesh) == pytest.approx(3e-6)


def test_a_surface_in_no_group_is_kept_and_needs_a_material(saved):
    mesh = qf.read_mesh(saved(JOINED + 'Physical Surface("a") = {1};'))
    with pytest.raises(qf.InputError, match="surface-2"):
        mesh.partition(["a"])


def test_a_geo_that_includes_meshes_and_saves(saved, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/plate.geo").write_text(
        NAMED + 'Mesh 2;\nSave "early.msh";\n', encoding="utf-8"
    )
    drawing = saved(
        '\ufeffInclude "parts/plate.geo";\nMesh.ElementOrder = 3;\nMesh 2; Save "a.msh"; Exit;'
    )
    assert through_flux(qf.read_mesh(drawing)) == pytest.approx(0.5)
    assert not list(tmp_path.rglob("*.msh"))


def test_a_drawings_own_sizes_and_scale_hold(saved):
    field = 'Field[4] = MathEval; Field[4].F = "0.03"; Background Field = 4;'
    field += "Mesh.ScalingFactor = 0.001;"
    mesh = qf.read_mesh(saved(JOINED + field)).fitted(Resolution())
    assert area(mesh) == pytest.approx(3e-6)
    assert mesh.owned > 3 / (0.45 * 0.03**2)


def test_a_reversed_loop_a_hair_beyond_the_axis(saved):
    points = "".join(
        f"Point({i}) = {{{r}, {z}, 0}};"
        for i, (r, z) in enumerate([(-1e-17, 0), (-1e-17, 1), (1, 1), (1, 0)], 1)
    )
    lines = "".join(f"Line({i}) = {{{i}, {i % 4 + 1}}};" for i in range(1, 5))
    mesh = qf.read_mesh(
        saved(points + lines + "Curve Loop(1) = {1:4}; Plane Surface(1) = {1};", ".msh")
    )
    result = qf.AxisymmetricPorts(
        mesh, {1: qf.Material(1)}, {2: qf.Current(1), 4: qf.Ground()}
    ).solve(0)
    assert result["loss"] == pytest.approx(1 / np.pi)


@pytest.mark.parametrize("suffix", [".geo", ".msh"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLATE, r"'1', '2' touch at \(1, 0\.\d+\) m without sharing nodes.*Coherence"),
        (JOINED + "Disk(3) = {2, 0.5, 0, 0.3};", "'2', '3' overlap at"),
        (JOINED + "Rotate {{1, 0, 0}, {0, 0, 0}, 1} { Surface{:}; }", "x-y plane"),
    ],
    ids=["unjoined", "overlapping", "tilted"],
)
def test_unsound_geometry_is_refused_with_its_place(saved, suffix, text, cause):
    with pytest.raises(qf.InputError, match=cause):
        qf.read_mesh(saved(text, suffix))


def test_a_solid_serves_diffusion_and_is_refused_by_plane_models(saved):
    mesh = qf.read_mesh(saved('SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1};'), size=0.3)
    result = qf.Diffusion(mesh, {1: {"source": 6}}, {1: {"value": 0}}).solve()
    assert result["integral"] == pytest.approx(8 * np.pi / 15, rel=1e-3)
    with pytest.raises(qf.InputError, match="this one is 3-D"):
        qf.EddyCurrent(mesh, {1: {}})


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.99])
def test_a_truncated_file_is_refused(saved, binary, kept):
    path = saved(NAMED, ".msh", Binary=binary)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(qf.InputError, match=r"cut short|not a gmsh mesh"):
        qf.read_mesh(path)


def test_a_gmsh_error_names_its_line(saved):
    with pytest.raises(qf.InputError, match=r"part\.geo.*line 2"):
        qf.read_mesh(saved("Point(1) = {0, 0, 0};\nLin(1) = {1, 2};\n"))


def test_the_users_gmsh_session_is_left_as_it_was(saved):
    drawing = saved(NAMED + "Mesh.Algorithm = 5; depth = 2;")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        gmsh.parser.setNumber("depth", [7])
        before = gmsh.model.list()
        assert not qf.read_mesh(drawing).notes
        assert (gmsh.model.list(), gmsh.model.getCurrent()) == (before, "mine")
        assert gmsh.model.getEntities(2) == [(2, 1)]
        assert [gmsh.option.getNumber(f"Mesh.{o}") for o in ("RecombineAll", "Algorithm")] == [1, 6]
        assert list(gmsh.parser.getNumber("depth")) == [7]
    finally:
        gmsh.finalize()


@pytest.mark.parametrize(
    ("declared", "metres", "name"),
    [("$,.METRE.", 1, "m"), (".MILLI.,.METRE.", 1e-3, "mm"), (".MICRO.,.METRE.", 1e-6, "um")],
)
def test_a_step_files_own_unit_wins(saved, declared, metres, name):
    path = saved(JOINED, ".step")
    path.write_text(path.read_text().replace(".MILLI.,.METRE.", declared))
    agreeing, differing = qf.read_mesh(path, name), qf.read_mesh(path, "cm")
    assert (agreeing.extent, differing.extent) == pytest.approx((3 * metres, 3 * metres))
    assert not agreeing.notes
    assert f"its own unit, {name}," in differing.notes[0]


def test_a_step_file_within_a_geo_in_another_unit_gets_a_warning(saved):
    saved(JOINED, ".step")
    drawing = saved('SetFactory("OpenCASCADE");\nMerge "part.step";\nCoherence;\n')
    assert not qf.read_mesh(drawing, "mm").notes
    assert "1000 times their true size" in qf.read_mesh(drawing).notes[0]


def test_a_msh_runs_no_program(saved, tmp_path):
    path = saved(NAMED, ".msh")
    (tmp_path / "part.msh.opt").write_text(f'Printf("ran") > "{tmp_path}/ran.txt";\n')
    assert through_flux(qf.read_mesh(path)) == pytest.approx(0.5)
    assert not (tmp_path / "ran.txt").exists()


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text + b"\n" * 100,
        lambda text: b"\xef\xbb\xbf\n" + text,
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
    ],
    ids=["blank lines", "byte-order mark", "Windows", "UTF-16"],
)
def test_a_msh_that_went_through_an_editor(saved, edit):
    path = saved(NAMED, ".msh")
    path.write_bytes(edit(path.read_bytes()))
    assert through_flux(qf.read_mesh(path)) == pytest.approx(0.5)


@pytest.mark.parametrize("ghosts", [0, 1])
def test_a_partitioned_mesh_is_read_whole(saved, ghosts):
    mesh = qf.read_mesh(saved(NAMED, ".msh", NbPartitions=3, PartitionCreateGhostCells=ghosts))
    assert (through_flux(mesh), area(mesh)) == pytest.approx((0.5, 3))
    assert not mesh.warnings()


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_msh_without_its_cells_asks_for_a_physical_surface(saved, version):
    with pytest.raises(qf.InputError, match="Physical Surface"):
        qf.read_mesh(saved(JOINED + "Physical Curve(1) = {1, 2};", ".msh", MshFileVersion=version))


def test_one_saved_curve_along_x_is_no_interval(saved):
    with pytest.raises(qf.InputError, match="holds no triangles"):
        qf.read_mesh(saved(JOINED + "Physical Curve(1) = {1};", ".msh"))


def test_names_that_save_all_stripped_are_explained(saved):
    with pytest.raises(qf.InputError, match=r"SaveAll strips the groups.*4\.1"):
        through_flux(qf.read_mesh(saved(NAMED, ".msh", MshFileVersion=2.2, SaveAll=1)))


def test_round_off_in_z_is_tolerated_and_a_tilt_is_measured(saved):
    turned = "Rotate {{{{1, 0, 0}}, {{0, 0, 0}}, {}}} {{ Surface{{:}}; }}"
    assert area(qf.read_mesh(saved(JOINED + turned.format(3.141593)))) == pytest.approx(3)
    with pytest.raises(qf.InputError, match=r"spread by 1\.59 mm in z"):
        qf.read_mesh(saved(JOINED + turned.format(3.14)))


@pytest.mark.parametrize("suffix", [".geo", ".msh"])
def test_a_name_and_a_number_stay_two_regions(saved, suffix):
    groups = 'Physical Surface("2", 1) = {1}; Physical Surface(2) = {2};'
    mesh = qf.read_mesh(saved(JOINED + groups, suffix))
    assert dict(mesh.regions) == {"2": (1,), "unnamed-2": (2,)}
    assert "'unnamed-2'" in mesh.notes[0]


def test_a_made_up_name_avoids_the_users(saved):
    mesh = qf.read_mesh(saved(JOINED + 'Physical Surface("surface-2") = {1};'))
    assert dict(mesh.regions) == {"surface-2": (1,), "unnamed-surface-2": (2,)}
