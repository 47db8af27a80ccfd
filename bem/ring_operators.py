"""The Galerkin matrices V, K and W of div(∇ψ / r) = 0, where a panel's points are r + iz.

The flux is λ = (∂ψ/∂n) / r. V has the kernel G, K has (∂G/∂n) / r′, and W has g between the
derivatives of two traces. Each pair of panels is visited once, and gives both of its blocks.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from quasiflux.bem.graded import Rule, around, graded, local, nearest
from quasiflux.bem.operators import hypersingular
from quasiflux.bem.panels import Panels, gauss
from quasiflux.bem.ring_kernels import Rings
from quasiflux.core.progress import remark

_BLOCK = 12_000
"""Kernel values computed at a time, so that they stay in the cache."""
_TOUCHING = 1e-7
"""The distance in t below which two points count as one."""


def layers(
    panels: Panels, part: int = 0, parts: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """V, K and W, or one of several parts whose sum they are."""
    degree, count = panels.degree, len(panels)
    single, charge = np.zeros((2, count, degree, count, degree))
    double = np.zeros((count, degree, count, degree + 1))
    flux, trace = panels.flux_powers, panels.trace_powers
    symmetric, mixed = np.kron(flux, flux), np.kron(flux, trace)
    for i, j, moments in _pairs(panels, part, parts):
        own = i == j
        flipped = moments.transpose(0, 2, 1, 3)
        moments[:2, ..., own] = (moments[:2, ..., own] + flipped[:2, ..., own]) / 2
        for matrix, powers in ((single, moments[0]), (charge, moments[1])):
            block = (powers.reshape(-1, len(i)).T @ symmetric).reshape(-1, degree, degree)
            matrix[i, :, j], matrix[j, :, i] = block, block.transpose(0, 2, 1)
        for test, trial, powers in ((j, i, flipped[3]), (i, j, moments[2])):
            block = powers.reshape(-1, len(i)).T @ mixed
            double[test, :, trial] = block.reshape(-1, degree, degree + 1)
    size = count * degree
    return (
        single.reshape(size, size),
        np.ascontiguousarray(double.reshape(size, -1) @ panels.scatter),
        np.ascontiguousarray(hypersingular(panels, charge.reshape(size, size))),
    )


def _pairs(
    panels: Panels, part: int, parts: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Batches of pairs, with the moments (kernel, power on i, power on j, pair) of `_kernels`."""
    lengths, degree = panels.lengths, panels.degree
    i, j = (index[part::parts] for index in np.triu_indices(len(panels)))
    i, j = np.where(lengths[i] <= (1 + 1e-6) * lengths[j], [i, j], [j, i])
    gap = np.abs(panels.centres[i] - panels.centres[j]) - (lengths[i] + lengths[j]) / 2
    tier = np.digitize(gap / lengths[j], [0.6, 2.0, 6.0])
    for k, points in enumerate((0, 10, degree + 4, max(degree + 2, 5))):
        chosen = np.flatnonzero(tier == k)
        at_once = 4 * _BLOCK // points**2 if points else 200
        for start in range(0, len(chosen), at_once):
            remark(f"boundary integrals, part {k + 1} of 4, {start / len(chosen):.0%}")
            a, b = i[chosen[start : start + at_once]], j[chosen[start : start + at_once]]
            yield a, b, _by_gauss(panels, a, b, points) if points else _by_grading(panels, a, b)


