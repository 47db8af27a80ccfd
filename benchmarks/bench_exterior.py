"""The cost of the open boundary, and the time to 0.1 % with it and with the best box of air."""

import runpy
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from harness import Row, cpu_seconds, measure, stopwatch, versus
from meshes import DEMOS, write_mesh

DISC = """SetFactory("OpenCASCADE");
Disk(1) = {{0, 0, 0, 10}};
Transfinite Curve{{1}} = {edges} + 1;
Field[1] = MathEval;
Field[1].F = "20 * pi / {edges} + 0.3 * abs(10 - sqrt(x^2 + y^2))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Physical Surface("domain") = {{1}};
Physical Curve("rim") = {{1}};
"""
SURROUND = """
For k In {0:3}
  Point(900 + k) = {reach * Cos(k * Pi / 2), reach * Sin(k * Pi / 2), 0};
EndFor
For k In {0:3}
  Circle(900 + k) = {900 + k, 1, 900 + (k + 1) % 4};
EndFor
Curve Loop(900) = {900:903};
Plane Surface(900) = {900, 5};
Physical Surface("outside") = {900};
Physical Curve("box") = {900:903};
"""


def steps(file: str, degree: int, is_open: bool) -> dict[str, Any]:
    """The first steps of a copper disc. Set-up runs from the mesh file to the end of the first."""
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    regions = {"domain": {"conductivity": 5.8e7, "current": "sin(2*pi*50*t)"}}
    outside: Any = {"boundaries": {"rim": {"potential": 0}}}
    outside = {"exterior": {"return_radius": 1}} if is_open else outside
    for path in (Path(file).with_name("small.msh"), file):  # The first pass loads the forms.
        start = cpu_seconds()
        model = qf.EddyCurrent(qf.read_mesh(path, "mm", degree=degree), regions, **outside)
        with closing(model.steps(200e-4, 1e-4, scheme="backward-euler")) as run:
            next(run)
            setup = cpu_seconds() - start
            marks = [time.process_time() for _ in islice(run, 100)]
            unknowns = len(next(run).fields["vector_potential"].x.array)
    return {"seconds": np.median(np.diff(marks)), "setup": setup, "unknowns": unknowns}


def _disc(target: Path, edges: int, size: float) -> str:
    """Cells grow from the rim to a size in mm."""
    geo = target.with_suffix(".geo")
    geo.write_text(DISC.format(edges=edges))
    return write_mesh(geo, size, target)


def _line(reach: float | None, size: float | None, grading: bool) -> float:
    """The relative error in the loop inductance at 1 kHz."""
    import quasiflux as qf
    from quasiflux.geometry import Disc, draw

    air = [Disc("air", (0, 0), reach, "box")] if reach else []
    mesh = draw(
        [*air, Disc("go", (-6, 0), 5), Disc("back", (6, 0), 5)], "mm", size=size, grading=grading
    )
    regions: dict[str, Any] = {name: {} for name in mesh.regions}
    regions |= {
        name: {"conductivity": 5.8e7, "current": i} for name, i in (("go", 1), ("back", -1))
    }
    outside: Any = {"boundaries": {"box": {"potential": 0}}} if reach else {"exterior": {}}
    return (
        4
        * qf.EddyCurrent(mesh, regions, **outside).solve(1e3, estimate=False)["energy"]
        / 3.855246e-7
        - 1
    )


def _motor(folder: Path, reach: float | None, size: float | None, grading: bool) -> float:
    """The relative error in the torque at 200 rad/s."""
    import quasiflux as qf

    team = runpy.run_path(str(DEMOS / "team30/study.py"))
    geo = folder / "motor.geo"
    geo.write_text(team["DRAWING"].read_text() + (f"reach = {reach};{SURROUND}" if reach else ""))
    outside = {"boundaries": {"box": {"potential": 0}}} if reach else {}
    result = team["motor"](
        qf.read_mesh(geo, "mm", size=size, grading=grading), 3, 200, **outside
    ).solve(60, estimate=False)
    return team["figures"](result)[0] / team["PUBLISHED"][3][200][0] - 1


def fastest(
    device: str, folder: str, reaches: list[float | None], sizes: list[float]
) -> dict[str, Any]:
    """The best of several meshes that meets 0.1 %. Sizes are fractions of the largest radius."""
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    error: Callable[..., float] = _line if device == "line" else lambda *a: _motor(Path(folder), *a)
    radius, found = 5 if device == "line" else 57, []
    error(reaches[0], 1e-3 * sizes[0] * (reaches[0] or radius), True)
    for reach, share in product(reaches, sizes):
        for grading in (True,) if reach else (True, False):
            size = 1e-3 * share * (reach or radius)
            with stopwatch() as record:
                miss = abs(error(reach, size, grading))
            if miss < 1e-3:
                found.append(
                    record | {"mesh": f"box {reach} mm, " * bool(reach) + f"error {miss:.0e}"}
                )
    return min(
        found, key=lambda record: record["seconds"], default={"seconds": np.nan, "mesh": "none"}
    )


def rows(folder: Path) -> Iterator[Row]:
    _disc(folder / "small.msh", 30, 2)
    for degree, size in ((1, 0.079), (2, 0.19)):
        file = _disc(folder / "disc.msh", 2000, size)
        runs = [[measure(steps, file, degree, o) for o in (True, False)] for _ in range(3)]
        name = f"2,000 edges, degree {degree}, {runs[0][0]['unknowns']:,} unknowns: open / closed"
        for key, what, target in (("seconds", "a step", 1.3), ("setup", "set-up", 1.5)):
            opened, closed = (min(run[key] for run in side) for side in zip(*runs, strict=True))
            detail = f"{opened:.3g} s against {closed:.3g} s"
            yield Row(f"{name}, {what}", opened / closed, f"<= {target}", detail)
    long = measure(steps, _disc(folder / "disc.msh", 20_000, 1), 2, True)
    detail = f"{long['unknowns']:,} unknowns; set-up {long['setup']:.3g} s"
    yield Row("20,000 edges, degree 2: GB", long["memory"], "<= 2", detail)
    for device, reaches, sizes in (
        ("line", [300, 600], [0.5, 0.25]),
        ("motor", [200, 400, 800], [0.2, 0.1]),
    ):
        us = measure(fastest, device, str(folder), [None], [*sizes, sizes[-1] / 2])
        them = measure(fastest, device, str(folder), reaches, sizes)
        more = f"ours: {us['mesh']}; peer: {them['mesh']}"
        yield versus(f"time to 0.1 %, {device}: best air box / open boundary", us, them, "", more)
