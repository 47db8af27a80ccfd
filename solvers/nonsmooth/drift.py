"""The work of a step during which the law changes."""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 3e-4
_FEWEST_POINTS, _MOST_POINTS = 8, 1024


def work_along(
    law: Callable[[float], np.ndarray], work_of: Callable[[np.ndarray], float]
) -> tuple[float, float]:
    """The work of the mean of a law from 0 to 1, and its drift: its range over that mean.

    A law may have a narrow peak anywhere on the way, so the trapezoidal rule is halved until it
    settles. `work_of` is linear in the law's values, and weights the drift too.
    """
    ends = np.array([law(0.0), law(1.0)])
    low, high, work, count = ends.min(axis=0), ends.max(axis=0), work_of(ends.mean(axis=0)), 1
    while count < _MOST_POINTS:
        total = np.zeros_like(low)
        for values in map(law, (np.arange(count) + 0.5) / count):
            total, low, high = total + values, np.minimum(low, values), np.maximum(high, values)
        change = (work_of(total / count) - work) / 2
        work, count = work + change, 2 * count
        if count >= _FEWEST_POINTS and abs(change) <= _TOLERANCE * work:
            break
    return work, work and work_of(high - low) / work