def _kernels(rings: Rings, at_x: np.ndarray, at_y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Those of V, W, K and its adjoint, given the slopes at both points."""
    return rings.single(), rings.charge, rings.double(at_y), rings.adjoint(at_x)


def _by_gauss(panels: Panels, i: np.ndarray, j: np.ndarray, points: int) -> np.ndarray:
    """The moments for panels that are well apart."""
    t, weights = gauss(points)
    rule = t ** np.arange(panels.degree + 1)[:, None] * weights
    rule = np.kron(rule, rule)
    (x, at_x), (y, at_y) = (local(panels, which, t[:, None]) for which in (i, j))
    r, source = x.real + panels.centres[i].real, y.real + panels.centres[j].real
    y += panels.centres[j] - panels.centres[i]
    moments = np.empty((4, len(rule), len(i)))
    for start in range(0, len(i), step := _BLOCK // points**2):
        some = slice(start, start + step)
        rings = Rings(r[:, None, some], source[:, some], y[:, some] - x[:, None, some])
        for k, kernel in enumerate(_kernels(rings, at_x[:, None, some], at_y[:, some])):
            moments[k, :, some] = rule @ kernel.reshape(points**2, -1)
    return moments.reshape(4, panels.degree + 1, panels.degree + 1, len(i))


def _by_grading(panels: Panels, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The moments for panels that are near each other or the same. Panel i is the shorter."""
    outer = _outer_rule(panels, i, j)
    test, trial = i[outer.owners], j[outer.owners]
    x, slope = local(panels, test, outer.t)
    r = x.real + panels.centres[test].real
    x += panels.centres[test] - panels.centres[trial]
    own = np.where(test == trial, outer.t, np.nan)
    columns = [np.broadcast_to(column, x.shape).ravel() for column in (trial, x, r, slope, own)]
    inner = [
        _inner_moments(panels, *(column[start : start + _BLOCK // 20] for column in columns))
        for start in range(0, x.size, _BLOCK // 20)
    ]
    moments = outer.moments(np.concatenate(inner, axis=-1).reshape(-1, *x.shape), panels.degree)
    return moments.reshape(4, panels.degree + 1, -1, len(i)).transpose(0, 2, 1, 3)


def _inner_moments(
    panels: Panels,
    which: np.ndarray,
    x: np.ndarray,
    r: np.ndarray,
    slope: np.ndarray,
    own: np.ndarray,
) -> np.ndarray:
    """The moments of panels, each seen from its own point x, which is measured from its centre.

    `own` holds the t of the points that lie on their panel, and NaN for the others. The kernels
    are also singular at the mirror image of x, which only for those points sets the rule's scale.
    """
    on = ~np.isnan(own)
    t, scale = own.copy(), 2 * np.abs(r / slope)
    t[~on], scale[~on] = nearest(panels, which[~on], x[~on])
    rule = around(t, scale, on)
    of = rule.owners
    y, at_y = local(panels, which[of], rule.t)
    rings = Rings(r[of], y.real + panels.centres[which[of]].real, y - x[of])
    return rule.moments(np.array(_kernels(rings, slope[of], at_y)), panels.degree)


def _outer_rule(panels: Panels, i: np.ndarray, j: np.ndarray) -> Rule:
    """The rule on panel i for an integral over panel j.

    That is singular only at the ends of j and on the axis. So i is cut where it passes any of
    those closely, and the rule crowds towards each cut from both sides.
    """
    sides = np.array([[-1.0], [1.0]])
    ends = local(panels, j, sides)[0] + (panels.centres[j] - panels.centres[i])
    cuts, distance = nearest(panels, i, ends)
    cuts = np.vstack([np.where(distance < 2, cuts, -1), _nearest_to_axis(panels, i)])
    cuts = np.where(np.abs(cuts) > 1 - _TOUCHING, np.sign(cuts), cuts)
    cuts = np.sort(np.vstack([cuts, np.tile(sides, len(i))]), axis=0)
    x, slope = local(panels, i, cuts)
    distances = np.abs([x - ends[0], x - ends[1], x.real + panels.centres[i].real]) / np.abs(slope)
    touches = distances < _TOUCHING
    scale = np.where(touches, 4.0, distances).min(axis=0)
    start, scale, singular = (
        np.vstack([column[:-1], column[1:]]).T for column in (cuts, scale, touches.any(axis=0))
    )
    return graded(start, np.tile((cuts[:-1] + cuts[1:]).T / 2, 2), scale, singular)


def _nearest_to_axis(panels: Panels, which: np.ndarray) -> np.ndarray:
    """The t at which a curved panel bulges closely towards the axis, or else −1."""
    r = panels.coefficients[which].real.T
    first, second = polyder(r), polyder(r, 2)
    samples = np.linspace(-1, 1, 9)
    t = samples[polyval(samples, r).argmin(axis=1)]
    for _ in range(3):
        bend = np.maximum(polyval(t, second, tensor=False), 1e-6 * panels.lengths[which])
        t = np.clip(t - polyval(t, first, tensor=False) / bend, -1, 1)
    return np.where(polyval(t, r, tensor=False) < 2 * bend, t, -1)
