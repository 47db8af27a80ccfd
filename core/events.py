"""The jumps, bends and peaks of waveforms: the times on which steps should land."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quasiflux.core.data import Data
from quasiflux.core.timing import sampled

_SMALLEST_JUMP = 1e-4
"""Relative to the waveform's peak."""
_MOST_BENDS = 400
"""A table with more rows is taken for a sampled curve."""


@dataclass(frozen=True)
class Waveform:
    """Data that vary in time, sampled densely enough to show what happens between some steps."""

    data: Data
    grid: np.ndarray
    bounds: np.ndarray
    """The box in which to sample data that vary in space too."""

    def at(self, times: np.ndarray) -> np.ndarray:
        """The values, (time, point)."""
        return sampled(self.data, times, self.bounds).real

    @cached_property
    def _knots(self) -> np.ndarray:
        knots = self.data.knots
        return np.unique(knots[(knots > 0) & (knots < self.grid[-1])])

    @cached_property
    def times(self) -> np.ndarray:
        is_slow = self.data.in_space or callable(self.data.written)
        count = min(4 * len(self.grid), 20_000) + 1009
        dense = np.linspace(0, self.grid[-1], count * (1 if is_slow else 10))
        dense[0], dense[-1] = 1e-9 * self.grid[1], (1 - 1e-14) * dense[-1]
        return np.unique(np.r_[dense, self._knots, self._knots * (1 - 1e-13)])

    @cached_property
    def values(self) -> np.ndarray:
        return self.at(self.times)

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def bends(self) -> np.ndarray:
        """The rows of a short table."""
        return self._knots[: len(self._knots) * (len(self._knots) <= _MOST_BENDS)]

    def jumps(self) -> np.ndarray:
        """In a table, the start of a ramp counts too if that is far shorter than its step."""
        if not len(self.data.rows):
            return self._jumps_of_formula()
        times, values = self.data.rows.T
        steps = np.diff(self.grid)[np.searchsorted(self.grid[1:-1], times[:-1])]
        spans = np.r_[np.inf, np.diff(times), np.inf]
        is_brief = spans[1:-1] <= 0.01 * np.minimum(steps, np.minimum(spans[:-2], spans[2:]))
        found = times[:-1][is_brief & (np.abs(np.diff(values)) > _SMALLEST_JUMP * self.size)]
        return found[(found > 0) & (found < self.grid[-1])]

    def _jumps_of_formula(self) -> np.ndarray:
        """Bisect each interval that rises unlike both its neighbours, and see if that remains."""
        spans = np.diff(self.times)[:, None]
        slopes = np.diff(self.values, axis=0) / spans
        padded = np.pad(slopes, ((1, 1), (0, 0)), mode="reflect")
        trend = np.median([padded[:-2], slopes, padded[2:]], axis=0)
        at = np.flatnonzero(
            (np.abs(slopes - trend) * spans).max(axis=1) > _SMALLEST_JUMP * self.size
        )
        low, high, trend = self.times[at], self.times[at + 1], trend[at]
        first, last = self.values[at], self.values[at + 1]
        for _ in range(60):
            if not len(low):
                break
            middle = (low + high) / 2
            between, rise = self.at(middle), trend * (middle - low)[:, None]
            early, late = (np.abs(d - rise).max(axis=1) for d in (between - first, last - between))
            is_late = late >= early
            low, high = np.where(is_late, middle, low), np.where(is_late, high, middle)
            first[is_late], last[~is_late] = between[is_late], between[~is_late]
            stays = np.maximum(early, late) > _SMALLEST_JUMP * self.size
            low, high, trend, first, last = (a[stays] for a in (low, high, trend, first, last))
        return np.array([float(f"{t:.15g}") for t in high])

    def peaks(self, prominence: float) -> np.ndarray:
        """The times at which it turns back by more than a share of its range."""
        if self.data.in_space:
            return np.empty(0)
        times, values = np.r_[0, self.times], np.r_[0, self.values[:, 0]]
        at, signs = _turns(values, prominence * np.ptp(values))
        low, high = times[at - 1], times[at + 1]
        for _ in range(30 if len(at) and not len(self.data.rows) else 0):
            inner = low + np.array([[0.45], [0.55]]) * (high - low)
            rises = signs * np.diff(self.at(inner.ravel()).reshape(2, -1), axis=0)[0] > 0
            low, high = np.where(rises, inner[0], low), np.where(rises, high, inner[1])
        between = (low + high) / 2
        gains = signs * (self.at(between)[:, 0] - values[at]) if len(at) else 0
        turns = np.where(gains > 1e-14 * np.ptp(values), between, times[at])
        return turns[turns > 2 * self.times[0]]

    def misses(self, grid: np.ndarray) -> np.ndarray:
        """For each step, the share of the peak by which a straight line misses the waveform."""
        steps, found = np.diff(grid), np.zeros(len(grid) - 1)
        starts, ends = (self.at(grid[:-1] + share * steps) for share in (1e-6, 1 - 1e-6))
        step = np.searchsorted(grid[1:-1], self.times)
        share = ((self.times - grid[step]) / steps[step])[:, None]
        miss = np.abs(self.values - starts[step] * (1 - share) - ends[step] * share).max(axis=1)
        np.maximum.at(found, step, miss * (np.abs(share[:, 0] - 0.5) < 0.4999))
        return found / (self.size or 1)


def _turns(values: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The last sample of each peak (1) and trough (−1) that stands out by some height."""
    moving = np.flatnonzero(rises := np.diff(values))
    candidates = moving[1:][np.diff(np.sign(rises[moving])) != 0]
    found, best, sign = [], 0, 0
    for index in [*candidates.tolist(), len(values) - 1]:
        rise = values[index] - values[best]
        if sign * rise > 0:
            best = index
        elif abs(rise) > least:
            found += [(best, sign)] if sign else []
            best, sign = index, int(np.sign(rise))
    at, signs = np.array(found, dtype=int).reshape(-1, 2).T
    return at, signs
