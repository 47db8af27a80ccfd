"""An output folder that replaces only what an earlier run wrote."""

import fcntl
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO, Self

from quasiflux.core import mpi
from quasiflux.core.errors import InputError

MANIFEST = ".quasiflux"
"""Lists the files that runs wrote here. A running program holds a lock on it."""
_FIXED_NAMES = (
    "summary.json",
    "series.csv",
    "errors.csv",
    "case.toml",
    "report.html",
    "fields.pvd",
    "checkpoint.npz",
)


class Folder:
    """Use it in a `with` block on all ranks. Rank 0 alone calls the methods that write.

    Earlier results stay until the first new file is written. `inputs` are never replaced.
    """

    def __init__(
        self, path: str | os.PathLike[str], comm: mpi.Comm, inputs: Iterable[Path] = ()
    ) -> None:
        self.path, self.comm = Path(path), comm
        self._inputs = {given.resolve() for given in inputs}
        self._earlier: list[str] = []
        self._written: set[str] = set()
        self._created: list[Path] = []
        self._manifest: IO[str] | None = None

    def __enter__(self) -> Self:
        try:
            mpi.on_root(self.comm, self._open)
        except BaseException:
            self.__exit__()
            raise
        return self

    def _open(self) -> None:
        """Make and lock the folder. Refuse it if a run would replace a file of the user's."""
        self._created = [path for path in (self.path, *self.path.parents) if not path.exists()]
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            manifest = (self.path / MANIFEST).open("a+", encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"cannot write to the folder {self.path}: {error.strerror}. Choose another."
            ) from None
        try:
            fcntl.flock(manifest, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            manifest.close()
            raise InputError(
                f"another run is writing to {self.path}. Wait for it, or choose another folder."
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        self._manifest = manifest
        manifest.seek(0)
        home = self.path.resolve()
        listed = manifest.read().splitlines()
        self._earlier = [name for name in listed if home in (home / name).resolve().parents]
        for name in self._earlier:
            if (home / name).resolve() in self._inputs:
                raise InputError(
                    f"{self.path / name} is an input of this run, and would be replaced. "
                    "Choose another output folder."
                )
        for name in _FIXED_NAMES:
            if os.path.lexists(self.path / name) and name not in self._earlier:
                raise InputError(
                    f"{self.path / name} was not written by quasiflux, and would be replaced. "
                    "Move it, or choose another output folder."
                )

    def claim(self, name: str) -> Path:
        """The path for a new file. If a user's file has this name, a number is added."""
        assert self._manifest is not None
        if self._earlier:
            self.reopen(lambda _: True)
        wanted = Path(name)
        for number in count(2):
            if name in self._written or not os.path.lexists(self.path / name):
                break
            name = str(wanted.with_stem(f"{wanted.stem}-{number}"))
        if name not in self._written:
            self._written.add(name)
            print(name, file=self._manifest, flush=True)
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return self.path / name

    def write(self, name: str, content: str | bytes | Callable[[Path], object]) -> Path:
        """Write a file whole or not at all, from its content or by a function of a path."""
        path = self.claim(name)
        unfinished = path.with_name(f".partial-{path.name}")
        try:
            if callable(content):
                content(unfinished)
            else:
                unfinished.write_bytes(content.encode() if isinstance(content, str) else content)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        return path

    def reopen(self, outdated: Callable[[str], bool]) -> None:
        """Go on with the earlier run's files, except for the `outdated` ones, which are removed."""
        self._written, self._earlier = self._written | set(self._earlier), []
        self._remove(filter(outdated, self._written))

    def promote(self, prefix: str, last: str) -> None:
        """Replace all other files by those under a prefix, the one named `last` last.

        They are copied before any is removed, so a run that is stopped here can do it again.
        """
        staged = [name for name in self._written if name.startswith(prefix)]
        self._remove(self._written.difference(staged))
        for name in sorted(staged, key=lambda name: name == prefix + last):
            self.write(name.removeprefix(prefix), partial(shutil.copyfile, self.path / name))
        self._remove(staged)

    def _remove(self, names: Iterable[str]) -> None:
        assert self._manifest is not None
        # The summary goes first: it vouches for the rest.
        names = sorted(names, key=lambda name: name != "summary.json")
        for name in names:
            (self.path / name).unlink(missing_ok=True)
        for parent in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.path / parent).rmdir()
        if names:
            self._written.difference_update(names)
            self._manifest.truncate(0)
            self._manifest.write("".join(f"{name}\n" for name in sorted(self._written)))
            self._manifest.flush()

    def __exit__(self, *_: object) -> None:
        if self._manifest is None:
            return
        if not os.fstat(self._manifest.fileno()).st_size:
            (self.path / MANIFEST).unlink()
            with suppress(OSError):
                for path in self._created:
                    path.rmdir()
        with suppress(OSError):  # A full disk has been reported already.
            self._manifest.close()
        self._manifest = None
