"""The drivers that take a problem to its result. They know no physics."""

from typing import TYPE_CHECKING

from quasiflux.core.lazy import exports

if TYPE_CHECKING:
    from quasiflux.results.fields import Field
    from quasiflux.results.integrals import Integral
    from quasiflux.results.probes import Probes
    from quasiflux.studies.harmonic import solve_harmonic
    from quasiflux.studies.steady import solve_steady
    from quasiflux.studies.transient import solve_transient

__all__ = [
    "Field",
    "Integral",
    "Probes",
    "solve_harmonic",
    "solve_steady",
    "solve_transient",
]
__getattr__ = exports(
    __name__,
    {
        "Field": "results.fields",
        "Integral": "results.integrals",
        "Probes": "results.probes",
        "solve_harmonic": "studies.harmonic",
        "solve_steady": "studies.steady",
        "solve_transient": "studies.transient",
    },
)
