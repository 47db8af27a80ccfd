"""Three convergence studies on an L-shape in open space, after Egger, Erath and Schorr.

The domain and the three kinds of solution are the paper's. The formulas and figures are our own.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

import quasiflux as qf
from quasiflux.bem.operators import layers
from quasiflux.bem.panels import Panels, gauss
from quasiflux.core.mpi import WORLD, joined, total
from quasiflux.geometry.outline import outline
from quasiflux.results.study import Study, study
from quasiflux.solvers.assembly import assemble_matrix
from quasiflux.solvers.linear import LinearSolver
from quasiflux.solvers.numbering import Numbering

import dolfinx
import ufl


def bump(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A function, its gradient and its Laplacian."""
    s = x[0] ** 2 + x[1] ** 2
    decay = np.exp(-50 * s)
    return (
        (1 - 100 * s) * decay,
        x[:2] * (1e4 * s - 300) * decay,
        (-1e6 * s**2 + 7e4 * s - 600) * decay,
    )


def corner(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    r, angle = np.hypot(x[0], x[1]), (np.arctan2(x[1], x[0]) + np.pi / 4) % (2 * np.pi) - np.pi / 4
    root, sine, cosine = np.cbrt(r), np.sin(angle / 3), np.cos(angle / 3)
    return 2 * root**2 * sine * cosine, 2 / 3 / root * np.array([-sine, cosine]), 0 * r


def outer(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exterior solution at t = 0, and its gradient."""
    offset = np.array([x[0] + 0.125, x[1] - 0.125])
    return np.log(np.hypot(*offset)), offset / (offset**2).sum(axis=0)


class Example(NamedTuple):
    """u = amplitude(t) shape(x)."""

    shape: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    amplitude: Callable[[Any], Any]
    rate: Callable[[Any], Any]


EXAMPLES = {
    "smooth": Example(
        bump, lambda t: np.sin(2 * np.pi * t), lambda t: 2 * np.pi * np.cos(2 * np.pi * t)
    ),
    "corner": Example(corner, lambda t: 1 + t**2, lambda t: 2 * t),
    "rough": Example(bump, lambda t: t ** (5 / 6), lambda t: 5 / 6 * t ** (-1 / 6)),
}


def model(example: Example, h: float, coupling: str) -> qf.Diffusion:
    shape, amplitude, rate = example
    square = qf.geometry.grid((-0.25, -0.25), (0.25, 0.25), [round(0.5 / h)] * 2)
    x, y = square.nodes.mean(axis=1).T
    kept = np.flatnonzero((x < 0) | (y > 0)).astype(np.int32)
    mesh = qf.Mesh(dolfinx.mesh.create_submesh(square.domain, 2, kept)[0], degree=1)

    def source(x: np.ndarray, t: float) -> np.ndarray:
        value, _, laplacian = shape(x)
        return rate(t) * value - amplitude(t) * laplacian

    def flux_jump(x: np.ndarray, t: float, nx: np.ndarray, ny: np.ndarray) -> np.ndarray:
        slope = amplitude(t) * shape(x)[1] - (1 - t) * outer(x)[1]
        return slope[0] * nx + slope[1] * ny

    exterior = {
        "value_jump": lambda x, t: amplitude(t) * shape(x)[0] - (1 - t) * outer(x)[0],
        "flux_jump": flux_jump,
        "far_field": 1.0,
        "coupling": coupling,
    }
    return qf.Diffusion(
        mesh, {"domain": {"source": source}}, None, lambda x: amplitude(0.0) * shape(x)[0], exterior
    )


def moments(space: Any, example: Example) -> tuple[float, np.ndarray, np.ndarray]:
    """The shape's squared H¹ norm, and this rank's share of its L² and H¹ products with the basis.

    A square's Gauss rule is collapsed into each cell's vertex nearest to the corner. There r = s³
    makes the singular integrands smooth: a plain rule of degree 14 leaves e1 too low by 0.5 %.
    """
    points = space.tabulate_dof_coordinates()[:, :2]
    dofs = space.dofmap.list[: space.mesh.topology.index_map(2).size_local]
    dofs = np.take_along_axis(dofs, np.linalg.norm(points[dofs], axis=2).argsort(axis=1), axis=1)
    nodes, weights = gauss(8)
    s, t = np.repeat((nodes + 1) / 2, 8), np.tile((nodes + 1) / 2, 8)
    hats = np.array([1 - s**3, s**3 * (1 - t), s**3 * t])
    vertices = np.dstack([points[dofs], np.ones(dofs.shape)])
    dx = np.outer(np.abs(np.linalg.det(vertices)), 0.75 * s**5 * np.outer(weights, weights).ravel())
    value, slope, _ = example.shape(np.einsum("cvx,vq->xcq", points[dofs], hats))
    in_l2 = (value * dx) @ hats.T
    in_h1 = in_l2 + np.einsum("xcq,cxv->cv", slope * dx, np.linalg.inv(vertices)[:, :2])
    whole = total(WORLD, ((value**2 + (slope**2).sum(axis=0)) * dx).sum())
    first, second = (np.bincount(dofs.ravel(), a.ravel(), len(points)) for a in (in_l2, in_h1))
    return whole, first, second


def flux_norm(mesh: qf.Mesh) -> Callable[[Any], Callable[[float], float]]:
    """⟨V(φ − φ_h), φ − φ_h⟩, with φ averaged over panels four times finer."""
    edges = outline(mesh)
    cuts = edges.points(np.linspace(0, 1, 5))
    pieces = np.stack([cuts[:, :-1], cuts[:, 1:]], axis=2).reshape(-1, 2, 2)
    panels = Panels.through(pieces, np.arange(2 * len(pieces)).reshape(-1, 2), np.array([-1.0, 1]))
    single = layers(panels, np.arange(len(panels)))[0]
    t, weights = gauss(4)
    z, slope = panels.at(t), panels.at(t, derivative=True)
    gradient = outer(np.array([z.real, z.imag]))[1]
    exact = (gradient[0] * slope.imag - gradient[1] * slope.real) @ weights / 2

    def of(flux: Any) -> Callable[[float], float]:
        middles = joined(WORLD, flux.function_space.tabulate_dof_coordinates()[:, :2])
        values = joined(WORLD, flux.x.array)[KDTree(middles).query(cuts[:, 2])[1]]
        both = np.array([exact, -np.repeat(values, 4) * panels.lengths / 2])
        gram = both @ single @ both.T
        return lambda t: np.array([1 - t, 1]) @ gram @ [1 - t, 1]

    return of


def errors(example: Example, h: float, coupling: str = "non-symmetric") -> dict[str, float]:
    """In L² over time: u in H¹, its rate in the discrete dual norm, and the flux in V's norm."""
    problem, tau = model(example, h, coupling), 0.4 * h
    space = dolfinx.fem.functionspace(problem.mesh.domain, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    mass = assemble_matrix(u * v * ufl.dx)
    energy = mass + assemble_matrix(ufl.dot(ufl.grad(u), ufl.grad(v)) * ufl.dx)

    whole, in_l2, in_h1 = moments(space, example)
    flux_error, sums = flux_norm(problem.mesh), np.zeros(3)
    points, weights = gauss(10)
    with LinearSolver(Numbering.of(space), energy, solves=100) as riesz:
        for index, step in enumerate(problem.steps(1, tau, scheme="weighted-euler")):
            end, rate = (step.fields[name].x.array for name in ("u", "rate"))
            power = 1 if index else 6  # The rough example's rate is singular at t = 0.
            share = ((points + 1) / 2) ** power
            t, dt = step.time + tau * (share - 1), tau * weights * power * share / (points + 1)
            pair, loads = np.array([end, rate]), np.array([in_l2, -(mass @ rate)])
            local = pair @ (energy @ pair.T), pair @ in_h1, loads @ riesz.solve(loads.T)
            gram, mixed, dual = (total(WORLD, part) for part in local)
            a, ours, rates = (
                example.amplitude(t),
                np.c_[t**0, t - step.time],
                np.c_[example.rate(t), t**0],
            )
            first = a**2 * whole - 2 * a * (ours @ mixed) + (ours @ gram * ours).sum(axis=1)
            third = list(map(flux_error(step.fields["boundary_flux"]), t))
            sums += np.array([first, (rates @ dual * rates).sum(axis=1), third]) @ dt
    return dict(zip(("e1", "e2", "e3"), np.sqrt(sums), strict=True))


def main(out: Path, plots: bool = True, quick: bool = False) -> Study:
    sizes = 0.125 / 2.0 ** np.arange(2, 4) if quick else 0.125 / 2.0 ** np.arange(6)
    with study(out, "diffusion", "An L-shape in open space", plots) as report:
        report.page.text(
            "Linear elements, the non-symmetric coupling and the weighted Euler scheme. e1 is the "
            "H¹ error, e2 the error of the time derivative in a dual norm, e3 that of the flux. "
            "Expected rates: 1 (smooth), 2/3 (corner), and 1/3 in e2 alone (rough in time)."
        )
        for name, example in EXAMPLES.items():
            table = qf.convergence_study(partial(errors, example), sizes)
            report.convergence(name, table)
            for norm, values in table.errors.items():
                report.record(f"{norm}.{name}", values[-1])
                report.record(f"rate.{norm}.{name}", table.rate(norm, last=2))
    return report


if __name__ == "__main__":
    print(main(Path("study-results")))
