"""The times of a transient study, and what its waveforms do between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from quasiflux.core import limits
from quasiflux.core.data import Data
from quasiflux.core.errors import InputError
from quasiflux.core.inputs import Input, Real
from quasiflux.core.units import engineering

Seconds = Annotated[float, Real("s", "positive")]


class TimeStudy(Input):
    """The keys that all transient studies share."""

    DEFAULT_STEPS: ClassVar[int] = 64
    """With end_time alone, the search for steps starts from this many."""

    end_time: Seconds | None = None
    """The end of a transient run, which starts at t = 0. If it stands alone, steps are chosen."""
    time_step: Seconds | None = None
    """The longest step. It is shortened so that equal steps reach end_time."""
    times: tuple[Annotated[float, Real("s", "non-negative")], ...] | None = None
    """The end of each step, in place of end_time and time_step."""
    report_times: tuple[Seconds, ...] = ()
    """Times that must be among the rows of the series."""
    frames: Annotated[int, Field(ge=1, strict=True)] = 50
    """At most this many steps have their fields saved. Quantities are saved at every step."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.given("end_time", "time_step", "times")
        if given not in ([], ["times"], ["end_time"], ["end_time", "time_step"]):
            raise InputError("give end_time, perhaps with time_step, or else times.")
        if self.end_time and self.time_step:
            count = self.end_time / self.time_step
            limits.require_within(count, limits.STEPS, "steps", "Check the units of time_step.")
        if self.times is not None and (len(self.grid()) < 2 or np.diff(self.grid()).min() <= 0):
            raise InputError("times must rise from 0.")
        if self.report_times and max(self.report_times) > (1 + 1e-12) * self.grid()[-1]:
            raise InputError("report_times must lie within the run. Raise end_time.")
        return self

    @property
    def transient(self) -> bool:
        return self.times is not None or self.end_time is not None

    @property
    def chooses_steps(self) -> bool:
        return self.end_time is not None and self.time_step is None

    def grid(self) -> np.ndarray:
        """The times of the run: 0, and then the end of each step."""
        if self.times is not None:
            return np.r_[0.0, self.times[1:] if self.times[:1] == (0.0,) else self.times]
        if self.end_time is None:
            raise InputError("give end_time, or times.")
        steps = self.end_time / self.time_step if self.time_step else self.DEFAULT_STEPS
        count = max(int(np.ceil(steps * (1 - 1e-9))), 1)
        return np.array([float(f"{t:.15g}") for t in np.linspace(0, self.end_time, count + 1)])


def just_before(start: float | np.ndarray, end: float | np.ndarray) -> float | np.ndarray:
    """The time at which a step reads its data, so that a jump at its end belongs to the next."""
    return end - 1e-14 * np.maximum(np.abs(end), end - start)


@dataclass(frozen=True)
class Survey:
    """What the waveforms of a run do on its grid of times."""

    breaks: np.ndarray
    """For each step, whether data jump or bend sharply within it or the step before."""
    rate: float
    """A typical angular frequency of the fastest waveform, switching on included."""
    warnings: list[str]
    grid: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        """The lowest and highest angular frequency that a mesh should resolve."""
        highest = min(2 * self.rate, 1 / np.diff(self.grid).min())
        return np.array([min(1 / self.grid[-1], highest), highest])

    def depths(self, diffusivity: float) -> tuple[float, float]:
        """The thinnest and thickest layer that those frequencies make."""
        thickest, thinnest = np.sqrt(2 * diffusivity / self.rates).tolist()
        return thinnest, thickest


