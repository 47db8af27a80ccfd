"""The ball obstacle beside PETSc's cold SNES vinewtonrsls with CG and GAMG.

Both times run from an empty process with warm compiled forms: mesh, assembly and solve.
"""

import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from harness import Row, measure, stopwatch, versus
from meshes import DEMOS


def ours(cells: int, nested: bool = True) -> dict[str, Any]:
    import quasiflux as qf

    demo = runpy.run_path(str(DEMOS / "ball_obstacle/study.py"))
    for n in (32, cells):
        with stopwatch() as record:
            mesh = qf.geometry.grid((-2, -2), (2, 2), (n, n))
            mesh.ancestry = mesh.ancestry if nested else None
            frame = {name: {"value": demo["exact"]} for name in mesh.boundaries}
            result = qf.Obstacle(mesh, lower=demo["ball"], boundaries=frame).solve(estimate=False)
    return record | {"top": result["integral"], "unknowns": result.unknowns}


def peer(cells: int) -> dict[str, Any]:
    demo = runpy.run_path(str(DEMOS / "ball_obstacle/study.py"))
    from mpi4py import MPI

    import ufl
    from dolfinx import fem, mesh
    from dolfinx.fem.petsc import assemble_matrix
    from petsc4py import PETSc

    for n in (32, cells):
        with stopwatch() as record:
            domain = mesh.create_rectangle(MPI.COMM_WORLD, [[-2, -2], [2, 2]], [n, n])
            space = fem.functionspace(domain, ("P", 1))
            u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
            matrix = assemble_matrix(fem.form(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx))
            matrix.assemble()
            x = space.tabulate_dof_coordinates().T
            frame = np.flatnonzero(np.abs(x).max(axis=0) > 2 - 1e-9).astype(PETSc.IntType)
            solution, load, lower, upper, residual = (matrix.createVecLeft() for _ in range(5))
            solution.array[frame] = demo["exact"](x[:, frame])
            matrix.zeroRowsColumns(frame, 1.0, solution, load)
            lower.array[:], upper.array[:] = demo["ball"](x), PETSc.INFINITY
            solution.pointwiseMax(solution, lower)

            def function(_: Any, at: Any, out: Any, matrix: Any = matrix, load: Any = load) -> None:
                matrix.mult(at, out)
                out.axpy(-1, load)

            snes = PETSc.SNES().create()
            snes.setType("vinewtonrsls")
            snes.setFunction(function, residual)
            snes.setJacobian(lambda *_: None, matrix)
            snes.setVariableBounds(lower, upper)
            snes.setTolerances(rtol=1e-10, stol=0, max_it=500)
            snes.getKSP().setType("cg")
            snes.getKSP().setTolerances(rtol=1e-3)
            snes.getKSP().getPC().setType("gamg")
            snes.getLineSearch().setType("basic")
            snes.solve(None, solution)
            assert snes.getConvergedReason() > 0
    weights = fem.assemble_vector(fem.form(ufl.conj(v) * ufl.dx)).array
    return record | {
        "top": float((weights @ solution.array).real),
        "steps": snes.getIterationNumber(),
    }


def rows(folder: Path) -> Iterator[Row]:
    us, them, large = measure(ours, 512), measure(peer, 512), measure(ours, 1024)
    more = f"{them['steps']} SNES steps; differs by {abs(us['top'] / them['top'] - 1):.0e}"
    yield versus(
        f"{us['unknowns']:,} unknowns, on a nested mesh of ours: SNES / ours",
        us,
        them,
        ">= 15",
        more,
    )
    yield versus("  on a mesh as given (interior point)", measure(ours, 512, False), them, "")
    name = f"time for {large['unknowns']:,} / for {us['unknowns']:,} unknowns"
    yield Row(name, large["seconds"] / us["seconds"], "<= 5", f"{large['seconds']:.3g} s")
    yield Row("  GB", large["memory"], "<= 2", "")
