"""The impedances and losses of the electro-upsetter, by NGSolve with elements of degree 4.

The unknown is u = r H. It is zero on the axis and constant on each insulated piece of the outline,
where it is the current that passes the piece, over 2π. All edges are parallel to an axis, so the
mesh is a tensor grid. It is graded towards every edge, for the corners and for the skin.
"""

import ngsolve as ng
import numpy as np
import values
from rectangles import graded, tensor_mesh
from table import show

PARTS = {  # The ranges of r and z in mm, and the conductivity.
    "anvil": ((0, 60), (0, 40), 2e7),
    "bar": ((0, 15), (40, 300), 5e6),
    "jaw": ((15, 50), (140, 200), 4.5e7),
}
CURRENT = 1e4


def region(r, z):
    inside = (n for n, ((a, b), (c, d), _) in PARTS.items() if a < r < b and c < z < d)
    return next(inside, None)


def boundary(r, z):
    """The piece of the outline that holds a point."""
    if r == 0:
        return "axis"
    if z in (0, 300) or (r == 50 and z > 140):
        return "port"
    return "lower" if z <= 140 else "upper"


def build(smallest, ratio):
    radii = graded([0, 15, 50, 60], smallest, ratio)
    radii = radii[(radii == 0) | (radii > 1)]  # Nothing is singular on the axis.
    heights = graded([0, 40, 140, 200, 300], smallest, ratio)
    return tensor_mesh(radii, heights, region, boundary, unit=1e-3)


def solve(mesh, permeability, frequency):
    """The impedance matrix of the clamp and the bar's end, and the losses for given currents."""
    sigma = mesh.MaterialCF({name: part[2] for name, part in PARTS.items()})
    mu = 4e-7 * np.pi * mesh.MaterialCF({"bar": permeability}, default=1)
    space = ng.H1(mesh, order=4, complex=True, dirichlet="axis|lower|upper")
    u, v = space.TnT()
    form = (ng.grad(u) * ng.grad(v) / sigma + 2j * np.pi * frequency * mu * u * v) / ng.x
    matrix = ng.BilinearForm(2 * np.pi * form * ng.dx(bonus_intorder=4), symmetric=True).Assemble()
    inverse = matrix.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    fields = [ng.GridFunction(space) for _ in range(2)]
    for field, pieces in zip(fields, ("lower", "lower|upper"), strict=True):
        field.Set(1 / (2 * np.pi), definedon=mesh.Boundaries(pieces))
        for _ in range(2):  # The second pass removes the round-off of the thin cells.
            field.vec.data -= inverse * (matrix.mat * field.vec)
    vectors = [field.vec.FV().NumPy() for field in fields]
    products = [(matrix.mat * field.vec).Evaluate().FV().NumPy().copy() for field in fields]

    def losses(clamp, end):
        slope = clamp * ng.grad(fields[0]) + end * ng.grad(fields[1])
        density = np.pi * ng.Norm(slope) ** 2 / (sigma * ng.x)
        return [ng.Integrate(density, mesh, order=12, definedon=mesh.Materials(n)) for n in PARTS]

    return np.array(vectors) @ np.array(products).T, losses


def figures(mesh):
    found = {}
    for permeability in (10, 100):
        z, losses = solve(mesh, permeability, 50)
        found[f"impedance {permeability}"] = z[0, 0]
        found[f"losses {permeability}"] = losses(CURRENT, 0)
    end = (1 - z[1, 0] * CURRENT) / z[1, 1]
    return found | {
        "impedance clamp-end": z[0, 1],
        "impedance end-end": z[1, 1],
        "voltage clamp": z[0] @ [CURRENT, end],
        "current end": end,
        "losses with end": losses(CURRENT, end),
        "sweep": [solve(mesh, 100, frequency)[0][0, 0] for frequency in (0, 1e3, 1e6)],
    }


if __name__ == "__main__":
    columns = {f"ratio {q}": figures(build(size, q)) for size, q in ((2e-4, 2.5), (1e-5, 1.9))}
    show("The upsetter, in Ω, W, V and A", columns | {"stored": values.UPSETTER})
