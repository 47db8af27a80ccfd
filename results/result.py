"""What every model returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import (
    ConvergenceError,
    InputError,
    MissingName,
    announce,
    unknown,
)
from quasiflux.core.progress import progress
from quasiflux.core.units import engineering
from quasiflux.core.view import View
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.fields import Fields
from quasiflux.results.pictures.animation import animate
from quasiflux.results.pictures.curves import draw_curves, families
from quasiflux.results.pictures.field_pictures import draw_field
from quasiflux.results.pictures.mesh_picture import draw_mesh
from quasiflux.results.quantities import ByName, Quantities, is_series, last_of, row
from quasiflux.results.report.run_report import Contents, Picture, write_report
from quasiflux.results.storage import files
from quasiflux.results.storage.folder import Folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ByName):
    """Quantities in SI units by name, the same on every rank, and the fields behind them.

    In a sweep or a transient run most quantities are arrays along `axis`, and `fields` belong to
    the last entry. Under MPI, call the methods on all ranks.
    """

    model: str
    mesh: Mesh
    """The mesh that was solved on."""
    unknowns: int
    quantities: Quantities
    fields: Fields
    errors: Mapping[str, Any] = field(default_factory=dict)
    """The estimated absolute error of each quantity, in its shape. Empty without an estimate."""
    warnings: Sequence[str] = ()
    """Reasons to doubt the numbers."""
    notes: Sequence[str] = ()
    """Conventions and choices that a reader of the numbers should know."""
    axis: str | None = None
    """The quantity that a series runs along: "frequency", "time" or a listed input."""
    view: View = field(default_factory=View)
    streamed: Sequence[tuple[float, Path]] | None = None
    """The field files, if the run wrote its steps as it went."""

    def __post_init__(self) -> None:
        for name, quantity in self.quantities.items():
            if not np.isfinite(quantity.value).all():
                raise ConvergenceError(
                    f"{name} is not finite. Check the inputs for extreme values."
                )

    def announced(self) -> Self:
        """Issue the warnings, from one rank, so that scripts do not miss them."""
        announce(self.warnings if self.mesh.comm.rank == 0 else ())
        return self

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model}: {len(self)} quantities>"

    def plot(self, name: str, file: str | PathLike[str] | None = None) -> "Figure | None":
        """Draw a field, or the curves of a series, and return the matplotlib figure on rank 0."""
        if name not in self.fields and self.axis and name in (*self._curves(), "loop"):
            return self.plot_curves(name, file)
        return draw_field(self.mesh, self.fields, self.view, name, self._title(), file)

    def _title(self) -> str:
        last = row(self.quantities, -1)
        return "".join(engineering(*last[name]) for name in ("frequency", "time") if name in last)

    @property
    def _abscissa(self) -> str:
        """The quantity that series are charted against."""
        return self.axis or ""

    def _points(self) -> list[list[str]]:
        """A header and every row, if the report is to show more than the last."""
        return []

    def plot_curves(self, name: str, file: str | PathLike[str] | None = None) -> "Figure | None":
        """Chart a series, or a family such as "loss", and return the figure on rank 0."""
        if self.axis is None:
            raise InputError("this result is no series. Run a sweep or a transient study.")
        axis, curves = self.axis, self._curves()
        if name == "loop" and self.view.loop:
            axis, curves = self.view.loop[0], {name: [self.view.loop[1]]}
        if name not in curves:
            raise MissingName(unknown("series", name, curves))
        return mpi.on_root(
            self.mesh.comm, lambda: draw_curves(self.quantities, axis, curves[name], file)
        )

    def _curves(self) -> dict[str, list[str]]:
        groups = families(self.quantities, self._abscissa)
        return {name: [name] for names in groups.values() for name in names} | groups

    def save(self, folder: str | PathLike[str], plots: bool = True) -> None:
        """Write the numbers, fields, pictures and report, as `quasiflux solve` does."""
        with Folder(folder, self.mesh.comm) as opened:
            replace(self, streamed=None).write_to(opened, plots)

    def _series(self) -> Quantities:
        return {n: q for n, q in self.quantities.items() if is_series(q) or not self.axis}

    def write_data(self, folder: Folder) -> None:
        """Write the series and the fields."""
        text = files.series_text(self._series())
        mpi.on_root(folder.comm, lambda: folder.write("series.csv", text))
        written = files.FieldFiles(folder)
        with progress("Writing") as advance:
            for time, fields in self.saved_frames():
                written.add(self.mesh, fields, time)
                advance()

    def saved_frames(self) -> Iterator[tuple[float, Fields]]:
        """The fields that go into files, each with its time or frequency."""
        last, names = row(self.quantities, -1), ("frequency", "time", self.axis or "")
        yield next((last[name].value for name in names if name in last), 0.0), self.fields

    def _pictures(self) -> Iterator[Picture]:
        mesh, view = self.mesh, self.view
        if self.axis and len(self[self.axis]) > 1:
            for name in [
                *families(self.quantities, self._abscissa),
                *(["loop"] if view.loop else []),
            ]:
                yield Picture("Curves", f"{name}_curves.png", partial(self.plot_curves, name))
        for name in view.pictures:
            yield Picture("Fields", f"{name}.png", partial(self.plot, name))
        frames = mesh.comm.bcast(self.streamed)
        if frames and len(frames) > 1 and view.pictures and mesh.bounds.shape[1] == 2:
            unit = self.fields.unit(view.pictures[0])
            yield Picture("Fields", "animation.gif", partial(animate, mesh, view, unit, frames))
        if mesh.dim == 2:
            yield Picture("Mesh", "mesh.png", partial(draw_mesh, mesh, view))

    def write_to(self, folder: Folder, plots: bool, case: str = "") -> Self:
        """Write the numbers, then the report, then the summary that marks success."""
        if self.streamed is None:
            self.write_data(folder)
        if self.errors:
            errors = files.errors_text(self._series(), self.errors, self.axis)
            mpi.on_root(folder.comm, lambda: folder.write("errors.csv", errors))
        contents = Contents(
            title=self.model,
            mesh=self.mesh,
            unknowns=self.unknowns,
            quantities=self.quantities,
            errors=self.errors,
            axis=self.axis,
            warnings=self.warnings,
            notes=self.notes,
            case=case,
            points=self._points(),
        )
        failures = write_report(contents, list(self._pictures()) if plots else [], folder)
        text = files.summary_text(
            self.quantities,
            model=self.model,
            unknowns=self.unknowns,
            warnings=[*self.warnings, *failures],
            notes=list(self.notes),
            axis=self.axis,
            errors={name: last_of(error) for name, error in self.errors.items()},
        )
        mpi.on_root(folder.comm, lambda: folder.write("summary.json", text))
        return replace(self, warnings=[*self.warnings, *failures])
