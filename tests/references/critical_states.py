"""Two critical states that are distance functions, integrated on grids in SciPy."""

from math import gcd

import numpy as np
import values
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from table import show


def sand_volume(cells):
    """The steady pile of the demo sand-triangle.

    It is the envelope of the cones that stand on the source and just reach the table's edge.
    """
    corners = np.array([0, 1, 0.4 + 0.6j])
    sides = np.roll(corners, -1) - corners

    def distance(z):
        return ((z[..., None] - corners) * abs(sides) / sides).imag.min(axis=-1)

    line = (np.arange(cells) + 0.5) / cells
    z = line + 0.6j * line[:, None]
    height = distance(z) * (np.hypot((z.real - 0.45) / 0.15, (z.imag - 0.2) / 0.07) < 1)
    for angle in np.linspace(0, 2 * np.pi, 4 * cells):
        tip = np.array(0.45 + 0.15 * np.cos(angle) + 1j * (0.2 + 0.07 * np.sin(angle)))
        height = np.maximum(height, distance(tip) - abs(z - tip))
    return 0.6 * height.mean()


def field_integral(cells, reach):
    """∫ (h − h_e) of the demo bean-inhomogeneous, for a strong j_c of 1 and h_e = 0.3.

    The field falls by ∫ j_c ds along the cheapest path from the surface, until it is zero. Paths
    join the points of a grid that are up to `reach` cells apart.
    """

    def critical(z):
        slot = (z.real > 0.2) & (z.real < 0.3) & (z.imag < 0.35)
        return np.where(slot | (abs(z - 0.7 - 0.38j) < 0.12), 1 / 3, 1)

    columns, rows = cells, cells * 3 // 5
    i, j = (index.ravel() for index in np.indices((columns, rows)))
    z, shares, edges = (i + 0.5 + 1j * (j + 0.5)) / cells, (np.arange(24) + 0.5) / 24, []
    for a in range(reach + 1):
        for b in range(-reach, reach + 1):
            if gcd(a, b) == 1 and (a or b > 0):
                start = np.flatnonzero((i + a < columns) & (j + b >= 0) & (j + b < rows))
                path = (a + 1j * b) / cells
                cost = abs(path) * critical(z[start, None] + shares * path).mean(axis=1)
                edges.append((cost, start, start + a * rows + b))
    rim = np.flatnonzero((i == 0) | (i == columns - 1) | (j == 0) | (j == rows - 1))
    edges.append((critical(z[rim]) / (2 * cells), rim, np.full(len(rim), len(z))))
    cost, start, end = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_array((cost, (start, end)), shape=(len(z) + 1,) * 2)
    return -0.6 * np.minimum(dijkstra(graph, directed=False, indices=len(z))[:-1], 0.3).mean()


if __name__ == "__main__":
    columns = {
        f"{n} cells": {"sand volume": sand_volume(n), "field integral": field_integral(n, reach)}
        for n, reach in ((150, 5), (300, 7))
    }
    show("Critical states", columns | {"stored": values.CRITICAL_STATES})
