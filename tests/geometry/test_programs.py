"""A .geo gives the geometry that gmsh gives, and its own meshing options only refine."""

import numpy as np
import pytest

import quasiflux as qf
from quasiflux.geometry import reference
from quasiflux.geometry.resolution import Resolution
from quasiflux.results.integration import Quadrature

from support import contents

KERNEL = 'SetFactory("OpenCASCADE");\n'
DISC = KERNEL + "Disk(1) = {0, 0, 0, r};\n"
PAIR = KERNEL + "Rectangle(1) = {0, 0, 0, 1, 1};\nRectangle(2) = {1, 0, 0, 2, 1};\n"
ENDS = """
Physical Curve("left") = Curve In BoundingBox{-0.1, -1, -1, 0.1, 2, 1};
Physical Curve("right") = Curve In BoundingBox{2.9, -1, -1, 3.1, 2, 1};
Physical Surface("a") = {1, 2};
"""
PROGRAMS = {
    "macro": KERNEL + "Macro Strand\n  Disk(news) = {0, 0, 0, 5};\nReturn\nCall Strand;\n",
    "function": KERNEL + "Function Strand\n  Disk(news) = {0, 0, 0, 5};\nReturn\nCall Strand;\n",
    "file exists": 'r = 1;\nIf (FileExists("sizes.geo"))\nInclude "sizes.geo";\nEndIf\n'
    + DISC
    + "Mesh 2;\n",
    "dead branch": 'r = 5;\nIf (0)\nInclude "absent.geo";\nEndIf\n' + DISC,
    "computed include": 'Include StrCat(CurrentDirectory, "siz", "es.geo");\n' + DISC + "Mesh 2;",
    "exit": "r = 5;\n" + DISC + "Exit;\nDilate {{0, 0, 0}, 2} { Surface{1}; }\n",
    "exit in an include": "r = 5;\n" + DISC + 'Include "end.inc";\nDisk(2) = {20, 0, 0, 1};\n',
    "abort": "r = 5;\n" + DISC + "Abort;\nDisk(2) = {20, 0, 0, 1};\n",
    "variable named Save": "DefineConstant[Save = 5];\nr = Save;\n" + DISC,
    "one open line": 'r = 1; r = r + 4 * FileExists("sizes.geo"); ' + DISC.replace("\n", " "),
    "own format": "r = 5;\n"
    + DISC
    + 'Mesh 2;\nMesh.Format = 2;\nSave "kept.msh";\nSave "/no/x.unv";\n',
    "computed save": "r = 5;\n"
    + DISC
    + 'Save StrCat(StrPrefix(General.FileName), ".brep");\nPrint "a.png";\n',
    "silent": "General.Verbosity = 2;\nr = 5;\n" + DISC + 'Mesh 2;\nSave "kept.msh";\n',
    "strict": 'General.AbortOnError = 4;\nSave "kept.msh";\nr = 5;\n' + DISC,
    "partitioned": "r = 5;\n" + DISC + "Mesh 2;\nPartitionMesh 3;\n",
}
"""Each draws a disc of radius 5."""


def measure(mesh):
    return Quadrature(mesh.fitted(Resolution()), 4).integral(1.0)


def conductance(mesh):
    ends = {"left": {"value": 0}, "right": {"value": 1}}
    return qf.Diffusion(mesh, {"a": {}}, ends).solve()["flux.right"]


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_draws_what_it_says_and_writes_nothing(saved, tmp_path, name):
    (tmp_path / "sizes.geo").write_text("r = 5;")
    (tmp_path / "end.inc").write_text('Mesh 2;\nSave "kept.msh";\nSave "new.msh";\nExit;\n')
    (tmp_path / "kept.msh").write_text("mine")
    drawing = saved(PROGRAMS[name])
    before = contents(tmp_path)
    assert measure(qf.read_mesh(drawing)) == pytest.approx(25 * np.pi, rel=1e-5)
    assert contents(tmp_path) == before


def test_a_program_runs_once(saved, tmp_path):
    mesh = qf.read_mesh(saved('Printf("ran") >> "log.txt";\nr = 5;\n' + DISC))
    (tmp_path / "part.geo").unlink()
    assert mesh.fitted(Resolution(fineness=2)).owned > mesh.fitted(Resolution()).owned
    assert (tmp_path / "log.txt").read_text() == "ran\n"


