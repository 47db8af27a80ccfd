"""The planar eddy-current model."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from quasiflux.core.data import Data, doubts
from quasiflux.core.errors import InputError
from quasiflux.core.materials import MU0
from quasiflux.core.quantity import Quantity
from quasiflux.core.schedule import Schedule
from quasiflux.core.timing import Survey
from quasiflux.geometry.mesh import Mesh, MeshLike, as_mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, Tables, from_arguments
from quasiflux.models.eddy.far_field import far_field
from quasiflux.models.eddy.goal import eddy_goal
from quasiflux.models.eddy.inputs import EddyInputs, EddyStudy
from quasiflux.models.eddy.layout import require_unique, rotor_centres
from quasiflux.models.eddy.problem import eddy_problem
from quasiflux.models.eddy.voids import unmeshed_space
from quasiflux.models.laws import TakesLaws
from quasiflux.models.meshing import details, mesh_warnings, skin_depths, skin_warnings
from quasiflux.models.stepping import implicit_run
from quasiflux.results.probes import Positions, require_inside
from quasiflux.results.result import Result
from quasiflux.results.step import Step
from quasiflux.results.sweep import Sweep
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.problem import Problem
from quasiflux.studies.goal import Goal
from quasiflux.studies.harmonic import as_sweep, harmonic_result
from quasiflux.studies.reporting import Out, view_of
from quasiflux.studies.steady import steady_result
from quasiflux.studies.transient import Transient

_PHASORS = "Phasors are peak values with exp(+iωt). Losses, energy and forces are means."
_POLE_PAIRS = 2
"""A rotor's mesh resolves the slip frequency of fields with up to this many pole pairs."""


