"""The diffusion model."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import Data, doubts, varying_inputs
from quasiflux.core.errors import InputError
from quasiflux.core.progress import progress
from quasiflux.core.timing import Survey, survey
from quasiflux.core.units import engineering
from quasiflux.geometry.checks.layer_thickness import coarse_surfaces
from quasiflux.geometry.mesh import Mesh, as_mesh
from quasiflux.geometry.outline import outline
from quasiflux.geometry.reference import edge_keys
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, Out, from_arguments
from quasiflux.models.diffusion.inputs import DiffusionInputs, DiffusionStudy
from quasiflux.models.diffusion.outputs import Outputs
from quasiflux.models.diffusion.system import System, require_unique
from quasiflux.models.meshing import details, fitted, layer_warnings
from quasiflux.models.open_boundary import filled, open_edges
from quasiflux.models.transient import Transient
from quasiflux.results.probes import Points, positions, require_inside
from quasiflux.results.quantities import row
from quasiflux.results.result import Result
from quasiflux.results.step import Memory, Step, by_cell, by_dof
from quasiflux.results.storage.recorder import Recorder
from quasiflux.solvers.stepping import State, march

_COLDEST = 150.0
"""Below this, a bare number among temperatures was probably not meant in kelvin."""


class Diffusion(Model):
    """∂(storage u)/∂t − div(diffusivity ∇u) = source, where the storage may vanish.

    Coefficients may be numbers, formulas, functions of x and t, or UFL.

    Args:
        mesh: In 1, 2 or 3 dimensions.
        regions: For every region, a mapping with `storage`, `diffusivity` and `source`.
        boundaries: For some boundaries, a mapping with `value` or `flux`. The rest is insulated.
        initial: u at t = 0.
        exterior: A mapping, which may be empty, that opens the plane around the mesh.
        probes: Points at which to report u.
    """

    def __init__(
        self,
        mesh: Mesh | Any,
        regions: Mapping[Any, Any],
        boundaries: Mapping[Any, Any] | None = None,
        initial: Any = None,
        exterior: Mapping[str, Any] | None = None,
        probes: Points | None = None,
    ) -> None:
        self.inputs: DiffusionInputs = from_arguments(DiffusionInputs, locals())
        self.mesh = as_mesh(mesh)
        for name in self.inputs.boundaries:
            self.mesh.boundaries.find(name)
        require_unique(self.mesh.draft, self.inputs, transient=True)
        positions(self.mesh, self.inputs.probes)
        if self.inputs.exterior is None:
            require_inside(self.mesh, self.inputs.probes)

    def solve(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        scheme: str = "bdf2",
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
        frames: int | None = None,
        out: Out = None,
    ) -> Result:
        """Solve for the steady state, or in time. With `out`, steps stream to that folder."""
        return self._solve(from_arguments(DiffusionStudy, locals()), out).announced()

    def steps(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        scheme: str = "bdf2",
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        return self._transient(from_arguments(DiffusionStudy, locals())).steps()

    def _data(self) -> dict[str, Data]:
        return {key: data for key, data in varying_inputs(self.inputs) if key != "initial"}

    def _survey(self, study: DiffusionStudy) -> Survey:
        return survey(study.grid(), self._data(), self.mesh.bounds)

    def _check(self, study: DiffusionStudy) -> tuple[Mesh, list[str]]:
        inputs, depths, warnings = self.inputs, {}, []
        typical = {name: _typical(r.diffusivity, self.mesh) for name, r in inputs.regions.items()}
        if study.transient:
            waves = self._survey(study)
            warnings = waves.warnings
            for name, region in inputs.regions.items():
                if region.storage.is_zero and study.scheme == "crank-nicolson":
                    raise InputError(
                        f"study.scheme: Crank-Nicolson oscillates for ever in {name!r}, which has "
                        'no storage. Use "bdf2".'
                    )
                if (storage := _typical(region.storage, self.mesh)) > 0:
                    depths[name] = waves.depths(typical[name] / storage)
        else:
            require_unique(self.mesh.draft, inputs, transient=False)
            if varying := [key for key, data in self._data().items() if data.in_time]:
                raise InputError(f"{varying[0]} varies in time. Give study.end_time and time_step.")
        resolution = Resolution(
            degree=self.degree,
            coefficients=typical,
            outside=inputs.exterior.diffusivity if inputs.exterior else None,
            conditions=tuple(inputs.boundaries),
            depths=depths,
            details=details(inputs, study.grid() if study.transient else None),
        )
        mesh, notes = fitted(self.mesh, resolution)
        notes += self._input_warnings(study, typical)
        layers = coarse_surfaces(mesh, resolution)
        return mesh, notes + layer_warnings(layers, "diffusion length", "fluxes") + warnings

    def _input_warnings(self, study: DiffusionStudy, typical: Mapping[str, float]) -> list[str]:
        inputs, warnings = self.inputs, doubts(self.inputs)
        if inputs.exterior and "diffusivity" not in inputs.exterior.model_fields_set:
            edges = outline(self.mesh.draft, self.mesh.draft.partition(inputs.regions))
            facing = open_edges(self.mesh.draft, inputs.boundaries, 1).vertices
            labels = edges.labels[np.isin(edge_keys(edges.vertices), edge_keys(facing))]
            beside = [list(inputs.regions)[label] for label in np.unique(labels)]
            warnings += [
                f"The exterior has the default diffusivity of 1, but {name!r} beside it has "
                f"{typical[name]:.4g}. Set exterior.diffusivity to that of the surroundings."
                for name in beside
                if not np.isclose(typical[name], 1)
            ][:1]
        levels = {f"boundaries.{k}.value": b.value for k, b in inputs.boundaries.items() if b.value}
        levels |= {"initial": inputs.initial} if study.transient else {}
        if any(data.from_degrees for data in levels.values()):
            warnings += [
                f"Temperatures in °C or °F are converted, so u is in kelvin, and {key} is "
                f'{value:.4g} K. Give it a unit too, as in "20 degC", or add 273.15 to a formula.'
                for key, data in levels.items()
                if not data.from_degrees and (value := _typical(data, self.mesh)) < _COLDEST
            ]
        return warnings

    def _prepare(self, study: DiffusionStudy) -> tuple[System, Outputs, list[str], list[str]]:
        mesh, warnings = self._check(study)
        with progress("Assembling"):
            system = System(mesh, self.inputs, self.degree)
            outputs = Outputs(system)
        notes = []
        if system.open and (exterior := self.inputs.exterior):
            warnings += system.open.warnings
            notes = [
                "Far field: u is bounded, so no net flux reaches infinity."
                if exterior.far_field == "bounded"
                else f"Far field: u → a ln(r/R), R = {engineering(exterior.far_field, 'm')}."
            ]
        return system, outputs, warnings, notes

    def _run(self, study: DiffusionStudy, recorder: Recorder | None = None) -> Result:
        if study.transient:
            return self._transient(study).run(study.frames, recorder)
        system, outputs, warnings, notes = self._prepare(study)
        with progress("Solving"):
            state = State.steady(system.evolution(study, 1).steady())
        measure, fields = outputs.of(state, transient=False)
        return Result(
            model="diffusion",
            mesh=system.mesh,
            unknowns=system.space.dofmap.index_map.size_global,
            quantities=row(measure(), 0),
            fields=fields,
            warnings=warnings,
            notes=notes,
            view=outputs.view,
        )

    def _transient(self, study: DiffusionStudy) -> Transient:
        grid, breaks = study.grid(), self._survey(study).breaks
        system, outputs, warnings, notes = self._prepare(study)
        space = system.space

        def as_step(state: State) -> Step:
            def remember() -> Memory:
                return Memory({k: by_cell(space, getattr(state, k)) for k in ("u", "previous")})

            measure, fields = outputs.of(state, transient=True)
            return Step(state.time, system.mesh, fields, outputs.view, measure, remember)

        def steps(done: int, memory: Memory | None) -> Generator[Step]:
            if memory:
                u, previous = (
                    filled(system.open, by_dof(space, memory.cells[k])) for k in ("u", "previous")
                )
            else:
                u = previous = system.initial()
            evolution = system.evolution(study, len(grid))
            for state in march(evolution, grid, u, study.scheme, breaks, (done, previous)):
                yield as_step(state)

        def noise(step: Step) -> float:
            """The integral may vanish by symmetry."""
            largest = mpi.largest(space.mesh.comm, np.abs(step.fields["u"].x.array))
            return 1e-4 * largest * np.ptp(self.mesh.bounds, axis=0).prod()

        unknowns = space.dofmap.index_map.size_global
        return Transient(
            "diffusion",
            system.mesh,
            unknowns,
            grid,
            steps,
            warnings,
            notes,
            watched=("integral",),
            noise=noise,
        )


def _typical(data: Data, mesh: Mesh) -> float:
    """A coefficient's order of magnitude, for choosing the mesh."""
    if data.is_ufl:
        return 1.0
    with np.errstate(all="ignore"):
        values = np.abs(data.unchecked(np.linspace(mesh.bounds[0], mesh.bounds[1], 7)[1:-1].T, 0.0))
    return float(np.median(np.nan_to_num(values)))
