"""Physical groups in version 2 of the msh format, which puts them on elements, not on entities.

gmsh repeats an element for each of its groups. Other programs put different groups into one entity,
which gmsh then reads as if all of it were in each.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from quasiflux.geometry.gmsh_link.gmsh_process import Gmsh
from quasiflux.geometry.groups import Groups


def physical_numbers(gmsh: Gmsh, path: Path) -> dict[int, int] | None:
    """The group of each element by its number, if an entity of this file seems to be in several."""
    with path.open("rb") as stream:
        header = re.search(rb"\$MeshFormat\s+2\.\d (\d)", stream.read(4096))
    entities = gmsh.model.getEntities()
    if not header or all(len(gmsh.model.getPhysicalGroupsForEntity(*e)) < 2 for e in entities):
        return None
    count, _, body = path.read_bytes().partition(b"$Elements")[2].lstrip().partition(b"\n")
    if header[1] == b"0":
        rows = re.findall(rb"^ *(\d+) +\d+ +[1-9]\d* +(\d+)", body.partition(b"$")[0], re.MULTILINE)
        return dict(np.array(rows).astype(int).tolist())
    words, numbers, left = np.frombuffer(body, np.int32, len(body) // 4), {}, int(count)
    while left > 0:
        kind, length, tags = words[:3].tolist()
        width = 1 + tags + gmsh.model.mesh.getElementProperties(kind)[3]
        numbers.update(words[3 : 3 + length * width].reshape(length, width)[:, :2].tolist())
        words, left = words[3 + length * width :], left - length
    return numbers


def regrouped(
    elements: np.ndarray, physical: np.ndarray, groups: Groups
) -> tuple[np.ndarray, np.ndarray, Groups]:
    """Which elements to keep, a tag for each that stands for its set of groups, and the groups."""
    _, kept, element = np.unique(np.sort(elements), axis=0, return_index=True, return_inverse=True)
    numbers, column = np.unique(physical, return_inverse=True)
    member = np.zeros((len(kept), len(numbers)), dtype=bool)
    member[element, column] = True
    sets, tags = np.unique(member, axis=0, return_inverse=True)
    named: dict[str, tuple[int, ...]] = {}
    for number, holds in zip(numbers.tolist(), sets.T, strict=True):
        name = groups.numbers.get(str(number), str(number))
        named[name] = (*named.get(name, ()), *(np.flatnonzero(holds) + 1).tolist())
    return kept, (tags + 1).astype(np.int32), replace(groups, tags=named)
