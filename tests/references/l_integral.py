"""∫ u for −Δu = 1 on (−1, 1)² less a quadrant, with u = 0 on the rim, by NGSolve."""

import ngsolve as ng
from netgen.geom2d import SplineGeometry

shape = SplineGeometry()
corners = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
points = [shape.AppendPoint(*corner, hpref=1) for corner in corners]
for start, end in zip(points, [*points[1:], points[0]], strict=True):
    shape.Append(["line", start, end], bc="rim")
for levels, degree in ((8, 7), (11, 9)):
    mesh = ng.Mesh(shape.GenerateMesh(maxh=0.3))
    mesh.RefineHP(levels, 0.2)
    space = ng.H1(mesh, order=degree, dirichlet="rim")
    u, v = space.TnT()
    matrix = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx).Assemble().mat
    load = ng.LinearForm(v * ng.dx).Assemble().vec
    print(f"degree {degree}: {ng.InnerProduct(matrix.Inverse(space.FreeDofs()) * load, load):.11f}")
