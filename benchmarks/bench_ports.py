"""The electro-upsetter beside NGSolve: same mesh, degree 2, same quadrature degree, one thread.

Both sides are timed from the mesh file to the impedance and the loss in each region. The two take
turns, and each keeps its best run. `ngsolve_peer` holds NGSolve's side.
"""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ngsolve_peer as peer
from harness import BIN, ENVIRONMENT, Row, best, measure, stopwatch, versus
from meshes import DEMOS, write_mesh

SWEEP = np.geomspace(1, 1e6, 200).tolist()


def ours(file: str, frequencies: list[float], warm_up: str) -> dict[str, Any]:
    import quasiflux as qf

    warnings.simplefilter("ignore", qf.AccuracyWarning)  # The mesh is uniform on purpose.
    regions = {name: qf.Material(*values) for name, values in peer.MATERIALS.items()}
    ports: dict[str, Any] = {"clamp": qf.Current(peer.CURRENT), "base": qf.Ground()}
    for mesh in (warm_up, file):  # The first pass loads the modules and the compiled forms.
        with stopwatch() as record:
            result = qf.AxisymmetricPorts(qf.read_mesh(mesh, "mm"), regions, ports).sweep(
                frequencies, estimate=False
            )
    z = result["impedance.clamp.clamp"]
    return record | {"z": [z.real.tolist(), z.imag.tolist()], "unknowns": result.unknowns}


def _difference(a: dict[str, Any], b: dict[str, Any]) -> float:
    first, second = (np.array([1, 1j]) @ np.array(run["z"]) for run in (a, b))
    return float(np.abs(first / second - 1).max())


def rows(folder: Path) -> Iterator[Row]:
    geo = folder / "upsetter.geo"
    # NGSolve is told the two insulated pieces, which quasiflux finds by itself.
    pieces = 'Physical Curve("live") = {2:5};\nPhysical Curve("zero") = {7:11};\n'
    drawing = (DEMOS / "electro_upsetting/upsetter.geo").read_text()
    geo.write_text(drawing.replace('Physical Curve("end") = {9};', pieces))
    small = write_mesh(geo, 10, folder / "small.msh")

    file = write_mesh(geo, 0.394, folder / "single.msh")
    us, them = best(
        3, lambda: measure(ours, file, [50], small), lambda: measure(peer.single, file, 50)
    )
    name = f"one solve, {us['unknowns']:,} unknowns: NGSolve / ours"
    yield versus(name, us, them, ">= 2", f"Z differs by {_difference(us, them):.0e}")

    file = write_mesh(geo, 0.668, folder / "sweep.msh")
    us, reduced = best(
        3,
        lambda: measure(ours, file, SWEEP, small),
        lambda: measure(peer.reduced_sweep, file, SWEEP),
    )
    with stopwatch() as script:
        them = measure(peer.sweep, file, SWEEP)
    yield versus(f"200 frequencies, {us['unknowns']:,} unknowns: NGSolve / ours", us, them, ">= 25")
    yield Row("  largest difference in Z", _difference(us, them), "<= 1e-6", "")
    difference = f"Z differs by {_difference(us, reduced):.0e}"
    yield versus("  with a Krylov reduction on NGSolve's side too", us, reduced, "", difference)
    (command,) = best(2, lambda: _command_line(folder, file))
    yield versus("  as whole programs, with our files written", command, script, ">= 15")

    large = measure(ours, write_mesh(geo, 0.196, folder / "large.msh"), [50], small)
    name = f"one solve, {large['unknowns']:,} unknowns: GB"
    yield Row(name, large["memory"], "<= 3", f"{large['seconds']:.3g} s")


def _command_line(folder: Path, file: str) -> dict[str, Any]:
    settings = [f"mesh.file={file}", "study.frequency={start=1, stop=1e6, points=200}", "probes={}"]
    command = [str(BIN / "quasiflux"), "solve", str(DEMOS / "electro_upsetting/case.toml")]
    command += [
        "--set=study.estimate=false",
        "--no-plots",
        "--out",
        str(folder / "out"),
        *(f"--set={s}" for s in settings),
    ]
    with stopwatch() as record:
        done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return record
