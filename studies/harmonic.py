"""The harmonic driver: one frequency, or a sweep."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import lru_cache
from typing import cast

import numpy as np

from quasiflux.core.errors import InputError
from quasiflux.core.frequencies import Frequencies
from quasiflux.core.inputs import Input
from quasiflux.core.method import Method
from quasiflux.core.progress import progress
from quasiflux.core.quantity import Quantity
from quasiflux.results.fields import Fields
from quasiflux.results.quantities import concatenated
from quasiflux.results.result import Result
from quasiflux.results.sweep import Sweep
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.problem import Problem
from quasiflux.studies.reporting import measure, result_of, solved_for_a_user
from quasiflux.studies.wired import SaturatingField, WiredField


def solve_harmonic(
    problem: Problem,
    frequency: float | str | Iterable[float | str] | Mapping[str, object],
    method: Method | None = None,
) -> Result:
    """Solve iω storage(u; v) + residual(u; v) = 0 for phasors. The problem must be linear.

    Args:
        frequency: In Hz. A list, or a mapping with start, stop and points, gives a Sweep.
        method: The linear solver. By default it is chosen by size.
    """
    values = Frequencies().parse(frequency)
    return solved_for_a_user(problem, lambda checked: harmonic_result(checked, values, method))


def harmonic_result(
    problem: Problem,
    frequency: float | tuple[float, ...],
    method: Method | None,
    tolerance: float | None = None,
) -> Result:
    """`tolerance` is that of a reduced model, if it is to be tighter than the default."""
    is_list = isinstance(frequency, tuple)
    found = _sweep(problem, np.atleast_1d(frequency), method or Method(), tolerance, is_list)
    return found if is_list else found.single()


def as_sweep[Study: Input](run: Callable[[Study], Result], study: Study) -> Sweep:
    """Run a study as a sweep, even if it has one frequency."""
    frequencies = tuple(np.atleast_1d(dict(study)["frequency"]).tolist())
    return cast(Sweep, run(study.model_copy(update={"frequency": frequencies})))


def _sweep(
    problem: Problem, frequency: np.ndarray, method: Method, tolerance: float | None, is_list: bool
) -> Sweep:
    wired: WiredField | SaturatingField
    with progress("Solving"):
        system, omega = Discretisation(problem), 2 * np.pi * frequency
        if system.parts:
            wired = SaturatingField(system, method)
        elif system.is_linear:
            wired = WiredField(system, omega, method, tolerance, needs_network=is_list)
        else:
            raise InputError("phasors need a linear problem. Solve this one at 0 Hz, or in time.")
    solved = lru_cache(1)(lambda value: wired.solve(2 * np.pi * value))
    rows, impedances = [], []
    with progress("Frequencies", len(frequency)) as advance:
        for value in frequency:
            solution, impedance = solved(value)
            rows.append({"frequency": Quantity(value, "Hz"), **measure(solution)})
            impedances.append(impedance)
            advance()
    result = result_of(solution, concatenated(rows), "frequency")
    return Sweep(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        ports=wired.ports,
        impedance=np.array(impedances),
        fields_at=lambda index: Fields(solved(frequency[index])[0]),
        network=wired.network(),
    )
