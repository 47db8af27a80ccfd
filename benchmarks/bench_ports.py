"""The electro-upsetter beside NGSolve: same mesh, degree 2, same quadrature degree, one thread.

Both sides are timed from the mesh file to the impedance and the loss in each region.
`ngsolve_peer` holds NGSolve's side.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ngsolve_peer as peer
from harness import Row, as_program, best, command, measure, stopwatch, versus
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
    yield versus(name, us, them, ">= 1.4", f"Z differs by {_difference(us, them):.0e}")

    file = write_mesh(geo, 0.668, folder / "sweep.msh")
    us, reduced = best(
        3,
        lambda: measure(ours, file, SWEEP, small),
        lambda: measure(peer.reduced_sweep, file, SWEEP),
    )
    name = f"200 frequencies, {us['unknowns']:,} unknowns, both reduced: NGSolve / ours"
    yield versus(name, us, reduced, "", f"Z differs by {_difference(us, reduced):.0e}")
    ours_whole, loop = best(
        1, lambda: _command_line(folder, file), lambda: as_program(peer.sweep, file, SWEEP)
    )
    yield versus("  whole programs, NGSolve factorising at each", ours_whole, loop, ">= 15")
    yield Row("  largest difference in Z", _difference(us, loop), "<= 1e-6", "")

    large = measure(ours, write_mesh(geo, 0.196, folder / "large.msh"), [50], small)
    name = f"one solve, {large['unknowns']:,} unknowns: GB"
    yield Row(name, large["memory"], "<= 3", f"{large['seconds']:.3g} s")


def _command_line(folder: Path, file: str) -> dict[str, Any]:
    settings = [f"mesh.file={file}", "study.frequency={start=1, stop=1e6, points=200}", "probes={}"]
    options = (f"--set={each}" for each in [*settings, "study.estimate=false"])
    case = DEMOS / "electro_upsetting/case.toml"
    return command("solve", case, "--no-plots", "--out", folder / "out", *options)
