"""The pipe-flow model."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from quasiflux.core.data import Data, Varies, doubts
from quasiflux.core.errors import InputError, place
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.core.timing import survey
from quasiflux.geometry.connectivity import cells_at, unanchored
from quasiflux.geometry.mesh import Mesh, MeshLike, as_mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, Tables, from_arguments
from quasiflux.models.pipe.inputs import PipeInputs, PipeStudy
from quasiflux.models.pipe.problem import first_motion, pipe_problem
from quasiflux.models.pipe.section import Section, wall_facets
from quasiflux.results.probes import Positions, require_inside
from quasiflux.results.quantities import row
from quasiflux.results.result import Result
from quasiflux.results.step import Step
from quasiflux.results.storage.recorder import Recorder
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.nonsmooth.primal import PrimalSolution, PrimalSolver
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.solution import Solution
from quasiflux.studies.reporting import Out, measure, result_of
from quasiflux.studies.steady import steady_result, steady_solution
from quasiflux.studies.transient import Transient


class PipeFlow(Model[PipeStudy]):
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
        mesh: MeshLike,
        fluid: Mapping[str, object],
        boundaries: Tables | None = None,
        probes: Positions | None = None,
    ) -> None:
        self.inputs = from_arguments(PipeInputs, fluid=fluid, boundaries=boundaries, probes=probes)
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
        pressure_gradient: Varies | None = None,
        *,
        flow_rate: Varies | None = None,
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
        study = from_arguments(
            PipeStudy,
            pressure_gradient=pressure_gradient,
            flow_rate=flow_rate,
            regularization=regularization,
            end_time=end_time,
            time_step=time_step,
            times=times,
            initial_pressure_gradient=initial_pressure_gradient,
            critical=critical,
            frames=frames,
        )
        return self.run_into(study, out).announced()

    def steps(
        self,
        pressure_gradient: Varies | None = None,
        *,
        flow_rate: Varies | None = None,
        regularization: float | str = 0.0,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        times: Sequence[float] | None = None,
        initial_pressure_gradient: float | str | None = None,
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        study = from_arguments(
            PipeStudy,
            pressure_gradient=pressure_gradient,
            flow_rate=flow_rate,
            regularization=regularization,
            end_time=end_time,
            time_step=time_step,
            times=times,
            initial_pressure_gradient=initial_pressure_gradient,
        )
        return self._transient(study).steps()

    def _resolution(self, study: PipeStudy) -> Resolution:
        """Near the critical gradient all shear lies in a thin layer at the wall."""
        draft = self.mesh.draft
        section = Section.of(draft, self.inputs)
        depth = section.area / section.perimeter
        mirrors = tuple(name for name, given in self.inputs.boundaries.items() if given.symmetry)
        layered = draft.dim == 2 and self.inputs.fluid.yield_stress and not study.critical
        depths = dict.fromkeys(draft.regions if layered else (), (0.1 * depth, depth))
        return Resolution(self.degree, 1.0, conditions=mirrors, depths=depths, bare=mirrors)

    def plan(self, study: PipeStudy) -> tuple[Mesh, list[str]]:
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

    def problem(self, mesh: Mesh, study: PipeStudy) -> Problem:
        section = Section.of(mesh, self.inputs)
        if study.critical:
            return first_motion(section, self.degree)
        drive = study.pressure_gradient, study.flow_rate
        return pipe_problem(section, self.inputs, self.degree, *drive, study.regularization)

    def run(self, study: PipeStudy, recorder: Recorder | None = None) -> Result:
        if study.transient:
            return self._transient(study).run(study.frames, recorder)
        problem = self.planned_problem(study)
        if study.critical:
            return self._critical(study, steady_result(problem))
        flow = steady_solution(problem)
        found = row(measure(flow), 0)
        return result_of(flow, found, warnings=self._near_arrest(flow, found))

    def _critical_gradient(self, mesh: Mesh) -> float:
        unit = steady_result(first_motion(Section.of(mesh, self.inputs), self.degree))
        return self.inputs.fluid.yield_stress * unit["gradient"]

    def _critical(self, study: PipeStudy, motion: Result) -> Result:
        """A mesh overestimates it in proportion to its cell size, so a drawing is meshed twice."""
        bound = estimate = self.inputs.fluid.yield_stress * motion["gradient"]
        note = (
            "On a given mesh the critical gradient is too high, by about 1 % for 50 cells across."
        )
        finer = self.mesh.fitted(replace(self._resolution(study), refinement=2))
        if finer is not motion.mesh:
            bound = self._critical_gradient(finer)
            estimate = 2 * bound - estimate
            note = (
                "The critical gradient is extrapolated from two meshes. The finer gives the bound."
            )
        quantities = {
            "critical_pressure_gradient": Quantity(estimate, "Pa/m"),
            "critical_pressure_gradient_bound": Quantity(bound, "Pa/m"),
        }
        notes = [note, "The velocity shows the first motion, with a mean of 1 m/s."]
        return replace(motion, quantities=quantities, notes=notes)

    def _near_arrest(self, flow: Solution, found: Quantities) -> list[str]:
        tau, gradient = self.inputs.fluid.yield_stress, abs(found["pressure_gradient"].value)
        if not (tau and isinstance(flow, PrimalSolution)):
            return []
        # The plastic share of the work is at least the critical gradient over the applied one.
        plastic = tau * flow.points.integral(flow.image_size())
        work = gradient * abs(found["flow_rate"].value)
        if plastic < 0.95 * work or abs(found["wall_shear_stress"].value) < 0.97 * tau / 2:
            return []
        critical = self._critical_gradient(flow.system.mesh)
        if abs(gradient / critical - 1) > 0.05:
            return []
        return [
            f"The gradient is within 5 % of the critical one, which is {critical:.4g} Pa/m on this "
            "mesh and up to a few per cent lower in truth. The flow rate is uncertain here, and "
            "a flow that seems arrested may creep. Compare with a finer mesh."
        ]

    def _transient(self, study: PipeStudy) -> Transient:
        problem, grid, start = self.planned_problem(study), study.grid(), None
        if first := study.initial_pressure_gradient:
            steady = study.model_copy(
                update={"pressure_gradient": Data.constant(first), "flow_rate": None}
            )
            start = (
                PrimalSolver(Discretisation(self.problem(problem.mesh, steady))).steady().iterate
            )

        def stopping_time(series: Quantities) -> Quantities:
            """A regularised fluid never stops; it counts as stopped at a millionth of its peak."""
            speed = np.abs(series["max_velocity"].value)
            least = 1e-6 * speed.max() if study.regularization else 0.0
            moving = np.flatnonzero(np.r_[bool(first), speed > least])
            if not len(moving) or moving[-1] == len(speed):
                return {}
            return {"stopping_time": Quantity(float(grid[moving[-1] + 1]), "s")}

        stepper = PrimalSolver(Discretisation(problem), grid, start)
        return Transient(stepper, conclude=stopping_time, watched=("flow_rate",))
