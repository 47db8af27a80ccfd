"""The field of a trace and a flux at points off the boundary."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander

from quasiflux.bem.integrals import Moments, moments
from quasiflux.bem.panels import Panels, gauss

_FAR = 8.0
"""The distance from a panel, in its own lengths, beyond which a plain Gauss rule is enough."""


class Influence(NamedTuple):
    """Matrices from the trace, then the flux, to u = −∫ G φ + ∫ ∂G/∂n u and its derivatives."""

    value: np.ndarray
    dx: np.ndarray
    dy: np.ndarray


def _moments(panels: Panels, x: np.ndarray) -> Moments:
    """The moments of every panel from every point, as arrays (point, panel, power)."""
    t, weights = gauss(4)
    rule = polyvander(t, panels.degree) * weights[:, None]
    offset = panels.at(t) - x[:, None, None]
    with np.errstate(all="ignore"):
        inverse = 1 / offset
        angle = (panels.at(t, derivative=True) * inverse).imag
        found = Moments(np.log(np.abs(offset)) @ rule, angle @ rule, inverse @ rule)
    i, j = np.nonzero(np.abs(x[:, None] - panels.centres) < _FAR * panels.lengths)
    for whole, near in zip(found, moments(panels, j, x[i]), strict=True):
        whole[i, j] = near
    return found


def influences(panels: Panels, x: np.ndarray, radius: float = 1.0) -> Iterator[Influence]:
    """The matrices for complex points x, a block of rows at a time."""
    fluxes = len(panels) * panels.degree
    for block in np.array_split(x, len(x) * len(panels) // 100_000 + 1):
        logarithm, angle, inverse = _moments(panels, block)
        single = logarithm @ panels.flux_powers
        single[..., 0] -= 2 * np.log(radius)
        double = -(angle @ panels.trace_powers).reshape(len(block), panels.dofs.size)
        # u is the real part of an analytic function, whose derivative is ∂x u − i ∂y u.
        cauchy = (inverse @ panels.flux_powers).reshape(len(block), fluxes)
        slope = np.hstack([1j * cauchy @ panels.derivative, -cauchy]) / (2 * np.pi)
        value = np.hstack([double @ panels.scatter, single.reshape(len(block), fluxes)])
        yield Influence(value / (2 * np.pi), slope.real, -slope.imag)


def outside(panels: Panels, x: np.ndarray) -> np.ndarray:
    """Which points the panels do not enclose."""
    blocks = influences(panels, x)
    return np.concatenate([b.value[:, : panels.trace_size].sum(axis=1) for b in blocks]) > -0.5
