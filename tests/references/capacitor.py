"""The capacitor of the demo of that name, by NGSolve with elements of degree 4.

Symmetry leaves a quarter. The air is meshed out to 10⁴, where the dipole's field has died away.
The Laplace transform is inverted numerically, so there is no time step.
"""

from functools import partial

import ngsolve as ng
import numpy as np
import values
from closed_forms import inverse_laplace
from rectangles import graded, tensor_mesh
from table import show


def region(x, y):
    if 0.6 < x < 0.8 and y < 0.8:
        return None
    return "dielectric" if max(x, y) < 2 else "air"


def boundary(x, y):
    if x == 0:
        return "middle"
    return "electrode" if 0.6 <= x <= 0.8 and y <= 0.8 else "free"


def figures(smallest, ratio, count):
    far = 2 + np.geomspace(smallest, 1e4, int(np.log(1e4 / smallest) / np.log(ratio)))
    xs, ys = (np.r_[graded(at, smallest, ratio), far] for at in ([0, 0.6, 0.8, 2], [0, 0.8, 2]))
    mesh = tensor_mesh(xs, ys, region, boundary)
    space = ng.H1(mesh, order=4, complex=True, dirichlet="middle|electrode")
    u, v = space.TnT()
    conduction = mesh.MaterialCF({"dielectric": 5, "air": 1}) * ng.grad(u) * ng.grad(v) * ng.dx
    stiffness, mass = (
        ng.BilinearForm(form, symmetric=True).Assemble().mat
        for form in (conduction, mesh.MaterialCF({"dielectric": 1, "air": 0}) * u * v * ng.dx)
    )
    matrix, field = stiffness.CreateMatrix(), ng.GridFunction(space)

    def edge(s):
        """The potential at (2, 0) when the electrode has exp(st)."""
        matrix.AsVector().data = stiffness.AsVector() + complex(s) * mass.AsVector()
        field.Set(1, definedon=mesh.Boundaries("electrode"))
        field.vec.data -= matrix.Inverse(space.FreeDofs(), "sparsecholesky") * (matrix * field.vec)
        return field(mesh(2, 0))

    half, whole = map(partial(inverse_laplace, lambda s: edge(s) / s, count=count), (0.5, 1))
    static = edge(0).real
    flux = 2 * ng.InnerProduct((stiffness * field.vec).Evaluate(), field.vec).real
    return {"flux": flux, "edge": static, "edge in time": [half, whole - 2 * half]}


if __name__ == "__main__":
    columns = {"coarse": figures(3e-3, 6, 8), "fine": figures(3e-4, 4, 10)}
    show("The capacitor at ±1 V", columns | {"stored": values.CAPACITOR})
