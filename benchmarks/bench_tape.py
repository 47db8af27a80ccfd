"""A tape beside a T-A formulation in NGSolve: the CPU time to 1 % in its loss.

The tape is 12 mm wide, has 300 A and n = 25, and carries half of that at 50 Hz. Both programs
take equal steps up to 3T/4, and make their cells in each run. Each races on the cheapest settings
from which all finer ones meet 1 %. They take turns, and each keeps its best run. Imports and
compilation do not count. `ngsolve_tape` holds NGSolve's side.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from harness import Row, best, measure, stopwatch, versus

type Record = dict[str, Any]

WIDTH, CRITICAL, EXPONENT, SHARE = 0.012, 300.0, 25.0, 0.5
LOSS = 4.18e-4
"""In J/m per cycle. Both programs converge to it, as H and T-A formulations in MOOSE do."""
STEPS = (10, 12, 14, 17, 20, 28, 40)
"""In a quarter of a period."""
CELLS = (10, 12, 16, 20, 24, 32, 48)
"""NGSolve's, on half of the tape. Ours are the default ones."""


def ours(steps: int | None = None) -> float:
    """Without `steps`, they are chosen and the errors estimated."""
    import quasiflux as qf

    tape = {"width": WIDTH, "critical_current": CRITICAL, "exponent": EXPONENT}
    tapes = {"tape": tape | {"current": f"{SHARE * CRITICAL} * sin(2*pi*50*t)"}}
    model = qf.SuperconductingCable(tapes=tapes)
    result = model.solve(0.015, 0.005 / steps, estimate=False) if steps else model.solve(0.015)
    return float(result["loss_per_cycle"])


def theirs(cells: int, steps: int) -> float:
    import ngsolve_tape

    return ngsolve_tape.loss(WIDTH, CRITICAL, EXPONENT, SHARE, cells, steps)


def _run(solver: Callable[..., float], *settings: int) -> Record:
    with stopwatch() as record:
        error = abs(solver(*settings) / LOSS - 1)
    return record | {"error": error, "settings": settings}


def _cheapest(solver: Callable[..., float], *families: tuple[int, ...]) -> Callable[[], Record]:
    runs = [_run(solver, *settings) for settings in product(*families)]

    def is_converged(run: Record) -> bool:
        finer = (r for r in runs if all(map(int.__ge__, r["settings"], run["settings"])))
        return all(each["error"] <= 0.01 for each in finer)

    chosen = min(filter(is_converged, runs), key=lambda run: run["seconds"])
    return partial(_run, solver, *chosen["settings"])


def race() -> Record:
    jobs = _cheapest(ours, STEPS), _cheapest(theirs, CELLS, STEPS), partial(_run, ours)
    return dict(zip(("ours", "peer", "default"), best(7, *jobs), strict=True))


def rows(_: Path) -> Iterator[Row]:
    found = measure(race)
    us, them, default = (found[key] for key in ("ours", "peer", "default"))
    more = " against ".join(f"{run['settings']}, error {run['error']:.1e}" for run in (us, them))
    yield versus("tape to 1 %: NGSolve's T-A / ours", us, them, ">= 10", more)
    yield versus(
        "  with our chosen steps and estimate", default, them, "", f"{default['error']:.1e}"
    )
