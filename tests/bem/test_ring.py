"""The open boundary around an axis, against the fields of current loops and a uniform field."""

from functools import cache

import numpy as np
import pytest

from quasiflux.bem import ring_operators, ring_potentials
from quasiflux.bem.panels import Panels
from quasiflux.bem.ring_exterior import RingExterior
from quasiflux.bem.ring_kernels import Rings
from quasiflux.bem.traces import Neighbours, PanelRule
from quasiflux.core import mpi
from quasiflux.geometry import Disc, Polygon, draw, grid
from quasiflux.geometry.outline import outline
from quasiflux.geometry.resolution import Resolution

from dolfinx import fem

from support import rate


def biot_savart(x, y):
    """A, B_r and B_z at points r + iz of a loop through y, by the midpoint rule in the angle."""
    cos = np.cos((np.arange(400) + 0.5) * np.pi / 400)
    r, dz, a = x.real[..., None], (x - y).imag[..., None], y.real
    square = r**2 + a**2 - 2 * a * r * cos + dz**2
    # The terms in cos θ are integrated by parts, so that they do not cancel.
    bent = a * r * (1 - cos**2)
    terms = [bent, 3 * dz * bent / square, a - 3 * r * bent / square]
    return np.array([(a / 2 * term / square**1.5).mean(axis=-1) for term in terms])


def slope(x, y):
    """∇ψ of that loop."""
    _, radial, axial = biot_savart(x, y)
    return x.real * np.array([axial, -radial])


def test_the_kernels_against_the_law_of_biot_and_savart():
    x, y = np.array([0, 1e-9, 0.3 + 0.2j, 0.9 - 0.1j, 2 + 1j, 1e4 + 3e4j]), 1 + 0.1j
    rings, (a, radial, axial) = Rings(x.real, np.ones(6), y - x), biot_savart(x, y)
    exact = np.array([a, radial, axial])
    assert rings.fields(np.array(1j))[3:] == pytest.approx(exact, rel=1e-12, abs=0)
    assert rings.single() == pytest.approx(x.real * a, rel=1e-12, abs=0)
    normal_flux = pytest.approx(0.8 * axial + 0.6 * radial, rel=1e-12, abs=0)
    assert rings.adjoint(np.array(0.6 + 0.8j)) == normal_flux
    assert Rings(np.ones(6), x.real, x - y).double(np.array(0.6 + 0.8j)) == normal_flux


def straight(*corners):
    return np.c_[corners[:-1], corners[1:]].astype(complex)


def arcs(centre, start, turn, count):
    """Parabolas along a unit circle. On them r² is of degree 4, and so a trace."""
    along = (np.arange(count)[:, None] + [0, 0.5, 1]) / count
    return centre + np.exp(2j * np.pi * (start + turn * along))


def joined(chains, degree):
    dofs, size = [], 0
    for z in chains:
        own = degree * np.arange(len(z))[:, None] + np.arange(degree + 1)
        own %= degree * len(z) + (abs(z[0, 0] - z[-1, -1]) > 1e-9 * abs(z[0, 0] - z[0, -1]))
        dofs.append(size + own)
        size += own.max() + 1
    z = np.vstack(chains)
    return Panels.through(
        np.dstack([z.real, z.imag]), np.vstack(dofs), np.linspace(-1, 1, degree + 1)
    )


STEPS = np.array([1e-7, 1e-5, 1e-3, 0.1])
SHAPES = {
    "cone": [straight(0, 1, 3j)],
    "loop that touches the axis": [straight(0, 1 + 0.5j, 1 + 1j, 0)],
    "thin disc": [straight(0, 0.3, 1, 1 + 1e-3j, 0.55 + 1e-3j, 1e-3j)],
    "graded": [straight(0, *(1 - STEPS[::-1]), 1, *(1 + 1j * STEPS), 1 + 1j, 0.01 + 1j, 1j)],
    "narrow gap": [straight(0, 1, 1 + 1j, 1j), straight(0, 0.4, 1.3, 1j) + 1.01j],
    "thin ring": [straight(0, 1, 1 + 1j, 1j, 0) + 1e4],
    "narrow bore": [straight(0, 1, 1 + 1j, 1j, 0.5j, 0) + 1e-3],
    "spheres": [arcs(0, -0.25, 0.5, 3), arcs(2.01j, -0.25, 0.5, 20)],
    "torus close to the axis": [arcs(1.001, 0.02, 1, 5)],
}


