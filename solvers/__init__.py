"""Problems in UFL, their discretisation, and the algorithms that solve them. None knows physics."""

from typing import TYPE_CHECKING

from quasiflux.core.lazy import exports

if TYPE_CHECKING:
    from quasiflux.core.method import Method
    from quasiflux.solvers.parabolic import integrate
    from quasiflux.solvers.problem import Problem
    from quasiflux.solvers.variables import Unknown

__all__ = ["Method", "Problem", "Unknown", "integrate"]
__getattr__ = exports(
    __name__,
    {
        "Method": "core.method",
        "Problem": "solvers.problem",
        "Unknown": "solvers.variables",
        "integrate": "solvers.parabolic",
    },
)
