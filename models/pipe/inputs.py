"""The inputs of the pipe-flow model."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from quasiflux.core.accuracy import Accuracy
from quasiflux.core.data import TIME, Data, Varying
from quasiflux.core.errors import InputError
from quasiflux.core.inputs import Input, Point, Real, Table, empty
from quasiflux.core.timing import TimeStudy


class Fluid(Input):
    """Give viscosity for a Bingham fluid, or consistency and flow_index for Herschel-Bulkley."""

    yield_stress: Annotated[float, Real("Pa", "non-negative")] = 0.0
    """The stress below which the fluid is rigid."""
    viscosity: Annotated[float, Real("Pa*s", "positive")] | None = None
    """The plastic viscosity."""
    consistency: Annotated[float, Real("", "positive")] | None = None
    """K, in Pa sⁿ."""
    flow_index: Annotated[float, Real("", "positive"), Field(ge=0.1, le=2)] | None = None
    """n, from 0.1 to 2."""
    density: Annotated[float, Real("kg/m^3", "positive")] | None = None
    """Needed for transient flow, and for the warning that a flow would be turbulent."""

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.given("viscosity", "consistency", "flow_index") not in (
            ["viscosity"],
            ["consistency", "flow_index"],
        ):
            raise InputError("give either viscosity, or consistency and flow_index.")
        return self

    @property
    def power_law(self) -> tuple[float, float]:
        """The consistency K and flow index n. For a Bingham fluid they are its viscosity and 1."""
        return self.viscosity or self.consistency or 0.0, self.flow_index or 1.0


class PipeBoundary(Input):
    """Every boundary is a wall unless it says otherwise."""

    symmetry: bool = False
    """Whether it is a line of symmetry or a free surface, which carries no shear."""


class PipeInputs(Input):
    """A yield-stress fluid in a straight pipe of any section."""

    fluid: Fluid
    """The fluid, which fills the whole mesh."""
    boundaries: Table[PipeBoundary] = empty()
    """The boundaries that are no walls."""
    probes: Table[Point] = empty()
    """Points at which to report the velocity."""


class PipeStudy(Accuracy, TimeStudy):
    """Give one of pressure_gradient, flow_rate and critical. Without times, the flow is steady."""

    pressure_gradient: Annotated[Data, Varying("Pa/m", TIME)] | None = None
    """The drop in pressure per length."""
    flow_rate: Annotated[Data, Varying("m^3/s", TIME)] | None = None
    """The wanted flow rate, for which the gradient is found."""
    critical: bool = False
    """Whether to find the gradient at which the fluid starts to move."""
    regularization: Annotated[float, Real("1/s", "non-negative")] = 0.0
    """A shear rate ε that rounds off the yield stress. With 0 the solution is exact."""
    initial_pressure_gradient: Annotated[float, Real("Pa/m")] | None = None
    """A transient run starts from the steady flow under this gradient, and else from rest."""

    @model_validator(mode="after")
    def _one_question(self) -> Self:
        given = self.given("pressure_gradient", "flow_rate", "critical")
        if len(given) != 1:
            found = f", not {' and '.join(given)} together" if given else ""
            raise InputError(
                f"give exactly one of pressure_gradient, flow_rate and critical{found}."
            )
        if self.critical and (self.transient or self.regularization):
            raise InputError("the critical gradient has no time or regularization. Remove them.")
        drive = self.pressure_gradient or self.flow_rate
        if not self.transient and (
            (drive and drive.in_time) or self.given("initial_pressure_gradient")
        ):
            raise InputError("this study is transient. Give end_time.")
        if not self.transient and self.flow_rate and self.flow_rate.is_zero:
            raise InputError(
                "any gradient below the critical one gives no flow. Use critical = true."
            )
        return self
