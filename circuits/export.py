"""Circuit files: SPICE subcircuits and Touchstone tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_BRANCH_OHMS = 1e6


@dataclass(frozen=True)
class Network:
    """A passive multiport, made of modes with k, m ≥ 0 and H(s) = Σ b bᵀ / (k + s m).

    Its admittance against a common ground is H. With `series`, each port has two pins of its own,
    and the impedance is s H plus those resistances.
    """

    k: np.ndarray
    m: np.ndarray
    coupling: np.ndarray
    """The vector b of each mode."""
    series: np.ndarray | None = None

    def modes(self, omega: float) -> Iterator[tuple[int, float, float, list[float]]]:
        """The number, k, m and b of each mode that the ports see.

        A mode may be scaled freely. Its inductor's branch gets a high impedance from the angular
        frequency `omega` up, beside which the 1 mΩ that LTspice adds to an inductor vanishes.
        """
        strongest = np.abs(self.coupling).max(axis=1)
        for j in np.flatnonzero(strongest > 1e-14 * strongest.max()).tolist():
            k, m = float(self.k[j]), float(self.m[j])
            if self.series is None:
                scale = _BRANCH_OHMS / (k + omega * m)
            else:
                scale = 1 / (_BRANCH_OHMS * (k / omega + m))
            yield j, scale * k, scale * m, (scale**0.5 * self.coupling[j]).tolist()


def identifier(text: str) -> str:
    """The text with everything removed that a netlist could take for syntax."""
    return re.sub(r"[^A-Za-z0-9_]", "_", text) or "_"


def spice_text(
    network: Network, ports: Sequence[str], name: str, remark: str, lowest: float
) -> str:
    """A subcircuit of positive R and L, joined by ideal transformers made of E and F sources.

    `lowest` is the lowest frequency at which it must hold.
    """
    numbers, omega = range(1, len(ports) + 1), 2 * np.pi * float(lowest)
    if network.series is None:
        pins, body = [f"p{k}" for k in numbers], _admittance(network, numbers, omega)
        legend, pins = [*zip(pins, ports, strict=True), ("ref", "ground")], [*pins, "ref"]
    else:
        pins = [f"p{k} n{k}" for k in numbers]
        body = _impedance(network, network.series.tolist(), omega)
        legend = list(zip(pins, ports, strict=True))
    lines = [f"* {remark}", *(f"* {pin}: {port!a}" for pin, port in legend)]
    return "\n".join([*lines, f".subckt {identifier(name)} {' '.join(pins)}", *body, ".ends", ""])


def _admittance(network: Network, numbers: range, omega: float) -> Iterator[str]:
    """Parallel branches, each a resistor in series with an inductor."""
    for j, resistance, inductance, ratios in network.modes(omega):
        chain = ["ref", *(f"e{j}_{k}" for k in numbers)]
        for k, ratio in zip(numbers, ratios, strict=True):
            yield f"E{j}_{k} {chain[k]} {chain[k - 1]} p{k} ref {ratio!r}"
            yield f"F{j}_{k} p{k} ref V{j} {ratio!r}"
        yield from (f"R{j} {chain[-1]} a{j} {resistance!r}", f"L{j} a{j} b{j} {inductance!r}")
        yield f"V{j} b{j} ref 0"


def _impedance(network: Network, series: list[float], omega: float) -> Iterator[str]:
    """Sections in series, each a resistor in parallel with an inductor. The ports are isolated."""
    ends = [f"s{k}" for k in range(1, len(series) + 1)]
    for k, resistance in enumerate(series, 1):
        yield f"V{k} p{k} {'r' if resistance else 's'}{k} 0"
        if resistance:
            yield f"RS{k} r{k} s{k} {resistance!r}"
    for j, reluctance, conductance, ratios in network.modes(omega):
        # Modes of pure resistance or inductance have round-off for their other element.
        if network.m[j] > 1e-13 * network.m.max():
            yield f"R{j} m{j} 0 {1 / conductance!r}"
        if network.k[j] > 1e-13:
            yield f"L{j} m{j} 0 {1 / reluctance!r}"
        for k, ratio in enumerate(ratios, 1):
            yield f"F{j}_{k} 0 m{j} V{k} {ratio!r}"
            yield f"E{j}_{k} {ends[k - 1]} e{j}_{k} m{j} 0 {ratio!r}"
            ends[k - 1] = f"e{j}_{k}"
    yield from (f"VN{k} {end} n{k} 0" for k, end in enumerate(ends, 1))


def touchstone_text(
    frequency: np.ndarray, impedance: np.ndarray, ports: Sequence[str], reference: float
) -> str:
    """Scattering parameters in version 1 of the format, which wants rising frequencies."""
    frequency, first = np.unique(frequency, return_index=True)
    shift = reference * np.eye(len(ports))
    scattering = np.linalg.solve(impedance[first] + shift, impedance[first] - shift)
    lines = [f"! pin {k} is {port!a}" for k, port in enumerate(ports, 1)]
    lines.append(f"# Hz S RI R {reference!r}")
    for value, matrix in zip(frequency.tolist(), scattering, strict=True):
        # Two ports go column by column on one line; more go row by row, four entries a line.
        rows = [matrix.T.ravel()] if len(ports) == 2 else matrix
        parts = [row[start : start + 4] for row in rows for start in range(0, len(row), 4)]
        text = [" ".join(f"{s.real!r} {s.imag!r}" for s in part.tolist()) for part in parts]
        lines.append(f"{value!r} " + "\n  ".join(text))
    return "\n".join([*lines, ""])
