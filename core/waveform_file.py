"""Waveforms: the table files whose axis is time."""

from pathlib import Path

import numpy as np

from quasiflux.core.tables.reading import Axis, read_table

_WORDS = "time|zeit|temps|tiempo|tempo|tijd|tid|aika|czas|время|時間|时间|시간"
TIME_AXIS = Axis(
    "time",
    "s",
    (
        rf"(?i)((elapsed|rel\w*|sim\w*)[ _.]*)?({_WORDS})(stamp)?(\W*(plot|ch|dev)?[ _]*\d+)?"
        r"|x-axis|x_value|seconds?",
        r"t[ _]?\d*",
        rf"(?i)({_WORDS})[\W_].*|.*[\W_]({_WORDS})",
        r"T[ _]?\d*",  # More often a temperature.
    ),
    certain=2,
)


def read_waveform(path: Path, unit: str, column: str | int | None = None) -> np.ndarray:
    """Rows of time and value in SI units. Headings such as "t [ms]" give the file's units."""
    return read_table(path, TIME_AXIS, unit, column).rows
