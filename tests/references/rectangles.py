"""Graded meshes of rectangles for NGSolve."""

from itertools import pairwise, product

import ngsolve as ng
import numpy as np
from netgen import meshing


def graded(breaks, smallest, ratio):
    """Lines at the breaks and between them, at distances that grow by at most `ratio`."""
    lines = []
    for low, high in pairwise(breaks):
        half = (high - low) / 2
        count = int(np.ceil(np.log(half / smallest) / np.log(ratio)))
        offsets = np.r_[0, np.geomspace(smallest, half, count + 1)]
        lines += [*(low + offsets), *(high - offsets[-2:0:-1])]
    return np.array([*lines, breaks[-1]])


def tensor_mesh(xs, ys, region, boundary, unit=1.0):
    """`region` names each cell by its centre, or leaves it out. `boundary` names outer edges."""
    mesh, ids, regions, pieces, outline = meshing.Mesh(dim=2), {}, {}, {}, set()
    for (a, b), (c, d) in product(pairwise(xs), pairwise(ys)):
        if not (name := region((a + b) / 2, (c + d) / 2)):
            continue
        if name not in regions:
            regions[name] = mesh.AddRegion(name, dim=2)
        corners = [(a, c), (b, c), (b, d), (a, d)]
        for x, y in corners:
            if (x, y) not in ids:
                ids[x, y] = mesh.Add(meshing.MeshPoint(meshing.Pnt(unit * x, unit * y, 0)))
        mesh.Add(meshing.Element2D(regions[name], [ids[p] for p in corners]))
        outline ^= {tuple(sorted(edge)) for edge in pairwise([*corners, corners[0]])}
    for edge in sorted(outline):
        if (name := boundary(*np.mean(edge, axis=0))) not in pieces:
            pieces[name] = mesh.AddRegion(name, dim=1)
        mesh.Add(meshing.Element1D([ids[p] for p in edge], index=pieces[name]))
    return ng.Mesh(mesh)
