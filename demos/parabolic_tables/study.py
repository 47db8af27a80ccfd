"""The two error tables of Acevedo, Gómez and López-Rodríguez, from plain UFL forms."""

from functools import cache
from pathlib import Path

import numpy as np

import quasiflux as qf
from quasiflux.core.mpi import WORLD, total
from quasiflux.results.study import Study, study
from quasiflux.solvers.assembly import assemble_matrix, assemble_scalar, assemble_vector

import ufl
from dolfinx import fem

MU, SIGMA, DECAY, STEP = 4e-7 * np.pi, 1e6, 5 * np.pi, 0.025
PRINTED = {"H": (7.5335, 4.3546, 2.4108, 1.3784), "E": (23.6127, 13.1006, 6.9213, 3.5592)}


@cache
def errors(cells: int, step: float) -> dict[str, float]:
    """Errors in per cent, as the paper's formulas print them and as its tables were made."""
    inside = {"conductor": lambda x: (abs(x[:2] - 0.45) < 0.25).all(axis=0)}
    mesh = qf.geometry.grid((0, 0), (1, 1), (cells, cells), regions=inside)
    space = fem.functionspace(mesh.domain, ("Lagrange", 1))
    u, v, (x, y) = (
        ufl.TrialFunction(space),
        ufl.TestFunction(space),
        ufl.SpatialCoordinate(mesh.domain),
    )
    dx = ufl.Measure(
        "dx", mesh.domain, subdomain_data=mesh.cell_tags, metadata={"quadrature_degree": 5}
    )
    conductor, air = dx(mesh.regions["conductor"]), dx(mesh.regions["domain"])
    t = fem.Constant(mesh.domain, 0.0)
    shape = ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y)

    initial = fem.Function(space)
    initial.interpolate(lambda p: np.sin(np.pi * p[0]) * np.sin(np.pi * p[1]))
    rim = fem.locate_dofs_topological(space, 1, mesh.facet_tags.indices)
    levels = qf.solvers.integrate(
        SIGMA * u * v * conductor,
        ufl.dot(ufl.grad(u), ufl.grad(v)) / MU * dx,
        2 * ufl.pi**2 / MU * ufl.exp(-DECAY * t) * shape * v * air,
        np.linspace(0, 1, round(1 / step) + 1),
        time=t,
        initial=initial,
        bcs=[fem.dirichletbc(0.0, rim, space)],
        scheme="backward-euler",
    )

    # The exact solution is a multiple of `shape`, so each squared distance is three products.
    products = {
        "H": lambda a, b: ufl.dot(ufl.grad(a), ufl.grad(b)) * dx,
        "E": lambda a, b: a * b * conductor,
    }
    terms = {
        name: (
            assemble_scalar(dot(shape, shape)),
            assemble_vector(dot(shape, v)),
            assemble_matrix(dot(u, v)),
        )
        for name, dot in products.items()
    }

    def squares(name: str, factor: float, function: fem.Function) -> np.ndarray:
        whole, mixed, matrix = terms[name]
        values = function.x.array.real
        rest = total(WORLD, values @ (matrix @ values - 2 * factor * mixed))
        return np.array([factor**2 * whole + rest, factor**2 * whole])

    sums = {name: np.zeros(2) for name in ("H formula", "E formula", "E table")}
    for time, solution, rate in levels:
        sums["H formula"] += squares("H", np.exp(-DECAY * time), solution)
        sums["E formula"] += squares("E", -DECAY * np.exp(-DECAY * time), rate)
        sums["E table"] += squares("E", -DECAY * np.exp(-DECAY * (time - step)), rate)
    sums["H table"] = sums["H formula"] + squares("H", 1.0, initial)
    return {name: 100 * np.sqrt(miss / size) for name, (miss, size) in sums.items()}


def without_mesh_error(step: float) -> dict[str, float]:
    """Extrapolated in h²: the square of the error in H, and the error in E itself."""
    coarse, fine = errors(40, step), errors(80, step)
    powers = {name: 2 if name.startswith("H") else 1 for name in fine}
    return {k: ((4 * fine[k] ** p - coarse[k] ** p) / 3) ** (1 / p) for k, p in powers.items()}


def main(out: Path, plots: bool = True, quick: bool = False) -> Study:
    steps = STEP / 2.0 ** np.arange(2 if quick else 4)
    in_time = qf.convergence_study(without_mesh_error, steps, "Δt")

    with study(out, "diffusion", "A degenerate parabolic problem", plots) as report:
        report.page.text(
            "Errors in per cent. The tables of the paper are met when the sums for H include the "
            "initial time, and the rate for E is compared with the exact one a step earlier. The "
            "paper does not say where the conductor is; here it is the square from 0.2 to 0.7."
        )
        report.convergence("Errors in time", in_time)
        ours = in_time.errors
        rows = zip(
            steps, PRINTED["H"], ours["H table"], PRINTED["E"], ours["E table"], strict=False
        )
        report.table("Tables", [["Δt", "6.1, h/64", "H ours", "6.2, h/16", "E ours"], *rows])
        sizes = [1 / 10, 1 / 20] + [1 / 40] * (not quick)
        first = qf.convergence_study(
            lambda h: {"H": errors(round(1 / h), h / 8)["H formula"]}, sizes
        )
        second = qf.convergence_study(
            lambda h: {"E": errors(round(1 / h), h**2 / 2)["E formula"]}, sizes
        )
        report.convergence("H with a step proportional to h", first)
        report.convergence("E with a step proportional to h squared", second)
        report.record("rate.H", first.rate("H"))
        report.record("rate.E", second.rate("E"))
    return report


if __name__ == "__main__":
    print(main(Path("study-results")))
