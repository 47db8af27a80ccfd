"""Integrals of the Laplace kernels over one panel, seen from a point, in closed form when near.

z(t) − x is a polynomial in t. Dividing out its nearest root t0 leaves the kernels ln|t − t0| and
1 / (t − t0), whose moments are known exactly, and a smooth rest for Gauss's rule. So the integrals
keep their accuracy on curved panels however close the point is.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from quasiflux.bem.panels import Panels, gauss

_POINTS = 14
_NEAR = 2.4
"""The ellipse around [−1, 1] outside which Gauss's rule alone is exact to about 1e-10."""


class Moments(NamedTuple):
    """Integrals over t from −1 to 1 of the powers of t, (pair, power), times three kernels."""

    logarithm: np.ndarray
    """ln|z − x|."""
    angle: np.ndarray
    """Im(z' / (z − x))."""
    inverse: np.ndarray
    """1 / (z − x)."""


def moments(
    panels: Panels, which: np.ndarray, x: np.ndarray, on: np.ndarray | None = None
) -> Moments:
    """The moments of the panels `which`, each seen from its own point x.

    `on` holds the t of the points that lie on their panel, and NaN for the others.
    """
    shifted = panels.coefficients[which].T.copy()
    shifted[0] -= x
    root = _nearest_root(shifted)
    own = np.zeros(len(x), dtype=bool) if on is None else ~np.isnan(on)
    root = root if on is None else np.where(own, on, root)
    near = np.abs(root - 1) + np.abs(root + 1) < _NEAR + 1 / _NEAR

    t, weights = gauss(_POINTS)
    rule = polyvander(t, panels.degree) * weights[:, None]
    rest = shifted.copy()
    rest[:, near] = _deflated(shifted[:, near], root[near])
    values = polyval(t, rest)
    logarithm = np.log(np.abs(values)) @ rule
    angle = (polyval(t, polyder(rest)) / values).imag @ rule
    inverse = (1 / values) @ rule

    t0 = root[near]
    cauchy = _cauchy(t0, panels.degree + 1)
    powers = np.arange(1, panels.degree + 2)
    ends = np.log(np.abs(1 - t0))[:, None] - (-1.0) ** powers * np.log(np.abs(1 + t0))[:, None]
    logarithm[near] += (ends - cauchy[:, 1:].real) / powers
    angle[near] += np.where(own[near, None], 0.0, cauchy[:, :-1].imag)
    # 1/(z − x) = 1/((t − t0) q(t)), and 1/q(t) − 1/q(t0) has the factor t − t0.
    at_root = polyval(t0, rest[:, near], tensor=False)[:, None]
    slope = polyval(t, _deflated(rest[:, near], t0))
    inverse[near] = (cauchy[:, :-1] - (slope / values[near]) @ rule) / at_root
    return Moments(logarithm, angle, inverse)


def _nearest_root(powers: np.ndarray) -> np.ndarray:
    """The root of each polynomial that Newton's method finds from the root of its tangent.

    Where the method fails no root is near the panel, and a distant one is returned.
    """
    root = -powers[0] / powers[1]
    if len(powers) == 2:
        return root
    slopes = polyder(powers)
    with np.errstate(all="ignore"):
        for _ in range(8):
            step = polyval(root, powers, tensor=False) / polyval(root, slopes, tensor=False)
            root = root - step
    return np.where(np.abs(step) < 1e-7, root, 1e3)


def _deflated(powers: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The quotient by t − root, with as many coefficients as before."""
    quotient = np.zeros_like(powers)
    for k in range(len(powers) - 2, -1, -1):
        quotient[k] = powers[k + 1] + root * quotient[k + 1]
    return quotient


def _cauchy(t0: np.ndarray, highest: int) -> np.ndarray:
    """∫ t^k / (t − t0) dt for k up to `highest`."""
    columns = [np.log((1 - t0) / (-1 - t0))]
    for k in range(1, highest + 1):
        columns.append(t0 * columns[-1] + (1 - (-1) ** k) / k)
    return np.stack(columns, axis=1)
