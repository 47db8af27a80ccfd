"""The largest value of a field that is constant in each cell."""

from dataclasses import dataclass

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.variables import Unknown


@dataclass(frozen=True)
class Peak:
    """An output that, like a probe, tells the adaptive driver where it is read."""

    name: str
    unknown: Unknown
    unit: str
    offset: float = 0.0

    def _in_cells(self, solution: Solution) -> np.ndarray:
        dofs = self.unknown.function_space.dofmap.list[: solution.system.mesh.owned, 0]
        return solution.values(self.unknown)[dofs]

    def __call__(self, solution: Solution) -> Quantities:
        top = mpi.largest(solution.system.comm, self._in_cells(solution))
        return {self.name: Quantity(self.offset + top, self.unit)}

    def places(self, solution: Solution) -> dict[str, np.ndarray]:
        mesh = solution.system.mesh
        centres = mesh.nodes[: mesh.owned].mean(axis=1)
        return {self.name: mpi.at_largest(mesh.comm, self._in_cells(solution), centres)}

    def sizes(self, solution: Solution) -> dict[str, float]:
        return {self.name: 0.0}

    def changes(self, difference: Solution, weights: np.ndarray) -> dict[str, float]:
        return {}
