"""The empty plane around a planar device, which may hold a uniform applied field."""

from functools import partial

import numpy as np

from quasiflux.bem.coupling import Jumps, OpenBoundary
from quasiflux.bem.exterior import Exterior
from quasiflux.core.data import Data
from quasiflux.core.materials import MU0
from quasiflux.models.eddy.device import MeshedDevice
from quasiflux.models.eddy.far_field import FarField
from quasiflux.models.eddy.inputs import EddyExterior
from quasiflux.models.open_boundary import open_edges
from quasiflux.solvers.problem import OutsideFields
from quasiflux.solvers.solution import Solution


class OpenSpace:
    """The applied field is the jump between the inner potential and the exterior's reaction."""

    def __init__(self, device: MeshedDevice, inputs: EddyExterior, far: FarField) -> None:
        mesh, held, space = device.mesh, device.inputs.boundaries, device.potential.function_space
        radius = None if far.closed and held else far.radius
        exterior = Exterior(open_edges(mesh, held, device.degree), space, radius, inputs.coupling)
        self.boundary = OpenBoundary(exterior, device.potential, device.inputs.depth / MU0)
        self._centre, field = mesh.bounds.mean(axis=0), inputs.applied_field
        self.applied_slope = slope = partial(_slope, field)
        """The gradient of the applied field's potential at a time. That is 0 at the centre."""
        if field:
            x, normal = exterior.points - self._centre[:, None], self.boundary.rule.normal
            coefficient = self.boundary.coefficient
            self.boundary.jumps = Jumps(
                lambda t: slope(t) @ x,
                lambda t: coefficient * np.tensordot(slope(t), normal, 1),
                any(component.in_time for component in field),
            )

    def fields(self, solution: Solution) -> OutsideFields:
        densities, slope = self.boundary.densities(solution), solution.read(self.applied_slope)

        def values(points: np.ndarray) -> dict[str, np.ndarray]:
            a, dx, dy = self.boundary.outer_field(points, densities())
            a, b = a + (points - self._centre) @ slope, np.c_[dy + slope[1], -dx - slope[0]]
            return {"vector_potential": a[:, None], "flux_density": b, "magnetic_field": b / MU0}

        return OutsideFields(self.boundary.exterior.contains, values)


def _slope(field: tuple[Data, Data] | None, t: float) -> np.ndarray:
    return np.array([-field[1].at(t), field[0].at(t)]) if field else np.zeros(2)
