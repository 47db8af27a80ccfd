"""From a drawing to 0.1 % in the upsetter's impedance and in the busbar's loss, beside NGSolve.

The peer is tuned with hindsight: it takes the fastest degree, first mesh and solver, and stops at
the first mesh from which on it is within 0.1 % of the reference. It is told when that is. We run
with our defaults, which find that out by themselves, and once more without the estimate.
The reference is NGSolve's at degree 7, refined until it changes by less than 1e-6.
"""

import time
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise, product
from pathlib import Path
from typing import Any

from harness import Row, as_program, best, measure, stopwatch, versus
from meshes import DEMOS

type Record = dict[str, Any]

CASES = {"upsetter": ("electro_upsetting", "impedance.clamp.clamp"), "busbar": ("busbar", "loss")}
_MOST_ROUNDS = 10


def tuned(device: str) -> Record:
    from ngsolve_adaptive import rounds

    values = (value for value, _ in rounds(device, 7, 0.02, "pardiso"))
    exact = next(new for old, new in pairwise(values) if abs(new / old - 1) < 1e-6)
    found = []
    for setting in product(range(2, 8), (0.2, 0.04), ("pardiso", "sparsecholesky")):
        start, met = time.process_time(), list[tuple[float, int]]()
        for count, (value, _) in enumerate(islice(rounds(device, *setting), _MOST_ROUNDS), 1):
            met = (
                [*met, (time.process_time() - start, count)]
                if abs(value / exact - 1) < 1e-3
                else []
            )
            if len(met) == 2:
                found.append((*met[0], *setting))
                break
    return {"setting": min(found)[1:], "exact": [exact.real, exact.imag]}


def peer(device: str, setting: list[Any]) -> Record:
    from ngsolve_adaptive import rounds

    with stopwatch() as record:
        *_, (value, unknowns) = islice(rounds(device, *setting[1:]), setting[0])
    return record | {"value": [value.real, value.imag], "unknowns": unknowns}


def ours(device: str, estimate: str) -> Record:
    from quasiflux import runs
    from quasiflux.case import load_case

    demo, name = CASES[device]
    with stopwatch() as record:
        case = load_case(DEMOS / demo / "case.toml", ["probes={}", f"study.estimate={estimate}"])
        result = runs.build(case).run(case.values.study)
    return record | {"value": [result[name].real, result[name].imag], "unknowns": result.unknowns}


def warm(job: str, *arguments: Any) -> Record:
    """A second run in one process, which leaves out what a program loads once."""
    return [globals()[job](*arguments) for _ in range(2)][-1]


def rows(_: Path) -> Iterator[Row]:
    for device in CASES:
        tuning = measure(tuned, device)
        exact, setting = complex(*tuning["exact"]), tuning["setting"]

        def described(run: Record, exact: complex = exact) -> str:
            return (
                f"{run['unknowns']:,} unknowns, error {abs(complex(*run['value']) / exact - 1):.0e}"
            )

        them, us, plain = best(
            2,
            partial(measure, warm, "peer", device, setting),
            *(partial(measure, warm, "ours", device, each) for each in ("true", "false")),
        )
        more = f"ours {described(us)}; peer {described(them)}"
        more += "; {} meshes at degree {}, from a size of {} m, {}".format(*setting)
        yield versus(f"{device}, drawing to 0.1 %: NGSolve / our defaults", us, them, "", more)
        yield versus("  without our estimate", plain, them, "", described(plain))
        us, them = best(
            2, partial(as_program, ours, device, "true"), partial(as_program, peer, device, setting)
        )
        yield versus("  our defaults, as whole programs", us, them, "")
