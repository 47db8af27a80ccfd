"""What stated errors cost: each demo's case as it stands, over the same with estimate = false.

Both run in one process, after a first run that loads the compiled forms. Times are CPU times, from
the drawing to the numbers. Without the estimate, end_time alone takes the first steps unrefined.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Row, measure
from meshes import DEMOS

CASES = (
    *("electro_upsetting", "busbar", "multiport_sweep", "coil_over_plate"),
    *("ball_obstacle", "square_duct", "bean_sections", "sand_wall"),
)


def both(demo: str) -> dict[str, Any]:
    from quasiflux import runs
    from quasiflux.case import load_case

    record = {}
    for estimate in ("true", "false", "true"):
        study = load_case(DEMOS / demo / "case.toml").values.study
        keys = {} if estimate == "true" else {"estimate": False, "tolerance": None}
        start, model = time.process_time(), runs.build(load_case(DEMOS / demo / "case.toml"))
        model.run(study.model_copy(update=keys))
        record[estimate] = time.process_time() - start
    return record


def rows(_: Path) -> Iterator[Row]:
    for demo in CASES:
        found = measure(both, demo)
        detail = f"{found['true']:.2g} s over {found['false']:.2g} s"
        yield Row(demo, found["true"] / found["false"], "", detail)
