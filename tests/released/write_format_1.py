"""Writes the folders under format-1/. It needs quasiflux at 19bedfd, which released format 1.

Each folder holds a user's inputs, the results in `finished/`, and for a run in time `stopped/`:
the same run, interrupted after step 7 with its checkpoint at step 4. Never write them again with a
later version.
"""

import sys
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import gmsh

import quasiflux as qf
from quasiflux import runs
from quasiflux.case import load_case
from quasiflux.results.recorder import Recorder

SQUARE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Physical Surface("a") = {1};
Physical Curve("bottom") = {1};
Physical Curve("top") = {3};
"""
PAIR = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.3};
Rectangle(2) = {0.5, 0, 0, 0.5, 0.5};
Physical Surface("wire") = {1};
Physical Surface("bar") = {2};
"""
MESH = '[mesh]\nfile = "shape.geo"\nsize = 0.34\ngrading = false\n'
GIVEN = '[mesh]\nfile = "shape.msh"\n'
STEPS = "[study]\nend_time = 1\ntime_step = 0.1\nframes = 3\n"
HEATED = (
    '[regions.a]\nsource = { file = "wave.csv" }\n[boundaries.top]\nvalue = "t"\n'
    "[probes]\nnear = [0.5, 0.9]\nfar = [0.5, 0.1]\n"
)
CASES = {
    "diffusion": ("diffusion", SQUARE, MESH + HEATED + STEPS),
    "diffusion-given-mesh": ("diffusion", SQUARE, GIVEN + HEATED + STEPS),
    "eddy-current": (
        "eddy-current",
        PAIR,
        f'{MESH}degree = 3\n[regions.wire]\nconductivity = 1e5\nvoltage = "sin(t)"\n'
        "inductance = 1e-6\n[regions.bar]\nconductivity = 2e5\ncurrent = [[0, 0], [1, 5e3]]\n"
        f"[exterior]\nreturn_radius = 9\n{STEPS}",
    ),
    "sandpile": ("sandpile", SQUARE, f'{MESH}[regions.a]\nslope = 1\nsource = "x"\n{STEPS}'),
    "superconductor": (
        "superconductor",
        SQUARE,
        f'applied_field = "mu0 * t"\n{MESH}[regions.a]\ncritical_current_density = 4\n{STEPS}',
    ),
    "pipe-flow": (
        "pipe-flow",
        SQUARE,
        f"{MESH}[fluid]\nviscosity = 1\nyield_stress = 1\ndensity = 9\n{STEPS}"
        "pressure_gradient = 8\nregularization = 0.01\n",
    ),
    "ports-sweep": (
        "axisymmetric-ports",
        SQUARE,
        f"{MESH}[regions.a]\nconductivity = 1e4\n[ports]\ntop = {{ current = 1 }}\n"
        "bottom = { ground = true }\n[study]\nfrequency = [0, 50]\n",
    ),
    "obstacle": ("obstacle", SQUARE, f'lower = "0.1 - hypot(x - 0.5, y - 0.5)^2"\n{MESH}'),
}


def stop_after_step_7(recorder, index, *rest, record=Recorder.record):
    recorder._due = 0.0 if index <= 4 else float("inf")
    record(recorder, index, *rest)
    if index == 7:
        raise KeyboardInterrupt


def write_case(folder, model, drawing, text):
    folder.mkdir(parents=True)
    (folder / "shape.geo").write_text(drawing)
    (folder / "case.toml").write_text(f'model = "{model}"\n{text}')
    if "wave.csv" in text:
        (folder / "wave.csv").write_text("t [ms],source\n0,0\n500,3\n1000,1\n")
    if "shape.msh" in text:
        gmsh.initialize()
        gmsh.open(str(folder / "shape.geo"))
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.34)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(folder / "shape.msh"))
        gmsh.finalize()
    case = load_case(folder / "case.toml")
    runs.solve(case, folder / "finished", plots=False)
    if "end_time" in text:
        with patch.object(Recorder, "record", stop_after_step_7), suppress(KeyboardInterrupt):
            runs.solve(case, folder / "stopped", plots=False)


def write_fields(folder, dim, degree):
    """u = x, on the unit square or cube."""
    mesh = qf.geometry.grid([0] * dim, [1] * dim, [2] * dim, degree=degree)
    ends = {name: {"value": "x"} for name in mesh.boundaries}
    qf.Diffusion(mesh, {"domain": {}}, ends).solve().save(folder, plots=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    home = Path(sys.argv[1])
    for name, case in CASES.items():
        write_case(home / name, *case)
    for dim, degree in ((1, 3), (2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (3, 3)):
        write_fields(home / "fields" / f"{dim}d-degree-{degree}", dim, degree)
