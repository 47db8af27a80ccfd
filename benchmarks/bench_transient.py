"""200 backward Euler steps of a floating plate under a winding, beside NGSolve and GetDP.

All three use the same mesh, quadratic elements and steps, so their accuracy is the same. Each is
timed from the mesh file to the last step, and factorises once. The plate is short-circuited, which
needs no circuit in the peers. NGSolve solves with PARDISO.
"""

import math
import subprocess
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from harness import ENVIRONMENT, Row, as_program, best, measure, stopwatch, versus
from meshes import DEMOS, ngsolve_mesh, write_mesh
from ngsolve_peer import pardiso

STEPS, STEP, SIGMA, DENSITY, PROBE = 200, 1e-4, 3.5e7, 1e6, (0.02, -0.004)
GETDP = f"""
Group {{ go = Region[1]; back = Region[2]; plate = Region[3]; air = Region[4]; box = Region[5];
  coil = Region[{{go, back}}]; all = Region[{{coil, plate, air}}]; }}
Function {{ j[go] = {DENSITY} * Sin[2*Pi*50*$Time]; j[back] = -{DENSITY} * Sin[2*Pi*50*$Time]; }}
Constraint {{ {{ Name zero; Case {{ {{ Region box; Value 0; }} }} }} }}
Jacobian {{ {{ Name J; Case {{ {{ Region All; Jacobian Vol; }} }} }} }}
Integration {{ {{ Name I; Case {{ {{ Type Gauss; Case {{
  {{ GeoElement Triangle; NumberOfPoints 6; }} }} }} }} }} }}
FunctionSpace {{ {{ Name V; Type Form0; BasisFunction {{
  {{ Name s; NameOfCoef n; Function BF_Node; Support all; Entity NodesOf[All]; }}
  {{ Name t; NameOfCoef e; Function BF_Node_2E; Support all; Entity EdgesOf[All]; }} }}
  Constraint {{ {{ NameOfCoef n; EntityType NodesOf; NameOfConstraint zero; }}
    {{ NameOfCoef e; EntityType EdgesOf; NameOfConstraint zero; }} }} }} }}
Formulation {{ {{ Name F; Type FemEquation; Quantity {{ {{ Name a; Type Local; NameOfSpace V; }} }}
  Equation {{
    Integral {{ [ Dof{{d a}} / (4e-7*Pi), {{d a}} ]; In all; Jacobian J; Integration I; }}
    Integral {{ [ {SIGMA / STEP} * Dof{{a}}, {{a}} ]; In plate; Jacobian J; Integration I; }}
    Integral {{ [ -{SIGMA / STEP} * {{a}}[1], {{a}} ]; In plate; Jacobian J; Integration I; }}
    Integral {{ [ -j[], {{a}} ]; In coil; Jacobian J; Integration I; }} }} }} }}
Resolution {{ {{ Name R; System {{ {{ Name S; NameOfFormulation F; }} }} Operation {{
  InitSolution[S];
  TimeLoopTheta[0, {(STEPS - 0.5) * STEP}, {STEP}, 1] {{
    Test[$TimeStep == 1] {{ Generate[S]; Solve[S]; }}
      {{ GenerateRHSGroup[S, Region[{{plate, coil}}]]; SolveAgain[S]; }} }}
  PostOperation[O]; }} }} }}
PostProcessing {{ {{ Name P; NameOfFormulation F; Quantity {{
  {{ Name a; Value {{ Term {{ [ {{a}} ]; In all; Jacobian J; }} }} }} }} }} }}
PostOperation {{ {{ Name O; NameOfPostProcessing P; LastTimeStepOnly 1; Operation {{
  Print[ a, OnPoint {{{PROBE[0]}, {PROBE[1]}, 0}}, Format Table, File "a.txt" ]; }} }} }}
"""


def _model(file: str) -> Any:
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)
    regions: dict[str, Any] = {"air": {}, "plate": {"conductivity": SIGMA, "voltage": 0}}
    regions["go"] = {"current_density": f"{DENSITY} * sin(2*pi*50*t)"}
    regions["return"] = {"current_density": f"-{DENSITY} * sin(2*pi*50*t)"}
    mesh = qf.read_mesh(file, "mm")
    return qf.EddyCurrent(mesh, regions, boundaries={"box": {"potential": 0}}, probes={"p": PROBE})


def ours(file: str, warm_up: str) -> dict[str, Any]:
    from quasiflux.solvers.linear import LinearSolver

    _model(warm_up).solve(end_time=STEP, time_step=STEP, estimate=False)
    marks, bare = [], []
    spy = patch.object(LinearSolver, "_start", autospec=True, side_effect=LinearSolver._start)
    with spy as started, stopwatch() as record:
        for step in _model(file).steps(STEPS * STEP, STEP, scheme="backward-euler"):
            marks.append(time.process_time())
            if len(marks) % 20 == 10:
                solver = started.call_args.args[0]
                solver._ksp.solve(solver._b, solver._x)
                bare.append(time.process_time() - marks[-1])
            if len(marks) == STEPS:
                record["a"] = step["vector_potential.p"]
    record["seconds"] -= sum(bare)
    return record | {
        "step": np.median(np.diff(marks)),
        "bare": np.median(bare),
        "unknowns": solver.numbering.size,
    }


