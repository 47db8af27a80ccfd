"""Each model at about ten times the unknowns of its demo, and 2 ranks against 1."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from harness import Row, best, measure, stopwatch
from meshes import DEMOS

TENFOLD = {
    "electro_upsetting": ["mesh.size=0.47 mm"],
    "busbar": ["mesh.size=1 mm"],
    "capacitor": ["mesh.size=0.02", "study.end_time=0.25", "study.time_step=0.005"],
    "sand_triangle": [
        "mesh.size=0.0041",
        "mesh.grading=false",
        "study={end_time=0.3, time_step=0.1}",
    ],
    "bean_hole": [
        "mesh.size=5.85 um",
        "mesh.grading=false",
        "study.end_time=0.3",
        "study.time_step=0.1",
    ],
    "ball_obstacle": ["mesh.size=0.0066"],
    "square_duct": ["mesh.size=0.0063"],
}


def case(demo: str, settings: list[str]) -> dict[str, Any]:
    from quasiflux import runs
    from quasiflux.case import load_case

    loaded = load_case(DEMOS / demo / "case.toml", [*settings, "study.estimate=false"])
    with stopwatch() as record:
        result = runs.build(loaded).run(loaded.values.study)
    return record | {"unknowns": result.unknowns, "model": result.model}


def million(model: str) -> dict[str, Any]:
    """The iterative path on a uniform mesh, from making the mesh to the result."""
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    for n in (16, 1024 if model == "obstacle" else 512):
        with stopwatch() as record:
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


def _detail(one: dict[str, Any], two: dict[str, Any]) -> str:
    return "; ".join(
        f"{n}: {run['seconds']:.3g} s, {run['memory']:.2f} GB"
        for n, run in (("1 rank", one), ("2", two))
    )


def rows(folder: Path) -> Iterator[Row]:
    for demo, settings in TENFOLD.items():
        small = measure(case, demo, [s for s in settings if s.startswith("study")])
        one, two = (measure(case, demo, settings, ranks=ranks) for ranks in (1, 2))
        name = f"{one['model']}, {one['unknowns']:,} unknowns: 1 rank / 2"
        yield Row(
            name,
            one["seconds"] / two["seconds"],
            "",
            f"{_detail(one, two)}; demo {small['unknowns']:,}",
        )
    for model in ("diffusion", "eddy-current", "obstacle"):
        one, two = best(2, *(partial(measure, million, model, ranks=n) for n in (1, 2)))
        yield Row(
            f"{model}, a million, iterative: 1 rank / 2",
            one["seconds"] / two["seconds"],
            ">= 1.5",
            _detail(one, two),
        )
