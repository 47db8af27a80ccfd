"""The ports model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from quasiflux.circuits.export import Network
from quasiflux.core.errors import InputError
from quasiflux.core.materials import Material
from quasiflux.core.progress import progress
from quasiflux.geometry.mesh import Mesh, as_mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, from_arguments
from quasiflux.models.meshing import skin_depths, with_skin
from quasiflux.models.ports.inputs import Current, Ground, PortsInputs, PortsStudy, Voltage
from quasiflux.models.ports.mixed import MixedSystem
from quasiflux.models.ports.outputs import VIEW, Outputs
from quasiflux.models.ports.surface import analyse
from quasiflux.models.ports.system import System
from quasiflux.models.response import Response, drive
from quasiflux.results.fields import Field, Fields
from quasiflux.results.probes import Points, require_inside
from quasiflux.results.quantities import Quantities, concatenated
from quasiflux.results.result import Result
from quasiflux.results.storage.recorder import Recorder
from quasiflux.results.sweep import Sweep
from quasiflux.solvers.krylov import reduce

_NOTES = (
    "Phasors are peak values with exp(+iωt). Currents enter at their ports; losses are means.",
    "The impedance holds the magnetic flux inside the body only. Add the inductance of the "
    "external loop: leads, transformer and the air around the body.",
)


class _Solved(NamedTuple):
    quantities: Quantities
    impedance: np.ndarray
    fields_at: Callable[[int], Fields]
    network: Network | str


class AxisymmetricPorts(Model):
    """Eddy currents in a body of revolution that is fed through contact surfaces.

    Args:
        mesh: The half section, with r along x and z along y.
        regions: The material of every region.
        ports: The drive of each contact surface. At least one is a ground.
        probes: Points (r, z) at which to report the fields.
        bore: For a tube with a port on its bore, a boundary on the surface that no current threads.
    """

    def __init__(
        self,
        mesh: Mesh | Any,
        regions: Mapping[Any, Material | Mapping[str, Any]],
        ports: Mapping[Any, Current | Voltage | Ground | Mapping[str, Any]],
        probes: Points | None = None,
        bore: str | int | None = None,
    ) -> None:
        self.inputs: PortsInputs = from_arguments(PortsInputs, locals())
        self.mesh = as_mesh(mesh)
        self.mesh.require_dimension("axisymmetric-ports", 2)
        self.mesh.draft.partition(self.inputs.regions, "material")
        analyse(self.mesh.draft, self.inputs)
        require_inside(self.mesh, self.inputs.probes)

    def solve(
        self, frequency: float | str, *, formulation: str = "condensed", axis: str = "standard"
    ) -> Result:
        """Solve at one frequency in Hz. 0 is direct current.

        Args:
            formulation: "mixed" adds the field "surface_potential".
            axis: "zero-layer" makes the field vanish in the cells that touch the axis.
        """
        study = from_arguments(PortsStudy, locals())
        return self._run(study).announced()

    def sweep(
        self,
        frequency: Iterable[float | str] | Mapping[str, Any],
        *,
        formulation: str = "condensed",
        axis: str = "standard",
    ) -> Sweep:
        """Solve at many frequencies on one mesh, for little more than the cost of three."""
        return self._sweep(from_arguments(PortsStudy, locals())).announced()

    def _check(self, study: PortsStudy) -> tuple[Mesh, list[str]]:
        return with_skin(self.mesh, self._resolution(study))

    def _run(self, study: PortsStudy, recorder: Recorder | None = None) -> Result:
        sweep = self._sweep(study)
        return sweep if isinstance(study.frequency, tuple) else sweep._single()

    def _resolution(self, study: PortsStudy) -> Resolution:
        regions, ports = self.inputs.regions, tuple(self.inputs.ports)
        return Resolution(
            degree=self.degree,
            coefficients={name: 1 / material.conductivity for name, material in regions.items()},
            conditions=ports,
            depths=skin_depths(regions, np.atleast_1d(study.frequency)),
            bare=ports,
            axis=True,
        )

    def _sweep(self, study: PortsStudy) -> Sweep:
        frequency = np.atleast_1d(study.frequency)
        ports = self.inputs.driven
        for name, port in ports.items():
            if abs(port.value.imag) > 1e-12 * abs(port.value) and (frequency == 0).all():
                raise InputError(f"ports.{name}: direct current has no phase. Give a real value.")
        mesh, warnings = self._check(study)
        with progress("Assembling"):
            system = System(mesh, self.inputs, self.degree, study.axis == "zero-layer")
            outputs = Outputs(system, self.inputs)
        method = self._mixed if study.formulation == "mixed" else self._condensed
        solved = method(system, outputs, frequency)
        return Sweep(
            model="axisymmetric-ports",
            mesh=mesh,
            unknowns=system.space.dofmap.index_map.size_global,
            quantities=solved.quantities,
            fields=solved.fields_at(-1),
            warnings=[*warnings, *outputs.probes.warnings],
            notes=_NOTES,
            axis="frequency",
            view=VIEW if study.formulation == "condensed" else _with_potential(VIEW),
            ports=tuple(ports),
            impedance=solved.impedance,
            fields_at=solved.fields_at,
            _network=solved.network,
        )

    def _drive(self, impedance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ports = self.inputs.driven.values()
        by_current = np.array([port.current is not None for port in ports])
        return drive(impedance, by_current, np.array([port.value for port in ports]))

    def _condensed(self, system: System, outputs: Outputs, frequency: np.ndarray) -> _Solved:
        omega = 2 * np.pi * frequency
        model = reduce(
            system.condensed(), system.resistance, system.inductance, system.ports, omega
        )
        impedance = np.linalg.inv(model.transfer(omega))
        currents, voltages = self._drive(impedance)
        coefficients = model.coefficients(omega, voltages)
        response = Response(system.mesh.comm, model.basis, coefficients).compact()
        return _Solved(
            outputs.quantities(frequency, impedance, currents, voltages, response),
            impedance,
            lambda index: outputs.fields(frequency[index], response.solution(index), {}),
            Network(model.stiffness, model.mass, model.coupling),
        )

    def _mixed(self, system: System, outputs: Outputs, frequency: np.ndarray) -> _Solved:
        mixed = MixedSystem(system)

        def solve(value: float) -> tuple[Quantities, np.ndarray, Fields]:
            u, potential, impedance = mixed.solve(2 * np.pi * value)
            currents, voltages = self._drive(impedance[None])
            u, potential = u @ currents[0], potential @ currents[0]
            response = Response.of_vector(system.mesh.comm, u)
            extra = {"surface_potential": Field(lambda: mixed.potential(potential), "V")}
            at = np.array([value])
            quantities = outputs.quantities(at, impedance[None], currents, voltages, response)
            return quantities, impedance, outputs.fields(value, u, extra)

        rows, matrices = [], []
        with progress("Solving", len(frequency)) as advance:
            for value in frequency:
                quantities, impedance, last = solve(value)
                rows.append(quantities)
                matrices.append(impedance)
                advance()
        return _Solved(
            concatenated(rows),
            np.array(matrices),
            lambda index: last if frequency[index] == frequency[-1] else solve(frequency[index])[2],
            'the mixed formulation builds no reduced model. Use formulation = "condensed".',
        )


def _with_potential(view: Any) -> Any:
    return replace(view, pictures=(*view.pictures, "surface_potential"))