def script(file: str) -> dict[str, Any]:
    """What a user would write to the same end as the peer's script."""
    for number, step in enumerate(_model(file).steps(STEPS * STEP, STEP, scheme="backward-euler")):
        if number + 1 == STEPS:
            found = step["vector_potential.p"]
    return {"a": found}


def with_quantities(file: str, warm_up: str) -> dict[str, Any]:
    _model(warm_up).solve(end_time=STEP, time_step=STEP, estimate=False)
    with stopwatch() as record:
        _model(file).solve(end_time=STEPS * STEP, time_step=STEP, estimate=False)
    return record


def peer(file: str) -> dict[str, Any]:
    import gmsh  # noqa: F401  Imports are not timed.
    import ngsolve as ng

    with stopwatch() as record:
        mesh = ngsolve_mesh(file, 1e-3)
        space = ng.H1(mesh, order=2, dirichlet="box")
        u, v = space.TnT()
        inertia = SIGMA / STEP * u * v * ng.dx("plate")
        mass = ng.BilinearForm(inertia).Assemble()
        mass = mass.mat.DeleteZeroElements(0)
        whole = ng.grad(u) * ng.grad(v) / (4e-7 * np.pi) * ng.dx + inertia
        matrix = ng.BilinearForm(whole, symmetric=True).Assemble()
        inverse = pardiso(matrix.mat, space, definite=True)
        load = ng.LinearForm(
            mesh.MaterialCF({"go": DENSITY, "return": -DENSITY}) * v * ng.dx
        ).Assemble()
        field = ng.GridFunction(space)
        right = field.vec.CreateVector()
        for index in range(1, STEPS + 1):
            right.data = mass * field.vec + math.sin(2 * np.pi * 50 * index * STEP) * load.vec
            field.vec.data = inverse * right
    return record | {"a": field(mesh(*PROBE))}


def getdp(folder: Path, file: str) -> dict[str, Any]:
    (folder / "plate.pro").write_text(GETDP)
    command = ["getdp", "plate.pro", "-msh", file, "-msh_scaling", "1e-3", "-solve", "R", "-v", "1"]
    command += [
        "-pc_type",
        "cholesky",
        "-pc_factor_mat_solver_type",
        "mumps",
        "-mat_mumps_icntl_7",
        "2",
    ]
    with stopwatch() as record:
        subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True, capture_output=True)
    return record | {"a": float(np.loadtxt(folder / "a.txt").ravel()[8])}


def growth(file: str, out: str) -> dict[str, Any]:
    """The resident memory after 1,000 and 5,000 steps that stream to disk."""
    import quasiflux as qf
    from quasiflux.results.storage.recorder import Recorder

    marks, original = {}, Recorder.record

    def record(self: Any, index: int, *rest: Any) -> None:
        original(self, index, *rest)
        marks[index > 1000] = int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6

    with (
        patch.object(Recorder, "record", record),
        patch.object(qf.Result, "write_to", lambda r, *_, **__: r),
    ):
        _model(file).solve(end_time=5000 * STEP, time_step=STEP, out=out, estimate=False)
    return {"growth": marks[True] - marks[False]}


def rows(folder: Path) -> Iterator[Row]:
    geo = DEMOS / "coil_over_plate/coil.geo"
    small, file = (
        write_mesh(geo, 8, folder / "small.msh"),
        write_mesh(geo, 0.745, folder / "large.msh"),
    )
    us, them = best(2, lambda: measure(ours, file, small), lambda: measure(peer, file))
    detail = f"{1e3 * us['step']:.1f} ms against {1e3 * us['bare']:.1f} ms"
    yield Row(
        f"a step / a bare back-solve, {us['unknowns']:,} unknowns",
        us["step"] / us["bare"],
        "<= 1.5",
        detail,
    )
    yield versus(
        "200 steps: NGSolve / ours",
        us,
        them,
        ">= 1.3",
        f"A differs by {abs(us['a'] / them['a'] - 1):.0e}",
    )
    us, them = best(2, lambda: as_program(script, file), lambda: as_program(peer, file))
    yield versus("  as whole programs", us, them, ">= 1.1")
    us, them = best(1, lambda: measure(with_quantities, file, small), lambda: measure(peer, file))
    yield versus("  with BDF2 and all quantities at each step on our side", us, them, "")
    old_format = write_mesh(geo, 0.745, folder / "old.msh", version=2.2)
    us, them = best(1, lambda: as_program(script, file), lambda: getdp(folder, old_format))
    difference = f"A differs by {abs(us['a'] / them['a'] - 1):.0e}"
    yield versus("200 steps, whole programs: GetDP / ours", us, them, ">= 3", difference)
    yield Row(
        "memory gained from step 1,000 to 5,000: MB",
        measure(growth, small, str(folder / "out"))["growth"],
        "<= 5",
        "",
    )
