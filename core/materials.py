"""Linear electromagnetic materials."""

import math
from typing import TYPE_CHECKING, Annotated

from quasiflux.core.inputs import Input, Number, Real

MU0 = 4e-7 * math.pi
"""The permeability of vacuum, H/m."""


class Material(Input):
    """A linear, isotropic material."""

    conductivity: Annotated[float, Real("S/m", "non-negative")] = 0.0
    """Electric conductivity."""
    relative_permeability: Annotated[float, Real("", "positive")] = 1.0
    """Permeability relative to vacuum."""

    if TYPE_CHECKING:

        def __init__(
            self, conductivity: Number = 0.0, relative_permeability: Number = 1.0
        ) -> None: ...

    @property
    def permeability(self) -> float:
        return MU0 * self.relative_permeability

    def skin_depth(self, frequency: float) -> float:
        """The depth in metres over which an alternating field decays by the factor e."""
        product = math.pi * frequency * self.permeability * self.conductivity
        return product**-0.5 if product > 0 else math.inf
