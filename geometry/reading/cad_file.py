"""Reading STEP and BREP files."""

import hashlib
import math
import re
from pathlib import Path

from quasiflux.core.errors import InputError
from quasiflux.core.units import factor
from quasiflux.geometry.gmsh_link.gmsh_process import Gmsh
from quasiflux.geometry.meshing.recipe import Recipe, with_draft
from quasiflux.geometry.options import MeshFile

_MILLIMETRE = 1e-3
"""gmsh converts a STEP file from its own unit to this one."""
_SYMBOLS = {"": "m", "milli": "mm", "centi": "cm", "deci": "dm", "micro": "um", "nano": "nm"}
_SYMBOLS |= {"kilo": "km", "millimetre": "mm", "centimetre": "cm", "metre": "m"}


def read_cad(path: Path, options: MeshFile) -> Recipe:
    """Import faces or solids, and join those that touch."""
    content, gmsh = path.read_bytes(), Gmsh.empty(path.name)
    if len(gmsh.model.occ.importShapes(str(path))) > 1:
        gmsh.model.occ.removeAllDuplicates()
    gmsh.model.occ.synchronize()
    digest = hashlib.sha256(content).hexdigest()
    stated = None if path.suffix.lower() == ".brep" else _stated_unit(content.decode("latin-1"))
    if stated is None:
        return with_draft(Recipe(gmsh, options.scale, digest=digest))
    differs = (
        f"{path.name} states its own unit, {stated}, which is used in place of mesh.unit = "
        f'"{options.unit}". If the file is right, set mesh.unit to "{stated}". If it is wrong, '
        "export it again, or scale it with Merge and Dilate in a .geo file."
    )
    notes = () if _is_length(stated, options.scale) else (differs,)
    return with_draft(Recipe(gmsh, _MILLIMETRE, notes=notes, digest=digest))


def _stated_unit(text: str) -> str | None:
    """The unit of length that a STEP file assigns to its shapes."""
    text = re.sub(r"\s", "", text).lower()
    assigned = re.search(r"global_unit_assigned_context\(\((.*?)\)\)", text)
    for number in assigned[1].split(",") if assigned else ():
        record = re.search(rf";{re.escape(number)}=([^;]*length_unit[^;]*)", text)
        name = record and re.search(r"si_unit\([$.]([a-z]*)|based_unit\('([a-z ]*)", record[1])
        if name:
            word = name[1] or name[2] or ""
            return _SYMBOLS.get(word, word)
    return None


def _is_length(unit: str, metres: float) -> bool:
    try:
        return math.isclose(factor(unit, "m"), metres)
    except InputError:
        return False
