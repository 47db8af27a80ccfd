"""How accurate a study is to be."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from quasiflux.core.errors import InputError
from quasiflux.core.inputs import Input, Real

_Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(min_length=1),
]


class Accuracy(Input):
    """The keys that all studies share."""

    tolerance: Annotated[float, Real("", "positive"), Field(lt=1)] | None = None
    """The relative error to reach. With it, given cells and steps are refined too."""
    targets: _Names | None = None
    """The names, or patterns such as "loss.*", that must meet it. By default, the integrals."""
    estimate: Annotated[bool, Field(strict=True)] | None = None
    """false solves once, with no errors and no refinement. true estimates on any large mesh too."""

    @property
    def of_reduction(self) -> float | None:
        """The tolerance for a reduced model of the field, which an estimate must not notice."""
        return None if self.estimate is False else min(1e-6, 1e-3 * (self.tolerance or 1))

    @model_validator(mode="after")
    def _needs_the_estimate(self) -> Self:
        if self.estimate is False and (given := self.given("tolerance", "targets")):
            raise InputError(f"{given[0]} needs the estimate. Remove it, or estimate = false.")
        return self
