"""Numbers with units. A bare number is SI; a string may carry a unit."""

import cmath
import re
from functools import cache
from numbers import Number
from typing import TYPE_CHECKING, NamedTuple

from quasiflux.core.errors import InputError
from quasiflux.core.unit_names import DEFINITIONS, for_pint, normalised

if TYPE_CHECKING:
    import pint

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = rf"[+-]?{_UNSIGNED}(?:j|\s*[+-]\s*{_UNSIGNED}j)?"
_QUANTITY = re.compile(rf"\s*(\(\s*{_NUMBER}\s*\)|{_NUMBER})\s*(.*?)\s*", re.DOTALL)
# pint evaluates arithmetic, so it sees only names joined by * and / with one-digit powers.
_FACTOR = r"(?:[^\W\d]|[°%])+(?:(?:\^|\*\*)?-?\d)?"
_TERM = rf"(?:{_FACTOR}|\({_FACTOR}(?:[\s*·.]+{_FACTOR})*\))"
_JOIN = r"(?:\s*/\s*(?:10{1,4}\s*)?|\s*[*·.]\s*|\s+)"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_TERM}(?:{_JOIN}{_TERM})*")
_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_PLAIN = {"m", "s", "A", "V", "Hz", "T", "H", "Pa", "S/m", "Pa/m", "ohm"}
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9}


class Conversion(NamedTuple):
    """A number in some unit is scale × number + offset in SI. Only temperatures have an offset."""

    scale: float
    offset: float = 0.0


@cache
def _registry() -> "pint.UnitRegistry":
    import pint

    registry: pint.UnitRegistry = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry


def _looks_like_unit(text: str) -> bool:
    return len(text) <= 60 and bool(_UNIT.fullmatch(normalised(text)))


def factor(unit: str, target: str) -> float:
    """The size of one `unit` in the SI unit `target`."""
    return conversion(unit, target).scale


@cache
def conversion(unit: str, target: str | None) -> Conversion:
    """From `unit` to the SI unit `target`, or with None to whichever SI unit it has."""
    prefix = unit.removesuffix(target or "")
    if target in _PLAIN and prefix != unit and prefix in _PREFIXES:
        return Conversion(_PREFIXES[prefix])  # Loading pint takes longer than most solves.
    if (unit, target) == ("deg", "rad"):
        return Conversion(cmath.pi / 180)
    if target is None:
        wanted = "a known one"
    else:
        wanted = f"a unit that converts to {target}" if target else "a plain number"
    if not _looks_like_unit(unit):
        raise InputError(f"cannot read the unit {unit!r}. Give {wanted}.")
    text, registry = for_pint(normalised(unit)), _registry()
    offset = _ZEROS.get(text, 0.0)
    text = re.sub(r"\bdeg([CF])\b", r"delta_deg\1", text)
    if "Pa" in (target or ""):
        text = re.sub(r"\blbs?\b", "lbf", text)  # As in lb/100ft^2.
    try:
        given: pint.Quantity = registry.Quantity(1.0) * registry.parse_expression(text)
    except Exception as error:  # pint raises many unrelated types.
        raise InputError(f"the unit {unit!r} is unknown or ambiguous. Give {wanted}.") from error
    if target is None:
        return Conversion(float(given.to_base_units().magnitude), offset)
    if not given.is_compatible_with(target):
        raise InputError(f"the unit {unit!r} does not fit here. Give {wanted}.")
    if _angle_power(given) != _angle_power(registry.Quantity(1.0, target)):
        # pint treats the radian as 1, so it would read 314 rad/s as 314 Hz.
        cause = f"differs from {target} by an angle" if target else "is an angle"
        cure = wanted if target else f"{wanted}; a slope is the tangent of its angle"
        raise InputError(f"the unit {unit!r} {cause}. Give {cure}.")
    return Conversion(float(given.to(target).magnitude), offset)


def converts(unit: str, target: str | None) -> bool:
    """Whether `conversion` would accept this unit."""
    try:
        return bool(unit) and conversion(unit, target).scale > 0
    except InputError:
        return False


def _angle_power(quantity: "pint.Quantity") -> float:
    """The power of the radian in a quantity's unit."""
    return float(dict(quantity.to_root_units().unit_items()).get("radian", 0).real)


def split_quantity(text: str) -> tuple[complex, str] | None:
    """The number and unit of a text such as "10 kA", or None if it has another form."""
    match = _QUANTITY.fullmatch(text)
    if match is None or (match[2] and not _looks_like_unit(match[2])):
        return None
    return complex(re.sub(r"\s", "", match[1])), match[2]


def to_complex(value: object, unit: str) -> complex:
    """A finite number in the SI `unit`, from a number or a text such as "3+4j kA"."""
    if isinstance(value, str):
        parts = split_quantity(value)
        if parts is None and not unit:
            raise InputError(
                f"cannot read {value!r} as a number. This key takes no unit: write its SI value "
                "like 1.5e3, with a decimal point."
            )
        if parts is None:
            raise InputError(
                f"cannot read {value!r} as a number. Write it like 1.5e3 or "
                f"'1.5 {unit}', with a decimal point."
            )
        scale, offset = conversion(parts[1], unit) if parts[1] else (1.0, 0.0)
        number = parts[0] * scale + offset
    elif isinstance(value, Number) and not isinstance(value, bool):
        try:
            number = complex(value)  # type: ignore[call-overload]
        except OverflowError:
            number = complex("inf")
    else:
        raise InputError(f"expected a number{f' in {unit}' if unit else ''}, not {value!r}.")
    if not cmath.isfinite(number):
        raise InputError(f"{value!r} is not a finite number.")
    return number


def to_real(value: object, unit: str) -> float:
    """A finite real number in the SI `unit`."""
    number = to_complex(value, unit)
    if number.imag:
        raise InputError(f"expected a real number, not {value!r}.")
    return number.real


def engineering(value: float, unit: str) -> str:
    """Format a value with an SI prefix, for messages: 2.2e-5 m is "22 µm"."""
    for prefix in ("G", "M", "k", "", "m", "µ", "n"):
        if abs(value) >= 0.9995 * _PREFIXES[prefix]:
            return f"{value / _PREFIXES[prefix]:.3g} {prefix}{unit}"
    return f"{value:.3g} {unit}"