def survey(
    grid: np.ndarray, data: Mapping[str, Data], bounds: np.ndarray, is_strict: bool = False
) -> Survey:
    """Sample waveforms. Those that vary in space too are sampled at points within `bounds`.

    With `is_strict`, the rate is that of the first step after switching on or after a jump.
    """
    steps = np.diff(grid)
    breaks, warnings = np.zeros(len(steps), dtype=bool), []
    any_waveform = any(item.in_time for item in data.values())
    rate = 0.0 if any_waveform else float((steps[0] * grid[-1]) ** -0.5)
    jumps = not any_waveform
    for name, item in data.items():
        if not item.in_time:
            continue
        ends = np.r_[1e-9 * steps[0], just_before(grid[:-1], grid[1:])]
        values = sampled(item, ends, bounds)
        # Fractions that no period divides, so that a waveform cannot hide by aliasing.
        within = (grid[:-1] + np.array([[0.382], [0.707]]) * steps).ravel()
        within = np.r_[within, item.knots[(item.knots > 0) & (item.knots < grid[-1])]]
        between = sampled(item, within, bounds)
        size = max(np.abs(values).max(), np.abs(between).max())
        if size == 0:
            continue
        sharp = _sharp(values, steps, size)
        breaks[1:] |= sharp
        jumps |= bool(np.abs(values[0]).max() > 0.1 * size)
        changes = np.diff(np.vstack([0 * values[:1], values[1:]]), axis=0) ** 2 / steps[:, None]
        energy = (values[1:] ** 2 * steps[:, None]).sum()
        rate = max(rate, float(np.sqrt(changes.sum() / energy)) if energy else 0.0)

        step = np.clip(np.searchsorted(grid, within) - 1, 0, len(steps) - 1)
        share = ((within - grid[step]) / steps[step])[:, None]
        starts = sampled(item, grid[:-1] + 1e-6 * steps, bounds)
        miss = np.abs(between - starts[step] * (1 - share) - values[step + 1] * share).max(axis=1)
        miss[(share[:, 0] < 1e-5) | (share[:, 0] > 1 - 1e-5)] = 0
        if miss.max() > 0.06 * size:
            worst = step[miss.argmax()]
            warnings.append(
                f"The time step of {engineering(steps[worst], 's')} is too long for {name}: near "
                f"t = {engineering(grid[worst], 's')} the steps miss it by {miss.max() / size:.0%} "
                "of its peak. Take shorter steps, or remove time_step to have them chosen."
            )
    if is_strict and (jumps or breaks.any()):
        rate = max(rate, 0.5 / steps[breaks].min(initial=steps[0] if jumps else np.inf))
    return Survey(breaks, max(rate, 1 / grid[-1]), warnings, grid)


def sampled(data: Data, times: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The values at these times, as an array (time, point)."""
    if data.in_space:
        shares = np.array(list(product((0.13, 0.47, 0.79), repeat=bounds.shape[1])))
        points = (bounds[0] + shares * (bounds[1] - bounds[0])).T
        with np.errstate(all="ignore"):
            if callable(data.written):
                values = np.array([data.unchecked(points, t, points * 0 + 0.7) for t in times])
            else:  # A formula takes all times at once.
                everywhere, always = np.tile(points, len(times)), np.repeat(times, len(shares))
                values = data.unchecked(everywhere, always, everywhere * 0 + 0.7)
        values = values.reshape(len(times), len(shares))
        return np.nan_to_num(values, posinf=0, neginf=0)
    if callable(data.written):
        return np.array([data.at(t) for t in times]).reshape(-1, 1)
    values = np.asarray(data.evaluate({"t": times}))
    if not np.isfinite(values).all():
        data.at(times[~np.isfinite(values)][0])  # This raises the error that names the time.
    return values[:, None]


def _sharp(values: np.ndarray, steps: np.ndarray, size: float) -> np.ndarray:
    """At which inner times the slope changes far more than it does two steps away."""
    slopes = np.diff(values, axis=0) / steps[:, None]
    bends = np.abs(np.diff(slopes, axis=0))
    padded = np.pad(bends, ((2, 2), (0, 0)), constant_values=np.inf)
    calm = np.minimum(padded[:-4], padded[4:])
    steep = np.maximum(np.abs(slopes[:-1]), np.abs(slopes[1:]))
    noticeable = bends * steps[1:, None] > 1e-6 * size
    return ((bends > 0.2 * steep) & (bends > 5 * calm) & noticeable).any(axis=1)
