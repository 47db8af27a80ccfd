"""Compiling UFL into a cache that survives killed runs, simultaneous runs and damage.

FFCx trusts whatever it finds in its folder. So each form is compiled in a private one, its files
are moved into the cache, and last comes a record of their checksums. Whatever lacks a record, or
fails it, is compiled again. No locks are needed, which some cluster file systems lack. Each form
has a folder of its own, since FFCx lists the whole folder whenever it loads one.
"""

import json
import os
import shutil
import sysconfig
import tempfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import QuasifluxError, means_no_memory
from quasiflux.solvers.measures import with_distinct_subdomains
from quasiflux.solvers.real_data import copy_to_twins, with_real_data
from quasiflux.solvers.sampled import expression_with_samples, form_with_samples
from quasiflux.solvers.symbolic import data_in

import ufl
from dolfinx import fem, jit
from dolfinx.mesh import EntityMap, Mesh
from ffcx.naming import compute_signature
from ffcx.options import get_options
from ufl.core.expr import Expr

_REAL = np.dtype(np.float64)


@cache
def _cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    with suppress(OSError):
        (home / "quasiflux").mkdir(parents=True, exist_ok=True)
        if os.access(home / "quasiflux", os.W_OK):
            return (home / "quasiflux").absolute()
    return Path(tempfile.mkdtemp(prefix="quasiflux-"))


def _cached[T](
    comm: mpi.Comm, subject: object, dtype: np.dtype, build: Callable[[dict[str, Path]], T]
) -> T:
    """Call `build` with JIT options whose folder holds the subject whole, or nothing."""
    settings = dtype, get_options(), jit.get_options(), sysconfig.get_config_vars("SOABI", "CFLAGS")
    record = _cache() / compute_signature([subject], str(settings)) / "checksums.json"

    def choose_folder() -> tuple[Path, bool]:
        if _is_whole(record):
            return record.parent, False
        _cache().mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="compiling-", dir=_cache())), True

    folder, private = mpi.from_root(comm, choose_folder)
    if not private:
        return build({"cache_dir": folder})
    try:
        mpi.on_root(comm, _require_compiler)
        made = build({"cache_dir": folder})
        mpi.on_root(comm, lambda: _publish(folder, record))
    except Exception as error:
        if type(error).__name__ != "VerificationError" or means_no_memory(error):
            raise
        raise QuasifluxError(
            f"the C compiler failed on a form ({error}). Check that it works, and that memory and "
            f"the disk of {folder.parent} are not full."
        ) from None
    finally:
        if comm.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)
    return made


def _checksums(folder: Path, names: Sequence[str]) -> dict[str, int]:
    """FFCx reads only the library. That the other files exist is enough."""
    return {
        name: zlib.crc32((folder / name).read_bytes()) if name.endswith(".so") else 0
        for name in names
        if (folder / name).exists()
    }


def _is_whole(record: Path) -> bool:
    with suppress(OSError, ValueError, TypeError):
        expected = json.loads(record.read_text())
        return bool(expected) and _checksums(record.parent, list(expected)) == expected
    return False


def _publish(private: Path, record: Path) -> None:
    names = [name for name in os.listdir(private) if name.endswith((".so", ".c", ".cached"))]
    (private / record.name).write_text(json.dumps(_checksums(private, names)))
    record.parent.mkdir(exist_ok=True)
    for name in (*names, record.name):
        (private / name).replace(record.parent / name)


def _require_compiler() -> None:
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if not shutil.which(compiler):
        raise QuasifluxError(
            f"forms need a C compiler, and {compiler} is not on the PATH. On Debian or Ubuntu: "
            "apt-get install gcc libc6-dev. The variable CC names another."
        )
    if not (Path(sysconfig.get_path("include")) / "Python.h").exists():
        raise QuasifluxError(
            "the C compiler needs Python's headers to compile forms. On Debian or Ubuntu: "
            "apt-get install python3-dev."
        )


def compiled(form: ufl.Form | fem.Form, entity_maps: Sequence[EntityMap] = ()) -> fem.Form:
    """A UFL form, compiled in real arithmetic. Pass a compiled one again before each assembly."""
    if not isinstance(form, fem.Form):
        comm = form.ufl_domains()[0].ufl_cargo().comm
        form, samples = form_with_samples(form, evaluator)
        real_form, twins = with_real_data(with_distinct_subdomains(form))
        build = partial(fem.form, real_form, dtype=_REAL, entity_maps=entity_maps)
        form = _cached(comm, real_form, _REAL, lambda options: build(jit_options=options))
        form.twins, form.samples = twins, samples
    copy_to_twins(getattr(form, "twins", {}))
    for each in getattr(form, "samples", ()):
        each.refresh()
    return form


def compiled_expression(
    expression: Expr, domain: Mesh, points: np.ndarray, dtype: np.dtype
) -> fem.Expression:
    return _cached(
        domain.comm,
        (expression, points),
        dtype,
        lambda options: fem.Expression(expression, points, domain.comm, None, options, dtype),
    )


def evaluator(
    expression: Expr, domain: Mesh, points: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Gives a real UFL expression at reference points of some cells: (cell, point, ...)."""
    expression, samples = expression_with_samples(expression, points, evaluator)
    real_expression, twins = with_real_data(expression)
    kernel = compiled_expression(real_expression, domain, points, _REAL)

    def at(cells: np.ndarray) -> np.ndarray:
        copy_to_twins(twins)
        for each in samples:
            each.refresh(cells)
        return kernel.eval(domain, cells)

    return at


def evaluated(expression: Expr, domain: Mesh, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The same once, for an expression whose data may also be complex."""
    dtype = np.result_type(_REAL, *(item.dtype for item in data_in(expression)))
    return compiled_expression(expression, domain, points, dtype).eval(domain, cells)
