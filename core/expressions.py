"""Formulas in case files. They are parsed against a whitelist and never passed to eval."""

import ast
import math
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from quasiflux.core import limits
from quasiflux.core.errors import InputError, unknown

type Variables = Mapping[str, float | np.ndarray]
"""The value of each variable of a formula, at one point or at many."""
type _Node = Callable[[Variables], ArrayLike]

_CONSTANTS = {"pi": math.pi, "e": math.e, "mu0": 4e-7 * math.pi}
_ONE_ARGUMENT = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
FUNCTIONS: dict[str, tuple[Callable[..., ArrayLike], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), 1) for name in ("sin", "cos", "tan")},
    "step": (lambda x: np.heaviside(x, 1.0), 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
"""The functions that a formula may call, each with the number of its arguments."""
_OPERATORS: dict[type, Callable[..., ArrayLike]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_DEEPEST = 200


class Expression:
    """A formula in some variables. All arithmetic is in floats, so none of it can take long."""

    def __init__(self, text: str, variables: Collection[str]) -> None:
        limits.require_within(len(text), limits.EXPRESSION, "characters", "Shorten the formula.")
        self.text, self._allowed = text, variables
        self.variables: set[str] = set()
        self.spellings: set[str] = set()
        """The names in it, in the letter case in which they are written."""
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(
                f"cannot read {text!r}. Write a number with a unit, or a formula in SI units such "
                'as "100 * sin(2*pi*50*t)".'
            ) from None
        self._root = self._build(tree.body, 0)

    def __call__(self, values: Variables) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self._root(values), dtype=float)

    def _build(self, node: ast.expr, depth: int) -> _Node:
        if depth > _DEEPEST:
            raise InputError(f"the formula nests deeper than {_DEEPEST} levels. Simplify it.")

        def apply(function: Callable[..., ArrayLike], *operands: ast.expr) -> _Node:
            parts = [self._build(operand, depth + 1) for operand in operands]
            return lambda values: np.asarray(function(*(part(values) for part in parts)), float)

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(value) if abs(value) < 1e308 else math.inf
                return lambda _: number
            case ast.Name(id=name):
                self.spellings.add(name)
                return self._name(name.lower())
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], left, right)
            case ast.BoolOp(op=join, values=operands):
                return apply(lambda *parts: reduce(_OPERATORS[type(join)], parts), *operands)
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):

                def chain(*parts: ArrayLike) -> ArrayLike:
                    tests = (_OPERATORS[type(op)](*parts[i : i + 2]) for i, op in enumerate(ops))
                    return reduce(np.logical_and, tests)

                return apply(chain, node.left, *node.comparators)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return apply(np.where, test, body, otherwise)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name.lower() not in FUNCTIONS:
                    raise InputError(unknown("function", name, FUNCTIONS))
                function, count = FUNCTIONS[name.lower()]
                if len(arguments) != count:
                    noun = "arguments" if count > 1 else "argument"
                    raise InputError(f"{name} takes {count} {noun}.")
                return apply(function, *arguments)
        raise InputError(
            f"cannot read {self.text!r}. A formula holds only real numbers with a decimal point, "
            "variables, + - * / ^ %, < and >, and functions such as sin."
        )

    def _name(self, name: str) -> _Node:
        if name in self._allowed:
            self.variables.add(name)
            return lambda values: values[name]
        if name in _CONSTANTS:
            return lambda _: _CONSTANTS[name]
        raise InputError(unknown("variable", name, [*self._allowed, *_CONSTANTS]))
