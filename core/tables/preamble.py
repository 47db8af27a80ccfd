"""The lines above a table's numbers: its headings, a row of units, and an instrument's settings."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from quasiflux.core.errors import InputError
from quasiflux.core.tables.headings import COMMON_UNIT, Heading
from quasiflux.core.tables.layout import DELIMITERS, Layout, Line, cell_at, is_number, split
from quasiflux.core.unit_names import normalised
from quasiflux.core.units import converts

_MOST_HEADING_ROWS = 4
_WORD_WITH_UNIT = r"(?:[^\s\[(/]+|\[[^\]]*\]|\([^)]*\)|\s*/\s*|\s+in\s+|\s+(?=[\[(]))+"
_UNIT_SETTINGS = (
    r"(?i)(horizontal|time|x|h)[ _]?units?",
    r"(?i)(vertical|y|v)[ _]?units?(_label)?",
)
"""The keys under which instruments give the unit of the first axis and of the values."""
_SIDE_ROWS = 30
"""Some oscilloscopes put their settings beside the first rows."""


@dataclass(frozen=True)
class Preamble:
    """The headings and units of a table, and the other lines above its numbers."""

    layout: Layout
    names: list[str]
    units: list[str]
    others: list[Line]
    """The lines that are neither of those two rows."""

    def heading(self, column: int) -> Heading:
        unit = cell_at(self.units, column)
        unit = unit[1:-1] if unit[:1] + unit[-1:] in ("[]", "()") else unit
        return Heading(cell_at(self.names, column), unit.strip())

    def setting(self, name: str) -> str:
        """The cell beneath a heading that stands beyond the columns, such as "Increment"."""
        lowered = [heading.lower() for heading in self.names]
        return cell_at(self.units, lowered.index(name)) if name in lowered else ""

    def with_settings(self, column: int, axis: int) -> Heading:
        """A column's heading with the unit from the settings. `axis` is 0 or, for values, 1."""
        heading, layout = self.heading(column), self.layout
        rows = [(column, split(line.text, layout.delimiter)) for line in self.others]
        rows += [(0, row[: layout.columns[0]]) for _, row in layout.rows[:_SIDE_ROWS]]
        for position, cells in rows:
            cells = re.split(r"\s*[:=]\s*", cells[0], maxsplit=1) if len(cells) == 1 else cells
            if len(cells) > 1 and re.fullmatch(_UNIT_SETTINGS[axis], cells[0].rstrip(":")):
                unit = cell_at(cells, position or 1) or cells[1]
                return Heading(heading.text, heading.unit_beside or normalised(unit))
        return heading

    def require_no_stray_unit(self, si: str, column: str) -> None:
        """For a column that has no unit: refuse if the text around it seems to give one."""
        for line in [*self.others, *self.layout.comments]:
            # After a number, a unit belongs to that: "range 200 mV".
            text = re.sub(r"(?<![^\W\d])\d[\d.]*\s*[^\W\d]\S*", " ", normalised(line.text))
            words = [w for w in re.split(r"[^\w/^°]+|_|^\w+/", text) if COMMON_UNIT.fullmatch(w)]
            for word in [*words, *re.findall(r"[\[(]([^\])]+)[\])]", text)]:
                if word != si and converts(word, si or None) and (si or not converts(word, "s")):
                    raise InputError(
                        f"line {line.number} mentions {word!r}, but the column {column} has no "
                        "unit. Put one into its heading, in square brackets."
                    )


def read_preamble(layout: Layout, unit: str, names_axis: Callable[[str], bool]) -> Preamble:
    """`unit` is that of the first axis, and `names_axis` tells a heading of it."""
    split_lines = {line: _cells(line, layout) for line in layout.above[-_MOST_HEADING_ROWS:]}
    candidates = {line: cells for line, cells in split_lines.items() if cells}
    named = [line for line, cells in candidates.items() if any(map(names_axis, cells))]
    units = next(
        (
            line
            for line, cells in reversed(candidates.items())
            if _is_row_of_units(cells, layout, unit, below_names=any(n < line for n in named))
        ),
        None,
    )
    rest = [line for line in candidates if line != units]
    named = [line for line in named if line != units]
    before_units = [line for line in rest if units and line < units]
    # A comment is a row of headings only if it names the axis or stands above a row of units.
    plain = [line for line in rest if not line.is_comment or line == layout.above[-1]]
    names = next(reversed(named or before_units or plain), None)
    return Preamble(
        layout,
        candidates[names] if names else [],
        candidates[units] if units else [],
        [line for line in layout.above if line not in (names, units)],
    )


def _cells(line: Line, layout: Layout) -> list[str]:
    """A line split into one cell for each column, if there is a way to do so."""
    text, count = normalised(line.text), max(len(row) for _, row in layout.rows[:_SIDE_ROWS])
    ways = [split(text, delimiter) for delimiter in DELIMITERS[:-1]]
    ways.append(re.split(r"\s{2,}|\t", text.strip()))
    ways.append(re.split(r"(?<=[\])])\s+(?![\[(])", text.strip()))
    ways += [re.findall(_WORD_WITH_UNIT, text.strip()), split(text, " ")]
    if layout.delimiter != " ":
        # SPICE writes V(a,b) without quotes.
        own = split(re.sub(r"\((\w+),(\w+)\)", "(\\1\0\\2)", text), layout.delimiter)
        own = [cell.replace("\0", ",") for cell in own]
        if len(own) > max(1, layout.columns[0] + 1):
            return own
    return next((cells for cells in ways if len(cells) == count), [])


def _is_row_of_units(cells: list[str], layout: Layout, unit: str, below_names: bool) -> bool:
    found = [cell_at(cells, i).strip("[]() ") for i in layout.columns]
    if any(map(is_number, set(found) - {"1"})) or re.search(r"(?i)units?\b", cells[0]):
        return False
    if Heading("", found[0]).has_unit_of(unit) or found[0].lower() == "sequence":
        return True
    if not below_names:
        return False
    given = [cell for cell in found if cell not in ("", "-", "1")]
    fitting = any(Heading("", cell).has_unit_of(unit) for cell in given)
    return fitting or (bool(given) and all(converts(cell, None) for cell in given))
