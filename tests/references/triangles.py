"""Linear elements on squares that are cut along (1, 1), for the generators that use only SciPy."""

import numpy as np
from scipy import sparse


def gauss(count, power=1):
    """A rule on (0, 1). A power above 1 substitutes s^power, for a singularity at 0."""
    s, weights = np.polynomial.legendre.leggauss(count)
    s = (s + 1) / 2
    return s**power, weights / 2 * power * s ** (power - 1)


def collapsed(count, power=1):
    """Barycentric points and weights of sum 1: a square's rule, collapsed into the first vertex."""
    (s, along), (t, across) = gauss(count, power), gauss(count)
    s, t = (values.ravel() for values in np.meshgrid(s, t, indexing="ij"))
    return np.c_[1 - s, s * (1 - t), s * t], 2 * s * np.outer(along, across).ravel()


CENTROID = np.full((1, 3), 1 / 3), np.ones(1)
_SIGNED = np.array([-1, 1]) * np.sqrt(15)
RADON = (  # The rule of degree 5 with seven points.
    np.vstack([CENTROID[0], *(a + (1 - 3 * a) * np.eye(3) for a in (6 + _SIGNED) / 21)]),
    np.r_[9 / 40, np.repeat(155 + _SIGNED, 3) / 1200],
)


class Triangles:
    """Points and gradients are complex numbers. Each cell starts at its vertex nearest to 0."""

    def __init__(self, low, high, count, keep=None):
        line = np.linspace(low, high, count + 1)
        points = (line + 1j * line[:, None]).ravel()
        first = (np.arange(count) + (count + 1) * np.arange(count)[:, None]).ravel()
        cells = np.concatenate([first[:, None] + [0, k, count + 2] for k in (1, count + 1)])
        if keep:
            cells = cells[keep(points[cells].mean(axis=1))]
        cells = np.take_along_axis(cells, np.abs(points[cells]).argsort(axis=1), axis=1)
        used, cells = np.unique(cells, return_inverse=True)
        self.points, self.cells = points[used], cells.reshape(-1, 3)
        self.corners = self.points[self.cells]
        sides = np.roll(self.corners, -2, axis=1) - np.roll(self.corners, -1, axis=1)
        doubled = (sides[:, 0].conj() * sides[:, 1]).imag
        self.areas, self.slopes = np.abs(doubled) / 2, 1j * sides / doubled[:, None]
        offset = self.points - (low + high) / 2 * (1 + 1j)
        self.rim = np.isclose(np.maximum(abs(offset.real), abs(offset.imag)), (high - low) / 2)

    def at(self, rule):
        """The points of a rule in each cell, and their weights."""
        return self.corners @ rule[0].T, self.areas[:, None] * rule[1]

    def values(self, u, rule):
        return u[self.cells] @ rule[0].T

    def matrix(self, local):
        rows, columns = np.repeat(self.cells, 3, axis=1), np.tile(self.cells, 3)
        return sparse.csc_array((local.ravel(), (rows.ravel(), columns.ravel())))

    def stiffness(self, factor=1):
        products = (self.slopes[:, :, None] * self.slopes[:, None].conj()).real
        return self.matrix((factor * self.areas)[:, None, None] * products)

    def mass(self, factor=1):
        return self.matrix((factor * self.areas)[:, None, None] * (1 + np.eye(3)) / 12)

    def load(self, rule, values, gradients=0):
        """∫ values v + gradients·∇v for each hat function v."""
        weights = self.at(rule)[1]
        local = (values * weights) @ rule[0]
        local += ((gradients * weights).sum(axis=1)[:, None] * self.slopes.conj()).real
        return np.bincount(self.cells.ravel(), local.ravel())
