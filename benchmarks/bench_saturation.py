"""A saturating C-core beside GetDP: the CPU time to 0.1 % in its armature's force.

A run solves at 20 A and then at 100 A, each from the start. Both programs get one family of meshes,
graded towards the iron's corners and tuned for GetDP. At degrees 2 and 3, each goes down the family
until its error first passes 0.1 %, and races on the mesh before that. They take turns, and each
keeps its best run. Child processes count. Except for whole programs, our imports and GetDP's
start-up do not. `getdp_peer` holds GetDP's side.
"""

import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import getdp_peer as peer

from harness import BIN, ENVIRONMENT, Row, best, cpu_seconds, measure, stopwatch, versus

type Record = dict[str, Any]
type Solver = Callable[[Path, int, float], float]
"""The force for a file, a degree and a current."""

FORCES = {20: 4331.0, 100: 12984.0}
"""In N, by current in A. Both programs converge to these."""
GROWTHS = {2: (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2), 3: (0.8, 0.9, 1.0, 1.1, 1.2, 1.4, 1.7)}
"""The meshes for each degree, from fine to coarse: a cell's size over its distance to a corner."""
OUTLINES = {
    "core": [(-50, 0), (-30, 0), (-30, 40), (30, 40), (30, 0), (50, 0), (50, 60), (-50, 60)],
    "armature": [(-50, -12), (50, -12), (50, -2), (30, -2), (-30, -2), (-50, -2)],
    "go": [(-28, 26), (28, 26), (28, 38), (-28, 38)],
    "back": [(-28, 62), (28, 62), (28, 74), (-28, 74)],
    "air": [(-100, -80), (100, -80), (100, 120), (-100, 120)],
}
CORNERS = {"1, 2, 5, 6, 11, 14": 0.5, "3, 4": 4, "7:10": 30}
"""The points at the gaps, in the window and outside, with their size in mm at a growth of 1."""


def drawing(folder: Path, growth: float | None) -> Path:
    """The C-core in mm. Without a `growth` it sets no sizes."""
    lines, last = [], 0
    for tag, (name, points) in enumerate(OUTLINES.items(), 1):
        first, last = last + 1, last + len(points)
        lines += [f"Point({k}) = {{{x}, {y}, 0}};" for k, (x, y) in enumerate(points, first)]
        lines += [f"Line({k}) = {{{k}, {k + 1}}};" for k in range(first, last)]
        lines += [
            f"Line({last}) = {{{last}, {first}}}; Curve Loop({tag}) = {{{first}:{last}}};",
            f"Plane Surface({tag}) = {{{tag}{', 1:4' * (name == 'air')}}};",
            f'Physical Surface("{name}", {tag}) = {{{tag}}};',
        ]
    lines.append(f'Physical Curve("box", 6) = {{{first}:{last}}};')
    if growth:
        for k, (corners, size) in enumerate(CORNERS.items(), 1):
            lines += [
                f"Field[1{k}] = Distance; Field[1{k}].PointsList = {{{corners}}};",
                f"Field[{k}] = Threshold; Field[{k}].InField = 1{k};",
                f"Field[{k}].DistMin = 0; Field[{k}].SizeMin = {growth * size};",
                f"Field[{k}].DistMax = 200; Field[{k}].SizeMax = {growth * (size + 200)};",
            ]
        lines += [
            "Field[4] = Min; Field[4].FieldsList = {1:3}; Background Field = 4;",
            "Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;",
            "Mesh.LcIntegrationPrecision = 1e-3; Mesh.MshFileVersion = 2.2;",
        ]
    (file := folder / f"core-{growth}.geo").write_text("\n".join(lines) + "\n")
    return file


def _solved(file: Path, current: float, estimate: bool | None, **options: Any) -> Any:
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    steel = {"bh_curve": "mu0*H + 1.8*H/(H + 1500)"}
    regions: dict[str, Any] = {"core": steel, "armature": steel, "go": {}, "back": {}, "air": {}}
    coil = {"turns": 100, "positive": ["go"], "negative": ["back"], "current": current}
    mesh = qf.read_mesh(file, "mm", **options)
    model = qf.EddyCurrent(mesh, regions, {"coil": coil}, {"box": {"potential": 0}})
    return model.solve(0, estimate=estimate)


