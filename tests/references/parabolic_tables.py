"""The errors in time of the demo parabolic-tables, by linear elements in SciPy.

The problem is that of Tables 6.1 and 6.2 in Acevedo, Gómez and López-Rodríguez, "Fully-discrete
finite element approximation for a family of degenerate parabolic problems". The paper does not
place the conductor; here it is the square from 0.2 to 0.7. Two meshes are extrapolated to h = 0.
"""

import numpy as np
import values
from scipy.sparse.linalg import splu
from table import show
from triangles import RADON, Triangles

DECAY, MU_SIGMA = 5 * np.pi, 0.4 * np.pi


def errors(cells, steps):
    """In per cent: H and E by the formulas of the paper, then E and H as in its tables."""
    mesh = Triangles(0, 1, cells)
    centres, (z, weights) = mesh.corners.mean(axis=1) - 0.45 - 0.45j, mesh.at(RADON)
    inside = np.maximum(abs(centres.real), abs(centres.imag)) < 0.25
    shape = np.sin(np.pi * z.real) * np.sin(np.pi * z.imag)
    mass, stiffness, free = mesh.mass(inside), mesh.stiffness(), ~mesh.rim
    within, whole = mesh.load(RADON, shape * inside[:, None]), mesh.load(RADON, shape)
    of_h = stiffness, 2 * np.pi**2 * whole, np.pi**2 / 2
    of_e = mass, within, (weights * shape**2)[inside].sum()

    def squares(norm, factor, u):
        matrix, mixed, size = norm
        return factor**2 * size + np.array([u @ (matrix @ u - 2 * factor * mixed), 0])

    solver = splu((MU_SIGMA * steps * mass + stiffness)[free][:, free], "MMD_AT_PLUS_A")
    u = np.sin(np.pi * mesh.points.real) * np.sin(np.pi * mesh.points.imag) * free
    sums = np.zeros((4, 2))
    sums[3] = squares(of_h, 1, u)
    for index in range(1, steps + 1):
        old, (before, now) = u.copy(), np.exp(-DECAY * np.array([index - 1, index]) / steps)
        load = MU_SIGMA * steps * (mass @ old) + 2 * np.pi**2 * now * (whole - within)
        u[free] = solver.solve(load[free])
        field, rate = squares(of_h, now, u), steps * (u - old)
        sums += [field, *(squares(of_e, -DECAY * at, rate) for at in (now, before)), field]
    return 100 * np.sqrt(sums[:, 0] / sums[:, 1])


def figures(cells):
    """The square of the error in H is extrapolated in h², and the error in E itself."""
    powers = np.array([2, 1, 1, 2])
    coarse, fine = (
        np.array([errors(n, 40 * 2**k) for k in range(4)]) ** powers for n in (cells, 2 * cells)
    )
    limits = ((4 * fine - coarse) / 3) ** (1 / powers)
    return dict(zip(values.PARABOLIC, limits.T, strict=True))


if __name__ == "__main__":
    columns = {f"{n} and {2 * n} cells": figures(n) for n in (40, 80)}
    show("Errors in per cent", columns | {"stored": values.PARABOLIC})
