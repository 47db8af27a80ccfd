"""Steps that end on the peaks of an applied field, and the loss of a cycle."""

from itertools import pairwise

import numpy as np

from quasiflux.core import limits
from quasiflux.core.timing import TimeStudy

_STEPS_BETWEEN_PEAKS = 10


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


def loss_per_cycle(field: np.ndarray, dissipated: np.ndarray) -> float | None:
    """Between the last two equal peaks, or twice that between two opposite ones."""
    rises = np.diff(np.r_[0, field])
    moving = np.flatnonzero(rises)
    turns = [*moving[:-1][np.diff(np.sign(rises[moving])) != 0], *moving[-1:]]
    tolerance = 1e-3 * np.abs(field).max()
    for halves, sign in ((2, 1), (1, -1)):
        for first, last in reversed(list(zip(turns, turns[halves:], strict=False))):
            if abs(field[last] - sign * field[first]) <= tolerance:
                return float(dissipated[last] - dissipated[first]) * 2 / halves
    return None
