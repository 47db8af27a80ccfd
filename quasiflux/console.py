"""Printing from one rank, and ending all ranks with the right status."""

import os
import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from quasiflux.core.mpi import Comm

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_PATIENCE = 20.0
"""Seconds that a failed rank waits for the others to fail too."""


def _world() -> "Comm | None":
    """The MPI world if MPI is running. Errors in a case file come before it starts."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi else None


def is_root() -> bool:
    if world := _world():
        return world.rank == 0
    return all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES)


def say(text: object, error: bool = False) -> None:
    if is_root():
        print(text, file=sys.stderr if error else sys.stdout, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        say(f"warning: {text}", error=True)


def fail(message: str, status: int) -> NoReturn:
    """Print an error once and exit. If other ranks are still at work, end them too."""
    world = _world()
    if world and world.size > 1 and not _all_failed(world):
        from quasiflux.core.mpi import abort

        print(f"error on rank {world.rank}: {message}", file=sys.stderr)
        abort(status)
    say(f"error: {message}", error=True)
    raise SystemExit(status)


def _all_failed(world: "Comm") -> bool:
    """Whether every other rank fails too, within a short wait.

    It sends point-to-point messages, which cannot be mistaken for a collective that others are in.
    """
    others = [rank for rank in range(world.size) if rank != world.rank]
    requests = [world.Isend(b"!", rank, tag=911) for rank in others]
    requests += [world.Irecv(bytearray(1), rank, tag=911) for rank in others]
    deadline = time.monotonic() + _PATIENCE
    while not all(request.Test() for request in requests):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
