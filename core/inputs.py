"""Validated, immutable inputs. One definition serves Python calls and case files."""

import cmath
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from types import MappingProxyType
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapSerializer,
    model_validator,
)
from pydantic_core import core_schema

from quasiflux.core.errors import InputError, unknown
from quasiflux.core.units import to_complex, to_real

# Opaque to type checkers, which would refuse texts with units where the parsed value is a float.
_Model: Any = BaseModel
_ModelType: Any = type(BaseModel)


class _InputType(_ModelType):
    """Lets inputs take positional arguments and fail with an InputError."""

    def __call__(cls, *values: Any, **named: Any) -> Any:
        names = list(cls.model_fields)
        if len(values) > len(names) or set(names[: len(values)]) & set(named):
            raise TypeError(f"{cls.__name__} takes {', '.join(names)}, each at most once")
        return validated(cls, dict(zip(names, values, strict=False)) | named)


class Input(_Model, metaclass=_InputType):
    """A table of a case file. Unknown keys are errors that suggest the nearest valid one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Input) and not isinstance(data, cls):
            data = {key: getattr(data, key) for key in data.model_fields_set}
        if isinstance(data, Mapping):
            lowered = {str(key).lower(): value for key, value in data.items()}
            for key in data:
                if str(key).lower() not in cls.model_fields:
                    raise InputError(unknown("key", key, cls.model_fields))
            if len(lowered) < len(data):
                raise InputError("a key is given twice, in different letter case. Keep one.")
            return lowered
        return data

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that hold a value."""
        return [k for k in keys if getattr(self, k) is not None and getattr(self, k) is not False]


def validated(kind: Any, data: object) -> Any:
    """Build the input class `kind` from plain data, naming each fault by its key."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(_explain(fault) for fault in error.errors())) from None


def _explain(fault: Any) -> str:
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        message = "this key is missing. Add it."
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"expected a table of keys, not {fault['input']!r}."
    else:
        message = f"{fault['msg'].replace('Input should', 'should')}, not {fault['input']!r}."
    key = ".".join(str(part) for part in fault["loc"])
    return f"{key}: {message}" if key else message


class Parsed:
    """An annotation for values that have their own parser."""

    def parse(self, value: Any) -> Any:
        raise NotImplementedError

    def dump(self, value: Any) -> Any:
        """The value as a case file writes it."""
        return value

    def schema(self) -> dict[str, Any]:
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        dump = core_schema.plain_serializer_function_ser_schema(self.dump)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=dump)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return self.schema()


type Sign = Literal["any", "positive", "non-negative"]


def require_sign(lowest: float, sign: Sign) -> None:
    """Refuse a value, or the lowest of many, that has the wrong sign."""
    if (sign == "positive" and lowest <= 0) or (sign == "non-negative" and lowest < 0):
        wanted = "positive" if sign == "positive" else "zero or positive"
        raise InputError(f"must be {wanted}, not {lowest:g}.")


@dataclass(frozen=True)
class Real(Parsed):
    """A real number in an SI unit."""

    unit: str = ""
    sign: Sign = "any"

    def parse(self, value: Any) -> float:
        number = to_real(value, self.unit)
        require_sign(number, self.sign)
        return number

    def schema(self) -> dict[str, Any]:
        return {"type": ["number", "string"], "unit": self.unit, "form": "number"}


class _Polar(Input):
    amplitude: Any
    phase: Annotated[float, Real("rad")] = 0.0


@dataclass(frozen=True)
class Phasor(Parsed):
    """A peak value with exp(+iωt): a number, "3+4j", or amplitude and phase."""

    unit: str

    def parse(self, value: Any) -> complex:
        if isinstance(value, Mapping):
            polar = validated(_Polar, value)
            return cmath.rect(to_real(polar.amplitude, self.unit), polar.phase)
        return to_complex(value, self.unit)

    def dump(self, value: complex) -> float | str:
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real

    def schema(self) -> dict[str, Any]:
        return {"type": ["number", "string", "object"], "unit": self.unit, "form": "phasor"}


def _name(value: Any) -> Any:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_name)]
"""A physical group, by name or number."""


def require_distinct_pairs(names: Iterable[str]) -> None:
    """Entries of a matrix are named ROW.COLUMN, which dots within names can make ambiguous."""
    seen: dict[str, tuple[str, ...]] = {}
    for pair in product(names, repeat=2):
        if (other := seen.setdefault(".".join(pair), pair)) != pair:
            raise InputError(
                f"the names collide: the impedance between {other[0]!r} and {other[1]!r}, and that "
                f"between {pair[0]!r} and {pair[1]!r}, would both be called "
                f"'impedance.{'.'.join(pair)}'. Replace the dots in these names."
            )


_Entry = TypeVar("_Entry")
Table = Annotated[
    Mapping[Name, _Entry],
    AfterValidator(MappingProxyType),
    WrapSerializer(lambda table, handler: handler(dict(table))),
]
"""A read-only table of named entries."""

Point = Annotated[tuple[Annotated[float, Real("m")], ...], Field(min_length=1, max_length=3)]


def empty() -> Any:
    """The default of an optional table."""
    return Field(default_factory=lambda: MappingProxyType({}))
