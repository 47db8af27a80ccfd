"""The errors of the demo ports-convergence, by linear elements in SciPy.

The problem and the norms are those of Table 1 in Bermúdez et al., "Numerical solution of an
axisymmetric eddy current model with current and voltage excitations". Each figure belongs to one
mesh, so the two resolutions are those of the quadrature.
"""

import numpy as np
import values
from scipy.sparse.linalg import spsolve
from scipy.special import iv
from table import show
from triangles import CENTROID, Triangles, collapsed

GAMMA = np.sqrt(100j * np.pi * 4e-7 * np.pi * 2.4e5)


def exact(r):
    """u = r H, scaled to 1 on the side, and its derivative."""
    return r * iv(1, GAMMA * r) / iv(1, GAMMA), GAMMA * r * iv(0, GAMMA * r) / iv(1, GAMMA)


def solve(mesh, cells, rule):
    """u vanishes in the layer of cells beside the axis."""
    z, weights = mesh.at(rule)
    weights = weights / z.real
    mass = mesh.matrix(np.einsum("cq,qi,qj->cij", weights, rule[0], rule[0]))
    matrix = mesh.stiffness(weights.sum(axis=1) / mesh.areas) + GAMMA**2 * mass
    column = np.rint(cells * mesh.points.real)
    u, free = (column == cells).astype(complex), (column > 1) & (column < cells)
    u[free] = spsolve(matrix[free][:, free], -(matrix @ u)[free])
    return u


def errors(mesh, u, rule, interpolate=False):
    """The errors of r H and of H, in per cent of the discrete solution's norms."""
    z, weights = mesh.at(rule)
    r, ours = z.real, mesh.values(u, rule)
    dr, dz = (
        (u[mesh.cells] * s).sum(axis=1)[:, None] for s in (mesh.slopes.real, mesh.slopes.imag)
    )

    def norms(u, dr):
        of_u = abs(u) ** 2 + abs(dr) ** 2 + abs(dz) ** 2
        of_h = abs(u) ** 2 + abs(dr - u / r) ** 2 + abs(dz) ** 2 + abs(u / r) ** 2
        return np.sqrt([(weights * f / r).sum() for f in (of_u, of_h)])

    value, slope = exact(r)
    miss = norms(value - ours, slope - dr)
    if interpolate:
        miss[0] = norms(mesh.values(exact(mesh.points.real)[0], rule) - ours, slope - dr)[0]
    return 100 * miss / norms(ours, dr)


def figures(count):
    rows, rule = [], collapsed(count)
    for cells in (3, 6, 12, 24, 48, 96):
        mesh = Triangles(0, 1, cells)
        u = solve(mesh, cells, rule)
        rows.append([*errors(mesh, u, CENTROID, interpolate=True), *errors(mesh, u, rule)])
    return dict(zip(values.PORTS_CYLINDER, np.transpose(rows), strict=True))


if __name__ == "__main__":
    columns = {f"{count}² points": figures(count) for count in (6, 10)}
    show("Errors in per cent", columns | {"stored": values.PORTS_CYLINDER})
