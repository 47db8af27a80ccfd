"""Reading the text files that people write."""

import codecs
from pathlib import Path

from quasiflux.core import limits
from quasiflux.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = "\ufffd"
"""Stands for a byte of an unknown code page. Readers refuse it wherever it would matter."""


def read_text(path: Path, what: str) -> str:
    """The content of a file, which is `what` to the user, with Unix line ends."""
    try:
        limits.require_within(path.stat().st_size, limits.TEXT_BYTES, f"bytes in {path}", "")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"the {what} {path} does not exist. Correct the path.") from None
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}.") from None
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"the {what} {path} is not text. Save it as plain text in UTF-8.")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for half, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # The signs that units need have the same bytes in all Western code pages of Windows.
        kept = {ord(sign) for sign in "µ°²³·\xa0"}
        return data.decode("latin-1").translate(
            dict.fromkeys(set(range(128, 256)) - kept, UNDECODED)
        )


def is_wide_text(path: Path) -> bool:
    """Whether a file is in UTF-16 or UTF-32, which other programs may not read."""
    with path.open("rb") as stream:
        start = stream.read(64)
    return start.startswith(tuple(mark for mark, _ in _MARKS)) or start.count(0) > len(start) / 3
