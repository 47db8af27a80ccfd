"""What an installation has and lacks."""

import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from typing import NamedTuple

from quasiflux.core.lazy import NO_DOLFINX

_DOLFINX = """
from mpi4py import MPI
import dolfinx
from petsc4py import PETSc
assert dolfinx.__version__.startswith("0.11"), "found version " + dolfinx.__version__
print(f"{dolfinx.__version__}, {PETSc.ScalarType.__name__}, {MPI.get_vendor()[0]}")
"""
_MUMPS = """
from mpi4py import MPI
from petsc4py import PETSc
assert PETSc.Sys.hasExternalPackage("mumps"), "PETSc was built without it"
print("in PETSc", ".".join(map(str, PETSc.Sys.getVersion())))
"""
_PICTURES = """
from quasiflux.results.pictures.rendering import opengl_problem
assert not opengl_problem(), opengl_problem()
import pyvista
print("pyvista", pyvista.__version__)
"""
_GMSH_CURE = (
    "On Debian or Ubuntu: apt-get install libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 "
    "libxinerama1 libgomp1."
)


class Finding(NamedTuple):
    """Whether one part of the installation is there."""

    part: str
    found: bool
    detail: str
    required: bool = True


def examine() -> Iterator[Finding]:
    """Try each part in a process of its own, so that a crash is a finding too."""
    yield Finding("Python", True, sys.version.split()[0])
    yield Finding("DOLFINx", *_attempt(_DOLFINX, NO_DOLFINX))
    yield Finding("MUMPS", *_attempt(_MUMPS, "Use a PETSc with MUMPS."))
    yield Finding("gmsh", *_attempt("import gmsh; print(gmsh.__version__)", _GMSH_CURE))
    compiler = (sysconfig.get_config_var("CC") or "cc").split()[0]
    yield Finding("C compiler", *_program(compiler, "Forms need one: apt-get install gcc."))
    yield Finding("pictures", *_attempt(_PICTURES, "Solves still work."), required=False)
    yield Finding("mpirun", *_program("mpirun", "Only parallel runs need it."), required=False)


def _attempt(code: str, cure: str) -> tuple[bool, str]:
    trial = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    if trial.returncode == 0:
        return True, trial.stdout.strip()
    reason = (trial.stderr.strip().splitlines() or ["it crashed"])[-1]
    return False, f"{reason}. {cure}"


def _program(name: str, cure: str) -> tuple[bool, str]:
    path = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    return path is not None, path or f"{name} is not on the PATH. {cure}"
