"""Minimising ½ u·Au − b·u + ∫ Σ k r^(1+m) / (1+m), where r = sqrt(|g(u)|² + ε²).

A term with m = 0 is a threshold: a yield stress, a slope, a critical current.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import ConvergenceError
from quasiflux.core.progress import remark
from quasiflux.solvers.assembly import Matrix, shifted
from quasiflux.solvers.linear import Closing, LinearSolver
from quasiflux.solvers.nonsmooth.pointwise import Pointwise, dot
from quasiflux.solvers.numbering import Numbering

type Terms = Sequence[tuple[np.ndarray | float, np.ndarray | float]]
"""Pairs of k and m, each a number or an array over the points."""

_MOST_NEWTON_STEPS = 100
_MOST_RELAXATIONS = 20_000
_LEAST_ROOM = 1e-13
"""Of a dual value within the unit ball. With less, round-off lets it leap out at the far side."""


class Factors(Closing):
    """One solver for a sequence of matrices with the same pattern. It counts them."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering, self.count = numbering, 0
        self._solver: LinearSolver | None = None

    def of(self, matrix: Matrix) -> LinearSolver:
        self.count += 1
        if self._solver is None:
            # Refactorising small systems is PETSc's own Cholesky's strength too.
            self._solver = LinearSolver(self._numbering, matrix, solves=20)
            return self._solver
        try:
            self._solver.update(matrix)
        except ConvergenceError:
            # Near the end, rigid zones are so stiff that a pivot can cancel to exactly zero.
            nudged = matrix.copy()
            nudged.setdiag((1 + 1e-14) * matrix.diagonal())
            self._solver.update(nudged)
        return self._solver

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()
        self._solver = None


@dataclass(frozen=True)
class Energy:
    """The energy of this module's heading: A, b, and the nonsmooth terms at their points."""

    points: Pointwise
    quadratic: Matrix
    load: np.ndarray
    terms: Callable[[np.ndarray | None], Terms]
    """The terms for an iterate, on which k may depend. None asks for those to start with."""
    constraint: np.ndarray | None = None
    """A load whose product with u keeps the value it has at the start."""


class Iterate(NamedTuple):
    """A solution or a guess, with the dual values at the quadrature points."""

    u: np.ndarray
    dual: np.ndarray
    """Tends to g / r, and stays within the unit ball."""
    force: np.ndarray
    """The value of the law at each point, which balances the loads exactly."""
    multiplier: float = 0.0
    """The factor with which the constraint adds to the load."""


class Update(NamedTuple):
    """What a test of convergence may look at."""

    u: np.ndarray
    g: np.ndarray
    delta: np.ndarray
    delta_g: np.ndarray
    decrement: float
    """The residual times delta: about twice the energy that was left to gain."""


def primal_dual_newton(
    energy: Energy,
    start: Iterate,
    epsilons: tuple[float, float],
    converged: Callable[[Update], bool],
    factors: Factors,
) -> Iterate:
    """Newton's method with the direction g / r as an unknown of its own.

    ε falls by a factor of 5 each step from the first of `epsilons` to the second. The line search
    and the damping of the dual step keep the iteration from cycling.
    """
    points, (epsilon, final) = energy.points, epsilons
    u, p, g = start.u.copy(), start.dual.copy(), points.values(start.u)
    quadratic = points.on_own_pattern(energy.quadratic)
    for count in range(_MOST_NEWTON_STEPS):
        remark(f"Newton step {count + 1}")
        terms = energy.terms(u if count else None)
        r = np.sqrt(dot(g, g) + epsilon**2)
        n = g / r
        sizes = [k * r**m if np.any(m) else k for k, m in terms]
        size = sum(sizes)
        secant = size / r
        left = sum((m - 1) * part for part, (_, m) in zip(sizes, terms, strict=True)) / r * p
        solver = factors.of(shifted(quadratic, 1.0, points.matrix(secant, left, n)))
        force = size * n
        residual = energy.load - energy.quadratic @ u - points.load(force)
        delta, multiplier = solver.solve(residual), 0.0
        if energy.constraint is not None:
            answer = solver.solve(energy.constraint)
            moved, unit = mpi.total(points.comm, np.array([delta, answer]) @ energy.constraint)
            multiplier = -moved / unit
            delta += multiplier * answer
            residual += multiplier * energy.constraint
        delta_g = points.values(delta)
        local = np.array([residual @ delta, delta @ (energy.quadratic @ delta)])
        decrement, curvature = mpi.total(points.comm, local)
        along, square = dot(n, delta_g), dot(delta_g, delta_g)

        alpha = 1.0
        while alpha > 1e-3:
            growth = alpha * (2 * r * along + alpha * square)
            stretch = growth / (np.sqrt(np.maximum(r**2 + growth, epsilon**2)) + r)
            gain = _excess(terms, sizes, r, stretch, alpha * along)
            if alpha**2 / 2 * curvature + points.integral(gain) <= (1 - 1e-4) * alpha * decrement:
                break
            alpha /= 2

        change = n - p + (delta_g - p * along) / r
        room, outward = np.maximum(1 - dot(p, p), _LEAST_ROOM), dot(p, change)
        reach = outward + np.sqrt(outward**2 + room * dot(change, change))
        p += 0.99 * room / np.maximum(reach, 0.99 * room) * change
        p /= np.sqrt(np.maximum(dot(p, p), 1))
        u += alpha * delta
        g += alpha * delta_g
        if epsilon == final and converged(Update(u, g, delta, delta_g, decrement)):
            force += secant * delta_g + (left * along + n * dot(left, delta_g)) / 2
            return Iterate(u, p, force, multiplier)
        epsilon = max(epsilon / 5, final)
    raise ConvergenceError(f"Newton's method did not converge in {_MOST_NEWTON_STEPS} steps.")


def _excess(
    terms: Terms,
    sizes: list[np.ndarray | float],
    r: np.ndarray,
    stretch: np.ndarray,
    linear: np.ndarray,
) -> np.ndarray:
    """The rise of the energy density beyond its linear part, free of cancellation."""
    rises = (
        r * np.expm1((1 + m) * np.log1p(stretch / r)) / (1 + m) if np.any(m) else stretch
        for _, m in terms
    )
    pairs = zip(sizes, rises, strict=True)
    return sum((size * (rise - linear) for size, rise in pairs), 0 * r)


def relaxation(
    energy: Energy,
    start: Iterate,
    epsilon: float,
    converged: Callable[[Update], bool],
    factors: Factors,
    factor: float = 1.3,
) -> Iterate:
    """The fixed-point iteration that freezes 1 / r, over-relaxed. With a factor of 1, Picard's."""
    points, u = energy.points, start.u.copy()
    g = points.values(u)
    for count in range(_MOST_RELAXATIONS):
        r = np.sqrt(dot(g, g) + epsilon**2)
        secant = sum(k * r ** (m - 1.0) for k, m in energy.terms(u if count else None))
        new = factors.of(shifted(energy.quadratic, 1.0, points.matrix(secant))).solve(energy.load)
        delta = factor * (new - u)
        delta_g = points.values(delta)
        u += delta
        g += delta_g
        if converged(Update(u, g, delta, delta_g, np.inf)):
            return Iterate(new, 0 * g, secant * points.values(new))
    raise ConvergenceError(
        f"the fixed-point iteration did not converge in {_MOST_RELAXATIONS} steps."
    )
