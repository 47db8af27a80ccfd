"""Primal-dual Newton against the paper's iteration, on five cases of about 2,000 cells.

Both start each step from the same state. The paper's iteration runs until it is as close to a
tightly converged step as Newton's stopping rule guarantees (1e-4 in W, 1e-3 in the flux), but for
at most 1,000 iterations, which flatters it.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from harness import Row, measure, stopwatch

CASES = ("runway", "wall", "hole", "inhomogeneous", "reversals")


def _case(name: str, n: int) -> tuple[Any, float, float]:
    import quasiflux as qf
    from quasiflux.geometry import Disc, draw, grid

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    strong, weak = {"critical_current_density": 1}, {"critical_current_density": 1 / 3}
    if name == "runway":
        source = [{"position": (0.50556, 0.39444), "rate": 0.2}]
        return (
            qf.Sandpile(grid((0, 0), (1, 1), (n, n)), {"domain": {"slope": 1}}, source),
            0.45,
            0.025,
        )
    if name == "wall":
        walls = "1 + 1e6 * (x < 0.1 or abs(y - 0.5) > 0.4 or (0.55 < x < 0.65 and 0.35 < y < 0.7))"
        sand = {
            "domain": {"slope": walls, "source": "(hypot(x - 0.3, y - 0.5) < 0.1) / (0.01 * pi)"}
        }
        return qf.Sandpile(grid((0, 0), (1, 1), (n, n)), sand), 0.6, 0.05
    if name == "hole":
        mesh = draw(
            [Disc("a", (0, 0), 0.5), Disc("b", (0.15, 0), 0.15)], size=0.95 / n, grading=False
        )
        return qf.Superconductor(mesh, {"a": strong, "b": {"hole": True}}, "mu0 * t"), 0.6, 0.05

    def is_weak(x: np.ndarray) -> np.ndarray:
        return ((abs(x[0] - 0.25) < 0.05) & (x[1] < 0.35)) | (
            np.hypot(x[0] - 0.7, x[1] - 0.38) < 0.12
        )

    mesh = grid((0, 0), (1, 0.6), (round(1.29 * n), round(0.775 * n)), regions={"weak": is_weak})
    if name == "inhomogeneous":
        return qf.Superconductor(mesh, {"domain": strong, "weak": weak}, "mu0 * t"), 0.3, 0.025
    return (
        qf.Superconductor(mesh, {"domain": strong, "weak": strong}, "0.2 * mu0 * sin(2*pi*t)"),
        1.25,
        0.0625,
    )


def race(name: str) -> dict[str, Any]:
    from quasiflux.solvers.nonsmooth import newton
    from quasiflux.solvers.nonsmooth.dual import DualStepper

    solve, advance = newton.primal_dual_newton, DualStepper.advance
    spent = {"newton": 0.0, "paper": 0.0}
    now: dict[str, Any] = {}

    def watched(form: Any, level: Any, start: float, end: float, *rest: Any) -> Any:
        now.update(form=form, target=level.height + form.supply(start, end)[0])
        return advance(form, level, start, end, *rest)

    def both(energy: Any, start: Any, epsilons: Any, converged: Any, factors: Any) -> Any:
        with stopwatch() as ours:
            found = solve(energy, start, epsilons, converged, factors)
        extra, tries = count(), count(1)
        tight = solve(energy, found, (epsilons[1],) * 2, lambda _: next(extra) == 3, factors).u
        points, divergence, k = energy.points, now["form"].divergence, energy.terms(None)[0][0]
        flux, solid = points.values(tight), k > 1e-6 * np.median(k)  # In a hole it is not unique.
        size = points.integral(np.hypot(*flux) * solid)
        height = np.abs(now["target"] - divergence(tight)).max()

        def close(update: Any) -> bool:
            with stopwatch() as test:
                done = points.integral(np.hypot(*(update.g - flux)) * solid) < 1e-3 * size
                done = done and np.abs(divergence(update.u - tight)).max() < 1e-4 * height
            spent["paper"] -= test["seconds"]
            return done or next(tries) == 1000

        with stopwatch() as theirs:
            newton.relaxation(energy, start, epsilons[1], close, factors)
        spent["newton"] += ours["seconds"]
        spent["paper"] += theirs["seconds"]
        return found

    model, end, step = _case(name, 32)
    with (
        patch.object(DualStepper, "advance", watched),
        patch.object(newton, "primal_dual_newton", both),
    ):
        model.solve(end, step, estimate=False)
    return spent


def scaling(n: int, steps: int) -> dict[str, Any]:
    """The factorisations a step, and the share of time in assembly and the linear solver."""
    from quasiflux.solvers.linear import LinearSolver
    from quasiflux.solvers.nonsmooth.pointwise import Pointwise

    inside = 0.0

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal inside
            clock = time.process_time()
            value = method(*arguments)
            inside += time.process_time() - clock
            return value

        return call

    for owner, name in (
        (LinearSolver, "update"),
        (LinearSolver, "solve"),
        (Pointwise, "matrix"),
        (Pointwise, "load"),
    ):
        setattr(owner, name, timed(getattr(owner, name)))
    model, _, step = _case("runway", n)
    run = model.steps(times=step * np.arange(1, 19)[:: 18 // steps])
    counts = [next(run)["factorizations"]]
    inside, clock = 0.0, time.process_time()
    counts += [level["factorizations"] for level in run]
    seconds = time.process_time() - clock
    return {
        "count": np.mean(counts),
        "share": inside / seconds,
        "seconds": seconds / (len(counts) - 1),
    }


def rows(folder: Path) -> Iterator[Row]:
    ratios = []
    for name in CASES:
        found = measure(race, name)
        ratios.append(found["paper"] / found["newton"])
        yield Row(
            f"{name}: the paper's iteration / Newton",
            ratios[-1],
            "",
            f"ours {found['newton']:.2f} s; peer {found['paper']:.1f} s",
        )
    yield Row("  geometric mean", float(np.exp(np.log(ratios).mean())), ">= 10", "")
    for n, steps in ((32, 18), (120, 18), (240, 6)):
        found = measure(scaling, n, steps)
        yield Row(
            f"{2 * n * n:,} cells: factorisations a step",
            found["count"],
            "<= 13",
            f"{found['seconds']:.2f} s a step",
        )
        yield Row("  share of assembly and linear solver", found["share"], ">= 0.7", "")
    yield Row("  GB", found["memory"], "<= 1.5", "")
