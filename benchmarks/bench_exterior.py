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

from harness import Row, measure, stopwatch, versus
from meshes import DEMOS

DISC = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 10};
Transfinite Curve{1} = 2001;
Physical Surface("domain") = {1};
Physical Curve("rim") = {1};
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


def steps(disc: str, degree: int, is_open: bool, planned: int) -> dict[str, Any]:
    """A copper disc with 2,000 panels and about 60,000 unknowns.

    Only the first steps are taken. The length of the run decides which factorisation is used.
    """
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    mesh = qf.read_mesh(
        disc, "mm", size={1: 7.9e-5, 2: 1.66e-4}[degree], degree=degree, grading=False
    )
    regions = {"domain": {"conductivity": 5.8e7, "current": "sin(2*pi*50*t)"}}
    closed: Any = {"boundaries": {name: {"potential": 0} for name in mesh.boundaries}}
    model = qf.EddyCurrent(
        mesh, regions, **({"exterior": {"return_radius": 1}} if is_open else closed)
    )
    start = time.perf_counter()
    with closing(model.steps(planned * 1e-4, 1e-4, scheme="backward-euler")) as run:
        marks = [time.perf_counter() for _ in islice(run, 60)]
        unknowns = len(next(run).fields["vector_potential"].x.array)
    return {"seconds": np.median(np.diff(marks)), "setup": marks[0] - start, "unknowns": unknowns}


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
    (disc := folder / "disc.geo").write_text(DISC)
    for degree, planned in ((1, 2000), (1, 100), (2, 100)):
        opened, closed = (measure(steps, str(disc), degree, o, planned) for o in (True, False))
        detail = f"{1e3 * opened['seconds']:.1f} ms against {1e3 * closed['seconds']:.1f} ms; "
        detail += f"{opened['unknowns']:,} unknowns, set-up {opened['setup']:.1f} s, "
        detail += f"{opened['memory']:.2f} GB"
        name = f"one of {planned} steps, degree {degree}: open / closed"
        yield Row(name, opened["seconds"] / closed["seconds"], "<= 2.5", detail)
    for device, reaches, sizes in (
        ("line", [300, 600], [0.5, 0.25]),
        ("motor", [200, 400, 800], [0.2, 0.1]),
    ):
        us = measure(fastest, device, str(folder), [None], [*sizes, sizes[-1] / 2])
        them = measure(fastest, device, str(folder), reaches, sizes)
        more = f"ours: {us['mesh']}; peer: {them['mesh']}"
        yield versus(f"time to 0.1 %, {device}: best air box / open boundary", us, them, "", more)
