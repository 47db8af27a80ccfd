"""A membrane over a ball: errors in the maximum norm, with and without Zhang's shift."""

from pathlib import Path

import numpy as np

import quasiflux as qf
from quasiflux.core.mpi import WORLD, largest
from quasiflux.geometry.reference import lagrange, map_points
from quasiflux.results.fields import values_at
from quasiflux.results.study import Study, study

CONTACT = 0.69796514822


def ball(x: np.ndarray) -> np.ndarray:
    r = np.hypot(x[0], x[1])
    return np.where(r <= 0.9, np.sqrt(np.abs(1 - r**2)), (1 - 0.9 * r) / np.sqrt(0.19))


def exact(x: np.ndarray) -> np.ndarray:
    r = np.hypot(x[0], x[1])
    return np.where(r <= CONTACT, ball(x), -0.68025941189 * np.log(np.maximum(r, CONTACT) / 2))


def errors(h: float) -> dict[str, float]:
    mesh = qf.geometry.grid((-2, -2), (2, 2), [round(4 / h)] * 2)
    model = qf.Obstacle(mesh, lower=ball, boundaries={b: {"value": exact} for b in mesh.boundaries})
    samples = lagrange(2, 6).points
    truth = exact(np.moveaxis(map_points(mesh.element, mesh.nodes, samples), -1, 0))
    plain, local, whole = (
        np.abs(
            values_at(model.solve(shift=shift, estimate=False).fields["u"], samples)[..., 0] - truth
        )
        for shift in ("none", "local", "global")
    )
    found = {"vertices": plain[:, :3], "cells": plain, "local shift": local, "global shift": whole}
    return {name: largest(WORLD, values) for name, values in found.items()}


def main(out: Path, plots: bool = True, quick: bool = False) -> Study:
    table = qf.convergence_study(errors, 4 / 2.0 ** np.arange(5, 8 if quick else 10))
    with study(out, "obstacle", "A membrane over a ball", plots) as report:
        report.page.text(
            "The error at the vertices falls erratically; that within the cells like h² |ln h|. "
            "The shifted solutions stay above the ball between the vertices too."
        )
        report.convergence("Errors", table)
        report.record("rate.cells", table.rate("cells"))
        report.record("error.vertices", table.errors["vertices"][-1], "m")
    return report


if __name__ == "__main__":
    print(main(Path("study-results")))
