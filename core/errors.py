"""The errors and warnings that users meet."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class QuasifluxError(Exception):
    """A failure whose message is written for the user. It is raised on every rank."""


class InputError(QuasifluxError, ValueError):
    """The input is wrong. The message names the cause and the cure."""


class MissingName(InputError, KeyError):
    """A field or quantity that a result does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


class BoundToMesh(InputError):
    """An input exists on the user's mesh alone, and cannot follow to a finer one."""


class ConvergenceError(QuasifluxError, RuntimeError):
    """A solver failed, so there is no answer to report."""


class AccuracyWarning(UserWarning):
    """There is an answer, and a reason to doubt it."""


def announce(texts: Iterable[str]) -> None:
    """Issue warnings at the line that called our caller."""
    for text in texts:
        warnings.warn(text, AccuracyWarning, stacklevel=4)


def listing(names: Iterable[object], most: int = 20) -> str:
    """Quote names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest if quoted else "none"


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    valid = list(valid)
    by_case = {choice.lower(): choice for choice in valid}
    nearest = get_close_matches(str(name).lower(), by_case, n=1)
    hint = f" Did you mean {by_case[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {str(name)!r}.{hint} Valid: {listing(valid)}."


def place(point: Iterable[float]) -> str:
    """Format a position in metres for a message."""
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ") m"


_NO_MEMORY = (
    "bad_alloc",
    "cannot allocate memory",
    "failed to map segment",
    "memory allocation",
    "memoryerror",
    "out of memory",
    "outofmemory",
)
"""The words in which compiled libraries, and their loader, say that memory ran out."""


def means_no_memory(failure: BaseException | str) -> bool:
    """Whether an error, one of its causes or a program's last words say that memory ran out."""
    if isinstance(failure, str):
        return any(words in failure.lower() for words in _NO_MEMORY)
    cause = failure.__cause__
    return means_no_memory(f"{type(failure).__name__}: {failure}") or (
        cause is not None and means_no_memory(cause)
    )