class EddyCurrent(TakesLaws, Model[EddyStudy]):
    """Eddy currents in the cross-section of a long device, with its circuits.

    Sources are phasors at a frequency. In time they are numbers, formulas, rows or functions.

    `with_laws` takes |H| as a function of |B|, which holds at 0 Hz and in time.

    Args:
        mesh: The cross-section.
        regions: For every region, a Material or a mapping that may add a drive.
        coils: For each winding, a mapping with `turns`, `positive`, `negative` and a drive.
        boundaries: For some boundaries, a mapping with `potential`.
        exterior: A mapping, which may be empty, that opens the plane around the mesh.
        depth: The length along z.
        torque_centre: The point that torques refer to.
        probes: Points at which to report the fields.
    """

    drawing_degree = 4

    def __init__(
        self,
        mesh: MeshLike,
        regions: Tables,
        coils: Tables | None = None,
        boundaries: Tables | None = None,
        exterior: Mapping[str, object] | None = None,
        depth: float | str = 1.0,
        torque_centre: Sequence[float | str] | None = None,
        probes: Positions | None = None,
    ) -> None:
        self.inputs: EddyInputs = from_arguments(
            EddyInputs,
            regions=regions,
            coils=coils,
            boundaries=boundaries,
            exterior=exterior,
            depth=depth,
            torque_centre=torque_centre,
            probes=probes,
        )
        self.mesh = as_mesh(mesh)
        self.mesh.require_dimension("eddy-current", 2)
        self.mesh.draft.partition(self.inputs.regions, "material")
        require_unique(self.mesh.draft, self.inputs)
        rotor_centres(self.mesh.draft, self.inputs)
        far_field(self.inputs, self.mesh.extent)
        if self.inputs.exterior is None:
            require_inside(self.mesh, self.inputs.probes)

    def solve(
        self,
        frequency: float | str | None = None,
        *,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        times: Sequence[float] | None = None,
        scheme: str = "bdf2",
        start: str = "field-free",
        solver: str = "auto",
        petsc_options: Mapping[str, object] | None = None,
        report_times: Sequence[float | str] | None = None,
        tolerance: float | None = None,
        targets: Sequence[str] | None = None,
        estimate: bool | None = None,
        frames: int | None = None,
        out: Out = None,
    ) -> Result:
        """Solve at a frequency in Hz, or in time. With `out`, steps stream to that folder."""
        study = from_arguments(
            EddyStudy,
            frequency=frequency,
            end_time=end_time,
            time_step=time_step,
            times=times,
            scheme=scheme,
            start=start,
            solver=solver,
            petsc_options=petsc_options,
            report_times=report_times,
            tolerance=tolerance,
            targets=targets,
            estimate=estimate,
            frames=frames,
        )
        return self.run_into(study, out).announced()

    def sweep(
        self,
        frequency: Iterable[float | str] | Mapping[str, object],
        *,
        solver: str = "auto",
        petsc_options: Mapping[str, object] | None = None,
        tolerance: float | None = None,
        targets: Sequence[str] | None = None,
        estimate: bool | None = None,
    ) -> Sweep:
        """Solve at many frequencies on one mesh."""
        study = from_arguments(
            EddyStudy,
            frequency=frequency,
            solver=solver,
            petsc_options=petsc_options,
            tolerance=tolerance,
            targets=targets,
            estimate=estimate,
        )
        if self.laws:
            raise InputError("a sweep needs linear materials. With laws, solve at 0 Hz or in time.")
        return as_sweep(self.run, study).announced()

    def steps(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        scheme: str = "bdf2",
        start: str = "field-free",
        solver: str = "auto",
        petsc_options: Mapping[str, object] | None = None,
        report_times: Sequence[float | str] | None = None,
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        study = from_arguments(
            EddyStudy,
            end_time=end_time,
            time_step=time_step,
            times=times,
            scheme=scheme,
            start=start,
            solver=solver,
            petsc_options=petsc_options,
            report_times=report_times,
        )
        return self.hand_out(study)

    def waveforms(self, study: EddyStudy) -> dict[str, Data]:
        return dict(self.inputs.data())

    def _require_fitting_sources(self, study: EddyStudy) -> None:
        steady = study.transient or not np.any(study.frequency or 0)
        for key, data in self.inputs.data():
            if data.in_time and not study.transient:
                raise InputError(f"{key} varies in time. At a frequency, give a phasor.")
            if steady and not (data.in_time or data.in_space) and np.imag(data.at(0.0)):
                raise InputError(f"{key} is a phasor. In time or at 0 Hz, give a real value.")
        if self.laws and not steady:
            raise InputError("phasors need linear materials. With laws, solve at 0 Hz or in time.")
        if study.start == "static" if study.transient else not np.all(study.frequency or 0):
            self._require_resistance()

    def _require_resistance(self) -> None:
        conductivities = self.inputs.conductivities
        for name, coil in self.inputs.coils.items():
            has_wire = any(conductivities[side] for side in coil.positive + coil.negative)
            if coil.voltage and not (coil.resistance or has_wire):
                raise InputError(
                    f"coils.{name}: without resistance, a steady voltage drives an unbounded "
                    "current. Give it a resistance, or its regions a conductivity."
                )

    def needs(self, study: EddyStudy, survey: Survey | None) -> Resolution:
        self._require_fitting_sources(study)
        inputs, waves = self.inputs, survey
        frequency = waves.rates / (2 * np.pi) if waves else np.atleast_1d(study.frequency or 0.0)
        depths: dict[str, tuple[float, float]] = {}
        for name in inputs.solids:
            slip = _POLE_PAIRS * abs(inputs.regions[name].angular_velocity or 0) / (2 * np.pi)
            depths |= skin_depths({name: inputs.regions[name]}, np.r_[frequency, frequency + slip])
        return Resolution(
            degree=self.degree,
            coefficients={name: 1 / region.permeability for name, region in inputs.regions.items()},
            outside=1 / MU0 if inputs.exterior else None,
            conditions=tuple(inputs.boundaries),
            depths=depths,
            points=tuple(inputs.probes.values()) if self.degree > 3 else (),
            details=details(inputs, waves.grid if waves else None),
        )

    def doubts(self, mesh: Mesh, study: EddyStudy, needs: Resolution) -> list[str]:
        of_inputs = doubts(self.inputs) + unmeshed_space(self.mesh.draft, self.inputs)
        return mesh_warnings(mesh, needs) + skin_warnings(mesh, needs) + of_inputs

    def problem(self, mesh: Mesh, study: EddyStudy) -> Problem:
        if not study.transient:
            problem = eddy_problem(mesh, self.inputs, self.degree, self.laws, np.zeros(1))
            return problem if self.laws else replace(problem, notes=[_PHASORS, *problem.notes])
        grid = study.grid()
        problem = eddy_problem(
            mesh, self.inputs, self.degree, self.laws, grid[1 :: len(grid) // 47 + 1]
        )
        view = view_of(problem)
        return replace(problem, view=replace(view, pictures=view.pictures[::-1]))

    def goal(self, study: EddyStudy) -> Goal:
        return eddy_goal(self.inputs, starts_field_free=study.start == "field-free")

    def stationary(self, problem: Problem, study: EddyStudy) -> Result:
        if self.laws:
            outputs = [lambda _: {"frequency": Quantity(0.0, "Hz")}, *problem.outputs]
            return steady_result(replace(problem, outputs=outputs), study)
        return harmonic_result(problem, study.frequency or 0.0, study, study.of_reduction)

    def transient(self, system: Discretisation, schedule: Schedule, study: EddyStudy) -> Transient:
        waveforms, is_static = self.waveforms(study), study.start == "static"
        integrals = {"dissipated_energy": ("loss", "J"), "supplied_energy": ("supplied_power", "J")}
        run = implicit_run(system, schedule, waveforms, study.scheme, study, is_static)
        return replace(run, integrals=integrals)
