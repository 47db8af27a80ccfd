"""Reading a finished mesh."""

import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from quasiflux.core.errors import InputError, listing, place
from quasiflux.core.text import read_text
from quasiflux.geometry.checks.gaps import hairline_gaps
from quasiflux.geometry.checks.overlaps import require_sound
from quasiflux.geometry.gmsh_link.extraction import extract
from quasiflux.geometry.gmsh_link.gmsh_process import Gmsh
from quasiflux.geometry.gmsh_link.physical_groups import ENTITY
from quasiflux.geometry.reading.msh2_groups import physical_numbers
from quasiflux.geometry.triangulation import Triangulation

_HEADERS = (b"$MeshFormat", b"$Comments", b"$NOD")
_ENOUGH = 65_536
"""Bytes at either end of a file that hold its names, or its last section's end."""


def read_msh(path: Path, scale: float) -> Triangulation:
    with tempfile.TemporaryDirectory() as folder, Gmsh.empty(path.name) as gmsh:
        # Alone in a folder, since gmsh runs the file NAME.opt beside a mesh as a program.
        alone = _plain_copy(path, Path(folder) / "mesh.msh")
        try:
            gmsh.api("merge", str(alone))
        except InputError as error:
            raise InputError(str(error).replace(str(alone), path.name)) from None
        mesh = checked_mesh(gmsh, scale, physical_numbers(gmsh, alone))
        if gmsh.model.getPhysicalGroups():
            return mesh
        with alone.open("rb") as stream:
            return _with_lost_names(mesh, stream.read(_ENOUGH), path)


def _plain_copy(path: Path, target: Path) -> Path:
    """A link to the file, or its text without what an editor put before it."""
    with path.open("rb") as stream:
        start = stream.read(64)
    if start.startswith(_HEADERS):
        target.symlink_to(path)
    elif b"$" in start:
        target.write_text(read_text(path, "mesh").lstrip(), encoding="utf-8")
    else:
        target.touch()
    with target.open("rb") as stream:
        # gmsh would run any other content as a .geo program.
        if not stream.read(64).startswith(_HEADERS):
            raise InputError(f"{path.name} is not a gmsh mesh. Export it from gmsh as .msh.")
        stream.seek(max(stream.seek(0, os.SEEK_END) - _ENOUGH, 0))
        if not re.search(rb"\$end\w+\Z", stream.read().rstrip(b" \t\r\n\x1a\0"), re.IGNORECASE):
            raise InputError(f"{path.name} is cut short. Save or copy it again.")
    return target


def _with_lost_names(mesh: Triangulation, start: bytes, path: Path) -> Triangulation:
    """The mesh with a note, if its file lists names though none of its elements is in a group."""
    section = start.partition(b"$PhysicalNames")[2].partition(b"$End")[0]
    names = re.findall('"(.*)"', section.decode(errors="replace"))
    if not names:
        return mesh
    reason = (
        f"{path.name} lists the names {listing(names)}, but none of its elements carries one: in "
        "format 2.2, SaveAll strips the groups. Save it in format 4.1, or without SaveAll."
    )
    absent = dict.fromkeys(names, reason)
    regions, boundaries = (replace(g, absent=absent) for g in (mesh.regions, mesh.boundaries))
    return replace(mesh, regions=regions, boundaries=boundaries).noting(reason)


def checked_mesh(
    gmsh: Gmsh, scale: float, physical: Mapping[int, int] | None = None
) -> Triangulation:
    """The mesh that gmsh holds, in metres, if it is fit to be used as it is."""
    drawn = gmsh.model.getDimension()
    meshed = next((d for d in (3, 2, 1) if len(gmsh.model.mesh.getElementTypes(d))), 0)
    unsaved = (
        f"{gmsh.subject} holds no {'triangles' if drawn == 2 else 'tetrahedra'}, though it was "
        f"drawn with {ENTITY[max(drawn, 0)]}s. Once there is any physical group, gmsh saves only "
        f"those: add a Physical {ENTITY[max(drawn, 0)].title()}, mesh in {drawn}-D and save again."
    )
    if drawn > meshed == 1:
        raise InputError(unsaved)
    try:
        mesh = extract(gmsh, scale, physical).placed(scale)
    except InputError:
        if drawn > meshed > 0:
            raise InputError(unsaved) from None
        raise
    folded = mesh.folded()
    if len(folded):
        raise InputError(
            f"{len(folded)} cells of {gmsh.subject} are flat or fold over, one at "
            f"{place(mesh.nodes[folded[0], 0])}. Mesh more finely there."
        )
    require_sound(mesh)
    mesh = replace(mesh, cautions=mesh.cautions + hairline_gaps(mesh))
    return mesh.noting(f"{unsaved} It is read as a plane mesh.") if drawn > meshed else mesh
