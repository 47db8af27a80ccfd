"""Drawings made of polygons and discs, with named regions and boundaries."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.core.inputs import validated
from quasiflux.core.units import to_real
from quasiflux.geometry.gmsh_link.gmsh_process import Gmsh
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.meshing.drawing import Drawing
from quasiflux.geometry.meshing.recipe import Recipe, with_draft
from quasiflux.geometry.options import MeshOptions

type Length = float | str
type Position = Sequence[Length]
type _Curves = tuple[list[int], dict[str, list[int]]]
"""The gmsh curves around one shape, and those of each of its named boundaries."""


@dataclass(frozen=True)
class Polygon:
    """A polygon whose edge i runs from point i to the next.

    Args:
        region: Its name, or None to cut a hole.
        points: Its vertices, in either direction.
        boundaries: The edge or edges of each named boundary.
        arcs: The centre of each edge that is a circular arc of less than 180°.
    """

    region: str | None
    points: Sequence[Position]
    boundaries: Mapping[str, int | Sequence[int]] = field(default_factory=dict)
    arcs: Mapping[int, Position] = field(default_factory=dict)


@dataclass(frozen=True)
class Disc:
    """A disc. `region` None cuts a hole; `boundary` names its rim."""

    region: str | None
    centre: Position
    radius: Length
    boundary: str | None = None


def draw(
    shapes: Sequence[Polygon | Disc],
    unit: str = "m",
    *,
    size: Length | None = None,
    degree: int | None = None,
    grading: bool = True,
    comm: mpi.Comm = mpi.WORLD,
) -> Mesh:
    """Join shapes into one drawing. Each covers those before it.

    Bare coordinates are in `unit`. The other arguments are those of `read_mesh`.
    """
    given = {"unit": unit, "size": size, "degree": degree, "grading": grading}
    options = validated(MeshOptions, given)

    def metres(*lengths: Length) -> np.ndarray:
        scales = [1 if isinstance(length, str) else options.scale for length in lengths]
        return np.array([to_real(length, "m") for length in lengths]) * scales

    if not any(shape.region is not None for shape in shapes):
        raise InputError("there is nothing to draw. Give at least one shape with a region.")
    reach = np.vstack([_reach(shape, metres) for shape in shapes])
    origin, extent = reach.min(axis=0), float(np.ptp(reach, axis=0).max())

    # Drawn at unit size, the same device gets the same mesh in any unit and position.
    def position(point: Position) -> list[float]:
        return [*np.round((metres(*point) - origin) / extent, 11), 0.0]

    def build() -> Recipe:
        gmsh = Gmsh.empty("the shapes")
        occ = gmsh.model.occ
        outlines = []
        for shape in shapes:
            if isinstance(shape, Disc):
                radius = round(metres(shape.radius)[0] / extent, 11)
                rim = occ.addCircle(*position(shape.centre), radius)
                outlines.append(([rim], {shape.boundary: [rim]} if shape.boundary else {}))
            else:
                outlines.append(_outline(gmsh, shape, position))
        _join(gmsh, [shape.region for shape in shapes], outlines)
        return with_draft(Recipe(gmsh, extent, origin))

    return Drawing(mpi.on_root(comm, build), options, comm)


def _reach(shape: Polygon | Disc, metres: Callable[..., np.ndarray]) -> np.ndarray:
    """Check a shape and return points that span it."""
    points = [shape.centre] if isinstance(shape, Disc) else shape.points
    if any(len(point) != 2 for point in points):
        raise InputError(f"the shape {shape.region!r} needs two coordinates for each point.")
    at = np.array([metres(*point) for point in points])
    if isinstance(shape, Disc):
        radius = metres(shape.radius)[0]
        if radius <= 0:
            raise InputError(f"the disc {shape.region!r} needs a positive radius.")
        return at + np.array([[-radius], [radius]])
    if len(at) < (2 if shape.arcs else 3) or (at == np.roll(at, 1, axis=0)).all(axis=1).any():
        raise InputError(f"the polygon {shape.region!r} needs three or more distinct points.")
    for edge in np.hstack([list(shape.arcs), *shape.boundaries.values()]):
        if edge not in range(len(at)):
            raise InputError(
                f"the polygon {shape.region!r} has no edge {edge:g}. Count from 0 to {len(at) - 1}."
            )
    for edge, centre in shape.arcs.items():
        radii = np.linalg.norm(at[[edge, (edge + 1) % len(at)]] - metres(*centre), axis=1)
        if np.ptp(radii) > 1e-8 * radii.max():
            raise InputError(
                f"the ends of arc {edge} of {shape.region!r} lie {radii[0]:g} m and {radii[1]:g} m "
                "from its centre. Make the two equal."
            )
    return at


def _outline(gmsh: Gmsh, polygon: Polygon, position: Callable[[Position], list[float]]) -> _Curves:
    """Draw the edges of a polygon."""
    occ = gmsh.model.occ
    points = [occ.addPoint(*position(point)) for point in polygon.points]
    curves = []
    for edge, (start, end) in enumerate(zip(points, points[1:] + points[:1], strict=True)):
        if edge in polygon.arcs:
            centre = occ.addPoint(*position(polygon.arcs[edge]))
            curves.append(occ.addCircleArc(start, centre, end))
            occ.remove([(0, centre)])
        else:
            curves.append(occ.addLine(start, end))
    named = polygon.boundaries.items()
    return curves, {name: [curves[edge] for edge in np.atleast_1d(edges)] for name, edges in named}


def _join(gmsh: Gmsh, regions: list[str | None], outlines: list[_Curves]) -> None:
    """Cut the shapes against each other and pass their names on to the pieces."""
    occ = gmsh.model.occ
    surfaces = [(2, occ.addPlaneSurface([occ.addCurveLoop(curves)])) for curves, _ in outlines]
    names = [name for _, named in outlines for name, curves in named.items() for _ in curves]
    curves = [(1, c) for _, named in outlines for curves in named.values() for c in curves]
    pieces = [[entity] for entity in surfaces + curves]
    if len(surfaces) > 1:
        # gmsh tracks the pieces of a curve only if it bounds no surface, hence the copies.
        pieces = occ.fragment(surfaces, [occ.copy([curve])[0] for curve in curves])[1]
    surface_pieces, curve_pieces = pieces[: len(surfaces)], pieces[len(surfaces) :]
    # A piece that several shapes cover belongs to the last of them.
    owner = {e: name for name, made in zip(regions, surface_pieces, strict=True) for e in made}
    occ.remove([entity for entity, name in owner.items() if name is None], recursive=True)
    occ.synchronize()
    groups = defaultdict(set)
    named = [(e, name) for name, made in zip(names, curve_pieces, strict=True) for e in made]
    faces = gmsh.model.getEntities(2)
    drawn = {*faces, *gmsh.model.getBoundary(faces, combined=False, oriented=False)}
    for (dim, tag), name in [*owner.items(), *named]:
        if name is not None and (dim, tag) in drawn:
            groups[dim, name].add(tag)
    for (dim, name), tags in groups.items():
        gmsh.model.addPhysicalGroup(dim, sorted(tags), name=name)
