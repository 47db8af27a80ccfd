"""The name and the unit in the heading of a column."""

import re
from dataclasses import dataclass
from itertools import combinations

from quasiflux.core.errors import InputError
from quasiflux.core.units import Conversion, conversion, converts

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
_NO_UNIT = ("", "-", "1", "t")
_SPICE_VECTOR = re.compile(r"(?i)(v|i[a-z]?)\((?![numkμ][AV](?:rms|pk|pp|dc|ac)?\))[\w:.,#+-]+\)")
_MULTIPLIER = re.compile(r"(?i)(?<![a-z])[x×*]\s*10|10\s*(\^|\*\*)|\b1e[+-]?\d|/\s*10+\s*$")
COMMON_UNIT = re.compile(
    r"[pnuμmkM](?:[sAVTWG]|Pa|Oe|Hz)(?:/\w+)?|mm|deg[CF]|°[CF]|[mμun]sec"
    r"|(?i:(?:milli|micro|nano|kilo)[a-z]{4,}|minutes|hours|gauss|oersted)"
)
"""Words that are units wherever they stand, and not those of SI."""
_UNLIKELY = re.compile(r"[^P]?a|as|[PTGEZYRQhdafzyrq][sAVT]")
"""Years and peta-amperes: outside brackets, these are parts of names."""


@dataclass(frozen=True)
class Heading:
    """A column's heading, and the unit that stands apart from it, as in a row beneath."""

    text: str = ""
    unit_beside: str = ""

    @property
    def name(self) -> str:
        """The heading without its unit in brackets."""
        if _SPICE_VECTOR.fullmatch(self.text):
            return self.text
        groups = self._bracketed()
        return " ".join(self.text.replace(groups[0][0], " ").split()) if groups else self.text

    def _bracketed(self) -> list[tuple[str, str]]:
        """Each bracket with its content, the most likely to hold the unit first."""
        found = [
            (m[0], (m[1] or m[2] or m[3] or "").strip()) for m in _BRACKETS.finditer(self.text)
        ]
        return sorted(found, key=lambda group: not group[0].startswith("("))[::-1]

    def names(self, si: str) -> set[str]:
        """Every name by which a user may choose this column."""
        loose = _loose_unit(self.name, si)
        found = {self.text, self.name, loose[0] if loose else self.name}
        return {*found, _BRACKETS.sub("", self.text).strip()} - {""}

    def unit(self, si: str) -> str:
        """The unit that the file gives, or "" for none. `si` is the wanted one; "" allows any."""
        beside = self._in_right_case(self.unit_beside, si)
        stated = [self._in_right_case(unit, si) for _, unit in self._bracketed()]
        stated = [unit for unit in stated if unit not in _NO_UNIT]
        vector = _SPICE_VECTOR.fullmatch(self.text)
        fitting = [unit for unit in stated if converts(unit, si or None) and (si or not vector)]
        if len(fitting) > 1 or (beside and fitting and not _same(beside, fitting[0], si)):
            first, second = [*fitting, beside][:2]
            raise InputError(f"{self.text!r} has the units {first!r} and {second!r}. Keep one.")
        if _MULTIPLIER.search(self.text):
            raise InputError(f"{self.text!r} holds a multiplier. Use a prefixed unit, such as kA.")
        loose = _loose_unit(_BRACKETS.sub(" ", self.text), si)
        if fitting or beside not in _NO_UNIT:
            return fitting[0] if fitting else beside
        if vector:
            return "V" if vector[1].lower() == "v" else "A"
        if loose:
            return self._in_right_case(loose[1], si)
        return stated[0] if stated else ""  # What does not fit is refused when it is converted.

    def conversion(self, si: str) -> Conversion | None:
        """The conversion to the SI unit, if the heading gives a unit."""
        try:
            unit = self.unit(si)
            return conversion(unit, si or None) if unit else None
        except InputError as error:
            raise InputError(f"in the heading {self.text or self.unit_beside!r}, {error}") from None

    def has_unit_of(self, si: str) -> bool:
        try:
            unit = self.unit(si)
            is_years = re.fullmatch(".?a", unit)
            return converts(unit, si) and not is_years
        except InputError:
            return False

    def _in_right_case(self, unit: str, si: str) -> str:
        """Letter case is mended, except where it separates milli from mega."""
        unit = re.sub(r"^in\s+(?=\S)", "", unit)
        if unit in ("C", "F") and si in ("", "K"):
            return f"deg{unit}"
        if si == "s" and unit.lower() in ("s", "ms", "us", "μs", "ns", "ps", "min", "msec"):
            return unit.lower()
        prefix = unit[: -len(si)].lower() if si and unit.lower().endswith(si.lower()) else None
        if prefix in ("", "k", "u", "μ"):
            return prefix + si
        one_case = self.text.isupper() or self.text.islower()
        if prefix == "m" and (not unit.endswith(si) or (unit[0] == "M" and one_case)):
            raise InputError(f"{unit!r} may mean milli or mega. Write m{si}, or convert to {si}.")
        return unit


def _same(first: str, second: str, si: str) -> bool:
    target = si or None
    return converts(first, target) and conversion(first, target) == conversion(second, target)


def _loose_unit(text: str, si: str) -> tuple[str, str] | None:
    """The name and unit in a heading without brackets: t / ms, I_kA_raw, B in G or timeMs."""
    text = re.sub(r"(?i)^(time|zeit)(?=[mμun]s(ec)?$)", r"\1 ", text.strip())
    text = re.sub(r"(?<=[a-z]{3})(?=[mμukKM][AVT]$)", " ", text)
    words = list(re.finditer(r"[^\s_/,:=-]+", text))
    spans = sorted(combinations(range(1, len(words) + 1), 2), key=lambda span: span[0] - span[1])
    for first, last in spans:
        parts = [word[0] for word in words[first:last] if word[0] != "per"]
        name = re.sub(r"(\s+in)?[\s_/,:=-]*$", "", text[: words[first].start()])
        marked = last == len(words) and re.search(r"/\s*$|\sin\s+$", text[: words[first].start()])
        preposition = parts[:1] == ["in"] and first + 1 < len(words)
        if (
            len(parts) <= 3
            and not preposition
            and _is_loose_unit("/".join(parts), si, bool(marked))
        ):
            return name, "/".join(parts)
    common = next((word for word in words[1:] if COMMON_UNIT.fullmatch(word[0])), None)
    return (text[: common.start()].strip(" _/"), common[0]) if common else None


def _is_loose_unit(unit: str, si: str, marked: bool) -> bool:
    """`marked` says that it follows a slash or the word "in"."""
    if si and unit.lower() in [prefix + si.lower() for prefix in "mkuμ"]:
        return True  # Perhaps in the wrong letter case.
    if not unit or _UNLIKELY.fullmatch(unit):
        return False
    if unit in ("C", "F", "K") and si in ("", "K"):
        return True
    if not si:
        return bool(marked or COMMON_UNIT.match(unit)) and converts(unit, None)
    return converts(unit, si) or (marked and converts(unit, None))
