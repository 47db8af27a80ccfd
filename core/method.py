"""How linear systems are solved."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

from quasiflux.core.inputs import Input, Table, empty


class Method(Input):
    """The keys that choose the linear solver of a study."""

    solver: Literal["auto", "direct", "iterative"] = "auto"
    """Factorise, or use CG with algebraic multigrid. "auto" decides by size and dimension."""
    petsc_options: Table[bool | int | float | str] = empty()
    """PETSc options without the dash, applied after ours: { ksp_rtol = 1e-8 }."""

    if TYPE_CHECKING:

        def __init__(
            self,
            solver: Literal["auto", "direct", "iterative"] = "auto",
            petsc_options: Mapping[str, bool | int | float | str] = {},
        ) -> None: ...

    def for_size(self, unknowns: int, dim: int, solves: int = 1) -> "Method":
        """The method with "auto" decided, for a matrix that serves this many solves."""
        largest_direct = {1: float("inf"), 2: 2e6, 3: 1.5e5 if solves > 5 else 2e4}
        solver = self.solver
        if solver == "auto":
            solver = "iterative" if unknowns > largest_direct[dim] else "direct"
        return Method(solver, self.petsc_options)
