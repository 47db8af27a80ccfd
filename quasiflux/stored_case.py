"""The case.toml of an output folder, and the copies of its inputs."""

import os
import platform
import shutil
from functools import partial
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from quasiflux.case import Case
from quasiflux.core.data import MOST_INLINE_ROWS
from quasiflux.geometry.gmsh_link.gmsh_process import Gmsh
from quasiflux.geometry.reading.geo_file import is_self_contained
from quasiflux.results.storage.folder import Folder


def write_case(case: Case, degree: int, folder: Folder) -> str:
    """Write the case with all defaults filled in, and return its text.

    Long tables, and the mesh file if it stands alone, go to input/.
    """
    numbers = count(1)

    def relative(path: Path) -> str:
        return os.path.relpath(path.resolve(), folder.path.resolve())

    def stored(value: object) -> Any:
        """The value as TOML data, with its table files and long waveforms moved to input/."""
        if isinstance(value, dict) and isinstance(value.get("file"), str):
            name = f"input/table-{next(numbers)}{Path(value['file']).suffix}"
            copy = folder.write(name, partial(shutil.copyfile, value["file"]))
            return value | {"file": relative(copy)}
        if isinstance(value, list) and len(value) > MOST_INLINE_ROWS:
            text = "time,value\n" + "".join(f"{time!r},{number!r}\n" for time, number in value)
            return {"file": relative(folder.write(f"input/table-{next(numbers)}.csv", text))}
        if isinstance(value, dict):
            return {key: stored(item) for key, item in value.items()}
        return [stored(item) for item in value] if isinstance(value, tuple) else value

    data = case.values.model_dump(exclude_none=True, exclude={"versions"})
    source = case.mesh_file
    if is_self_contained(source):
        source = folder.write(f"input/mesh{source.suffix}", partial(shutil.copyfile, source))
    mesh = data.pop("mesh") | {"degree": degree, "file": relative(source)}
    leading_keys = dict.fromkeys(("format", "model", "mesh"))
    text = tomli_w.dumps(leading_keys | stored(data) | {"mesh": mesh, "versions": _versions()})
    folder.write("case.toml", text)
    return text


def _versions() -> dict[str, str]:
    names = ("quasiflux", "dolfinx", "petsc4py", "numpy", "scipy")
    versions = {name: import_module(name).__version__ for name in names}
    with Gmsh.empty("its version") as gmsh:
        versions["gmsh"] = gmsh.option.getString("General.Version")
    return versions | {"python": platform.python_version()}
