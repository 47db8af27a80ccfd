"""The upsetter and the busbar as a user of NGSolve would solve them: its mesher, and adaptivity.

Cells are marked by the gap between the flux and its average in H(div), after Zienkiewicz and Zhu.
"""

from collections.abc import Callable, Iterator
from typing import Any

import netgen.occ as occ
import ngsolve as ng
import numpy as np

from ngsolve_peer import CURRENT, MATERIALS, pardiso

MU0, OMEGA = 4e-7 * np.pi, 2 * np.pi * 50
type Solved = tuple[complex, Any, Any]
"""The quantity, the flux, and the weight of the flux's square in the energy."""


def _face(name: str, x: float, y: float, width: float, height: float, radius: float = 0) -> Any:
    """A rectangle with round corners. Lengths are in mm."""
    plane = occ.WorkPlane().MoveTo(1e-3 * (x + radius), 1e-3 * y)
    for side in (width, height) * 2:
        plane.Line(1e-3 * (side - 2 * radius))
        plane = plane.Arc(1e-3 * radius, 90) if radius else plane.Rotate(90)
    face = plane.Face()
    face.name = name
    return face


def _upsetter() -> Any:
    parts = ("anvil", 0, 0, 60, 40), ("bar", 0, 40, 15, 260), ("jaw", 15, 140, 35, 60)
    shape = occ.Glue([_face(*part) for part in parts])
    for edge in shape.edges:
        r, z = np.round([1e3 * edge.center.x, 1e3 * edge.center.y], 3)
        is_free = (r, z) in ((30, 0), (50, 170), (7.5, 40), (15, 170))
        edge.name = "free" if is_free else "live" if r > 0 and z <= 140 else "zero"
    return shape


def _busbar() -> Any:
    bars = [_face(f"L{k + 1}", 60 * k - 65, -40, 10, 80) for k in range(3)]
    inside, box = _face("air", -120, -80, 240, 160, 10), _face("box", -123, -83, 246, 166, 13)
    air = occ.WorkPlane().Circle(0, 0, 0.25).Face()
    air.name, air.edges.name = "air", "rim"
    return occ.Glue([air - box, box - inside, inside - bars[0] - bars[1] - bars[2], *bars])


def _inverse(form: Any, space: Any, solver: str) -> Any:
    if solver == "pardiso":
        return pardiso(form.mat, space, definite=False)
    return form.mat.Inverse(space.FreeDofs(), inverse=solver)


def _impedance(mesh: Any, degree: int, solver: str) -> Solved:
    space = ng.H1(mesh, order=degree, complex=True, dirichlet="zero|live")
    (u, v), field = space.TnT(), ng.GridFunction(space)
    sigma, mu = (mesh.MaterialCF({n: each[k] for n, each in MATERIALS.items()}) for k in (0, 1))
    density = (ng.grad(u) * ng.grad(v) / sigma + 1j * OMEGA * MU0 * mu * u * v) / ng.x
    form = ng.BilinearForm(2 * np.pi * density * ng.dx(bonus_intorder=2), symmetric=True).Assemble()
    field.Set(-CURRENT / (2 * np.pi), definedon=mesh.Boundaries("live"))
    field.vec.data -= _inverse(form, space, solver) * (form.mat * field.vec)
    power = field.vec.FV().NumPy() @ (form.mat * field.vec).Evaluate().FV().NumPy()
    return power / CURRENT**2, ng.grad(field) / (sigma * ng.x), sigma * ng.x


def _loss(mesh: Any, degree: int, solver: str) -> Solved:
    """One solve for a unit voltage on each conductor, and then the voltages for the currents."""
    space = ng.H1(mesh, order=degree, complex=True, dirichlet="rim")
    (u, v), field = space.TnT(), ng.GridFunction(space)
    conductors = {"L1": 5.8e7, "L2": 5.8e7, "L3": 5.8e7, "box": 6e6}
    sigma, nu = mesh.MaterialCF(conductors), mesh.MaterialCF({"box": 1 / 200}, default=1) / MU0
    density = nu * ng.grad(u) * ng.grad(v) + 1j * OMEGA * sigma * u * v
    form = ng.BilinearForm(density * ng.dx, symmetric=True).Assemble()
    inverse = _inverse(form, space, solver)
    loads = [ng.LinearForm(s * v * ng.dx(name)).Assemble().vec for name, s in conductors.items()]
    units = np.array([(inverse * load).Evaluate().FV().NumPy().copy() for load in loads])
    direct = [s * ng.Integrate(1, mesh.Materials(name)) for name, s in conductors.items()]
    admittance = np.diag(direct) - 1j * OMEGA * np.array([f.FV().NumPy() for f in loads]) @ units.T
    currents = 2000 * np.r_[np.exp(-2j * np.pi * np.arange(3) / 3), 0]
    voltages = np.linalg.solve(admittance, currents)
    field.vec.FV().NumPy()[:] = voltages @ units
    return (voltages @ currents.conj()).real / 2, nu * ng.grad(field), 1 / nu


DEVICES: dict[str, tuple[Callable[[], Any], Callable[..., Solved]]] = {
    "upsetter": (_upsetter, _impedance),
    "busbar": (_busbar, _loss),
}


def rounds(device: str, degree: int, size: float, solver: str) -> Iterator[tuple[complex, int]]:
    """The quantity and the unknowns on each mesh. Refining waits until the next is asked for."""
    ng.SetNumThreads(1)
    drawn, solve = DEVICES[device]
    mesh = ng.Mesh(occ.OCCGeometry(drawn(), dim=2).GenerateMesh(maxh=size, grading=0.7))
    while True:
        mesh.Curve(degree if device == "busbar" else 1)
        value, flux, weight = solve(mesh, degree, solver)
        yield (
            value,
            mesh.nv + (degree - 1) * mesh.nedge + (degree - 1) * (degree - 2) // 2 * mesh.ne,
        )
        smooth = ng.GridFunction(ng.HDiv(mesh, order=degree - 1, complex=True))
        smooth.Set(flux)
        gaps = ng.Integrate(weight * ng.Norm(flux - smooth) ** 2, mesh, element_wise=True).NumPy()
        mesh.ngmesh.Elements2D().NumPy()["refine"] = gaps > 0.1 * gaps.max()
        mesh.Refine()
