"""Material laws that a user puts in place of a model's own, region by region."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from types import MappingProxyType
from typing import Protocol, Self

from quasiflux.core.errors import InputError, unknown
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import moved_to
from quasiflux.solvers.assembly import cellwise

import ufl
from ufl.core.expr import Expr

type Law = Callable[..., Expr]


class _HasRegions(Protocol):
    @property
    def regions(self) -> Mapping[str, object]: ...


class TakesLaws:
    """For a model whose regions can have laws of their own."""

    inputs: _HasRegions
    laws: Mapping[str, Law] = MappingProxyType({})

    def with_laws(self, laws: Mapping[str, Law]) -> Self:
        """The same model with another law in some regions: a function from UFL to UFL.

        The region's own constant then only guides the choice of the mesh.
        """
        for name, law in laws.items():
            if str(name) not in self.inputs.regions:
                raise InputError(f"laws: {unknown('region', name, self.inputs.regions)}")
            if not callable(law):
                raise InputError(f"laws.{name}: give a function that returns UFL, not {law!r}.")
        model = copy(self)
        model.laws = {**self.laws, **{str(n): _naming_faults(n, law) for n, law in laws.items()}}
        return model


def _naming_faults(name: str, law: Law) -> Law:
    def checked(*arguments: Expr) -> Expr:
        try:
            value = ufl.as_ufl(law(*arguments))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"laws.{name}: {error}. A law takes and returns UFL: use ufl.sqrt and "
                "ufl.conditional, and not NumPy, math or if."
            ) from error
        if value.ufl_shape:
            raise InputError(f"laws.{name} returns a vector. It must return one number.")
        return value

    return checked


def regionwise(mesh: Mesh, regions: Iterable[str], default: Law, laws: Mapping[str, Law]) -> Law:
    """The law of the whole mesh: the `default`, except in the regions that have their own."""
    if not laws:
        return default
    regions = list(regions)
    label = cellwise(mesh.domain, mesh.partition(regions))

    def law(*arguments: Expr) -> Expr:
        value = default(*arguments)
        for name, own in laws.items():
            is_here = ufl.lt(abs(label - regions.index(name)), 0.5)
            value = ufl.conditional(is_here, moved_to(mesh.domain, own(*arguments)), value)
        return value

    return law


def measure_for(mesh: Mesh, degree: int, laws: Mapping[str, Law]) -> ufl.Measure:
    """The measure on all cells. For a user's law, UFL's guess of the degree can be very high."""
    dx = ufl.Measure("dx", mesh.domain)
    return dx(degree=2 * degree + mesh.dim * mesh.element.degree) if laws else dx
