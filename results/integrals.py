"""Quantities that are UFL functionals of a solution."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.tabulated import Tabulated
from quasiflux.solvers.assembled import Term
from quasiflux.solvers.compilation import compiled
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.measures import without_empty_terms
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.variables import Variable, by_part, power_of, variables_in

import ufl
from dolfinx import fem

type Evaluator = Callable[[Solution], np.ndarray]


class Parts(NamedTuple):
    """Named parts of a mesh."""

    labels: np.ndarray
    """For each local cell, the position of its part among the names, or −1."""
    names: Sequence[str]


class Integral:
    """A functional of the unknowns, reported under a name.

    At a frequency, a linear one gives a phasor and a quadratic one its mean over time. Long runs
    evaluate those two kinds from matrices, which is several times faster.

    Args:
        parts: To report NAME.PART for each of some parts of the mesh, from one assembly.
    """

    def __init__(
        self, name: str, form: ufl.Form, unit: str = "1", parts: Parts | None = None
    ) -> None:
        if not isinstance(form, ufl.Form | ufl.ZeroBaseForm) or form.arguments():
            raise InputError(
                f"the integral {name!r} must be an expression of the unknowns times a measure "
                "such as dx, with no test function."
            )
        self._given, self._unit, self._parts = form, unit, parts
        self._names = [f"{name}.{part}" for part in parts.names] if parts else [name]
        self._evaluators = WeakKeyDictionary[Discretisation, dict[bool, Evaluator]]()
        """For each solve, since matrices hold the values that constants had then."""

    def __call__(self, solution: Solution) -> Quantities:
        values = zip(self._names, self.values(solution), strict=True)
        return {name: Quantity(value, self._unit) for name, value in values}

    def values(self, solution: Solution) -> np.ndarray:
        """The value on each part, or the one on the whole mesh. Collective."""
        system = solution.system
        by_matrices = solution.is_one_of_many and system.problem.update is None
        known = self._evaluators.setdefault(system, {})
        if by_matrices not in known:
            known[by_matrices] = self._evaluator(system.mesh, by_matrices)
        return known[by_matrices](solution)

    def _evaluator(self, mesh: Mesh, by_matrices: bool) -> Evaluator:
        form, count = without_empty_terms(self._given, mesh.comm), len(self._names)
        labels = self._parts.labels if self._parts else None
        if form is None:
            return lambda _: np.zeros(count)
        power = power_of(form)
        if by_matrices and power in (1, 2):
            return Tabulated(form, power, labels, count).values
        assemble: Callable[[], np.ndarray]
        if labels is None:
            assemble = partial(_own_share, compiled(form))
        else:
            rows = Variable(*by_part(mesh.domain, labels), count)
            test = ufl.TestFunction(rows.function_space)
            terms = [
                term.reconstruct(ufl.inner(term.integrand(), test)) for term in form.integrals()
            ]
            assemble = Term(ufl.Form(terms), rows).vector
        variables = variables_in(form)
        return lambda solution: mpi.total(mesh.comm, solution.evaluate(variables, assemble, power))


def _own_share(functional: fem.Form) -> np.ndarray:
    return np.array([fem.assemble_scalar(compiled(functional))])
