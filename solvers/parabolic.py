"""The time integrator for a user's own UFL forms."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from quasiflux.core.errors import InputError
from quasiflux.core.method import Method
from quasiflux.solvers.compilation import compiled_expression
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.real_data import real
from quasiflux.solvers.stepping import ImplicitStepper, Scheme, breaks_at
from quasiflux.solvers.symbolic import data_in
from quasiflux.solvers.variables import ALL, Unknown

import ufl
from dolfinx import fem
from ufl.core.expr import Expr

type Initial = fem.Function | Expr | Callable[[np.ndarray], np.ndarray] | float


class TimeLevel(NamedTuple):
    """The solution after one step, in functions of its own."""

    time: float
    u: fem.Function
    rate: fem.Function
    """The scheme's own time derivative. It has a meaning where the storage acts."""


def integrate(
    storage: ufl.Form,
    operator: ufl.Form,
    load: ufl.Form | None,
    times: Sequence[float] | np.ndarray,
    *,
    unknown: fem.Function | None = None,
    time: fem.Constant | None = None,
    initial: Initial | None = None,
    bcs: Sequence[fem.DirichletBC] = (),
    scheme: Scheme = "bdf2",
    jumps: Sequence[float] = (),
    update: Callable[[float], None] | None = None,
    method: Method | None = None,
) -> Iterator[TimeLevel]:
    """Solve d/dt R(u) + A(u, t) = f(t), where R may vanish on part of the domain.

    Args:
        storage: The form R, which does not depend on time.
        operator: The form A. Either form is bilinear, or is written in `unknown` in place of a
            trial function, and may then be nonlinear.
        load: The linear form f, or None.
        times: The start, then the end of each step.
        unknown: The function that stands for u in the forms. It holds each step's solution.
        time: The `fem.Constant` that stands for t.
        initial: u at the start: a function, UFL, a Python function of x or a number. It matters
            only where R acts. By default it is what `unknown` holds, or zero.
        bcs: DOLFINx Dirichlet conditions.
        scheme: "bdf2" or "backward-euler". For linear problems, "weighted-euler" and
            "crank-nicolson" read means of f over each step; the latter is unsafe where R vanishes.
        jumps: The times at which data jump, after which BDF2 restarts.
        update: Called with t before data are read, to set any function or constant in A, f or
            the conditions. Only the terms whose data have changed are assembled again.
        method: The linear solver. By default it is chosen by size.
    """
    grid = np.asarray(times, dtype=float)
    if grid.ndim != 1 or len(grid) < 2 or not (np.diff(grid) > 0).all():
        raise InputError("times must hold the start and at least one later time, in rising order.")
    forms = {"storage": storage, "operator": operator, "load": load}
    for name, form in forms.items():
        if not isinstance(form, ufl.Form | ufl.ZeroBaseForm | None):
            raise InputError(f"{name} must be a UFL form. Pass it without calling fem.form.")
    given = {
        k: form for k, form in forms.items() if isinstance(form, ufl.Form) and form.arguments()
    }
    if "storage" in given and any(time is constant for constant in storage.constants()):
        raise InputError("the storage form must not depend on time.")
    if not given.keys() - {"load"}:
        raise InputError("storage and operator have no test function. Write both with one.")
    space = next(iter(given.values())).arguments()[0].ufl_function_space()
    u = Unknown(space)
    initial = unknown if initial is None else initial
    u.x.array[:] = 0 if initial is None else _initial_values(space, initial)
    in_u = {name: _in_unknown(name, form, unknown, u) for name, form in given.items()}
    residual = [-in_u[k] if k == "load" else in_u[k] for k in ("operator", "load") if k in in_u]

    def set_time(t: float) -> None:
        if time is not None:
            time.value = t
        if update is not None:
            update(t)

    problem = Problem(
        mesh=space.mesh,
        unknowns=[u],
        storage=in_u.get("storage"),
        residual=sum(residual[1:], residual[0]) if residual else None,
        constraints=[Fixed.on(u, condition) for condition in bcs],
        update=set_time,
        is_examined=True,
    )
    stepper = ImplicitStepper(
        Discretisation(problem), grid, scheme, method or Method(), breaks_at(grid, jumps)
    )

    def levels() -> Iterator[TimeLevel]:
        for solution in stepper.march():
            level = TimeLevel(solution.time, *(fem.Function(space, name=n) for n in ("u", "rate")))
            level.u.x.array[:], level.rate.x.array[:] = solution.x[ALL], solution.rate[ALL]
            if unknown is not None:
                unknown.x.array[:] = solution.x[ALL]
            if time is not None:
                time.value = solution.time
            yield level

    return levels()


def _in_unknown(name: str, form: ufl.Form, stand_in: fem.Function | None, u: Unknown) -> ufl.Form:
    """A user's form as one in our unknown."""
    test, *trial = form.arguments()
    if any(each.ufl_function_space() != u.function_space for each in (test, *trial)):
        raise InputError(f"{name} is on another space than the other forms. Use one space.")
    if name == "load" and trial:
        raise InputError("load has a trial function. Move that term into operator.")
    if name != "load" and not trial and stand_in is None:
        raise InputError(f"{name} has no trial function. If it is nonlinear, give unknown=u.")
    return ufl.replace(form, dict.fromkeys(trial + ([] if stand_in is None else [stand_in]), u))


def _initial_values(space: fem.FunctionSpace, initial: Initial) -> np.ndarray | float:
    if isinstance(initial, Real):
        return float(initial)
    if isinstance(initial, fem.Function) and initial.function_space == space:
        return real(initial.x.array)
    kind = np.dtype(float)
    if isinstance(initial, Expr):
        kind = np.result_type(kind, *(item.dtype for item in data_in(initial)))
        domains = ufl.domain.extract_domains(initial)
        if initial.ufl_shape != space.value_shape or set(domains) - {space.ufl_domain()}:
            raise InputError("initial has another mesh or shape than u. Interpolate it first.")
        initial = compiled_expression(initial, space.mesh, space.element.interpolation_points, kind)
    values = fem.Function(space, dtype=kind)
    try:
        values.interpolate(initial)
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"initial cannot be interpolated into the space of u: {error}") from None
    return real(values.x.array)