@pytest.mark.parametrize(("degree", "size"), [(4, 1e-6), (5, 1e3)])
@pytest.mark.parametrize("chains", SHAPES.values(), ids=SHAPES)
def test_a_uniform_field_satisfies_both_boundary_equations(chains, degree, size):
    """ψ = r²/2 has λ = n_r. Its layers cause no field outside, and its negative inside."""
    panels = joined([size * z for z in chains], degree)
    single, double, hypersingular = ring_operators.layers(panels)
    z, mass = np.zeros(panels.trace_size, dtype=complex), panels.mass
    z[panels.dofs] = panels.at(panels.nodes)
    trace, flux = z.real**2 / 2, panels.derivative @ z.imag
    first = single @ flux - mass @ trace / 2 - double @ trace
    assert np.abs(first.reshape(len(panels), -1).T / (mass @ trace)[::degree]).max() < 3e-8
    second = hypersingular @ trace - (mass / 2 - double).T @ flux
    assert np.abs(second[z.real > 1e-12 * size]).max() < 5e-8 * panels.lengths.max()
    assert np.linalg.eigvalsh(single / np.sqrt(np.outer(*[single.diagonal()] * 2)))[0] > 0

    t = np.array([0.3, -0.9])
    x = (panels.at(t) + 1e-6j * np.array([1, -1]) * panels.at(t, derivative=True)).ravel()
    inside = np.arange(len(x)) % 2 == 0
    assert (ring_potentials.outside(panels, x) != inside).all()
    matrices = np.hstack([*ring_potentials.influences(panels, x, np.arange(len(panels)))])
    a, radial, axial = matrices @ np.r_[trace, flux]
    assert np.abs([2 * a / x.real + inside, radial, axial + inside]).max() < 2e-7


def exterior_of(mesh, degree, coupling="symmetric"):
    edges = outline(mesh)
    edges = edges[edges.nodes[..., 0].max(axis=1) > 1e-9]
    return RingExterior(edges, fem.functionspace(mesh.domain, ("P", degree)), coupling)


def trace_of(exterior, *loops):
    x = [1, 1j] @ exterior.points
    return sum(x.real * biot_savart(x, y)[0] for y in loops)


@pytest.mark.parametrize(
    ("degree", "coupling", "cap"),
    [(2, "symmetric", 1e-6), (3, "symmetric", 1e-9), (2, "non-symmetric", 1e-6)],
)
def test_the_block_gives_the_flux_of_a_loop_inside_a_cylinder(degree, coupling, cap):
    """The error is that of the energy outside, −⟨λ, ψ⟩."""
    counts, errors, loop = [12, 24], [], 0.3 + 5.1j
    for count in counts:
        exterior = exterior_of(grid((0, 4), (1, 6), (count, 2 * count)), degree, coupling)
        rule, trace = PanelRule(exterior), trace_of(exterior, loop)
        x = rule.x[0] + 1j * rule.x[1]
        exact = -(biot_savart(x, loop)[0] * slope(x, loop) * rule.normal * rule.weights).sum()
        found = mpi.total(exterior.comm, trace[exterior.rows] @ exterior.block @ trace)
        errors.append(abs(found / exact - 1))
    assert rate(counts, errors) == pytest.approx(-2 * degree, abs=0.4)
    assert errors[-1] < cap


LOOPS = 0.2 + 0.1j, 3 + 0.5j


@cache
def bodies():
    """A cylinder and a torus with a loop in each, and the densities of both loops' field."""
    sides = [(0, -1), (1, -1), (1, 1), (0, 1)]
    mesh = draw([Polygon("a", sides), Disc("b", (3, 0.5), 0.8)], size=0.25)
    exterior = exterior_of(mesh.fitted(Resolution(degree=5)), 5)
    return exterior, exterior.densities(trace_of(exterior, *LOOPS))


def test_the_outer_field_on_the_axis_near_panels_and_far_away():
    exterior, densities = bodies()
    x = np.array([2j, -1.1j, 1e-7 + 2j, 1.000001 + 0.3j, 3.80001 + 0.5j, 2, 4e3j, 3e3 - 4e3j])
    found = exterior.influence(np.c_[x.real, x.imag]) @ densities
    exact = sum(biot_savart(x, y) for y in LOOPS)
    assert found[0] == pytest.approx(exact[0], rel=1e-7, abs=0)
    assert (np.hypot(*(found - exact)[1:]) < 1e-5 * np.hypot(*exact[1:])).all()
    assert not exterior.influence(np.array([[-1e-17, 3]]))[:2].any()


def test_which_points_are_outside():
    inside = [(0, 0), (-1e-17, 0.999999), (0.5, -0.5), (3.79, 0.5)]
    outside = [(0, 1.000001), (0, -50), (1.5, 0), (3.81, 0.5)]
    assert bodies()[0].contains(np.array(inside + outside)).tolist() == [False] * 4 + [True] * 4


def test_a_cavity_on_the_axis_is_outside():
    panels = joined([arcs(0, -0.25, 0.5, 4), arcs(0, 0.25, -0.5, 4) / 2], 2)
    x = np.array([0, 0.3, 0.49j, 0.51j, 0.7, -0.99j, -1.01j])
    assert ring_potentials.outside(panels, x).tolist() == [True] * 3 + [False] * 3 + [True]


def test_gradients_on_the_boundary_and_from_the_other_body():
    exterior, densities = bodies()
    cylinder = exterior.panels.centres.real < 1.5
    for body, other in ((cylinder, LOOPS[1]), (~cylinder, LOOPS[0])):
        neighbours = Neighbours(exterior, body)
        x = (neighbours.rule.x[0] + 1j * neighbours.rule.x[1])[body]
        assert neighbours.gradient(densities) == pytest.approx(slope(x, other), abs=1e-8)
        whole = neighbours.rule.gradient(*np.split(densities, [exterior.panels.trace_size]))[
            :, body
        ]
        assert whole == pytest.approx(sum(slope(x, y) for y in LOOPS), abs=1e-5)
