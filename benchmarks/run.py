"""Run all benchmarks, or those named: python benchmarks/run.py [ports ...]."""

import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path


def main(names: list[str]) -> None:
    known = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    if set(names) - set(known):
        raise SystemExit(f"The benchmarks are: {', '.join(known)}")
    for name in names or known:
        print(f"\n## {name}", flush=True)
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            for row in import_module(f"bench_{name}").rows(Path(folder)):
                print(row, flush=True)
        print(f"({time.monotonic() - start:.0f} s)")


if __name__ == "__main__":
    main(sys.argv[1:])
