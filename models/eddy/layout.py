"""Checks on the geometry of a device, and the centres of its rotors."""

from collections.abc import Iterable

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError, listing, place
from quasiflux.core.pairs import sides_of
from quasiflux.geometry.connectivity import cells_at
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.outline import Outline, outline
from quasiflux.geometry.periodic.seams import seams_of
from quasiflux.geometry.resolution import touches_axis
from quasiflux.models.coordinates import axis_facets, require_half_plane, require_no_z
from quasiflux.models.eddy.inputs import EddyInputs
from quasiflux.models.open_boundary import open_edges, require_enclosing
from quasiflux.models.periodic import undetermined
from quasiflux.solvers.assembly import local_size
from quasiflux.solvers.numbering import Numbering

from dolfinx import fem


def require_unique(mesh: Mesh, inputs: EddyInputs) -> None:
    anchors = [np.empty(0, dtype=int), *(cells_at(mesh, mesh.facets(b)) for b in inputs.potentials)]
    if inputs.is_axisymmetric:
        anchors.append(np.flatnonzero(_touching_axis(mesh)))
    if inputs.exterior:
        edges = open_edges(mesh, inputs.potentials, inputs.is_axisymmetric)
        anchors.append(edges.cells[edges.ranks == mesh.comm.rank])
        if inputs.exterior.return_radius:
            require_enclosing(edges.nodes, inputs.exterior.return_radius, "exterior.return_radius")
    if (point := undetermined(mesh, np.concatenate(anchors), inputs.pairs)) is None:
        return
    if inputs.pairs:
        raise InputError(
            f"there is no unique solution: nothing fixes the potential in the part of the mesh at "
            f"{place(point)}, and periodic sides do not. Give a boundary potential = 0."
        )
    raise InputError(
        f"there is no unique solution: the part of the mesh at {place(point)} has no fixed "
        "potential and no exterior. Give a boundary potential = 0, or add [exterior]."
    )


def _touching_axis(mesh: Mesh) -> np.ndarray:
    return touches_axis(mesh.nodes[:, :3, 0], mesh.extent).any(axis=1)


def regions_on_axis(mesh: Mesh, names: Iterable[str]) -> list[str]:
    """Those of some regions that touch the axis. Collective."""
    touching = _touching_axis(mesh)
    return [name for name in names if mpi.largest(mesh.comm, touching[mesh.cells(name)]) > 0]


def require_revolvable(mesh: Mesh, inputs: EddyInputs, degree: int) -> None:
    """Refuse what has no meaning, or no accurate answer, around an axis."""
    require_half_plane(mesh)
    require_no_z(inputs)
    if degree == 1:
        raise InputError(
            "around an axis, elements of degree 1 miss the field near it by 20 to 40 %. Remove "
            "mesh.degree, or make it 2 or more."
        )
    for name in regions_on_axis(mesh, [*inputs.wired_solids, *inputs.solid_turns]):
        raise InputError(
            f"regions.{name}: this conductor touches the axis, where a ring has no resistance, so "
            "it cannot be driven or cut. Remove its drive, give it a bore, or make it a coil. For "
            'a current along the axis, use model = "axisymmetric-ports".'
        )
    for name, (r, _) in inputs.probes.items():
        if r < 0 and not touches_axis(np.array(r), mesh.extent):
            raise InputError(
                f"probes.{name}: its radius is negative. Give it as [r, z] with r >= 0."
            )


def axis_dofs(mesh: Mesh, space: fem.FunctionSpace) -> np.ndarray:
    """The dofs of a Lagrange space on the axis, also where a corner alone touches it."""
    marks, on_axis = np.zeros(local_size(space)), touches_axis(mesh.nodes[:, :3, 0], mesh.extent)
    marks[fem.locate_dofs_topological(space, 1, axis_facets(mesh))] = 1
    marks[space.dofmap.list[:, :3][on_axis]] = 1
    return np.flatnonzero(Numbering.of(space).largest(marks))


def rotor_centres(mesh: Mesh, inputs: EddyInputs) -> dict[str, np.ndarray]:
    """A turning region must look the same at all times: a disc or a ring, or a sector of one."""
    rotors = [name for name, r in inputs.regions.items() if r.angular_velocity is not None]
    if not rotors:
        return {}
    edges = outline(mesh, mesh.partition(inputs.regions, "material"))
    centres, seams = {}, seams_of(mesh, inputs.pairs)
    for name in rotors:
        own = edges[edges.labels == list(inputs.regions).index(name)]
        cuts = [s.isometry for s in seams if own.on(mesh, s.pair.first, s.pair.second).any()]
        rims = own[~own.on(mesh, *sides_of(inputs.pairs))]
        if not cuts:
            centre = _common_centre(own)
        elif not len(rims) or any(each.is_shift for each in cuts):
            centre = None
        else:
            centre = cuts[0].centre if _is_round(rims, cuts[0].centre) else None
        if centre is not None:
            centres[name] = centre
        elif inputs.regions[name].angular_velocity:
            raise InputError(
                f"regions.{name}: this rotor is not round. Only a disc or a ring with concentric "
                "circles can have an angular_velocity, since the mesh does not move."
                + " Paired sides may cut it only if they turn about its centre."
                * bool(cuts)
            )
    return centres


def _common_centre(edges: Outline) -> np.ndarray | None:
    loops, offset = edges.components(), edges.nodes[0, 0]
    points = edges.nodes[:, 0] - offset
    # |x − c|² = r² is linear in c and in one constant for each loop.
    columns = np.c_[2 * points, np.abs(points).max() * np.eye(loops.max() + 1)[loops]]
    centre = np.linalg.lstsq(columns, (points**2).sum(axis=1))[0][:2]
    return centre + offset if _is_round(edges, centre + offset) else None


def _is_round(edges: Outline, centre: np.ndarray) -> bool:
    """Whether each chain of edges is a circle about this centre, or an arc of one."""
    loops, radii = edges.components(), np.linalg.norm(edges.nodes[:, [0, -1]] - centre, axis=2).T
    mean = (np.bincount(loops, radii[0]) / np.bincount(loops))[loops]
    chords = np.linalg.norm(edges.nodes[:, -1] - edges.nodes[:, 0], axis=1)
    return bool((np.abs(radii - mean) < 1e-4 * mean).all() and (chords < 0.6 * mean).all())


def divided_turns(mesh: Mesh, inputs: EddyInputs) -> list[str]:
    """A warning if solid turns have several pieces, which a user may take to be in series."""
    if not inputs.solid_turns:
        return []
    labels = mesh.partition(inputs.regions, "material")
    edges = outline(mesh, labels)
    rims = {
        name: edges[edges.labels == list(inputs.regions).index(name)] for name in inputs.solid_turns
    }
    divided = [name for name, rim in rims.items() if _pieces(mesh, inputs, rim) > 1]
    text = (
        f"The solid turns {listing(divided)} have several pieces each, which are in parallel. If "
        "they are turns in series, give each a region of its own."
    )
    return [text] if divided else []


def _pieces(mesh: Mesh, inputs: EddyInputs, rim: Outline) -> int:
    """Two that a pair of sides has cut apart count as one."""
    loops = rim.components()
    counts = rim.areas(loops) > 0
    for pair in inputs.pairs:
        first, second = (loops[rim.on(mesh, side)] for side in (pair.first, pair.second))
        counts[np.setdiff1d(second, first)] &= not len(first)
    return int(counts.sum())
