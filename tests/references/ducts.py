"""Yield-stress fluids in a square duct and an eccentric annulus, by NGSolve with degree 2.

Newton's method minimises the energy with √(|∇u|² + ε²) for |∇u|, while ε falls. The flow rate is
nearly linear in ε, so the last two values are extrapolated to ε = 0.
"""

import ngsolve as ng
import numpy as np
import values
from netgen import occ
from table import show

OUTER, INNER, OFFSET = 0.10795, 0.0635, 0.022225


def flow_rates(mesh, gradients, yield_stress, consistency, index=1.0):
    """The flow rate at each of some pressure gradients, which must lie close together."""
    space = ng.H1(mesh, order=2, dirichlet=".*")
    u, v = space.TnT()
    field, epsilon, gradient = ng.GridFunction(space), ng.Parameter(1), ng.Parameter(1)
    dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 4)})
    g = ng.grad(field)
    shear = ng.sqrt(g * g + epsilon**2)
    viscous, plastic = consistency * shear ** (index - 1), yield_stress / shear
    along = ((index - 1) * viscous - plastic) / shear**2 * (g * ng.grad(u)) * (g * ng.grad(v))
    tangent = ((viscous + plastic) * ng.grad(u) * ng.grad(v) + along).Compile()
    hessian = ng.BilinearForm(tangent * dx, symmetric=True)
    force = ng.LinearForm((gradient * v - (viscous + plastic) * g * ng.grad(v)).Compile() * dx)
    step, typical = field.vec.CreateVector(), (yield_stress / consistency) ** (1 / index)

    def minimise(share):
        epsilon.Set(share * typical)
        force.Assemble()
        for _ in range(200):
            step.data = (
                hessian.Assemble().mat.Inverse(space.FreeDofs(), "sparsecholesky") * force.vec
            )
            descent, length = ng.InnerProduct(step, force.vec), 1.0
            field.vec.data += step
            while ng.InnerProduct(step, force.Assemble().vec) < -0.5 * descent:
                length /= 2
                field.vec.data -= length * step
            rate = ng.Integrate(field, mesh)
            if descent < 1e-9 * gradient.Get() * rate:
                return rate
        raise RuntimeError("Newton's method did not converge.")

    rates = []
    for value in gradients:
        gradient.Set(value)
        *_, before, last = map(minimise, 0.25 ** np.arange(3 if rates else 0, 7))
        rates.append((4 * last - before) / 3)
    return rates


def gradient_for(rate, mesh, bracket, *fluid):
    return np.interp(rate, flow_rates(mesh, bracket, *fluid), bracket, np.nan, np.nan)


def meshed(shape, size):
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=size))
    mesh.Curve(2)
    return mesh


def figures(refinement):
    square = meshed(occ.Rectangle(1, 1).Face(), 1 / 20 / refinement)
    ring = occ.Circle((0, 0), OUTER).Face() - occ.Circle((OFFSET, 0), INNER).Face()
    annulus = meshed(ring, 0.008 / refinement)
    return {
        "square flow rate": flow_rates(square, [8], 1, 1)[0],
        "mud flow rate": flow_rates(annulus, [500], 8, 0.025)[0],
        "mud gradient": gradient_for(0.02, annulus, [492, 494], 8, 0.025),
        "thinning mud gradient": gradient_for(0.02, annulus, [561, 563], 5, 0.3, 0.7),
    }


if __name__ == "__main__":
    show("Ducts, in SI units", {"coarse": figures(1), "fine": figures(2), "stored": values.DUCTS})
