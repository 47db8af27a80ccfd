"""Values with SI units."""

from typing import Any, NamedTuple


class Quantity(NamedTuple):
    """A number, or an array with one entry for each frequency or time."""

    value: Any
    unit: str


type Quantities = dict[str, Quantity]
