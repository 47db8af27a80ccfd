"""Each model at about ten times the unknowns of its demo, and 2 ranks against 1, by the clock.

Runs go from the drawing to the result, without the estimate, and those in time are shortened.
The growth is the power of the unknowns by which the time rises from a quarter of that size. A
sparse factorisation in the plane has 1.5, and a dense one 3.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness import Row, best, measure, wall_clock
from meshes import DEMOS

type Record = dict[str, Any]

_FEW_STEPS = ["mesh.grading=false", "study={end_time=0.3, time_step=0.1}"]
TENFOLD = {
    "electro_upsetting/case": (4.7e-4, []),
    "busbar/case": (1.9e-3, []),
    "capacitor/case": (0.02, ["study.end_time=0.25", "study.time_step=0.005"]),
    "electro_upsetting/heating": (1e-3, ["study={frequency=50, end_time=10, time_step=2}"]),
    "sand_triangle/case": (0.0041, _FEW_STEPS),
    "bean_hole/case": (5.85e-6, _FEW_STEPS),
    "ball_obstacle/case": (0.0066, []),
    "square_duct/case": (0.0063, []),
}
"""The size of the cells, and other settings."""


def case(demo: str, coarsening: float) -> Record:
    from quasiflux import runs
    from quasiflux.case import load_case

    size, settings = TENFOLD[demo]
    for factor in (8, coarsening):  # The first pass loads the forms.
        given = [*settings, f"mesh.size={factor * size}", "study.estimate=false"]
        loaded = load_case(DEMOS / f"{demo}.toml", given)
        with wall_clock() as record:
            result = runs.build(loaded).run(loaded.values.study)
    return record | {"unknowns": result.unknowns}


def tapes(coarsening: float) -> Record:
    """A stack of a hundred tapes, where the demo has ten."""
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    tape = {"width": 4e-3, "critical_current": 100, "current": "50 * sin(2*pi*50*t)"}
    for count in (2, int(100 / coarsening**2)):
        stack = {f"t{k}": tape | {"centre": (0, 2.5e-4 * k)} for k in range(count)}
        with wall_clock() as record:
            result = qf.SuperconductingCable(tapes=stack).solve(5e-3, 1e-3, estimate=False)
    return record | {"unknowns": result.unknowns}


def million(model: str) -> Record:
    """The iterative path on a uniform mesh, from making the mesh to the result."""
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    for n in (16, 1024 if model == "obstacle" else 512):
        with wall_clock() as record:
            mesh = qf.geometry.grid(
                (0, 0), (1, 1), (n, n), regions={"inner": lambda x: abs(x[:2] - 0.5).max(0) < 0.25}
            )
            if model == "diffusion":
                regions = {"domain": {"source": 1}, "inner": {"diffusivity": 10}}
                qf.Diffusion(mesh, regions, {"left": {"value": 0}}).solve(
                    solver="iterative", estimate=False
                )
            elif model == "eddy-current":
                parts: Any = {"domain": {}, "inner": {"conductivity": 1e6, "current": 1}}
                device = qf.EddyCurrent(mesh, parts, None, {"left": {"potential": 0}})
                device.solve(end_time=0.01, time_step=0.01, solver="iterative", estimate=False)
            else:
                qf.Obstacle(
                    mesh,
                    {"domain": {"source": -9}, "inner": {}},
                    "0.1 - 2 * hypot(x - 0.5, y - 0.5)^2",
                ).solve(estimate=False)
    return record


def _gain(name: str, one: Record, two: Record, target: str) -> Row:
    detail = "; ".join(
        f"{n}: {run['seconds']:.3g} s, {run['memory']:.2f} GB"
        for n, run in (("1 rank", one), ("2", two))
    )
    return Row(f"{name}: 1 rank / 2", one["seconds"] / two["seconds"], target, detail)


def rows(folder: Path) -> Iterator[Row]:
    jobs = {demo: partial(measure, case, demo) for demo in TENFOLD}
    for name, job in (jobs | {"tape_stack": partial(measure, tapes)}).items():
        small, one, two = job(2), job(1), job(1, ranks=2)
        yield _gain(f"{name}, {one['unknowns']:,} unknowns", one, two, ">= 1")
        growth = np.log(one["seconds"] / small["seconds"]) / np.log(
            one["unknowns"] / small["unknowns"]
        )
        yield Row("  growth", growth, "<= 3" if name == "tape_stack" else "<= 1.5", "")
    for model in ("diffusion", "eddy-current", "obstacle"):
        one, two = best(1, *(partial(measure, million, model, ranks=n) for n in (1, 2)))
        yield _gain(f"{model}, a million, iterative", one, two, ">= 1.5")
