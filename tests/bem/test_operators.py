"""Identities of the boundary operators, and closed forms on the circle and the square."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma

import quasiflux as qf
from quasiflux.bem import operators
from quasiflux.bem.exterior import Exterior, require_memory
from quasiflux.bem.panels import Panels, gauss
from quasiflux.core.mpi import WORLD
from quasiflux.geometry import Disc, draw, grid
from quasiflux.geometry.outline import outline
from quasiflux.geometry.resolution import Resolution

from dolfinx import fem

from support import rate


def loop(curve, count, degree=1):
    """Panels along a closed curve z(s), s from 0 to 1."""
    z = curve((np.arange(count)[:, None] + np.linspace(0, 1, degree + 1)) / count)
    dofs = (degree * np.arange(count)[:, None] + np.arange(degree + 1)) % (degree * count)
    return Panels.through(np.dstack([z.real, z.imag]), dofs, np.linspace(-1, 1, degree + 1))


def polygon(*corners):
    z = np.array([*corners, corners[0]])
    return loop(lambda s: np.interp(s, np.linspace(0, 1, len(z)), z), len(corners))


def matrices(panels, radius=1.0):
    return operators.layers(panels, np.arange(len(panels)), radius)


def test_two_panels_at_a_right_angle():
    """Fluxes are per unit of t, which is twice the length here.

    The entries are closed forms. Over the unit square, ln(x² + y²) has the integral ln 2 − 3 + π/2,
    y(1 − x)/(x² + y²) has π/4, and xy/(x² + y²) has ln(2)/2.
    """
    points = np.array([[(0, 1), (0, 0)], [(0, 0), (1, 0)]])
    single, double = matrices(
        Panels.through(points, np.array([[0, 1], [1, 2]]), np.array([-1.0, 1]))
    )
    across = (3 - np.log(2) - np.pi / 2) / (4 * np.pi)
    assert single[0] / 4 == pytest.approx([1.5 / (2 * np.pi), across], abs=1e-8)
    assert double[0] / 2 == pytest.approx([0, -1 / 8, -np.log(2) / (4 * np.pi)], abs=1e-7)


SHAPES = {
    "wedge of 5 degrees": polygon(0, 1, np.exp(1j * np.radians(5))),
    "gap of 1e-6": polygon(0, 0.3, 1, 1 + 1e-6j, 0.6 + 1e-6j, 1e-6j),
    "lengths 1 to 1e4": polygon(0, 1e-4, 1, 1 + 1j, 1j, 1e-4j),
    "many panels": polygon(
        *(np.exp(2j * np.pi * np.arange(300) / 300) * (2 + np.cos(np.arange(300) / 7)))
    ),
    "quadratic": loop(lambda s: 2 * np.cos(2 * np.pi * s) + 1j * np.sin(2 * np.pi * s), 16, 2),
    "cubic": loop(lambda s: 2 * np.cos(2 * np.pi * s) + 1j * np.sin(2 * np.pi * s), 80, 3),
}


@pytest.mark.parametrize("panels", SHAPES.values(), ids=SHAPES)
def test_constants_and_linear_functions_satisfy_the_boundary_equation(panels):
    single, double = matrices(panels, 7.0)
    ones, x = np.ones(panels.trace_size), np.zeros(panels.trace_size, dtype=complex)
    x[panels.dofs] = panels.at(panels.nodes)
    assert double @ ones == pytest.approx(-panels.mass @ ones / 2, abs=2e-9)
    normal_slope = panels.derivative @ x.imag
    assert single @ normal_slope == pytest.approx((panels.mass / 2 + double) @ x.real, abs=4e-9)
    assert np.abs(single - single.T).max() < 1e-8


def test_a_curved_panel_against_adaptive_quadrature():
    panels = SHAPES["quadratic"]

    def inner(s):
        distance = lambda t: np.log(abs(np.diff(panels.at(np.array([s, t]))[0])[0]))  # noqa: E731
        return quad(distance, -1, 1, points=[s], epsabs=1e-11)[0]

    exact = -quad(inner, -1, 1, epsabs=1e-9)[0] / (2 * np.pi)
    assert matrices(panels)[0][0, 0] == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("degree", "order", "cap"), [(1, 2, 5e-4), (2, 4, 1e-7)])
def test_the_modes_of_a_circle(degree, order, cap):
    """For the first mode V = r/2, W = 1/2r and S = 1/r. For constants V = −r ln(r/R)."""
    counts, errors, r = [32, 64, 128], [], 0.3
    for count in counts:
        panels = loop(lambda s: r * np.exp(2j * np.pi * s), count, degree)
        single, double = matrices(panels)
        mode, ones = np.zeros(panels.trace_size), np.ones(panels.trace_size)
        mode[panels.dofs] = panels.at(panels.nodes).real / r
        t, weights = gauss(6)
        z, speed = panels.at(t), np.abs(panels.at(t, derivative=True))
        size = ((z.real / r) ** 2 * speed @ weights).sum()
        jump, hyper = panels.mass / 2 - double, operators.hypersingular(panels, single)
        weak, unit = panels.mass @ mode, panels.mass @ ones
        steklov = mode @ hyper @ mode + (jump @ mode) @ np.linalg.solve(single, jump @ mode)
        found = [
            size / (weak @ np.linalg.solve(single, weak)) / (r / 2),
            mode @ hyper @ mode / size * 2 * r,
            steklov / size * r,
            panels.lengths.sum() / (unit @ np.linalg.solve(single, unit)) / (-r * np.log(r)),
        ]
        errors.append(np.abs(np.array(found) - 1).max())
    assert rate(counts, errors) == pytest.approx(-order, abs=0.15)
    assert errors[-1] < cap


def test_the_capacity_of_the_unit_square():
    """Its logarithmic capacity is Γ(1/4)² / 4π^(3/2)."""
    mesh = grid((0, 0), (1, 1), (64, 64))
    exterior = Exterior(outline(mesh), fem.functionspace(mesh.domain, ("P", 1)), radius=10.0)
    charge = exterior.block.sum()
    exact = gamma(0.25) ** 2 / (4 * np.pi**1.5)
    assert 10 * np.exp(-2 * np.pi / charge) == pytest.approx(exact, rel=2e-4)


def test_the_field_is_accurate_right_up_to_a_curved_boundary():
    mesh = draw([Disc("d", (0, 0), 1)]).fitted(Resolution(degree=3))
    exterior = Exterior(outline(mesh), fem.functionspace(mesh.domain, ("P", 3)), radius=None)
    z = (1 + np.geomspace(1e-5, 10, 40)) * np.exp(1j * np.arange(40))
    densities = exterior.densities(2 + exterior.points[0])
    value, dx, dy = exterior.influence(np.c_[z.real, z.imag]) @ densities
    assert value == pytest.approx(2 + (1 / z).real, abs=1e-6)
    assert dx - 1j * dy == pytest.approx(-1 / z**2, abs=2e-4)


def test_more_panels_than_memory_holds_are_refused():
    with pytest.raises(qf.InputError, match=r"limit of [\d,]+\. Their matrices are dense"):
        require_memory(100_000, 2, WORLD)
