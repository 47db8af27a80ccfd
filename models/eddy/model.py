"""The planar eddy-current model."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import doubts
from quasiflux.core.errors import InputError
from quasiflux.core.materials import MU0
from quasiflux.core.progress import progress
from quasiflux.core.timing import Survey, survey
from quasiflux.geometry.mesh import Mesh, as_mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, Out, from_arguments
from quasiflux.models.eddy.circuit import far_field
from quasiflux.models.eddy.evolution import Circuits
from quasiflux.models.eddy.harmonic import Harmonic
from quasiflux.models.eddy.inputs import EddyInputs, EddyStudy
from quasiflux.models.eddy.layout import require_unique, rotor_centres
from quasiflux.models.eddy.outputs import VIEW, Outputs
from quasiflux.models.eddy.system import System
from quasiflux.models.eddy.voids import unmeshed_space
from quasiflux.models.meshing import details, skin_depths, with_skin
from quasiflux.models.transient import Transient
from quasiflux.results.probes import Points, require_inside
from quasiflux.results.quantities import Quantity, concatenated, matrix_entries
from quasiflux.results.result import Result
from quasiflux.results.step import Memory, Step
from quasiflux.results.storage.recorder import Recorder
from quasiflux.results.sweep import Sweep
from quasiflux.solvers.stepping import State, march

_PHASORS = "Phasors are peak values with exp(+iωt). Losses, energy and forces are means."
_POLE_PAIRS = 2
"""A rotor's mesh resolves the slip frequency of fields with up to this many pole pairs."""


