"""Planar eddy currents at given frequencies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from quasiflux.circuits.export import Network
from quasiflux.core import mpi
from quasiflux.core.errors import InputError
from quasiflux.core.method import Method
from quasiflux.models.eddy.solution import Solution
from quasiflux.models.eddy.system import System
from quasiflux.models.response import Response, mean_factor
from quasiflux.solvers.krylov import ReducedModel, reduce
from quasiflux.solvers.linear import Structure
from quasiflux.solvers.systems import Solver


@dataclass(frozen=True)
class _Answers:
    """The answers at one frequency to 1 A in each port and, in the last column, to the sources."""

    linkage: np.ndarray
    """The flux linkage per metre of each port. At direct current, that of a uniform density."""
    drops: np.ndarray
    """The voltage drop per metre of each terminal."""
    potential: Callable[[np.ndarray], np.ndarray]
    """A, for a combination of the columns."""


class Harmonic:
    """Ports are the terminals with a drive, and the coils. The other conductors float."""

    def __init__(
        self, system: System, frequency: np.ndarray, method: Method, time: float = 0.0
    ) -> None:
        self._system, self._time, self._comm = system, time, system.mesh.comm
        self._method = method.for_size(system.numbering.size, 2, solves=20)
        self._frequency = frequency
        terminals = system.terminals
        self._driven = [i for i, terminal in enumerate(terminals) if terminal.drive.source]
        self.ports = [terminals[i] for i in self._driven]
        self._links = np.array([t.link for t in terminals]).reshape(len(terminals), system.size)
        self._load, self._net = system.sources(time)
        self._held = system.dirichlet.at(time, system.size)
        self.network: Network | str = (
            "a rotor or the non-symmetric coupling has no passive equivalent, and 0 Hz alone has "
            "no inductance. Write a Touchstone file."
        )
        self._model: ReducedModel | None = None
        omega = 2 * np.pi * frequency[frequency > 0]
        if system.symmetric and len(omega):
            self._reduce(omega)

    def _reduce(self, omega: np.ndarray) -> None:
        """The sources are complex, and a fixed potential acts through both matrices."""
        system = self._system
        parts = [self._load - system.stiffness @ self._held, -(system.mass @ self._held)]
        columns = np.array([part for whole in parts for part in (whole.real, whole.imag)])
        free = np.r_[system.numbering.index >= 0, np.ones(system.numbering.border, dtype=bool)]
        self._present = mpi.largest(self._comm, np.abs(columns[:, free]), axis=1) > 0
        loads = np.vstack([self._links[self._driven], columns[self._present]]).T
        if not loads.shape[1]:
            return
        self._model = model = reduce(
            system.numbering, system.stiffness, system.mass, loads, omega, method=self._method
        )
        self._observed = mpi.total(self._comm, self._links @ model.basis)
        coupling = np.sqrt(system.inputs.depth) * model.coupling[:, : len(self.ports)]
        own = np.array([port.resistance for port in self.ports])
        self.network = Network(model.stiffness, model.mass, coupling, series=own)

    def _reduced(self, model: ReducedModel, omega: float) -> _Answers:
        count, s = len(self.ports), 1j * omega
        inputs = np.eye(count + 1, model.coupling.shape[1], dtype=complex)
        inputs[count, count:] = np.array([1, 1j, s, 1j * s])[self._present]
        coefficients = model.coefficients(np.full(count + 1, omega), inputs).T
        linkage = self._observed @ coefficients
        linkage[:, -1] += mpi.total(self._comm, self._links @ self._held)

        def potential(weights: np.ndarray) -> np.ndarray:
            response = Response(self._comm, model.basis, (coefficients @ weights)[None])
            return response.solution(0) + self._held

        return _Answers(linkage[self._driven], s * linkage, potential)

    def _direct(self, omega: float) -> _Answers:
        """With the drops U = iω w for unknowns, the equations hold at ω = 0 too."""
        system, size, s = self._system, self._system.field_size, 1j * omega if omega else 0.0
        is_drop = np.arange(system.size) >= size
        mass = system.mass @ sparse.diags_array(np.where(is_drop, 1.0, s))
        mass.eliminate_zeros()
        matrix = system.stiffness + mass
        loads = np.vstack([self._links[self._driven], self._load - matrix @ self._held]).T
        structure: Structure = "definite" if system.symmetric else "general"
        with Solver(system.numbering, matrix, structure, self._method) as solver:
            x = solver.solve(loads)
        x = x.astype(np.result_type(x, self._held))
        x[:, -1] += self._held
        linkage = mpi.total(self._comm, self._links[:, :size] @ x[:size])
        drops = s * linkage
        drops[: len(system.solids)] = x[size:]
        for k, region in enumerate(system.solids):
            mean = mpi.total(self._comm, region.weights @ x[region.dofs]) / region.area
            linkage[k] = drops[k] / s if omega else mean
        return _Answers(linkage[self._driven], drops, lambda weights: x @ weights)

    def solve(self, index: int) -> tuple[Solution, np.ndarray, np.ndarray]:
        """The solution at one of the frequencies, and the ports' impedance and inductance."""
        system, omega = self._system, 2 * np.pi * self._frequency[index]
        answers = (
            self._reduced(self._model, omega) if self._model and omega else self._direct(omega)
        )
        own = np.array([terminal.resistance for terminal in system.terminals])
        volts = system.inputs.depth * answers.drops[self._driven]
        impedance = volts[:, :-1] + np.diag(own[self._driven])
        driven, common = self._currents(omega, impedance, volts[:, -1])
        weights, currents = np.r_[driven, 1.0], np.zeros(len(own), dtype=complex)
        currents[self._driven] = driven
        drops = answers.drops @ weights
        nets = np.array([terminal.net for terminal in system.terminals])
        potential = answers.potential(weights)[: system.field_size].astype(complex)
        solution = Solution(
            potential,
            1j * omega * potential,
            drops[: len(system.solids)],
            currents,
            system.inputs.depth * drops + own * currents + nets * common,
            self._time,
            float(mean_factor(np.array(omega))),
        )
        return (
            solution,
            impedance.astype(complex),
            system.inputs.depth * answers.linkage[:, :-1].real,
        )

    def _currents(
        self, omega: float, impedance: np.ndarray, induced: np.ndarray
    ) -> tuple[np.ndarray, complex]:
        """The ports' currents, and the voltage common to all that makes their sum vanish."""
        ports, count = self.ports, len(self.ports)
        by_voltage = np.array([port.by_voltage for port in ports], dtype=bool)
        given = np.array([port.source.at(self._time) for port in ports], dtype=complex)
        series = [port.drive.resistance + 1j * omega * port.drive.inductance for port in ports]
        nets = np.array([port.net for port in ports])
        matrix, values = np.eye(count + 1, dtype=complex), np.r_[given - by_voltage * induced, 0]
        matrix[:count][by_voltage] = np.c_[impedance + np.diag(series), nets][by_voltage]
        if self._system.closed:
            matrix[count], values[count] = np.r_[nets, 0], -self._net
        if omega == 0:
            for port, row in zip(ports, matrix, strict=False):
                if not row[:count].any():
                    raise InputError(
                        f"coils.{port.name}: without resistance, a steady voltage drives an "
                        "unbounded current. Give it a resistance, or its regions a conductivity."
                    )
        solved = np.linalg.solve(matrix, values)
        return np.where(by_voltage, solved[:count], given), solved[count]
