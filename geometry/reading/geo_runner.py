"""Runs a .geo program as it is written, inside a gmsh worker, and lets it save nothing.

gmsh announces each file before it writes it. We listen to its C streams, and from that announcement
to its end no file can be opened. `Exit` calls C's exit, where we take over with the model intact.
Both need the GNU C library; without it `Save` is stopped only by an output format that is none.
"""

import ctypes
import os
import re
import resource
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from quasiflux.geometry.gmsh_link.gmsh_worker import finish_call

_NO_FORMAT = -1
_STARTS_WRITING = re.compile(r"Info *: .{0,9}Writing '(.*)'")
_STOPS_WRITING = re.compile(r"Done writing '|Unknown output file format")
_READS = re.compile(r"Info: Reading '(.*)'")
_STARTS_MESHING = re.compile(r"Info: (Meshing|Optimizing|Refining|Recombining) ")
_STOPS_MESHING = re.compile(r"Info: (\d+ nodes \d+ elements|Reading ')")
_IN_THE_TEXT = re.compile(r"', line \d+")

_Write = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t)
_callbacks: list[object] = []
"""C holds on to these."""


class Outcome(NamedTuple):
    """What running a .geo program has shown."""

    errors: list[str]
    files: list[Path]
    """The files that gmsh reported reading, in order."""
    names: list[str]
    """The variables that the program left defined."""


class _StreamFunctions(ctypes.Structure):
    _fields_ = (("read", _Write), ("write", _Write), ("seek", _Write), ("close", _Write))


def run(path: Path, folder: Path) -> Outcome:
    """Run the program at an absolute path, with `folder` as the working directory."""
    import gmsh

    os.chdir(folder)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    streams: list[tuple[ctypes.c_void_p, int | None]] = []
    scratch = tempfile.TemporaryDirectory()
    entry = _entry(path, Path(scratch.name))

    def listen(message: str) -> None:
        if entry != path and "Reading '" in message and path.name in message:
            os.chdir(path.parent)
        if _STARTS_WRITING.search(message):
            gmsh.option.setNumber("General.AbortOnError", 0)
            resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
        elif _STOPS_WRITING.search(message):
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)

    def conclude() -> Outcome:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        for variable, stream in streams:
            variable.value = stream
        scratch.cleanup()
        lines = gmsh.logger.get()
        gmsh.logger.stop()
        if not gmsh.option.getNumber("General.Verbosity") and gmsh.logger.getLastError():
            lines.append(f"Error: {gmsh.logger.getLastError()}")
        return _outcome(lines, entry, path, gmsh.parser.getNames())

    def at_exit(_: int) -> None:
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()
        finish_call(conclude())

    libc = ctypes.CDLL(None)
    if hasattr(libc, "gnu_get_libc_version"):
        streams = _redirect_streams(libc, listen)
        _callbacks.append(handler := ctypes.CFUNCTYPE(None, ctypes.c_void_p)(at_exit))
        # Unlike atexit's, this handler runs before the geometry kernel's statics are destroyed.
        libc["__cxa_thread_atexit_impl"](handler, None, libc.exit)
    options = {"General.Terminal": 1, "General.AbortOnError": 0, "Mesh.Format": _NO_FORMAT}
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.setFileName(str(path))
    gmsh.logger.start()
    try:
        gmsh.merge(str(entry))
    except Exception as error:
        return conclude()._replace(errors=[str(error)])
    return conclude()


def _entry(path: Path, scratch: Path) -> Path:
    """The file to hand to gmsh.

    Of a last line without a line end, gmsh runs only the first statement, unless another file
    includes it. It runs the others in that file's name. So the name is a bare one, and the working
    directory moves on to the drawing's folder, where relative paths must start.
    """
    if path.read_bytes().endswith(b"\n"):
        return path
    os.chdir(scratch)
    Path("entry.geo").write_bytes(b'Include "' + bytes(path) + b'";\n\n')
    return Path("entry.geo")


def _redirect_streams(
    libc: ctypes.CDLL, listen: Callable[[str], None]
) -> list[tuple[ctypes.c_void_p, int | None]]:
    """Pass all that C prints to `listen`. Returns C's two variables with their former streams."""

    def write(_: int, data: int, size: int) -> int:
        listen(ctypes.string_at(data, size).decode(errors="replace"))
        return size

    _callbacks.append(callback := _Write(write))
    libc.fopencookie.restype = ctypes.c_void_p
    stream = libc.fopencookie(None, b"w", _StreamFunctions(write=callback))
    variables = [ctypes.c_void_p.in_dll(libc, name) for name in ("stdout", "stderr")]
    before = [(variable, variable.value) for variable in variables]
    for variable in variables:
        variable.value = stream
    return before


def _outcome(log: list[str], entry: Path, path: Path, names: list[str]) -> Outcome:
    """Errors in saving, and in the program's own meshing, do not concern the geometry."""
    errors, files, unsaved = [], [path], set()
    writing = meshing = False
    for line in log:
        if started := _STARTS_WRITING.match(line):
            unsaved.add(Path(started[1]).absolute())
        if (read := _READS.match(line)) and read[1] != str(entry):
            files.append(Path(read[1]).absolute())
            if files[-1] in unsaved:
                errors.append(f"it reads {files[-1].name} after saving it, but Save is skipped")
        stopped = bool(_STOPS_WRITING.search(line))
        harmless = writing or stopped or (meshing and not _IN_THE_TEXT.search(line))
        if line.startswith("Error") and not harmless:
            errors.append(line.removeprefix("Error:").strip().replace("entry.geo", path.name))
        writing = bool(started) or (writing and not stopped)
        meshing = bool(_STARTS_MESHING.match(line)) or (meshing and not _STOPS_MESHING.match(line))
    return Outcome(errors, list(dict.fromkeys(files)), names)
