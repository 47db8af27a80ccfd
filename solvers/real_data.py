"""Real data in complex arrays, which is how DOLFINx makes functions on the complex build."""

import numpy as np

from quasiflux.core.errors import InputError
from quasiflux.solvers.symbolic import Datum, data_in, values_of

import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr


def real(values: np.ndarray | complex) -> np.ndarray:
    """The values as real ones. They must have no imaginary part."""
    if np.iscomplexobj(values) and np.any(np.imag(values)):
        raise InputError("an input is complex. Phasors belong to studies at a frequency above 0.")
    return np.asarray(values).real


def with_real_data[T: (ufl.Form, Expr)](subject: T) -> tuple[T, dict[Datum, Datum]]:
    """A form or expression with a real twin in place of each complex datum, and those twins."""
    if extract_type(subject, ufl.classes.ComplexValue):
        raise InputError(
            "a form holds an imaginary number. Forms must be real, at a frequency too."
        )
    twins = {
        item: fem.Function(item.function_space, dtype=np.float64)
        if isinstance(item, fem.Function)
        else fem.Constant(item.ufl_domain(), item.value.real.copy())
        for item in data_in(subject)
        if np.issubdtype(item.dtype, np.complexfloating)
    }
    return ufl.replace(subject, twins) if twins else subject, twins


def copy_to_twins(twins: dict[Datum, Datum]) -> None:
    for item, twin in twins.items():
        values_of(twin)[...] = real(values_of(item))