class EddyCurrent(Model):
    """Eddy currents in the cross-section of a long device, with its circuits.

    Sources are phasors at a frequency. In time they are numbers, formulas, rows or functions.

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

    def __init__(
        self,
        mesh: Mesh | Any,
        regions: Mapping[Any, Any],
        coils: Mapping[Any, Any] | None = None,
        boundaries: Mapping[Any, Any] | None = None,
        exterior: Mapping[str, Any] | None = None,
        depth: float | str = 1.0,
        torque_centre: Sequence[float | str] | None = None,
        probes: Points | None = None,
    ) -> None:
        self.inputs: EddyInputs = from_arguments(EddyInputs, locals())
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
        petsc_options: Mapping[str, Any] | None = None,
        frames: int | None = None,
        out: Out = None,
    ) -> Result:
        """Solve at a frequency in Hz, or in time. With `out`, steps stream to that folder."""
        return self._solve(from_arguments(EddyStudy, locals()), out).announced()

    def sweep(
        self,
        frequency: Iterable[float | str] | Mapping[str, Any],
        *,
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
    ) -> Sweep:
        """Solve at many frequencies on one mesh."""
        return self._sweep(from_arguments(EddyStudy, locals())).announced()

    def steps(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        scheme: str = "bdf2",
        start: str = "field-free",
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        return self._transient(from_arguments(EddyStudy, locals())).steps()

    def _survey(self, study: EddyStudy) -> Survey:
        return survey(study.grid(), dict(self.inputs.data()), self.mesh.bounds)

    def _require_fitting_sources(self, study: EddyStudy) -> None:
        steady = study.transient or not np.any(study.frequency or 0)
        for key, data in self.inputs.data():
            if data.in_time and not study.transient:
                raise InputError(f"{key} varies in time. At a frequency, give a phasor.")
            if steady and not (data.in_time or data.in_space) and np.imag(data.at(0.0)):
                raise InputError(f"{key} is a phasor. In time or at 0 Hz, give a real value.")

    def _check(self, study: EddyStudy) -> tuple[Mesh, list[str]]:
        self._require_fitting_sources(study)
        inputs, waves = self.inputs, self._survey(study) if study.transient else None
        frequency = waves.rates / (2 * np.pi) if waves else np.atleast_1d(study.frequency or 0.0)
        depths: dict[str, tuple[float, float]] = {}
        for name in inputs.solids:
            slip = _POLE_PAIRS * abs(inputs.regions[name].angular_velocity or 0) / (2 * np.pi)
            depths |= skin_depths({name: inputs.regions[name]}, np.r_[frequency, frequency + slip])
        resolution = Resolution(
            degree=self.degree,
            coefficients={name: 1 / region.permeability for name, region in inputs.regions.items()},
            outside=1 / MU0 if inputs.exterior else None,
            conditions=tuple(inputs.boundaries),
            depths=depths,
            details=details(inputs, waves.grid if waves else None),
        )
        mesh, warnings = with_skin(self.mesh, resolution)
        warnings += doubts(inputs) + unmeshed_space(self.mesh.draft, inputs)
        return mesh, warnings + (waves.warnings if waves else [])

    def _prepare(self, study: EddyStudy, times: np.ndarray) -> tuple[System, Outputs, list[str]]:
        mesh, warnings = self._check(study)
        with progress("Assembling"):
            system = System(mesh, self.inputs, self.degree)
            outputs = Outputs(system)
        if system.open and system.far_field:
            currents = np.array([_given_currents(system, t) for t in times])
            net = system.far_field.warnings(currents.sum(axis=1), np.abs(currents).sum(axis=1))
            warnings += system.open.warnings + net
        return system, outputs, warnings + outputs.probes.warnings

    def _run(self, study: EddyStudy, recorder: Recorder | None = None) -> Result:
        if study.transient:
            return self._transient(study).run(study.frames, recorder)
        sweep = self._sweep(study)
        return sweep if isinstance(study.frequency, tuple) else sweep._single()

    def _sweep(self, study: EddyStudy) -> Sweep:
        frequency = np.atleast_1d(study.frequency or 0.0)
        system, outputs, warnings = self._prepare(study, np.zeros(1))
        harmonic = Harmonic(system, frequency, study)
        ports = [port.name for port in harmonic.ports]
        rows, matrices = [], []
        with progress("Evaluating", len(frequency)) as advance:
            for index, value in enumerate(frequency):
                solution, impedance, inductance = harmonic.solve(index)
                measure, fields = outputs.of(solution)
                row = {"frequency": Quantity(value, "Hz"), **measure()}
                row |= matrix_entries("impedance", ports, impedance, "ohm")
                rows.append(row | matrix_entries("inductance", ports, inductance, "H"))
                matrices.append(impedance)
                advance()
        return Sweep(
            model="eddy-current",
            mesh=system.mesh,
            unknowns=system.space.dofmap.index_map.size_global,
            quantities=concatenated(rows),
            fields=fields,
            warnings=warnings,
            notes=[_PHASORS, *outputs.notes],
            axis="frequency",
            view=VIEW,
            ports=tuple(ports),
            impedance=np.array(matrices),
            fields_at=lambda index: outputs.of(harmonic.solve(index)[0])[1],
            _network=harmonic.network,
        )

    def _transient(self, study: EddyStudy) -> Transient:
        grid, breaks = study.grid(), self._survey(study).breaks
        system, outputs, warnings = self._prepare(study, grid[1 :: len(grid) // 47 + 1])
        circuits = Circuits(system, study, len(grid))
        view = replace(VIEW, pictures=VIEW.pictures[::-1])

        def as_step(state: State) -> Step:
            measure, fields = outputs.of(circuits.solution(state))
            return Step(
                state.time,
                system.mesh,
                fields,
                view,
                measure,
                lambda: circuits.remember(state),
                state.end_weight,
            )

        def steps(done: int, memory: Memory | None) -> Generator[Step]:
            if memory:
                u, previous = (circuits.recall(memory, name) for name in ("u", "previous"))
            else:
                u = previous = circuits.initial(study.start == "static", -1e-14 * grid[1])
            for state in march(circuits.evolution, grid, u, study.scheme, breaks, (done, previous)):
                yield as_step(state)

        integrals = {"dissipated_energy": ("loss", "J"), "supplied_energy": ("supplied_power", "J")}
        unknowns = system.space.dofmap.index_map.size_global
        return Transient(
            "eddy-current",
            system.mesh,
            unknowns,
            grid,
            steps,
            warnings,
            outputs.notes,
            integrals,
            watched=("energy",),
        )


def _given_currents(system: System, t: float) -> list[complex]:
    """The currents through the plane that the user prescribes."""
    currents = [0.0, *(p.net * p.source.at(t) for p in system.terminals if not p.by_voltage)]
    for name, density in system.densities(t).items():
        currents.append(mpi.total(system.mesh.comm, system.regions[name].weights @ density))
    return currents
