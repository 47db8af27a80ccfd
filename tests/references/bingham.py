"""Unsteady Bingham flow between plates and in a round pipe, by linear elements in SciPy.

The unknowns are the shear rates g ≥ 0 of the cells from the middle to the wall. Without
regularisation a backward Euler step is then a quadratic problem, solved by an active-set method.
The figures for the plates belong to the meshes and steps of Zhang, "Numerical solution of
variational inequalities", Tables 1 and 2. Only the stopping time has two resolutions.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import values
from scipy.optimize import brentq
from table import show

EPSILONS, FINE = (1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2), 240


class Section:
    """Half of the gap of width 1 between plates, or the unit disc."""

    def __init__(self, cells, time_step, disc=False):
        x, h = np.linspace(0, 1 if disc else 0.5, cells + 1, retstep=True)
        weight = x if disc else np.ones(cells + 1)
        self.sizes, mass = h * (weight[:-1] + weight[1:]) / 2, np.zeros((cells + 1, cells + 1))
        for i, (a, b) in enumerate(pairwise(weight)):
            mass[i : i + 2, i : i + 2] += (
                h / 12 * np.array([[3 * a + b, a + b], [a + b, a + 3 * b]])
            )
        self.x, self.velocity = x, h * np.triu(np.ones((cells + 1, cells)))
        self.inertia = self.velocity.T @ mass @ self.velocity / time_step
        self.push = self.velocity.T @ mass.sum(axis=1)
        self.matrix = self.inertia + np.diag(self.sizes)
        self.inverse = lru_cache(8)(self._inverse)

    def _inverse(self, key):
        sheared = np.frombuffer(key, dtype=bool)
        return np.linalg.inv(self.matrix[sheared][:, sheared])

    def step(self, g, gradient, yield_stress):
        load = self.inertia @ g + gradient * self.push - yield_stress * self.sizes
        sheared = g > 0
        for _ in range(len(g) + 1):
            g = np.zeros(len(g))
            g[sheared] = self.inverse(sheared.tobytes()) @ load[sheared]
            excess = (load - self.matrix @ g) / self.sizes  # Of the stress over the yield stress.
            before, sheared = sheared, np.where(sheared, g > 0, excess > 1e-9)
            if np.array_equal(before, sheared) and excess.min() > -2 * yield_stress:
                return g
        raise RuntimeError("The active sets did not settle.")

    def regularised_step(self, g, gradient, epsilon):
        """Newton's method with an exact line search, for a yield stress of 1."""
        load = self.inertia @ g + gradient * self.push

        def residual(g):
            return load - self.matrix @ g - self.sizes * g / np.hypot(g, epsilon)

        def slope(length, g, step):
            return step @ residual(g + length * step)

        for _ in range(200):
            curvature = np.diag(self.sizes * epsilon**2 / np.hypot(g, epsilon) ** 3)
            step = np.linalg.solve(self.matrix + curvature, residual(g))
            if step @ residual(g) < 1e-20:
                return g
            g = g + step * (1 if slope(1, g, step) >= 0 else brentq(slope, 0, 1, (g, step)))
        raise RuntimeError("Newton's method did not converge.")


def start_up(cells, epsilon):
    """The velocity on half of the fine mesh, at each multiple of h² up to 1, or of 1/400."""
    section, g, rows = Section(cells // 2, cells**-2), np.zeros(cells // 2), []
    for index in range(1, cells**2 + 1):
        g = section.regularised_step(g, 10, epsilon) if epsilon else section.step(g, 10, 1)
        if index % max(cells**2 // 400, 1) == 0:
            rows.append(np.interp(np.arange(FINE // 2 + 1) / FINE, section.x, section.velocity @ g))
    return np.array(rows)


def norms(error):
    """The maximum over time of the L² norm plus the L² norm over time of the H¹ norm; the first."""
    middle, change = (error[:, 1:] + error[:, :-1]) / 2, np.diff(error)
    square = (middle**2 + change**2 / 12).mean(axis=1)
    largest = np.sqrt(square.max())
    return largest + np.sqrt(np.mean(square + ((FINE * change) ** 2).mean(axis=1))), largest


def plates():
    """The errors are against ε = 0 on 240 cells, where the thesis takes ε = 1e-6."""
    reference, runs = start_up(FINE, 0), {n: [start_up(n, e) for e in EPSILONS] for n in (10, 20)}
    tables = [[norms(u - reference[400 // n**2 - 1 :: 400 // n**2]) for u in runs[n]] for n in runs]
    return {"tables": np.moveaxis(tables, -1, 0), "middle": [runs[10][k][9, 0] for k in (0, 4)]}


def stopping_time(cells, time_step):
    """Of steady flow in the unit disc at yield stress 0.2, once the unit gradient is removed."""
    section = Section(cells, time_step, disc=True)
    g = np.maximum(section.push / section.sizes - 0.2, 0)
    time, flows = 0.0, []
    while g.any():
        flows.append(section.push @ g)
        time, g = time + time_step, section.step(g, 0, 0.2)
    return {"time": time - time_step + time_step * flows[-1] / (flows[-2] - flows[-1])}


if __name__ == "__main__":
    show("Start-up between plates", {"computed": plates(), "stored": values.PLATES})
    columns = {f"{n} cells": stopping_time(n, step) for n, step in ((200, 2e-5), (400, 1e-5))}
    show("Stopping in a pipe", columns | {"stored": {"time": values.STOPPING_TIME}})
