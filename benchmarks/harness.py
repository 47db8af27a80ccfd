"""Timing in fresh processes, and the table that every benchmark prints.

Times are CPU times, child processes included. The two sides of a ratio get the same number of
runs, in turns, and each keeps its best.
"""

import ctypes
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ENVIRONMENT = os.environ | ONE_THREAD | {"PYTHONPATH": str(Path(__file__).parent)}
BIN = Path(sys.executable).parent
_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Row:
    """One line of the results: a measured figure against its target."""

    name: str
    figure: float
    target: str
    """Such as ">= 1.5" or "<= 3". Empty if the figure is only reported."""
    detail: str

    def __str__(self) -> str:
        verdict = ""
        if self.target:
            relation, bound = self.target.split()
            met = self.figure >= float(bound) if relation == ">=" else self.figure <= float(bound)
            verdict = "met" if met else "MISSED"
        return f"{self.name:<62}{self.figure:>9.3g}  {self.target:<9}{verdict:<7}{self.detail}"


def measure(job: Callable[..., dict[str, Any]], *arguments: Any, ranks: int = 1) -> dict[str, Any]:
    """Call `job` in a new process with one thread. Adds its peak memory in GB, over all ranks."""
    module = Path(job.__code__.co_filename).stem
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"
        words = [
            sys.executable,
            __file__,
            module,
            job.__name__,
            json.dumps(arguments),
            str(answer),
        ]
        launcher = [str(BIN / "mpirun"), "-n", str(ranks)] if ranks > 1 else []
        subprocess.run(launcher + words, env=ENVIRONMENT, check=True, stdout=subprocess.DEVNULL)
        return json.loads(answer.read_text())


def as_program(job: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """The same, with the time of the whole process: Python's start and the imports too."""
    with stopwatch() as whole:
        record = measure(job, *arguments)
    return record | whole


def command(*words: str | Path) -> dict[str, Any]:
    """The time of a quasiflux command, as a whole program."""
    with stopwatch() as record:
        done = subprocess.run([BIN / "quasiflux", *words], env=ENVIRONMENT, capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return record


def best(count: int, *jobs: Callable[[], dict[str, Any]]) -> list[dict[str, Any]]:
    """The fastest of several runs of each job. They take turns, so that they share any noise."""
    rounds = [[job() for job in jobs] for _ in range(count)]
    return [min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True)]


def versus(
    name: str, ours: dict[str, Any], peer: dict[str, Any], target: str, more: str = ""
) -> Row:
    detail = "; ".join(
        f"{who} {run['seconds']:.3g} s" + (f", {run['memory']:.2f} GB" if "memory" in run else "")
        for who, run in (("ours", ours), ("peer", peer))
    )
    return Row(name, peer["seconds"] / ours["seconds"], target, f"{detail}; {more}".strip("; "))


@contextmanager
def wall_clock() -> Iterator[dict[str, Any]]:
    """For comparing rank counts. Everything else is measured in CPU time."""
    record: dict[str, Any] = {}
    start = time.perf_counter()
    yield record
    record["seconds"] = time.perf_counter() - start


def cpu_seconds() -> float:
    """The CPU time of this process and of all that it has started, living or not. Linux only."""
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1)  # Orphans stay ours, and so are counted.
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + ended.ru_utime + ended.ru_stime + _of_children("self")


def _of_children(process: str) -> float:
    total = 0.0
    for listing in Path("/proc", process, "task").glob("*/children"):
        with suppress(FileNotFoundError, ProcessLookupError):
            for child in listing.read_text().split():
                status = Path("/proc", child, "stat").read_text().rpartition(")")[2].split()
                total += (int(status[13]) + int(status[14])) / os.sysconf("SC_CLK_TCK")
                clock = ~int(child) << 3 | 2  # As clock_getcpuclockid gives it.
                total += time.clock_gettime(clock) + _of_children(child)
    return total


@contextmanager
def stopwatch() -> Iterator[dict[str, Any]]:
    record: dict[str, Any] = {}
    start = cpu_seconds()
    yield record
    record["seconds"] = cpu_seconds() - start


def _child(module: str, name: str, arguments: str, answer: str) -> None:
    record = getattr(__import__(module), name)(*json.loads(arguments))
    record["memory"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    if mpi := sys.modules.get("mpi4py.MPI"):
        record["memory"] = mpi.COMM_WORLD.allreduce(record["memory"])
        if mpi.COMM_WORLD.rank > 0:
            return
    Path(answer).write_text(json.dumps(record))


if __name__ == "__main__":
    _child(*sys.argv[1:])
