"""Validated, immutable inputs. One definition serves Python calls and case files."""

import cmath
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from inspect import Parameter, Signature
from itertools import product
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Literal, Never, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    WrapSerializer,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from quasiflux.core.errors import InputError, unknown
from quasiflux.core.units import to_complex, to_real

type Number = float | str
"""A real number in SI units, or a text with a unit such as "10 mm"."""
type PhasorLike = complex | str | Mapping[str, Number]
"""A complex number in SI units, a text such as "3+4j kA", or an amplitude and a phase by name."""

if TYPE_CHECKING:
    _Model = BaseModel
else:

    class _InputType(type(BaseModel)):
        """Lets inputs take positional arguments and fail with an InputError."""

        def __call__(cls, *values: object, **named: object) -> BaseModel:
            names = list(cls.model_fields)
            if len(values) > len(names) or set(names[: len(values)]) & set(named):
                raise TypeError(f"{cls.__name__} takes {', '.join(names)}, each at most once")
            return validated(cls, dict(zip(names, values, strict=False)) | named)

        # pydantic assigns a signature of its own once a class is first used. That one is dropped.
        __signature__ = property(lambda cls: _signature(cls), lambda cls, assigned: None)

    class _Model(BaseModel, metaclass=_InputType):
        model_config = ConfigDict(defer_build=True)


def _signature(kind: type[BaseModel]) -> Signature:
    """The keys of an input and their defaults, as `help` and `inspect.signature` show them."""
    required = [field.is_required() for field in kind.model_fields.values()]
    # A signature cannot hold a required positional argument after an optional one.
    required_come_first = required == sorted(required, reverse=True)
    passed = Parameter.POSITIONAL_OR_KEYWORD if required_come_first else Parameter.KEYWORD_ONLY
    parameters = [
        Parameter(key, passed)
        if field.is_required()
        else Parameter(key, passed, default=field.get_default(call_default_factory=True))
        for key, field in kind.model_fields.items()
    ]
    return Signature(parameters)


class Input(_Model):
    """A table of a case file. Unknown keys are errors that suggest the nearest valid one.

    A field's type is that of the parsed value, such as float for "10 mm". So build an input from
    what a user wrote with `validated`. A class that users call themselves declares an `__init__`
    for type checkers, with the types that it accepts.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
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
        values = {key: getattr(self, key) for key in keys}
        return [key for key, value in values.items() if value is not None and value is not False]


def validated[T: BaseModel](kind: type[T], data: object) -> T:
    """Build the input class `kind` from plain data, naming each fault by its key."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(_explain(fault) for fault in error.errors())) from None


def _explain(fault: ErrorDetails) -> str:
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


class Parsed[T]:
    """An annotation for fields that have their own parser, which makes a value of type T."""

    def parse(self, value: object) -> T:
        raise NotImplementedError

    def dump(self, value: T) -> object:
        """The value as a case file writes it."""
        return value

    def schema(self) -> JsonSchemaValue:
        """The field's entry in the JSON Schema of case files."""
        raise NotImplementedError

    def __get_pydantic_core_schema__(
        self, source: type, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(self.dump)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=dump)

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        return self.schema()


type Sign = Literal["any", "positive", "non-negative"]


def require_sign(lowest: float, sign: Sign) -> None:
    """Refuse a value, or the lowest of many, that has the wrong sign."""
    if (sign == "positive" and lowest <= 0) or (sign == "non-negative" and lowest < 0):
        wanted = "positive" if sign == "positive" else "zero or positive"
        raise InputError(f"must be {wanted}, not {lowest:g}.")


@dataclass(frozen=True)
class Real(Parsed[float]):
    """A real number in an SI unit."""

    unit: str = ""
    sign: Sign = "any"

    def parse(self, value: object) -> float:
        number = to_real(value, self.unit)
        require_sign(number, self.sign)
        return number

    def schema(self) -> JsonSchemaValue:
        return {"type": ["number", "string"], "unit": self.unit, "form": "number"}


class _Polar(Input):
    amplitude: object
    phase: Annotated[float, Real("rad")] = 0.0


@dataclass(frozen=True)
class Phasor(Parsed[complex]):
    """A peak value with exp(+iωt): a number, "3+4j", or amplitude and phase."""

    unit: str

    def parse(self, value: object) -> complex:
        if isinstance(value, Mapping):
            polar = validated(_Polar, value)
            return cmath.rect(to_real(polar.amplitude, self.unit), polar.phase)
        return to_complex(value, self.unit)

    def dump(self, value: complex) -> float | str:
        return f"{value.real!r}{value.imag:+}j" if value.imag else value.real

    def schema(self) -> JsonSchemaValue:
        return {"type": ["number", "string", "object"], "unit": self.unit, "form": "phasor"}


def _as_name(value: object) -> object:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_as_name)]
"""A physical group, by name or number."""


def require_distinct_pairs(names: Iterable[str]) -> None:
    """Entries of a matrix are named ROW.COLUMN, which dots within names can make ambiguous."""
    seen: dict[str, tuple[str, ...]] = {}
    for pair in product(names, repeat=2):
        other = seen.setdefault(".".join(pair), pair)
        if other != pair:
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


def empty() -> Mapping[str, Never]:
    """The default of an optional table."""
    return Field(default_factory=lambda: MappingProxyType({}))
