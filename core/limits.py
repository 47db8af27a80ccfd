"""Sizes beyond which input is refused before any memory is spent on it."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from quasiflux.core.errors import InputError


def available_memory(root: Path = Path("/")) -> int:
    """The bytes that the machine, `ulimit` and the control groups of this process allow."""
    bounds = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    bounds += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for file in _control_group_files(root):
        with suppress(OSError, ValueError):  # Without a limit, the file is absent or says "max".
            bounds.append(int(file.read_text()))
    return min(bound for bound in bounds if bound > 0)


def _control_group_files(root: Path) -> Iterator[Path]:
    """The files that may hold a memory limit, for this process's group and all its parents.

    Versions 2 and 1 of control groups keep them in different places.
    """
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                if not controllers:
                    yield root / "sys/fs/cgroup" / folder / "memory.max"
                elif "memory" in controllers.split(","):
                    yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"


MEMORY = available_memory()
CELLS = min(50_000_000, MEMORY // 4000)
"""Quadratic elements take about 4 kB a cell."""
FREQUENCIES = 100_000
STEPS = 2_000_000
EXPRESSION = 2_000
"""The most characters in a formula."""
BOUNDARY_UNKNOWNS = 20_000
"""The most unknowns on an open boundary, whose matrices are dense. Less memory allows fewer."""
TEXT_BYTES = 200_000_000
_HEADROOM = 150_000_000
"""The bytes of address space that the libraries take in the smallest solve."""


def require_within(count: float, limit: int, what: str, cure: str) -> None:
    """Refuse a count above its limit."""
    if not count <= limit:
        raise InputError(f"{count:.3g} {what} are more than the limit of {limit:,}. {cure}")


def require_headroom() -> None:
    """Under a tight `ulimit -v`, BLAS and MPI crash in their first allocations without a word."""
    with suppress(OSError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        if 0 < resource.getrlimit(resource.RLIMIT_AS)[0] < used + _HEADROOM:
            raise MemoryError
