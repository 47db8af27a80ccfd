"""What a user waits for: many drives, pictures, meshing, and devices that are awkward to mesh.

All run with default settings, from the drawing to the result.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness import Row, as_program, best, command, measure, stopwatch
from meshes import DEMOS

type Record = dict[str, Any]

COPPER = {"conductivity": 5.8e7}


def _discs(columns: int, rows: int) -> list[Any]:
    """Wires of 1 mm with gaps of 0.1 mm."""
    from quasiflux.geometry import Disc

    centres = 1.1 * np.indices((columns, rows)).reshape(2, -1).T
    return [Disc(f"w{k}", tuple(centre), 0.5) for k, centre in enumerate(centres)]


def wires(side: int, driven: int) -> Record:
    """A square of wires in a box at 200 kHz."""
    import quasiflux as qf
    from quasiflux.geometry import Disc, draw

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    regions: dict[str, Any] = {f"w{k}": COPPER for k in range(side**2)} | {"air": {}}
    regions |= {f"w{k}": COPPER | {"current": 1} for k in range(driven)}
    with stopwatch() as record:
        air = Disc("air", (0.55 * (side - 1),) * 2, 2 * side, "box")
        mesh = draw([air, *_discs(side, side)], "mm")
        result = qf.EddyCurrent(mesh, regions, None, {"box": {"potential": 0}}).solve(2e5)
    return record | {"unknowns": result.unknowns}


def drives() -> list[Record]:
    return best(3, partial(wires, 5, 25), partial(wires, 5, 1))


def open_wires() -> Record:
    import quasiflux as qf

    regions = {f"w{k}": COPPER | {"current": -2 if 12 <= k < 24 else 1} for k in range(36)}
    mesh = qf.geometry.draw(_discs(3, 12), "mm")
    return {"unknowns": qf.EddyCurrent(mesh, regions, exterior={}).solve(2e5).unknowns}


def laminations() -> Record:
    """Six sheets of 0.35 mm between layers of 10 µm of varnish, at 1 kHz."""
    import quasiflux as qf
    from quasiflux.geometry import Polygon, draw

    def strip(name: str, start: float, end: float, **sides: int) -> Any:
        return Polygon(name, [(start, 0), (end, 0), (end, 10), (start, 10)], sides)

    sheets = [strip(f"s{k}", 0.01 + 0.36 * k, 0.36 * (k + 1)) for k in range(6)]
    mesh = draw([strip("varnish", 0, 2.17, left=3, right=1), *sheets], "mm")
    steel = {"conductivity": 2e6, "relative_permeability": 4000}
    regions: Any = {f"s{k}": steel for k in range(6)} | {"varnish": {}}
    sides = {"left": {"potential": 0}, "right": {"potential": 2.1e-3}}
    return {"unknowns": qf.EddyCurrent(mesh, regions, None, sides).solve(1e3).unknowns}


def perforated_disc() -> Record:
    import quasiflux as qf
    from quasiflux.geometry import Disc, draw

    holes = [Disc("holes", at, 1) for at in ((0, 0), (5, 0), (-5, 0), (0, 5), (0, -5))]
    regions = {"disc": {"critical_current_density": 1e8}, "holes": {"hole": True}}
    mesh = draw([Disc("disc", (0, 0), 10), *holes], "mm")
    model = qf.Superconductor(mesh, regions, [[0, 0], [1, 3], [2, 0]])
    return {"unknowns": model.solve(2, 1).unknowns}


def ripple() -> Record:
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    mesh = qf.geometry.draw([qf.geometry.Disc("wire", (0, 0), 1)], "mm")
    field: Any = [[0, 0], [1, 1], [2, 0.99], [3, 1], [4, 0.99], [5, 1]]
    model = qf.Superconductor(mesh, {"wire": {"critical_current_density": 1e8}}, field)
    return {"unknowns": model.solve(5).unknowns}


def meshing() -> list[Record]:
    """The time for a million cells of the busbar at degree 2: with the estimate, and without."""
    from quasiflux import runs
    from quasiflux.case import load_case
    from quasiflux.geometry.refining.local import split

    def graded(estimate: str) -> Record:
        settings = ["mesh.degree=2", f"study.estimate={estimate}"]
        case = load_case(DEMOS / "busbar/case.toml", settings)
        model = runs.build(case)
        with stopwatch() as record:
            mesh = model.job(case.values.study, estimate == "true").mesh
            mesh = split(mesh).mesh if estimate == "true" else mesh
        return {"seconds": 1e6 * record["seconds"] / mesh.owned}

    return best(3, partial(graded, "true"), partial(graded, "false"))


def ratios() -> Record:
    return {"drives": drives(), "meshing": meshing()}


def _ratio(name: str, first: Record, second: Record, target: str) -> Row:
    detail = f"{first['seconds']:.3g} s against {second['seconds']:.3g} s"
    return Row(name, first["seconds"] / second["seconds"], target, detail)


def rows(folder: Path) -> Iterator[Row]:
    found = measure(ratios)
    every, one = found["drives"]
    yield _ratio("25 wires, all driven over one driven", every, one, "<= 1.5")
    for kind, run in zip(("with", "without"), found["meshing"], strict=True):
        yield Row(f"a million graded cells, {kind} the estimate: s", run["seconds"], "", "")
    demo = partial(command, "demo", "coil-over-plate", "--out", folder)
    drawn, plain = best(1, demo, partial(demo, "--no-plots"))
    yield _ratio("coil-over-plate, with pictures over without", drawn, plain, "<= 2.5")
    for job in (laminations, open_wires, perforated_disc, ripple):
        run = as_program(job)
        detail = f"{run['unknowns']:,} unknowns, {run['memory']:.2f} GB"
        yield Row(f"{job.__name__}, a whole program: s", run["seconds"], "<= 15", detail)
    run = as_program(wires, 10, 100)
    detail = f"{run['unknowns']:,} unknowns, {run['seconds']:.3g} s"
    yield Row("100 solid turns: GB", run["memory"], "<= 2", detail)
