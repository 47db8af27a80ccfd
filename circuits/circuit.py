"""The circuit around a device, as a block of its field problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from quasiflux.core.data import Data
from quasiflux.core.errors import ConvergenceError
from quasiflux.solvers.border import SINGULAR_CIRCUIT
from quasiflux.solvers.operators import DenseTerm, Shared
from quasiflux.solvers.solution import Solution
from quasiflux.solvers.variables import Lumped


@dataclass(frozen=True)
class Terminal:
    """A conductor, coil or contact of a device, and the source that is wired to it."""

    name: str
    source: Data | None
    """Without one the terminal floats, and is no port of the device."""
    by_voltage: bool = False
    resistance: float = 0.0
    inductance: float = 0.0
    """These two are in series with a voltage source."""
    net: float = 0.0
    """The current through the plane of a planar device for 1 A."""


class Circuit:
    """The equations of the terminals' sources, in time or at a frequency.

    The field is fed by either the currents or the voltages, as a lumped unknown of its forms. The
    equation of that unknown gives the other of the two, the answer. The circuit's unknowns are the
    fed values, the answers, and one voltage in series with all that carry a net current.

    Args:
        other_current: If the net current must vanish, that of all else at a time. The common
            voltage then sees to it, and is otherwise zero.
        linkage: For a solution, the flux linkage of each terminal, where inductances are wanted.
    """

    def __init__(
        self,
        terminals: Sequence[Terminal],
        unknown: Lumped,
        fed_by: Literal["current", "voltage"],
        other_current: Callable[[float], complex] | None = None,
        linkage: Callable[[Solution], np.ndarray] | None = None,
    ) -> None:
        self.terminals, self.unknown, self.fed_by = terminals, unknown, fed_by
        self._other_current, self.linkage = other_current, linkage
        count, is_root = len(terminals), unknown.function_space.mesh.comm.rank == 0
        fed, answers = np.arange(count), count + np.arange(count)
        self.members, self.extra = np.where(is_root, fed, -1), count + 1
        self.ports = np.flatnonzero([terminal.source is not None for terminal in terminals])
        self.by_voltage = np.array([terminal.by_voltage for terminal in terminals], dtype=bool)
        self._currents, self._voltages = (fed, answers) if fed_by == "current" else (answers, fed)
        self._given = np.where(self.by_voltage, self._voltages, self._currents)
        self._is_ideal = np.array([not (t.resistance or t.inductance) for t in terminals], bool)
        self.has_memory: np.ndarray | bool = np.r_[self.by_voltage, np.zeros(count, bool), True]
        self._latest_load: dict[float, np.ndarray] = {}

        # The rows are the device's equations, those of the sources, and that of the common voltage.
        self._static, self._dynamic = np.zeros((2, 2 * count + 1, 2 * count + 1))
        nets = [terminal.net for terminal in terminals]
        self._static[fed, answers], self._static[fed, -1] = -1, nets
        self._static[answers, self._currents] = [terminal.resistance for terminal in terminals]
        self._dynamic[answers, self._currents] = [terminal.inductance for terminal in terminals]
        self._static[answers, self._given] = 1
        if other_current:
            self._static[-1, self._currents] = nets
        else:
            self._static[-1, -1] = 1

    def terms(self, entries: Shared) -> tuple[DenseTerm, DenseTerm]:
        rows = np.flatnonzero(entries.slots >= 0)
        return DenseTerm(entries, rows, self._static[rows]), DenseTerm(
            entries, rows, self._dynamic[rows]
        )

    def load(self, t: float) -> np.ndarray:
        if t not in self._latest_load:
            given = [each.source.at(t) if each.source else 0.0 for each in self.terminals]
            balance = -self._other_current(t) if self._other_current else 0.0
            self._latest_load = {t: np.array([*[0.0] * len(given), *given, balance])}
        return self._latest_load[t]

    def at_frequency(self, omega: float, answers: np.ndarray) -> np.ndarray:
        """The circuit's unknowns, from the field's answers to each port and to the sources."""
        count, load = len(self.terminals), self.load(0.0).astype(complex)
        matrix = self._static + 1j * omega * self._dynamic
        matrix[:count, self.ports] += answers[:, :-1]
        load[:count] -= answers[:, -1]
        scale = np.abs(matrix).max(axis=1)
        try:
            return np.linalg.solve(matrix / scale[:, None], load / scale)
        except np.linalg.LinAlgError:
            raise ConvergenceError(SINGULAR_CIRCUIT) from None

    def currents_and_voltages(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """The voltages are those across the terminals, without the series elements.

        What an ideal source gives is reported without round-off.
        """
        values, ideal = solution.x[solution.system.slots_of(self)], self._is_ideal
        values[self._given[ideal]] = solution.read(self.load)[len(ideal) : -1][ideal]
        return values[self._currents], values[self._voltages]
