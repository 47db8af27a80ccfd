"""Progress of long work, on stderr and from one rank."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from typing import NamedTuple

from quasiflux.core.mpi import WORLD

log_progress = ContextVar("log_progress", default=False)
"""Whether to print lines where stderr is no terminal, as under mpirun or in a batch job."""
_SECONDS_BETWEEN_LINES = 1.5


class _Display(NamedTuple):
    advance: Callable[[], None]
    remark: Callable[[str, bool], None]


_shown: ContextVar[_Display | None] = ContextVar("shown", default=None)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show a bar while the block runs. Call the yielded function after each unit of work."""
    terminal = sys.stderr.isatty()
    if WORLD.rank > 0 or _shown.get() or not (terminal or log_progress.get()):
        yield _remarking(description, total)
        return
    with (_bar if terminal else _lines)(description, total) as display:
        token = _shown.set(display)
        try:
            yield display.advance
        finally:
            _shown.reset(token)


def _remarking(description: str, total: int | None) -> Callable[[], None]:
    """Counts the units of work that lies within other work."""
    done = count(1)
    return lambda: remark(f"{description.lower()} {next(done)}" + f" of {total}" * bool(total))


def remark(text: str, is_long: bool = False) -> None:
    """Tell how far the present unit of work has come, beside whichever bar is showing.

    What `is_long` is shown at once, since it may be seconds before anything else can be.
    """
    if display := _shown.get():
        display.remark(text, is_long)


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[_Display]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=total)
        yield _Display(
            lambda: bars.advance(task),
            lambda text, now: bars.update(task, description=f"{description}, {text}", refresh=now),
        )


@contextmanager
def _lines(description: str, total: int | None) -> Iterator[_Display]:
    """A line now and then. They thin out in a long run, so that its log stays short."""
    done, printed = 0, (started := time.monotonic())

    def show(text: str = "", now: bool = False) -> None:
        nonlocal printed
        pause = max(_SECONDS_BETWEEN_LINES, min((printed - started) / 40, 30))
        if time.monotonic() - printed > (0.2 * pause if now else pause):
            printed = time.monotonic()
            units = f"{done} of {total}" if total else str(done or "")
            parts = ", ".join(filter(None, [units, text]))
            print(f"{description}: {parts}", file=sys.stderr, flush=True)

    def advance() -> None:
        nonlocal done
        done += 1
        show()

    print(f"{description} ...", file=sys.stderr, flush=True)
    yield _Display(advance, show)
