"""Bingham flow in a square duct with 19,000 linear unknowns: μ = τ = 1, G = 8.

Each method runs until it is within a relative H¹ distance of a tightly converged solution.
Measuring that distance is not timed. Picard and the augmented Lagrangian (ALG2) use our assembly
and factorisation. They run once, against our first run.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from harness import Row, best, measure, stopwatch, versus

_PATIENCE = 30.0


def race() -> dict[str, Any]:
    import clarabel

    import quasiflux as qf
    from quasiflux.core.inputs import validated
    from quasiflux.geometry import Polygon, draw
    from quasiflux.models.pipe.inputs import PipeStudy
    from quasiflux.solvers.discretisation import Discretisation
    from quasiflux.solvers.linear import LinearSolver
    from quasiflux.solvers.nonsmooth import cones, newton
    from quasiflux.solvers.nonsmooth.primal import PrimalSolver

    square = Polygon("a", [(0, 0), (1, 0), (1, 1), (0, 1)])
    mesh = draw([square], size=1 / 128, degree=1, grading=False)
    model = qf.PipeFlow(mesh, {"viscosity": 1, "yield_stress": 1})
    study = validated(PipeStudy, {"pressure_gradient": 8, "estimate": False})
    system = Discretisation(model.problem(model.plan(study)[0], study))
    primal = PrimalSolver(system)
    points, load, found = primal.points, system.load(0.0), {}
    with newton.Factors(system.numbering) as factors:
        tight = cones.interior_point(
            points, cones.PowerLaw(1, 1), None, load, 2, factors, None, 1e-12
        ).u
    exact = points.values(tight)

    measuring = 0.0

    def clock() -> float:
        return time.process_time() - measuring

    def distance(g: np.ndarray) -> float:
        nonlocal measuring
        start = time.process_time()
        miss, size = (points.integral((each**2).sum(0)) for each in (g - exact, exact))
        measuring += time.process_time() - start
        return (miss / size) ** 0.5

    def ours() -> dict[str, Any]:
        with stopwatch() as record:
            flow = primal.steady()
        return record | {"error": distance(points.values(flow.iterate.u))}

    stiffness, found["first"], began = points.matrix(1.0), ours(), clock()
    with newton.Factors(system.numbering) as factors:
        start = primal.at_rest(factors.of(stiffness).solve(load))
        energy = newton.Energy(points, stiffness, load, lambda _: [(1.0, 0.0)])
        last = newton.relaxation(
            energy,
            start,
            1e-8,
            lambda step: distance(step.g) < 1e-6 or clock() - began > _PATIENCE,
            factors,
            1,
        )
    found["picard"] = {"seconds": clock() - began, "error": distance(points.values(last.u))}

    began, r = clock(), 10.0
    with LinearSolver(system.numbering, r * stiffness, solves=1000) as solver:
        strain, stress = np.zeros((2, *exact.shape))
        while "alg2 1e-06" not in found:
            g = points.values(solver.solve(load + points.load(r * strain - stress)))
            trial = stress + r * g
            strain = trial * np.maximum(1 - 1 / np.maximum(np.hypot(*trial), 1), 0) / (1 + r)
            stress += r * (g - strain)
            miss, seconds = distance(g), clock() - began
            for bound in (1e-4, 1e-6):
                if miss < bound or seconds > _PATIENCE:
                    found.setdefault(f"alg2 {bound:.0e}", {"seconds": seconds, "error": miss})

    free, cells = system.numbering.index >= 0, len(points.weights)
    image = points.image[:, free]
    rows = sparse.block_array([[None, sparse.eye_array(cells)], [image, None]], format="csr")
    cone_rows = -rows[np.arange(3 * cells).reshape(3, -1).T.ravel()]
    quadratic = sparse.block_diag(
        [sparse.triu(stiffness[free][:, free]), sparse.csr_array((cells, cells))]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def conic() -> dict[str, Any]:
        with stopwatch() as record:
            answer = clarabel.DefaultSolver(
                sparse.csc_matrix(quadratic),
                np.r_[-load[free], points.weights],
                sparse.csc_matrix(cone_rows),
                np.zeros(3 * cells),
                [clarabel.SecondOrderConeT(3)] * cells,
                settings,
            ).solve()
        slopes = image @ np.array(answer.x)[: free.sum()]
        return record | {"error": distance(slopes.reshape(2, -1))}

    found["ours"], found["clarabel"] = best(5, ours, conic)
    return found | {"unknowns": len(load)}


def rows(folder: Path) -> Iterator[Row]:
    found = measure(race)
    us = found["ours"]
    yield Row(
        f"{found['unknowns']:,} unknowns: our error",
        us["error"],
        "<= 1e-6",
        f"{found['memory']:.2f} GB in all",
    )
    for name, target in (
        ("picard", ">= 10"),
        ("clarabel", ">= 3.5"),
        ("alg2 1e-04", ""),
        ("alg2 1e-06", ""),
    ):
        us = found["ours" if name == "clarabel" else "first"]
        yield versus(
            f"{name} / ours", us, found[name], target, f"its error {found[name]['error']:.1e}"
        )
