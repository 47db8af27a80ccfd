"""The pipe-flow model."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quasiflux.core.data import doubts
from quasiflux.core.errors import InputError, place
from quasiflux.core.progress import progress
from quasiflux.core.timing import just_before, survey
from quasiflux.geometry.connectivity import cells_at, unanchored
from quasiflux.geometry.mesh import Mesh, as_mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, Out, from_arguments
from quasiflux.models.pipe.inputs import PipeInputs, PipeStudy
from quasiflux.models.pipe.outputs import Outputs
from quasiflux.models.pipe.section import Flow, Section, area_and_perimeter, wall_facets
from quasiflux.models.transient import Transient
from quasiflux.results.fields import Fields
from quasiflux.results.probes import Points, require_inside
from quasiflux.results.quantities import Quantities, Quantity, row
from quasiflux.results.result import Result
from quasiflux.results.step import Memory, Step, by_cell, by_dof
from quasiflux.results.storage.recorder import Recorder
from quasiflux.solvers.nonsmooth.newton import Factors


class PipeFlow(Model):
    """A Bingham or Herschel-Bulkley fluid flowing along a straight pipe.

    Args:
        mesh: The section, or an interval for the flow between plates.
        fluid: A mapping with `yield_stress`, `density`, and `viscosity` or `consistency` with
            `flow_index`.
        boundaries: For each boundary that is no wall, {"symmetry": True}.
        probes: Points at which to report the velocity.
    """

    def __init__(
        self,
        mesh: Mesh | Any,
        fluid: Mapping[str, Any],
        boundaries: Mapping[Any, Any] | None = None,
        probes: Points | None = None,
    ) -> None:
        self.inputs: PipeInputs = from_arguments(PipeInputs, locals())
        self.mesh = as_mesh(mesh)
        self.mesh.require_dimension("pipe-flow", 1, 2)
        draft = self.mesh.draft
        if (
            point := unanchored(draft, cells_at(draft, wall_facets(draft, self.inputs)))
        ) is not None:
            raise InputError(f"the section at {place(point)} has no wall. Remove a symmetry.")
        require_inside(self.mesh, self.inputs.probes)

    def solve(
        self,
        pressure_gradient: Any = None,
        *,
        flow_rate: Any = None,
        critical: bool = False,
        regularization: float | str = 0.0,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        times: Sequence[float] | None = None,
        initial_pressure_gradient: float | str | None = None,
        frames: int | None = None,
        out: Out = None,
    ) -> Result:
        """Find the flow for a gradient, the gradient for a flow rate, or the critical gradient.

        With times the flow is transient, and with `out` its steps stream to that folder.
        """
        return self._solve(from_arguments(PipeStudy, locals()), out).announced()

    def steps(
        self,
        pressure_gradient: Any = None,
        *,
        flow_rate: Any = None,
        regularization: float | str = 0.0,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        times: Sequence[float] | None = None,
        initial_pressure_gradient: float | str | None = None,
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        return self._transient(from_arguments(PipeStudy, locals())).steps()

    def _resolution(self, study: PipeStudy) -> Resolution:
        """Near the critical gradient all shear lies in a thin layer at the wall."""
        draft = self.mesh.draft
        area, perimeter = area_and_perimeter(draft, wall_facets(draft, self.inputs))
        mirrors = tuple(name for name, given in self.inputs.boundaries.items() if given.symmetry)
        layered = draft.dim == 2 and self.inputs.fluid.yield_stress and not study.critical
        depths = dict.fromkeys(
            draft.regions if layered else (), (0.1 * area / perimeter, area / perimeter)
        )
        return Resolution(self.degree, 1.0, conditions=mirrors, depths=depths, bare=mirrors)

    def _check(self, study: PipeStudy) -> tuple[Mesh, list[str]]:
        warnings = []
        if study.transient:
            if self.inputs.fluid.density is None:
                raise InputError("fluid.density is missing. Transient flow needs it.")
            drives = {
                f"study.{k}": getattr(study, k)
                for k in study.given("pressure_gradient", "flow_rate")
            }
            warnings = survey(study.grid(), drives, self.mesh.bounds).warnings
        mesh = self.mesh.fitted(self._resolution(study))
        return mesh, [*mesh.warnings(self.inputs.boundaries), *doubts(study), *warnings]

    @staticmethod
    def _drive(study: PipeStudy, t: float) -> tuple[float | None, float | None]:
        gradient, rate = study.pressure_gradient, study.flow_rate
        return gradient.at(t) if gradient else None, rate.at(t) if rate else None

    def _run(self, study: PipeStudy, recorder: Recorder | None = None) -> Result:
        if study.transient:
            return self._transient(study).run(study.frames, recorder)
        mesh, warnings = self._check(study)
        notes: list[str] = []
        section = Section(mesh, self.inputs, self.degree)
        outputs = Outputs(section, self.inputs.probes)
        with progress("Solving"), Factors(section.numbering) as factors:
            if study.critical:
                quantities, fields, notes = self._critical(study, section, outputs, factors)
            else:
                flow = section.solve(factors, *self._drive(study, 0.0), study.regularization)
                measure, fields = outputs.of(flow)
                quantities = measure()
                warnings += self._near_arrest(section, flow, factors)
        return Result(
            model="pipe-flow",
            mesh=mesh,
            unknowns=section.space.dofmap.index_map.size_global,
            quantities=row(quantities, 0),
            fields=fields,
            warnings=warnings,
            notes=notes,
            view=replace(
                outputs.view, pictures=tuple(n for n in outputs.view.pictures if n in fields)
            ),
        )

    def _critical(
        self, study: PipeStudy, section: Section, outputs: Outputs, factors: Factors
    ) -> tuple[Quantities, Fields, list[str]]:
        """A mesh overestimates it in proportion to its cell size, so a drawing is meshed twice."""
        tau, flow = self.inputs.fluid.yield_stress, section.critical(factors)
        bound = estimate = flow.gradient
        note = (
            "On a given mesh the critical gradient is too high, by about 1 % for 50 cells across."
        )
        finer = self.mesh.fitted(replace(self._resolution(study), refinement=2))
        if finer is not section.mesh:
            fine = Section(finer, self.inputs, self.degree)
            with Factors(fine.numbering) as more:
                bound = fine.critical(more).gradient
            estimate = 2 * bound - flow.gradient
            note = (
                "The critical gradient is extrapolated from two meshes. The finer gives the bound."
            )
        quantities = {
            "critical_pressure_gradient": Quantity(tau * estimate, "Pa/m"),
            "critical_pressure_gradient_bound": Quantity(tau * bound, "Pa/m"),
        }
        shape = Fields({"velocity": outputs.of(flow)[1].sources["velocity"]})
        return (
            quantities,
            shape,
            [note, "The velocity shows the first motion, with a mean of 1 m/s."],
        )

    def _near_arrest(self, section: Section, flow: Flow, factors: Factors) -> list[str]:
        tau, gradient = self.inputs.fluid.yield_stress, abs(flow.gradient)
        work = gradient * abs(section.flow_rate(flow.velocity))
        plastic = tau * section.points.integral(section.shear_rate(flow.velocity))
        # The plastic share of the work is at least the critical gradient over the applied one.
        if (
            not tau
            or plastic < 0.95 * work
            or gradient < 0.97 * tau * section.perimeter / section.area / 2
        ):
            return []
        critical = tau * section.critical(factors).gradient
        if abs(gradient / critical - 1) > 0.05:
            return []
        return [
            f"The gradient is within 5 % of the critical one, which is {critical:.4g} Pa/m on this "
            "mesh and up to a few per cent lower in truth. The flow rate is uncertain here, and "
            "a flow that seems arrested may creep. Compare with a finer mesh."
        ]

    def _transient(self, study: PipeStudy) -> Transient:
        grid, (mesh, warnings) = study.grid(), self._check(study)
        section = Section(mesh, self.inputs, self.degree)
        outputs, space = Outputs(section, self.inputs.probes), section.space

        def as_step(time: float, flow: Flow, acceleration: float) -> Step:
            def remember() -> Memory:
                dual = flow.iterate.dual.T.reshape(mesh.owned, section.points.per_cell * mesh.dim)
                return Memory({"velocity": by_cell(space, flow.velocity), "dual": dual})

            measure, fields = outputs.of(flow, acceleration)
            return Step(time, mesh, fields, outputs.view, measure, remember)

        def steps(done: int, memory: Memory | None) -> Generator[Step]:
            with Factors(section.numbering) as factors:
                if memory:
                    dual = memory.cells["dual"][: mesh.owned].reshape(-1, mesh.dim).T
                    flow = section.at_rest(by_dof(space, memory.cells["velocity"]), dual)
                else:
                    first = study.initial_pressure_gradient or 0.0
                    flow = section.solve(factors, first, None, study.regularization)
                for start, end in zip(grid[done:-1], grid[done + 1 :], strict=True):
                    drive, before = self._drive(study, float(just_before(start, end))), flow
                    flow = section.solve(
                        factors, *drive, study.regularization, (before, end - start)
                    )
                    yield as_step(
                        end,
                        flow,
                        section.flow_rate(flow.velocity - before.velocity) / (end - start),
                    )

        def conclude(series: Quantities) -> Quantities:
            """A regularised fluid never stops; it counts as stopped at a millionth of its peak."""
            speed = np.abs(series["max_velocity"].value)
            moving = np.flatnonzero(speed > 1e-6 * speed.max() * bool(study.regularization))
            stop = (
                moving[-1] + 1
                if len(moving)
                else 0
                if study.initial_pressure_gradient
                else len(speed)
            )
            return (
                {"stopping_time": Quantity(float(grid[stop + 1]), "s")} if stop < len(speed) else {}
            )

        unknowns = space.dofmap.index_map.size_global
        return Transient(
            "pipe-flow",
            mesh,
            unknowns,
            grid,
            steps,
            warnings,
            conclude=conclude,
            watched=("flow_rate",),
        )
