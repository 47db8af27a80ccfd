"""The report of a run: one page with its numbers, pictures and case."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from quasiflux.core import mpi
from quasiflux.core.progress import progress
from quasiflux.geometry.checks.description import describe
from quasiflux.results.pictures.animation import animate
from quasiflux.results.pictures.curves import families
from quasiflux.results.pictures.field_pictures import draw_mesh
from quasiflux.results.pictures.rendering import PictureError
from quasiflux.results.quantities import formatted, row
from quasiflux.results.report.page import Page
from quasiflux.results.storage.folder import Folder

if TYPE_CHECKING:
    from quasiflux.results.result import Result


def write_report(result: "Result", folder: Folder, plots: bool, case: str) -> list[str]:
    """Write the pictures and report.html. Returns warnings about pictures that failed."""
    sections, failures = _draw(result, folder) if plots else ({}, [])
    facts = describe(result.mesh)

    def write() -> None:
        page = Page(f"quasiflux: {result.model}")
        for warning in (*result.warnings, *failures):
            page.text(warning, warning=True)
        page.heading("Results")
        if result.axis:
            page.text(f"At the last {result.axis}. series.csv holds every row.")
        values = row(result.quantities, -1).items()
        page.table(["quantity", "value", "unit"], [(n, formatted(v), u) for n, (v, u) in values])
        for note in result.notes:
            page.text(note)
        for heading in ("Fields", "Curves", "Mesh"):
            if heading in sections or heading == "Mesh":
                page.heading(heading)
            for path in sections.get(heading, []):
                page.picture(path)
        page.text(f"{facts.overview} {result.unknowns:,} unknowns.")
        page.table(facts.HEADER, facts.rows)
        if case:
            page.heading("Case")
            page.code(case)
        folder.write("report.html", page.html())

    mpi.on_root(folder.comm, write)
    return failures


def _draw(result: "Result", folder: Folder) -> tuple[dict[str, list[Path]], list[str]]:
    jobs: list[tuple[str, str, Callable[[Path], object]]] = []
    if result.axis and len(result[result.axis]) > 1:
        for family in [
            *families(result.quantities, result.axis),
            *["loop"] * bool(result.view.loop),
        ]:
            jobs.append(("Curves", f"{family}_curves.png", partial(result.plot_curves, family)))
    jobs += [("Fields", f"{n}.png", partial(result.plot, n)) for n in result.view.pictures]
    frames = folder.comm.bcast(result._streamed)
    if frames and len(frames) > 1 and result.view.pictures and result.mesh.dim == 2:
        unit = result.fields.unit(result.view.pictures[0])
        jobs.append(
            ("Fields", "animation.gif", partial(animate, result.mesh, result.view, unit, frames))
        )
    if result.mesh.dim == 2:
        jobs.append(("Mesh", "mesh.png", partial(draw_mesh, result.mesh, result.view)))
    sections: dict[str, list[Path]] = {}
    with progress("Drawing", len(jobs)) as advance:
        for heading, name, draw in jobs:
            path = mpi.from_root(folder.comm, partial(folder.claim, name))
            try:
                draw(path)
            except PictureError as error:
                return sections, [f"The numbers are saved, but quasiflux {error}"]
            sections.setdefault(heading, []).append(path)
            advance()
    return sections, []
