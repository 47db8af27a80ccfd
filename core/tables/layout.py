"""Where the numbers are in the text of a table."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quasiflux.core.errors import InputError

DELIMITERS = ";\t,| "
_PLAIN = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_SPICE_SCALES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_SPICE_SCALES |= {"k": 1e3, "K": 1e3, "meg": 1e6, "Meg": 1e6, "MEG": 1e6, "": 1.0}
"""SPICE's suffixes. M is left out, since it is milli to SPICE and mega to everybody else."""
_NUMBER = re.compile(rf"({_PLAIN})({'|'.join(_SPICE_SCALES)})")
_COMMENT = re.compile(r"\s*(sep=.*|#(?!N/A|[\w/]+[!?])#*|%+|!|\*+|//|[-=_\s]{5,}$)", re.IGNORECASE)
"""The mark that starts a comment. A spreadsheet's #DIV/0! is not one."""
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLE = 200
"""Lines that are enough to tell a file's layout."""
_OVERLOAD = 9e37
"""Instruments write 9.9e37 for a reading that is out of range."""


class Line(NamedTuple):
    """A line of the file that is not empty."""

    number: int
    text: str
    """The line without any mark that makes it a comment."""
    is_comment: bool


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def split(text: str, delimiter: str) -> list[str]:
    """The cells of a line, without empty ones at its end."""
    if '"' in text:
        text = text.replace("\t", " ").strip() if delimiter == " " else text
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


@dataclass(frozen=True)
class Layout:
    """A table's text, split into rows of numbers and the lines around them."""

    delimiter: str
    above: list[Line]
    """The lines before the first row of numbers."""
    comments: list[Line]
    """The comments among and below the rows."""
    rows: list[tuple[int, list[str]]]
    """The line number and cells of each row."""
    columns: list[int]
    """The columns that hold numbers."""

    def numbers(self, columns: tuple[int, int], expected: str) -> tuple[np.ndarray, list[bool]]:
        """Two columns as an array (row, 2), and whether each uses SPICE's suffixes, as in 1m."""
        rows = list(self.rows)
        while len(rows) > 1 and not any(cell_at(rows[-1][1], i) for i in columns):
            rows.pop()  # Other columns are longer.
        found, width = [], self.columns[-1] + 1
        for number, cells in rows:
            picked = [_NUMBER.fullmatch(cell_at(cells, i)) for i in columns]
            if not all(picked) or any(map(is_number, cells[width:])):
                raise InputError(
                    f"line {number} ({self.delimiter.join(cells)[:60]!r}) is not {expected}. "
                    "Write plain finite numbers without thousands separators, or remove the line."
                )
            found += [match.groups() for match in picked if match]
        texts, suffixes = zip(*found, strict=True)
        self._require_one_decimal_mark(texts)
        if any(suffixes[::2]) and any(text.startswith("+") for text in texts[::2]):
            raise InputError("in SPICE, + may count from the row before. Write absolute values.")
        plain = " ".join(texts).translate(str.maketrans(",dD", ".ee")).split()
        values = np.array(plain, dtype=float) * [_SPICE_SCALES[suffix] for suffix in suffixes]
        overloads = np.flatnonzero(~(np.abs(values) < _OVERLOAD))
        if overloads.size:
            raise InputError(
                f"line {rows[overloads[0] // 2][0]} holds {texts[overloads[0]]}, an instrument's "
                "mark for a reading out of range. Correct or remove the line."
            )
        return values.reshape(-1, 2), [any(suffixes[i::2]) for i in (0, 1)]

    def _require_one_decimal_mark(self, texts: tuple[str, ...]) -> None:
        marked = {mark: [text for text in texts if mark in text] for mark in ".,"}
        grouped = [
            m for m, found in marked.items() if found and all(map(_GROUPED.fullmatch, found))
        ]
        if all(marked.values()) or "," in grouped or (grouped and self.delimiter == ";"):
            raise InputError(
                f"{(marked[','] or marked['.'])[0]!r} may hold a thousands separator. "
                "Use one decimal mark throughout, and no grouping."
            )

    def counts_rows(self, column: int) -> bool:
        """Whether a column starts 0, 1, 2 or 1, 2, 3."""
        cells = [cell_at(row, column) for _, row in self.rows[:_SAMPLE]]
        return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def find_layout(text: str, expected: str) -> Layout:
    """`expected` says what a row holds, as in "a time and a value"."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        mark = _COMMENT.match(line)
        rest = line[mark.end() :] if mark else line
        if rest.strip(' \t\f,;"'):
            lines.append(Line(number, rest, bool(mark)))
    plain = [line for line in lines if not line.is_comment]
    delimiter = max(DELIMITERS, key=lambda each: _fitness(plain[-_SAMPLE:], each))
    rows = [(line.number, split(line.text, delimiter)) for line in plain]
    last = next((cells for _, cells in reversed(rows) if _holds_pair(cells)), None)
    if last is None:
        raise InputError(f"found no rows of numbers. Write {expected} on each line.")

    # Settings above the headings may hold numbers too, but have a word where rows have a number.
    certain = [i for i, cell in enumerate(last) if is_number(cell)]
    start = next(
        i
        for i, (_, cells) in enumerate(rows)
        if _holds_pair(cells) and not any(_is_word(cell_at(cells, k)) for k in certain)
    )
    before = rows[start - 1] if start else (0, [])
    if any(is_number(cell_at(before[1], i)) for i in certain) and not any(
        line.is_comment and before[0] < line.number < rows[start][0] for line in lines
    ):
        raise InputError(f"line {before[0]} is not {expected}. Mend or remove it.")
    rows = [row for row in rows[start:] if row[1] != before[1]]  # Printouts repeat the headings.
    first, sample = rows[0][0], [cells for _, cells in rows[:_SAMPLE]]
    columns = [
        i
        for i in range(max(map(len, [last, *sample])))
        if i in certain
        or (
            any(is_number(cell_at(cells, i)) for cells in sample)
            and not any(_is_word(cell_at(cells, i)) for cells in sample)
        )
    ]
    above = [line for line in lines if line.number < first]
    comments = [line for line in lines if line.is_comment and line.number > first]
    return Layout(delimiter, above, comments, rows, columns)


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell)


def _holds_pair(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) > 1


def _fitness(lines: list[Line], delimiter: str) -> tuple[bool, int]:
    """Whether a delimiter makes rows of numbers, and how many cells in them are numbers."""
    rows = list(filter(_holds_pair, (split(line.text, delimiter) for line in lines)))
    # A cell such as "0 0" or "5;2" is the remains of another delimiter.
    torn = any(re.fullmatch(r"[-+.,\deE]+[;\t| ]+[-+.,\deE;\t| ]+", c) for row in rows for c in row)
    return bool(rows) and not torn, len(rows)