def ours(file: Path, degree: int, current: float) -> float:
    as_drawn = {"size": 1, "grading": False} if file.suffix == ".geo" else {}
    return float(_solved(file, current, False, degree=degree, **as_drawn)["force.armature.y"])


def theirs(file: Path, degree: int, current: float) -> float:
    return peer.force(peer.meshed(file) if file.suffix == ".geo" else file, degree, current)


def _run(solver: Solver, file: Path, degree: int) -> Record:
    with stopwatch() as record:
        errors = [abs(solver(file, degree, i) / force - 1) for i, force in FORCES.items()]
    return record | {"error": max(errors), "degree": degree, "file": str(file)}


def _by_default(file: Path) -> Record:
    with stopwatch() as record:
        result = _solved(file, 100, None)
    return record | {
        "error": abs(result["force.armature.y"] / FORCES[100] - 1),
        "stated": result.errors["force.armature.y"] / FORCES[100],
        "unknowns": result.unknowns,
    }


def _theirs_once(file: Path, degree: int) -> Record:
    with stopwatch() as record:
        theirs(file, degree, 100)
    return record


def _coarsest(solver: Solver, folder: Path, degree: int, is_meshed: bool) -> Path:
    """The coarsest drawing or mesh that meets 0.1 %, as all the finer ones do."""
    drawings = (drawing(folder, growth) for growth in GROWTHS[degree])
    files = map(peer.meshed, drawings) if is_meshed else drawings
    *_, last = takewhile(lambda file: _run(solver, file, degree)["error"] <= 1e-3, files)
    return last


def race(path: str, is_meshed: bool) -> Record:
    """The best run of each side. The search loads our modules and compiled forms."""
    folder = Path(path)
    jobs = [
        partial(_run, solver, _coarsest(solver, folder, degree, is_meshed), degree)
        for solver in (ours, theirs)
        for degree in GROWTHS
    ]
    *runs, idle = best(3, *jobs, partial(peer.start_up, folder))
    us, them = (min(side, key=lambda run: run["seconds"]) for side in (runs[:2], runs[2:]))
    them["seconds"] -= len(FORCES) * idle["seconds"]
    return {"ours": us, "peer": them}


def defaults(path: str, file: str, degree: int) -> Record:
    """We choose the mesh and estimate the error. GetDP keeps its tuned mesh."""
    folder = Path(path)
    us, them, idle = best(
        2,
        partial(_by_default, drawing(folder, None)),
        partial(_theirs_once, Path(file), degree),
        partial(peer.start_up, folder),
    )
    them["seconds"] -= idle["seconds"]
    return {"ours": us, "peer": them}


def our_program(file: str, degree: int) -> Record:
    cpu_seconds()  # From here on, no child process escapes the count.
    ours(Path(file), degree, 100)
    return {"seconds": cpu_seconds()}


def _their_programs(file: str, degree: int) -> Record:
    with stopwatch() as record:
        command = [sys.executable, str(BIN / "gmsh"), file, "-2", "-v", "0"]
        subprocess.run(command, env=ENVIRONMENT, check=True)
        peer.force(Path(file).with_suffix(".msh"), degree, 100)
    return record


def _settings(*runs: Record) -> str:
    return " against ".join(
        f"degree {run['degree']}, {Path(run['file']).stem}, error {run['error']:.1e}"
        for run in runs
    )


def rows(folder: Path) -> Iterator[Row]:
    drawn, meshed = (measure(race, str(folder), is_meshed) for is_meshed in (False, True))
    for name, found in (("C-core to 0.1 %: GetDP / ours", drawn), ("  without meshing", meshed)):
        us, them = found["ours"], found["peer"]
        yield versus(name, us, them, ">= 3", _settings(us, them))

    our_best, their_best = ((drawn[who]["file"], drawn[who]["degree"]) for who in ("ours", "peer"))
    found = measure(defaults, str(folder), *their_best)
    us = found["ours"]
    more = f"{us['unknowns']:,} unknowns, error {us['error']:.0e}, estimated {us['stated']:.0e}"
    yield versus("  with our default mesh and estimate, at 100 A", us, found["peer"], "", more)
    us, them = best(
        3, partial(measure, our_program, *our_best), partial(_their_programs, *their_best)
    )
    yield versus("  as whole programs, at 100 A", us, them, "")