def test_a_parameter_may_be_declared_in_a_branch_that_another_opens(saved):
    text = "DefineConstant[own = 0];\nIf (own)\nDefineConstant[r = 1];\nElse\nr = 2;\nEndIf\n"
    assert qf.read_mesh(saved(text + DISC), parameters={"own": 1, "r": 5}).extent == pytest.approx(
        10, rel=1e-3
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('Include "absent.geo";\n' + PAIR, "absent.geo"),
        (PAIR + 'Save "a.brep";\nMerge "a.brep";\n', "Save is skipped"),
        (PAIR + "Mesh 2;\nDisk(3) = {0, 0, 0, r};\n", "line 5"),
    ],
)
def test_a_program_that_cannot_run_whole_is_refused(saved, tmp_path, text, cause):
    saved(PAIR, ".brep").rename(tmp_path / "a.brep")
    with pytest.raises(qf.InputError, match=cause):
        qf.read_mesh(saved(text))


@pytest.mark.parametrize(
    "joining",
    [
        "Transfinite Curve{:} = 4;\n" + ENDS + "Mesh 2;\nCoherence Mesh;\n",
        "Coherence;\nCompound Surface{1, 2};\nCompound Curve{1, 5};\n" + ENDS,
        "Coherence;\nCompound Surface{1, 2};\n" + ENDS + "Mesh 2;\n",
    ],
    ids=["Coherence Mesh", "Compound", "meshed Compound"],
)
def test_joined_parts_get_our_sizes(saved, joining):
    mesh = qf.read_mesh(saved(PAIR + joining))
    assert conductance(mesh) == pytest.approx(1 / 3)
    assert reference.edge_lengths(mesh.fitted(Resolution()).nodes).max() < 0.2
    assert not mesh.warnings()


def test_a_compound_on_a_solid(saved):
    boxes = "Box(1) = {0, 0, 0, 1, 1, 1};\nBox(2) = {1, 0, 0, 1, 1, 1};\nCoherence;\n"
    assert measure(
        qf.read_mesh(saved(KERNEL + boxes + "Compound Surface{3, 8};\n"))
    ) == pytest.approx(2)


def test_a_merged_mesh_is_used_as_it_is(saved):
    given = qf.read_mesh(saved(PAIR + "Coherence;" + ENDS, ".msh"))
    merged = qf.read_mesh(saved('Merge "part.msh";\n'))
    assert (merged.owned, conductance(merged)) == (given.owned, pytest.approx(1 / 3))


@pytest.mark.parametrize(
    "options",
    [
        "Mesh.MeshSizeMin = 3; Mesh.MeshSizeMax = 20;",
        "Mesh.CharacteristicLengthFactor = 10;",
        "Mesh.SecondOrderLinear = 1; Mesh.ElementOrder = 1;",
        "Mesh.Algorithm = 3;",
        "MeshAlgorithm Surface{1} = 3;",
        "Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1;",
        "Mesh.MeshOnlyVisible = 1; Hide {Surface{1};}",
        "Mesh.ToleranceEdgeLength = 100; Mesh.NbPartitions = 2;",
        "Transfinite Curve{1} = 7;",
        'Field[1] = MathEval; Field[1].F = "1e-6"; Background Field = 1; Mesh.MeshSizeMin = 3;',
    ],
)
def test_own_options_make_our_mesh_neither_coarser_nor_straighter(saved, options):
    plain = qf.read_mesh(saved("r = 5;\n" + DISC)).fitted(Resolution())
    mesh = qf.read_mesh(saved("r = 5;\n" + DISC + options + "\n"))
    assert mesh.fitted(Resolution()).owned == pytest.approx(plain.owned, rel=0.1)
    assert measure(mesh) == pytest.approx(25 * np.pi, rel=1e-6)
    assert not mesh.warnings()


@pytest.mark.parametrize(
    ("nodes", "grading", "kept"), [(41, True, True), (5, True, False), (5, False, True)]
)
def test_transfinite_curves_keep_their_nodes_unless_too_coarse(saved, nodes, grading, kept):
    square = f"Rectangle(1) = {{0, 0, 0, 1, 1}};\nTransfinite Curve{{:}} = {nodes};\n"
    mesh = qf.read_mesh(saved(KERNEL + square + "Transfinite Surface{1};\n"), grading=grading)
    cells = mesh.fitted(Resolution()).owned
    assert cells == 2 * (nodes - 1) ** 2 if kept else cells > 2 * 24**2


def test_recombined_layers_become_tetrahedra(saved):
    layers = "Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; }\n"
    mesh = qf.read_mesh(saved(KERNEL + "Rectangle(1) = {0, 0, 0, 2, 1};\n" + layers))
    assert measure(mesh) == pytest.approx(2)
