"""Reading series.csv. It does not need DOLFINx."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from quasiflux.core.errors import InputError
from quasiflux.results.quantities import Quantities, Quantity

NAME = "series.csv"


def read_columns(path: Path) -> Quantities:
    """Each column by the name in its header. A line without its end was cut short, and is left."""
    data = path.read_bytes() if path.exists() else b""
    try:
        text = data[: data.rfind(b"\n") + 1].decode("utf-8-sig")
        rows = [row for row in csv.reader(io.StringIO(text, newline="")) if row]
        if not rows:
            return {}
        table = np.array(rows[1:], dtype=float).reshape(len(rows) - 1, len(rows[0]))
        headers = [re.findall(r"(.*) \[(.*)\]\Z", header, re.DOTALL)[0] for header in rows[0]]
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            f"{path} is damaged, perhaps by being saved from a spreadsheet. Restore it, or solve "
            "again from the start."
        ) from None
    return {name: Quantity(table[:, i], unit) for i, (name, unit) in enumerate(headers)}
