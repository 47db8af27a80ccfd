"""The implicit time stepping that the smooth models share."""

from collections.abc import Mapping

from quasiflux.core.data import Data
from quasiflux.core.method import Method
from quasiflux.core.schedule import Schedule
from quasiflux.core.timing import survey
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.stepping import ImplicitStepper, Scheme, breaks_at
from quasiflux.studies.transient import Transient


def implicit_run(
    system: Discretisation,
    schedule: Schedule,
    waveforms: Mapping[str, Data],
    scheme: Scheme,
    method: Method,
    starts_steady: bool = False,
) -> Transient:
    """BDF2 restarts where the waveforms jump or bend sharply."""
    breaks = survey(schedule.grid, waveforms, system.mesh.bounds).breaks
    breaks |= breaks_at(schedule.grid, schedule.restarts.tolist())
    stepper = ImplicitStepper(system, schedule.grid, scheme, method, breaks, starts_steady)
    return Transient(stepper, schedule, order=2 if scheme in ("bdf2", "crank-nicolson") else 1)
