"""The Galerkin matrices of the single layer V, double layer K and hypersingular operator W.

The fundamental solution is G = −ln(|x − y| / R) / 2π, and normals point out of the domain.
"""

import numpy as np

from quasiflux.bem.integrals import moments
from quasiflux.bem.panels import Panels, gauss
from quasiflux.core.progress import remark

_NEAR, _FAR = 2.0, 16.0
"""Distances between centres, in lengths of the longer panel, that choose the rule for a pair."""
_BLOCK = 400_000
"""Kernel values computed at a time, so that they stay in the cache."""


def layers(panels: Panels, rows: np.ndarray, radius: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The rows of V and K that belong to the fluxes on the panels `rows`."""
    degree, count = panels.degree, len(panels)
    single = np.empty((len(rows), degree, count, degree))
    double = np.empty((len(rows), degree, panels.trace_size))
    for block in np.array_split(np.arange(len(rows)), len(rows) * count // (20 * _BLOCK) * 20 + 20):
        remark(f"boundary integrals, {block[:1].sum() / max(len(rows), 1):.0%}")
        single[block], by_panel = _rows(panels, rows[block])
        flat = by_panel.reshape(-1, panels.dofs.size)
        double[block] = (flat @ panels.scatter).reshape(len(block), degree, panels.trace_size)
    single[:, 0, :, 0] -= 4 * np.log(radius)
    single *= -1 / (2 * np.pi)
    double *= -1 / (2 * np.pi)
    return single.reshape(-1, count * degree), double.reshape(-1, panels.trace_size)


def hypersingular(panels: Panels, single: np.ndarray) -> np.ndarray:
    """W, from the whole of V, by integration by parts."""
    transposed = panels.derivative.T.tocsr()
    return transposed @ np.ascontiguousarray((transposed @ single).T)


def _rows(panels: Panels, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The double integrals of both kernels, as arrays (panel, function, panel, function)."""
    degree, count = panels.degree, len(panels)
    single = np.empty((len(rows), degree, count, degree))
    double = np.empty((len(rows), degree, count, degree + 1))
    t, weights = gauss(degree + 2)
    trace, flux = (shapes * weights[:, None] for shapes in panels.shapes(t))
    y, slope = panels.at(t).ravel(), panels.at(t, derivative=True).ravel()
    for part in np.array_split(np.arange(len(rows)), len(rows) * len(t) * len(y) // _BLOCK + 1):
        logarithm, angle = _kernels(y - panels.at(t, rows[part])[..., None], slope)
        single[part] = (flux.T @ logarithm).reshape(len(part), degree, count, len(t)) @ flux
        double[part] = (flux.T @ angle).reshape(len(part), degree, count, len(t)) @ trace

    apart = np.abs(panels.centres[rows, None] - panels.centres)
    apart /= np.maximum(panels.lengths[rows, None], panels.lengths)
    for rule, chosen in (
        (_by_gauss, (apart >= _NEAR) & (apart < _FAR)),
        (_by_moments, apart < _NEAR),
    ):
        pairs = np.argwhere(chosen)
        for batch in np.array_split(pairs, len(pairs) // 1000 + 1):
            i, j = batch[:, 0], batch[:, 1]
            single[i, :, j], double[i, :, j] = rule(panels, rows[i], j)
    return single, double


def _kernels(offset: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln|y − x| and Im(y' / (y − x)). Where the points coincide, the values are not used."""
    square = offset.real**2 + offset.imag**2 + 1e-300
    return np.log(square) / 2, (slope.imag * offset.real - slope.real * offset.imag) / square


def _by_gauss(panels: Panels, test: np.ndarray, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integrals for pairs of panels at a middle distance, by a finer Gauss rule."""
    t, weights = gauss(8)
    trace, flux = (shapes * weights[:, None] for shapes in panels.shapes(t))
    offset = panels.at(t, trial)[:, None] - panels.at(t, test)[..., None]
    logarithm, angle = _kernels(offset, panels.at(t, trial, derivative=True)[:, None])
    return flux.T @ logarithm @ flux, flux.T @ angle @ trace


def _by_moments(
    panels: Panels, test: np.ndarray, trial: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The integrals for pairs of panels that are near each other or the same.

    The inner integral is taken in closed form. As a function of the outer point it is singular only
    opposite the trial panel's ends, so the outer rule is cut there and crowds towards each cut.
    """
    ends = np.array([-1.0, 1.0])
    targets, cuts = panels.at(ends, trial), np.zeros((len(test), 2))
    for _ in range(6):
        step = (targets - panels.at(cuts, test)) / panels.at(cuts, test, derivative=True)
        cuts = np.clip(cuts + step.real, -1, 1)
    cuts = np.where(np.abs(cuts) > 1 - 1e-9, np.sign(cuts), cuts)
    cuts = np.sort(np.c_[cuts, np.tile(ends, (len(test), 1))], axis=1)
    pair, piece = np.nonzero(np.diff(cuts, axis=1) > 1e-9)
    low, high = cuts[pair, piece, None], cuts[pair, piece + 1, None]

    k = np.arange(-33, 34) * 0.08  # The tanh-sinh rule.
    nodes = np.tanh(np.pi / 2 * np.sinh(k))
    weights = np.cosh(k) * (1 - nodes**2)
    t = (low + high) / 2 + (high - low) / 2 * nodes
    weights = (high - low) * weights / weights.sum()
    own = np.where((test == trial)[pair, None], t, np.nan)
    sources = np.repeat(trial[pair], len(k))
    inner = moments(panels, sources, panels.at(t, test[pair]).ravel(), own.ravel())
    outer = (panels.shapes(t)[1] * weights[..., None]).transpose(0, 2, 1)
    results = []
    for kernel, shapes in (
        (inner.logarithm, panels.flux_powers),
        (inner.angle, panels.trace_powers),
    ):
        pieces = outer @ kernel.reshape(*t.shape, panels.degree + 1) @ shapes
        results.append(np.zeros((len(test), *pieces.shape[1:])))
        np.add.at(results[-1], pair, pieces)
    return results[0], results[1]
