"""Meshes with named regions and boundaries: read from gmsh files, or drawn in Python."""

from typing import TYPE_CHECKING

from quasiflux.core.lazy import exports

if TYPE_CHECKING:
    from quasiflux.geometry.mesh import Mesh
    from quasiflux.geometry.reading.any_file import read_mesh
    from quasiflux.geometry.shapes.grids import grid
    from quasiflux.geometry.shapes.plane import Disc, Polygon, draw
    from quasiflux.geometry.shapes.revolved import cylinder, tube, upsetter

__all__ = ["Disc", "Mesh", "Polygon", "cylinder", "draw", "grid", "read_mesh", "tube", "upsetter"]
__getattr__ = exports(
    __name__,
    {
        **dict.fromkeys(["cylinder", "tube", "upsetter"], "geometry.shapes.revolved"),
        **dict.fromkeys(["Disc", "Polygon", "draw"], "geometry.shapes.plane"),
        "Mesh": "geometry.mesh",
        "grid": "geometry.shapes.grids",
        "read_mesh": "geometry.reading.any_file",
    },
)
