"""What users stored with each released format opens, solves again and resumes."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import pyvista
from pydantic import create_model

import quasiflux as qf
from quasiflux import resuming
from quasiflux.case import load_case
from quasiflux.core.data import Data, Varying, default

from support import ROOT, assert_same_results, command, contents, vtk_integrals, vtk_samples

FORMAT_1 = ROOT / "tests/released/format-1"
CASES = sorted(path.parent.name for path in FORMAT_1.glob("*/case.toml"))
STOPPED = sorted(path.parent.name for path in FORMAT_1.glob("*/stopped"))
RESUME = ["solve", "case.toml", "--no-plots", "--out", "stopped", "--resume"]


@pytest.fixture
def unpack(run, tmp_path):
    return lambda name: shutil.copytree(FORMAT_1 / name, tmp_path, dirs_exist_ok=True)


def make_the_mesh_differ():
    """As if this version meshed the drawing in another way."""
    arrays = dict(np.load("stopped/checkpoint.npz"))
    header = json.loads(arrays.pop("header").item())
    header["mesh"][0] += 2
    np.savez("stopped/checkpoint.npz", header=json.dumps(header), **arrays)


@pytest.mark.parametrize("name", CASES)
def test_results_open_and_their_cases_solve_again(run, unpack, name):
    unpack(name)
    summary = json.loads(Path("finished/summary.json").read_text())
    stored = qf.read_results("finished")
    assert (stored.finished, stored.units) == (True, summary["units"])
    assert vtk_integrals(stored.read_fields(), "region")[0] == pytest.approx(
        0.25 + 0.09 * np.pi if name == "eddy-current" else 1, rel=1e-2
    )
    for case in ("case.toml", "finished/case.toml"):
        assert run("solve", case, "--no-plots", "--out", "again")[0] == 0
        assert_same_results("again", "finished")


@pytest.mark.parametrize("folder", sorted(FORMAT_1.glob("fields/*")), ids=lambda path: path.name)
def test_field_files_are_read_in_the_right_order(folder):
    grid = qf.read_results(folder).read_fields()
    assert vtk_integrals(grid, "u") == pytest.approx((1, 0.5))
    x, u = vtk_samples(grid, int(folder.name[0]), "u")
    assert u == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("name", STOPPED)
def test_checkpoints_resume(run, unpack, name):
    unpack(name)
    assert len(qf.read_results("stopped")["time"]) == 7
    status, _, err = run(*RESUME, "--set", "study.end_time=2")
    assert (status, "study.end_time in the case has changed" in err) == (2, True)
    status, _, err = run(*RESUME)
    assert (status, "started again" in err) == (0, False)
    assert_same_results("stopped", "finished")
    for _, path in qf.read_results("stopped").frames:
        assert pyvista.read(path).field_data["quasiflux_format"] == [2]


def test_a_checkpoint_resumes_on_other_ranks_with_its_tables_reordered(unpack):
    unpack("eddy-current")
    text = Path("case.toml").read_text()
    wire = text[text.index("[regions.wire]") : text.index("[regions.bar]")]
    Path("case.toml").write_text(text.replace(wire, "") + wire)
    done = command(*RESUME, ranks=3)
    assert done.returncode == 0, done.stderr
    assert_same_results("stopped", "finished")


def test_a_new_key_at_its_default_does_not_change_a_case():
    case = load_case(FORMAT_1 / "diffusion/case.toml")
    heating = Annotated[Data, Varying("W", ("t",))], default(0.0)
    later = create_model("Later", __base__=case.kind.case, heating=heating, tolerance=(float, 1e-3))
    values = later.model_validate(case.values.model_dump(exclude_none=True))
    assert resuming.essentials(type(case)(case.path, case.kind, values)) == resuming.essentials(
        case
    )


def test_a_mesh_that_cannot_be_remade_starts_again_and_loses_nothing(run, unpack, stopping_after):
    unpack("diffusion")
    make_the_mesh_differ()
    before = contents(Path("stopped"))
    del before[Path("stopped/.quasiflux")]
    for last in (2, 7):
        with stopping_after(last):
            assert run(*RESUME)[0] != 0
        assert before.items() <= contents(Path("stopped")).items()
    with stopping_after(9):
        run(*RESUME)
    assert len(qf.read_results("stopped")["time"]) == 9
    assert not Path("stopped/restart").exists()
    assert run(*RESUME)[0] == 0
    assert_same_results("stopped", "finished")


def test_starting_again_leaves_a_note(unpack):
    unpack("eddy-current")
    make_the_mesh_differ()
    done = command(*RESUME, ranks=2)
    assert (done.returncode, "started again" in done.stderr) == (0, True)
    assert_same_results("stopped", "finished")


def test_an_edited_drawing_is_refused_and_not_started_again(run, unpack):
    unpack("diffusion")
    Path("shape.geo").write_text(Path("shape.geo").read_text().replace("1, 1}", "2, 1}"))
    status, _, err = run(*RESUME)
    assert (status, "the mesh has changed" in err) == (2, True)


def test_released_functions_keep_their_arguments():
    """Later versions may add arguments with defaults, behind those that can go by position."""
    for name, released in json.loads((FORMAT_1.parent / "names.json").read_text()).items():
        value = pkgutil.resolve_name(name)
        if released:
            now = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
            assert set(released) <= {p.name for p in now}, name
            by_position = [p.name for p in now if p.kind != p.KEYWORD_ONLY][: len(released)]
            assert by_position == released[: len(by_position)], name
            assert all(p.default is not p.empty for p in now if p.name not in released), name
