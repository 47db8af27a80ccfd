"""Meridional sections of common bodies of revolution, with r along x and z along y.

Lengths are in metres or texts with a unit. `size`, `degree`, `grading` and `comm` are those of
`read_mesh`.
"""

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.core.units import to_real
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.shapes.plane import Length, Polygon, draw


def _box(region: str, r: tuple[float, float], z: tuple[float, float], **edges: int) -> Polygon:
    """A rectangle whose edges 0 to 3 are the bottom, outside, top and inside."""
    if not (0 <= r[0] < r[1] and z[0] < z[1]):
        raise InputError(
            f"the {region} would span r = {r[0]:g} to {r[1]:g} m and z = {z[0]:g} to {z[1]:g} m. "
            "Give positive lengths, and an outer radius above the inner one."
        )
    return Polygon(region, [(r[0], z[0]), (r[1], z[0]), (r[1], z[1]), (r[0], z[1])], edges)


def _metres(*lengths: Length) -> list[float]:
    return [to_real(length, "m") for length in lengths]


def cylinder(
    radius: Length,
    length: Length,
    *,
    size: Length | None = None,
    degree: int | None = None,
    grading: bool = True,
    comm: mpi.Comm = mpi.WORLD,
) -> Mesh:
    """The region "cylinder" with the boundaries "bottom", "side" and "top"."""
    r, z = _metres(radius, length)
    body = _box("cylinder", (0, r), (0, z), bottom=0, side=1, top=2)
    return draw([body], size=size, degree=degree, grading=grading, comm=comm)


def tube(
    inner_radius: Length,
    outer_radius: Length,
    length: Length,
    *,
    size: Length | None = None,
    degree: int | None = None,
    grading: bool = True,
    comm: mpi.Comm = mpi.WORLD,
) -> Mesh:
    """The region "tube" with the boundaries "bottom", "side", "top" and "bore"."""
    inner, outer, z = _metres(inner_radius, outer_radius, length)
    body = _box("tube", (inner, outer), (0, z), bottom=0, side=1, top=2, bore=3)
    return draw([body], size=size, degree=degree, grading=grading, comm=comm)


def upsetter(
    *,
    anvil_radius: Length = 0.06,
    anvil_height: Length = 0.04,
    bar_radius: Length = 0.015,
    bar_length: Length = 0.26,
    jaw_radius: Length = 0.05,
    jaw_height: Length = 0.06,
    gap: Length = 0.1,
    size: Length | None = None,
    degree: int | None = None,
    grading: bool = True,
    comm: mpi.Comm = mpi.WORLD,
) -> Mesh:
    """An electro-upsetting machine: a "bar" on an "anvil", gripped by a "jaw" `gap` above it.

    The boundaries are "base" under the anvil, "clamp" around the jaw and "end" on top of the bar.
    """
    anvil, bar, jaw = _metres(anvil_radius, bar_radius, jaw_radius)
    foot, length, free, grip = _metres(anvil_height, bar_length, gap, jaw_height)
    if not 0 < free <= length - grip:
        raise InputError("the jaw must sit on the bar: make 0 < gap <= bar_length - jaw_height.")
    parts = [
        _box("anvil", (0, anvil), (0, foot), base=0),
        _box("bar", (0, bar), (foot, foot + length), end=2),
        _box("jaw", (bar, jaw), (foot + free, foot + free + grip), clamp=1),
    ]
    return draw(parts, size=size, degree=degree, grading=grading, comm=comm)
