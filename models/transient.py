"""The one time loop, which every transient model runs through."""

import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from quasiflux.core.errors import AccuracyWarning, ConvergenceError, InputError, listing
from quasiflux.core.progress import progress
from quasiflux.core.units import engineering
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.quantities import Quantities, Quantity
from quasiflux.results.result import Result
from quasiflux.results.step import Memory, Step
from quasiflux.results.storage.recorder import Progress, Recorder


@dataclass(frozen=True)
class Transient:
    """A run that is ready to start."""

    model: str
    mesh: Mesh
    unknowns: int
    grid: np.ndarray
    march: Callable[[int, Memory | None], Generator[Step]]
    """Yields the steps after some number of finished ones, from what the last of those left."""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    integrals: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Running integrals over time: for each name, its integrand and unit."""
    conclude: Callable[[Quantities], Quantities] = lambda _: {}
    """Whole-run quantities, from the series."""
    watched: tuple[str, ...] = ()
    """Quantities that the last steps must follow smoothly."""
    noise: Callable[[Step], float] = lambda _: 0.0
    """From the last step, the size below which those count as zero."""

    def steps(self) -> Generator[Step]:
        for text in self.warnings if self.mesh.comm.rank == 0 else ():
            warnings.warn(text, AccuracyWarning, stacklevel=3)
        return self.march(0, None)

    def run(self, frames: int, recorder: Recorder | None) -> Result:
        """Take all steps. Only one row of numbers a step stays in memory."""
        count = len(self.grid) - 1
        saved = set(np.linspace(count, 1, min(frames, count)).round().astype(int).tolist())
        start = recorder.restore(self.mesh) if recorder else Progress()
        done, table = start.steps, np.empty((0, 0))
        with (
            closing(self.march(done, start.memory)) as steps,
            progress("Stepping", count - done) as advance,
        ):
            for index, step in enumerate(steps, done + 1):
                row = dict(step.quantities)
                if not len(table):
                    names = [*row, *self.integrals]
                    table = np.zeros((count + 1, len(names)))
                    if recorder and start.series:
                        earlier = _by_name(start.series, names)
                        table[1 : done + 1] = np.transpose([q.value for q in earlier.values()])
                        recorder.rewrite_series(earlier)
                before = dict(zip(names, table[index - 1].tolist(), strict=True))
                weight = step._end_weight if index > 1 else 1.0
                for name, (integrand, unit) in self.integrals.items():
                    mean = weight * row[integrand].value + (1 - weight) * before[integrand]
                    row[name] = Quantity(before[name] + (step.time - before["time"]) * mean, unit)
                table[index] = [quantity.value for quantity in row.values()]
                if not np.isfinite(table[index]).all():
                    raise ConvergenceError(f"the solution is not finite at t = {step.time:g} s.")
                if recorder:
                    recorder.record(index, step, row, index in saved, index == count)
                advance()
        series = {name: Quantity(table[1:, i], row[name].unit) for i, name in enumerate(names)}
        written = recorder.files.written.get("fields", []) if recorder else []
        return Result(
            model=self.model,
            mesh=self.mesh,
            unknowns=self.unknowns,
            quantities=series | self.conclude(series),
            fields=step.fields,
            warnings=[*self.warnings, *self._coarse_steps(series, self.noise(step))],
            notes=[*self.notes, *(recorder.notes if recorder else ())],
            axis="time",
            view=step.view,
            _streamed=[(t, recorder.folder.path / name) for t, name in written]
            if recorder
            else None,
        )

    def _coarse_steps(self, series: Quantities, noise: float) -> Iterator[str]:
        """Warnings where the solution changes faster than its steps, whatever the waveforms do."""
        steps = np.diff(self.grid)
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
