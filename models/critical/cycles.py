"""Steps that end on the peaks of an applied field, and the loss of a cycle."""

from itertools import pairwise

import numpy as np

from quasiflux.core import limits
from quasiflux.core.schedule import Schedule
from quasiflux.core.timing import TimeStudy

_STEPS_BETWEEN_PEAKS = 10
_SMALL_LEG = 0.05
"""From one peak to the next, over the range of the field."""


def grid_through(turns: np.ndarray, study: TimeStudy) -> np.ndarray:
    """The study's steps, with one ending on each peak. A peak that is missed loses its loss."""
    grid = study.grid()
    nearest = grid[np.clip(np.searchsorted((grid[1:] + grid[:-1]) / 2, turns), 0, len(grid) - 1)]
    hit = np.abs(nearest - turns) < 1e-5 * np.diff(grid).min()
    if study.times is not None or (study.time_step and hit.all()):
        return np.union1d(grid, turns[~hit])
    marks = np.unique(np.r_[0, np.where(hit, nearest, turns), grid[-1]])
    fewest = 1 if study.time_step else _STEPS_BETWEEN_PEAKS
    counts = np.maximum(np.ceil(np.diff(marks) / grid[1] * (1 - 1e-5)), fewest).astype(int)
    limits.require_within(counts.sum(), limits.STEPS, "steps", "Shorten the run.")
    pieces = (
        np.linspace(*ends, n + 1)[1:] for ends, n in zip(pairwise(marks), counts, strict=True)
    )
    return np.concatenate([[0.0], *pieces])


def without_small_legs(schedule: Schedule, field: np.ndarray, kept: np.ndarray) -> Schedule:
    """One step from peak to peak wherever the field hardly changes, apart from `kept` times.

    `field` is given at the schedule's grid.
    """
    marks = np.unique([0, *(1 + np.array(turning_rows(field[1:]), dtype=int)), len(field) - 1])
    is_large = np.abs(np.diff(field[marks])) > _SMALL_LEG * np.ptp(field)
    stays = np.repeat(is_large, np.diff(marks))
    stays[marks[1:] - 1] = True
    stays |= np.isclose(schedule.grid[1:, None], kept, rtol=1e-9, atol=0).any(axis=1)
    return Schedule.of(np.r_[0, schedule.grid[1:][stays]], schedule.restarts)


def turning_rows(field: np.ndarray) -> list[int]:
    """The rows at which a field that starts from 0 turns round, and that of its last change."""
    rises = np.diff(np.r_[0, field])
    moving = np.flatnonzero(rises)
    return [*moving[:-1][np.diff(np.sign(rises[moving])) != 0], *moving[-1:]]


def loss_of_ripple(field: np.ndarray, dissipated: np.ndarray) -> float | None:
    """Under Bean's law, the loss of the last cycle if that is a ripple on a steady field.

    Both halves of such a cycle lose the same. On a mesh, the one that returns to the highest field
    lets a little flux into the critical zone below, so the other one counts twice.
    """
    turns, tolerance = turning_rows(field), 1e-3 * np.abs(field).max()
    for k in reversed(range(len(turns) - 2)):
        first, middle, last = field[turns[k : k + 3]]
        if abs(last - first) <= tolerance:
            before = field[turns[k - 1]] if k else -first
            is_minor = (middle - before) * np.sign(first - middle) >= -tolerance
            is_meshed_for = abs(first - middle) > tolerance  # Smaller peaks count as noise.
            halves = np.diff(dissipated[turns[k : k + 3]])
            is_ripple = is_minor and is_meshed_for and first * middle > 0
            return 2 * float(halves.min()) if is_ripple else None
    return None


def loss_per_cycle(field: np.ndarray, dissipated: np.ndarray) -> float | None:
    """Between the last two equal peaks, or twice that between two opposite ones."""
    turns, tolerance = turning_rows(field), 1e-3 * np.abs(field).max()
    for halves, sign in ((2, 1), (1, -1)):
        for first, last in reversed(list(zip(turns, turns[halves:], strict=False))):
            if abs(field[last] - sign * field[first]) <= tolerance:
                return float(dissipated[last] - dissipated[first]) * 2 / halves
    return None
