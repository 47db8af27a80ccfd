"""Checks on the geometry of a planar device, and the centres of its rotors."""

import numpy as np

from quasiflux.core.errors import InputError, place
from quasiflux.geometry.connectivity import cells_at, unanchored
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.outline import Outline, outline
from quasiflux.models.eddy.inputs import EddyInputs
from quasiflux.models.open_boundary import open_edges, require_enclosing


def require_unique(mesh: Mesh, inputs: EddyInputs) -> None:
    anchors = [np.empty(0, dtype=int), *(cells_at(mesh, mesh.facets(b)) for b in inputs.boundaries)]
    if inputs.exterior:
        edges = open_edges(mesh, inputs.boundaries, 1)
        anchors.append(edges.cells[edges.ranks == mesh.comm.rank])
        if inputs.exterior.return_radius:
            require_enclosing(edges, inputs.exterior.return_radius, "return_radius")
    if (point := unanchored(mesh, np.concatenate(anchors))) is not None:
        raise InputError(
            f"there is no unique solution: the part of the mesh at {place(point)} has no fixed "
            "potential and no exterior. Give a boundary potential = 0, or add [exterior]."
        )


def rotor_centres(mesh: Mesh, inputs: EddyInputs) -> dict[str, np.ndarray]:
    """A turning region must look the same at all times: a disc or a ring."""
    rotors = [name for name, r in inputs.regions.items() if r.angular_velocity is not None]
    if not rotors:
        return {}
    edges = outline(mesh, mesh.partition(inputs.regions, "material"))
    centres = {}
    for name in rotors:
        centre = _common_centre(edges[edges.labels == list(inputs.regions).index(name)])
        if centre is not None:
            centres[name] = centre
        elif inputs.regions[name].angular_velocity:
            raise InputError(
                f"regions.{name}: this rotor is not round. Only a disc or a ring with concentric "
                "circles can have an angular_velocity, since the mesh does not move."
            )
    return centres


def _common_centre(edges: Outline) -> np.ndarray | None:
    loops, offset = edges.components(), edges.nodes[0, 0]
    points = edges.nodes[:, 0] - offset
    # |x − c|² = r² is linear in c and in one constant for each loop.
    columns = np.c_[2 * points, np.abs(points).max() * np.eye(loops.max() + 1)[loops]]
    centre = np.linalg.lstsq(columns, (points**2).sum(axis=1))[0][:2]
    radii = np.linalg.norm(points - centre, axis=1)
    mean = (np.bincount(loops, radii) / np.bincount(loops))[loops]
    chords = np.linalg.norm(edges.nodes[:, -1] - edges.nodes[:, 0], axis=1)
    is_round = (np.abs(radii - mean) < 1e-4 * mean).all() and (chords < 0.6 * mean).all()
    return centre + offset if is_round else None
