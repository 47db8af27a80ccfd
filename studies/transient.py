"""The transient driver: the one time loop, which every transient model runs through."""

import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from quasiflux.core.errors import AccuracyWarning, ConvergenceError, InputError, listing
from quasiflux.core.inputs import validated
from quasiflux.core.method import Method
from quasiflux.core.progress import progress
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.core.timing import TimeStudy
from quasiflux.core.units import engineering
from quasiflux.results.fields import Fields
from quasiflux.results.result import Result
from quasiflux.results.step import Step
from quasiflux.results.storage.recorder import Progress, Recorder
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.stepping import ImplicitStepper, Scheme, Stepper, breaks_at
from quasiflux.studies.reporting import (
    Out,
    measure,
    result_of,
    saved_run,
    solved_for_a_user,
    view_of,
)


def solve_transient(
    problem: Problem,
    end_time: float | str | None = None,
    time_step: float | str | None = None,
    *,
    times: Sequence[float] | None = None,
    scheme: Scheme = "bdf2",
    jumps: Sequence[float] = (),
    method: Method | None = None,
    out: Out = None,
) -> Result:
    """Solve d/dt storage(u; v) + residual(u; v) = 0 from t = 0.

    Args:
        times: The end of each step, in place of end_time and time_step.
        jumps: The times at which data jump, after which BDF2 restarts.
        method: The linear solver. By default it is chosen by size.
        out: A folder to stream the steps to.
    """
    study = validated(TimeStudy, {"end_time": end_time, "time_step": time_step, "times": times})
    grid = study.grid()

    def solve(checked: Problem) -> Result:
        system = Discretisation(checked)
        stepper = ImplicitStepper(system, grid, scheme, method or Method(), breaks_at(grid, jumps))
        return saved_run(partial(Transient(stepper).run, study.frames), out, system.comm)

    return solved_for_a_user(problem, solve)


@dataclass(frozen=True)
class Transient[S: Solution]:
    """A run that is ready to start."""

    stepper: Stepper[S]
    integrals: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Running integrals over time: for each name, its integrand and unit."""
    conclude: Callable[[Quantities], Quantities] = lambda _: {}
    """Whole-run quantities, from the series."""
    watched: tuple[str, ...] = ()
    """Quantities that the last steps must follow smoothly."""
    noise: Callable[[Step], float] = lambda _: 0.0
    """From the last step, the size below which those count as zero."""

    def steps(self) -> Generator[Step]:
        """Hand out the steps one by one."""
        system = self.stepper.system
        for text in system.problem.warnings if system.comm.rank == 0 else ():
            warnings.warn(text, AccuracyWarning, stacklevel=3)
        return (_as_step(solution) for solution in self.stepper.march(0, None))

    def run(self, frames: int, recorder: Recorder | None) -> Result:
        """Take all steps. Only one row of numbers a step stays in memory."""
        stepper, count = self.stepper, len(self.stepper.grid) - 1
        saved = set(np.linspace(count, 1, min(frames, count)).round().astype(int).tolist())
        start = recorder.restore(stepper.system.mesh) if recorder else Progress()
        done, table = start.steps, np.empty((0, 0))
        with (
            closing(stepper.march(done, start.memory)) as solutions,
            progress("Stepping", count - done) as advance,
        ):
            for index, solution in enumerate(solutions, done + 1):
                step = _as_step(solution)
                row = dict(step.quantities)
                if not len(table):
                    names = [*row, *self.integrals]
                    table = np.zeros((count + 1, len(names)))
                    if recorder and start.series:
                        earlier = _by_name(start.series, names)
                        table[1 : done + 1] = np.transpose([q.value for q in earlier.values()])
                        recorder.rewrite_series(earlier)
                before = dict(zip(names, table[index - 1].tolist(), strict=True))
                weight = solution.end_weight if index > 1 else 1.0
                for name, (integrand, unit) in self.integrals.items():
                    mean = weight * row[integrand].value + (1 - weight) * before[integrand]
                    row[name] = Quantity(before[name] + (step.time - before["time"]) * mean, unit)
                table[index] = [quantity.value for quantity in row.values()]
                if not np.isfinite(table[index]).all():
                    raise ConvergenceError(f"the solution is not finite at t = {step.time:g} s.")
                if recorder:
                    remember = partial(stepper.remember, solution)
                    recorder.record(index, step, row, index in saved, index == count, remember)
                advance()
        series = {name: Quantity(table[1:, i], row[name].unit) for i, name in enumerate(names)}
        doubts = list(self._coarse_steps(series, self.noise(step)))
        result = result_of(solution, series | self.conclude(series), "time", doubts)
        if recorder is None:
            return result
        written = recorder.files.written.get("fields", [])
        streamed = [(t, recorder.folder.path / name) for t, name in written]
        return replace(result, notes=[*result.notes, *recorder.notes], streamed=streamed)

    def _coarse_steps(self, series: Quantities, noise: float) -> Iterator[str]:
        """Warnings where the solution changes faster than its steps, whatever the waveforms do."""
        steps = np.diff(self.stepper.grid)
        for name, (integrand, _) in self.integrals.items():
            parts = np.abs(np.diff(series[name].value, prepend=0))
            rates = np.abs(np.r_[0, series[integrand].value])
            brief = parts[:-1][np.maximum(rates[:-2], rates[2:]) < 0.7 * rates[1:-1]]
            if brief.sum() > 0.05 * parts.sum():
                yield (
                    f"The time step is too long for {name}, which may be far off: "
                    f"{brief.sum() / parts.sum():.0%} of it falls into bursts that are over within "
                    "a step. Take shorter steps after each jump, or give the drive a rise time."
                )
        for name in self.watched if len(steps) > 2 else ():
            values = series[name].value
            slopes = np.diff(values[-3:]) / steps[-2:]
            if abs(slopes[1] - slopes[0]) * steps[-1] > 0.25 * np.abs(values).max() + noise:
                yield (
                    f"The time step of {engineering(steps[-1], 's')} is too long for the solution: "
                    f"{name} bends sharply within the last two steps, so the final values may be "
                    "far off. Take shorter steps."
                )


def _by_name(stored: Quantities, names: list[str]) -> Quantities:
    """The stored series in the order of these names."""
    if differing := set(stored).symmetric_difference(names):
        raise InputError(
            f"series.csv is damaged: its columns differ from this run's in "
            f"{listing(sorted(differing))}. Restore it, or solve again without --resume."
        )
    return {name: stored[name] for name in names}


def _as_step(solution: Solution) -> Step:
    system = solution.system
    view = view_of(system.problem)
    return Step(solution.time, system.mesh, Fields(solution), view, partial(measure, solution))
