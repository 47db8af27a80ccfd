"""Reading gmsh drawings and meshes."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.core.inputs import validated
from quasiflux.core.progress import progress
from quasiflux.geometry.distribution import distribute
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.meshing.drawing import Drawing
from quasiflux.geometry.meshing.recipe import Recipe
from quasiflux.geometry.options import MeshFile
from quasiflux.geometry.reading.cad_file import read_cad
from quasiflux.geometry.reading.geo_file import read_geo
from quasiflux.geometry.reading.msh_file import read_msh
from quasiflux.geometry.triangulation import Triangulation

_CAD = (".step", ".stp", ".brep")


def read_mesh(
    file: str | PathLike[str],
    unit: str = "m",
    *,
    size: float | str | None = None,
    degree: int | None = None,
    parameters: Mapping[str, float] | None = None,
    grading: bool = True,
    comm: mpi.Comm = mpi.WORLD,
) -> Mesh:
    """Read a mesh (.msh), or a drawing (.geo, .step, .brep) that each model meshes to suit.

    Args:
        file: The file. A .geo is a program: read only one that you trust.
        unit: The unit of its coordinates. A STEP file's own unit wins.
        size: The largest cell of a drawing, in metres or as a text with a unit.
        degree: The degree of the elements, if not the model's default.
        parameters: Numbers for the constants that a .geo declares with DefineConstant.
        grading: Whether to refine a drawing in small regions, at corners and in the skin depth.
        comm: The ranks that share the mesh.
    """
    given = {"unit": unit, "size": size, "degree": degree, "grading": grading}
    options = validated(MeshFile, given | {"file": fspath(file), "parameters": parameters or {}})
    with progress("Reading"):
        found = mpi.on_root(comm, lambda: _read(Path(file).absolute(), options))
        if comm.bcast(isinstance(found, Recipe)):
            return Drawing(found if isinstance(found, Recipe) else None, options, comm)
        return distribute(found if isinstance(found, Triangulation) else None, comm, options.degree)


def _read(path: Path, options: MeshFile) -> Recipe | Triangulation:
    kind = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"the mesh file {path} does not exist. Correct the path.")
    if kind not in (".msh", ".geo", *_CAD):
        raise InputError(f"cannot read {path.name}. Give a .geo, .msh, .step or .brep file.")
    if options.parameters and kind != ".geo":
        raise InputError(f"mesh.parameters are for a .geo file, not {path.name}. Remove them.")
    if kind in _CAD:
        return read_cad(path, options)
    found = read_geo(path, options) if kind == ".geo" else read_msh(path, options.scale)
    if isinstance(found, Triangulation) and options.size is not None:
        raise InputError(
            f"mesh.size cannot change {path.name}, which holds a finished mesh. Remove the key, or "
            "give a .geo file that draws the geometry."
        )
    return found
