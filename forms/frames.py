"""How a plane mesh stands for a body: as the section of a long one, or of one of revolution.

A field that is normal to the mesh has one unknown f. `along` gives that field, and `curl` its curl.
"""

from dataclasses import dataclass

from ufl import as_vector, pi
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Planar:
    """f is the field along z. Scalar problems in any dimension use this frame too."""

    weight: Expr | float = 1.0
    """The volume for a unit of area: the depth."""

    def along(self, f: Expr) -> Expr:
        return f

    def curl(self, f: Expr) -> Expr:
        return as_vector((f.dx(1), -f.dx(0)))


@dataclass(frozen=True)
class Axisymmetric:
    """f is r times the field around the axis. The mesh has r along x, and z along y."""

    r: Expr

    @property
    def weight(self) -> Expr:
        """The volume for a unit of area."""
        return 2 * pi * self.r

    def along(self, f: Expr) -> Expr:
        return f / self.r

    def curl(self, f: Expr) -> Expr:
        return as_vector((-f.dx(1), f.dx(0))) / self.r


type Frame = Planar | Axisymmetric
