"""The errors of linear elements for a membrane over a ball, by an active-set method in SciPy.

Each figure belongs to one mesh, on which the discrete problem is solved exactly.
"""

import numpy as np
import values
from closed_forms import BALL_CONTACT, BALL_SLOPE
from scipy.sparse.linalg import spsolve
from table import show
from triangles import Triangles

SAMPLES = np.array([(i, j, 6 - i - j) for i in range(7) for j in range(7 - i)]) / 6


def ball(r):
    return np.where(r <= 0.9, np.sqrt(abs(1 - r**2)), (1 - 0.9 * r) / np.sqrt(0.19))


def exact(r):
    return np.where(r <= BALL_CONTACT, ball(r), BALL_SLOPE * np.log(2 / r.clip(BALL_CONTACT)))


def errors(cells):
    """The largest error at the vertices, and at 28 points of each cell."""
    mesh = Triangles(-2, 2, cells)
    matrix, r = mesh.stiffness(), abs(mesh.points)
    contact, before = r < BALL_CONTACT, None
    while not np.array_equal(contact, before):
        u, free = np.where(mesh.rim, exact(r), ball(r)), ~(contact | mesh.rim)
        u[free] -= spsolve(matrix[free][:, free], (matrix @ u)[free])
        before, contact = contact, (matrix @ u > u - ball(r)) & ~mesh.rim
    inside = u[mesh.cells] @ SAMPLES.T - exact(abs(mesh.corners @ SAMPLES.T))
    return abs(u - exact(r)).max(), abs(inside).max()


if __name__ == "__main__":
    stored = {f"{cells} cells": pair for cells, pair in values.BALL.items()}
    computed = {f"{cells} cells": errors(cells) for cells in values.BALL}
    show("Errors at the vertices and within the cells", {"computed": computed, "stored": stored})
