"""Conditions on the values of an unknown. Each rank lists the dofs that it sees."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from quasiflux.core.errors import InputError
from quasiflux.solvers.numbering import Interpolation, Numbering
from quasiflux.solvers.symbolic import values_of
from quasiflux.solvers.variables import Unknown

import ufl
from dolfinx import fem


@dataclass(frozen=True)
class Fixed:
    """Given values. Where two such constraints meet, the later one holds."""

    unknown: Unknown
    dofs: np.ndarray
    values: Callable[[float], np.ndarray | complex] | None = None
    """At a time, for each dof or for all. None stands for zero."""

    @classmethod
    def of(cls, condition: fem.DirichletBC, unknowns: Sequence[Unknown]) -> "Fixed":
        """A DOLFINx condition, on the one unknown whose space it was made for."""
        holders = [u for u in unknowns if u.function_space._cpp_object.contains(_space(condition))]
        if len(holders) != 1:
            raise InputError(
                f"a Dirichlet condition fits {len(holders)} of the unknowns. Give each unknown a "
                "space of its own, as by space.clone(), and make its conditions for that."
            )
        return cls.on(holders[0], condition)

    @classmethod
    def on(cls, unknown: Unknown, condition: fem.DirichletBC) -> "Fixed":
        given, dofs = condition.g, condition.dof_indices()[0]
        kind = values_of(given).dtype

        def values(_: float) -> np.ndarray:
            everywhere = np.zeros(unknown.size, dtype=kind)
            condition.set(everywhere)
            return everywhere[dofs]

        return cls(unknown, dofs, values)


def _space(condition: fem.DirichletBC) -> object:
    """DOLFINx hands out only the C++ side of a condition's space."""
    return getattr(condition.function_space, "_cpp_object", condition.function_space)


@dataclass(frozen=True)
class Tied:
    """Dofs that share one unknown value."""

    unknown: Unknown
    dofs: np.ndarray


@dataclass(frozen=True)
class Linked:
    """Dofs that equal others, or their negatives, as on periodic and antiperiodic boundaries."""

    unknown: Unknown
    dofs: np.ndarray
    leaders: np.ndarray
    """The global number of the dof that each one follows."""
    sign: float = 1.0


@dataclass(frozen=True)
class Interpolated:
    """Dofs that are combinations of a few others. An unknown has at most one such constraint."""

    unknown: Unknown
    interpolation: Interpolation


@dataclass(frozen=True)
class Deviation:
    """An unknown that adds to another of the same space, at some dofs.

    The ties of the other then hold for the difference of the two, and so do its fixed dofs, apart
    from the given values.
    """

    unknown: Unknown
    of: Unknown
    dofs: np.ndarray


@dataclass(frozen=True)
class Bounds:
    """A lower and an upper bound at every dof. They may be infinite, or equal."""

    unknown: Unknown
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class Total:
    """A given value of a linear functional, for a problem with a nonsmooth term.

    The functional acts as a load too, times the multiplier that achieves this.
    """

    unknown: Unknown
    functional: ufl.Form
    """Written in the test function."""
    value: Callable[[float], float]


type Constraint = Fixed | Tied | Linked | Interpolated | Deviation | Bounds | Total


def numbering_for(unknown: Unknown, constraints: Sequence[Constraint]) -> Numbering:
    """The numbering of an unknown field that meets its constraints, apart from given values."""
    own = [each for each in constraints if each.unknown is unknown]
    fixed = [each.dofs for each in own if isinstance(each, Fixed)]
    return Numbering.of(
        unknown.function_space,
        np.concatenate(fixed) if fixed else None,
        [each.dofs for each in own if isinstance(each, Tied)],
        [(each.dofs, each.leaders, each.sign) for each in own if isinstance(each, Linked)],
        next((each.interpolation for each in own if isinstance(each, Interpolated)), None),
    )


def onward_slots(
    constraints: Sequence[Constraint], slots: Mapping[Unknown, slice], size: int
) -> np.ndarray | None:
    """For each slot, that of the deviation which adds to it or −1. None if there are none."""
    deviations = [each for each in constraints if isinstance(each, Deviation)]
    if not deviations:
        return None
    onward = np.full(size, -1)
    for each in deviations:
        onward[slots[each.of].start + each.dofs] = slots[each.unknown].start + each.dofs
    return onward
