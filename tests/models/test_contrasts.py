"""Insulators and extreme contrasts of materials, against closed forms."""

import numpy as np
import pytest
from references.closed_forms import inverse_laplace
from scipy.special import iv, kv

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.geometry import Disc, Polygon, draw

from support import MU0, error, wire_impedance

COPPER = qf.Material(5.8e7)
PORTS = {"top": qf.Current(1), "bottom": qf.Ground()}
both_formulations = pytest.mark.parametrize("formulation", ["condensed", "mixed"])
pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


def box(name, r, z, **edges):
    """The edges 0 to 3 are the bottom, outside, top and inside."""
    return Polygon(name, [(r[0], z[0]), (r[1], z[0]), (r[1], z[1]), (r[0], z[1])], edges)


def external(frequency, permeability, length, ratio):
    """The reactance of a sleeve with this ratio of radii."""
    return 1j * np.asarray(frequency) * MU0 * permeability * length * np.log(ratio)


@pytest.fixture(scope="module")
def beaded_rod():
    """Two beads, of which one has a coat."""
    rod = box("rod", (0, 2), (0, 12), bottom=0, top=2)
    others = box("bead", (2, 5), (1, 4)), box("bead", (2, 4), (6, 9)), box("coat", (4, 5), (6, 9))
    return draw([rod, *others], "mm", size="0.5 mm", grading=False)


@pytest.mark.parametrize(
    ("bead", "coat", "formulation"),
    [(0, 0, "condensed"), (1e-12, 0, "mixed"), (1e-8, 1e-30, "condensed"), (0, 1e-9, "mixed")],
)
def test_beads_add_their_flux_to_a_rod(beaded_rod, bead, coat, formulation):
    regions = {"rod": COPPER, "bead": qf.Material(bead, 2000), "coat": qf.Material(coat)}
    frequency = np.array([0, 50, 2e3] if formulation == "mixed" else [0, *np.geomspace(1, 2e3, 11)])
    sweep = qf.AxisymmetricPorts(beaded_rod, regions, PORTS).sweep(
        frequency, formulation=formulation
    )
    exact = 0.012 * wire_impedance(frequency, 0.002, 5.8e7)
    exact += external(frequency, 2000, 0.003, 5) + external(frequency, 1, 0.003, 1.25)
    assert error(sweep["impedance.top.top"], exact) < 1e-5
    assert error(sweep["impedance.top.top"].real, exact.real) < 2e-4
    assert error(sweep["loss"], np.where(frequency, 0.5, 1) * exact.real) < 2e-4


def test_the_surface_potential_steps_across_an_insulating_bead(beaded_rod):
    regions = {"rod": COPPER, "bead": qf.Material(0, 2000), "coat": qf.Material()}
    result = qf.AxisymmetricPorts(beaded_rod, regions, PORTS).solve(50, formulation="mixed")
    potential = result.fields["surface_potential"]
    (r, z, _), values = potential.function_space.tabulate_dof_coordinates().T, potential.x.array
    between = (r < 0.0021) & (z > 0.0041) & (z < 0.0059)
    exact = z * wire_impedance(50, 0.002, 5.8e7) + external(50, 2000, 0.003, 2.5)
    assert values[between] == pytest.approx(exact[between], rel=1e-5)
    assert np.isnan(values[r > 0.0021]).all()


@pytest.fixture(scope="module")
def sleeved_rod():
    """The ports cover the sleeve too, so nothing varies along z."""
    parts = (box(n, r, (0, 2), bottom=0, top=2) for n, r in (("rod", (0, 2)), ("sleeve", (2, 5))))
    return draw(list(parts), "mm", size="0.5 mm", grading=False)


@pytest.mark.parametrize("conductivity", [1e-12, 1e-4, 1.0, 1e3])
def test_a_poor_sleeve_has_its_own_small_loss(sleeved_rod, conductivity):
    omega, a, b = 2 * np.pi * 2e3, 0.002, 0.005
    points, weights = np.polynomial.legendre.leggauss(20)
    r, g = a + (b - a) * (points + 1) / 2, np.sqrt(1j * omega * MU0 * 2000 * conductivity)

    def fields(r):
        """E and the enclosed current, for the two Bessel solutions."""
        current = 2 * np.pi * r * conductivity / g * np.array([iv(1, g * r), -kv(1, g * r)])
        return np.array([iv(0, g * r), kv(0, g * r)]), current

    rod = fields(a)[0] - wire_impedance(2e3, a, 5.8e7) * fields(a)[1]
    shares = np.array([rod[1], -rod[0]])
    shares /= shares @ fields(b)[1]
    loss = 0.001 * conductivity * np.pi * (b - a) * (weights * r) @ abs(shares @ fields(r)[0]) ** 2
    regions = {"rod": COPPER, "sleeve": qf.Material(conductivity, 2000)}
    result = qf.AxisymmetricPorts(sleeved_rod, regions, PORTS, {"p": (r[9], 0.001)}).solve(2e3)
    assert error(result["impedance.top.top"], 0.002 * shares @ fields(b)[0]) < 1e-5
    assert error(result["loss.sleeve"], loss) < 1e-4
    assert error(result["electric_field.p.z"], -shares @ fields(r[9])[0]) < 1e-2


@pytest.fixture(scope="module")
def stack():
    """A disc between two rods."""
    ends = box("rod", (0, 2), (0, 3), bottom=0), box("rod", (0, 2), (4, 7), top=2)
    return draw([*ends, box("disc", (0, 2), (3, 4))], "mm", size="0.5 mm", grading=False)


@both_formulations
@pytest.mark.parametrize("conductivity", [1e-12, 1e-3])
def test_a_poor_conductor_in_series(stack, conductivity, formulation):
    regions = {"rod": COPPER, "disc": qf.Material(conductivity)}
    model = qf.AxisymmetricPorts(stack, regions, PORTS, {"p": (0.001, 0.0069)})
    result, area = model.solve(0, formulation=formulation), np.pi * 0.002**2
    assert error(result["impedance.top.top"], (0.001 / conductivity + 0.006 / 5.8e7) / area) < 1e-9
    assert error(result["loss.disc"], 0.001 / conductivity / area) < 1e-9
    assert error(result["loss.rod"], 0.006 / 5.8e7 / area) < 1e-6
    assert error(result["current_density.p.z"], -1 / area) < 1e-6


def test_a_poor_conductor_in_series_does_not_hide_the_skin_effect():
    """Far from the disc, the rod has the current density of a long wire."""
    shapes = [box("rod", (0, 2), (1, 12), top=2), box("disc", (0, 2), (0, 1), bottom=0)]
    regions, probes = {"rod": COPPER, "disc": qf.Material(1e-8)}, {"p": (0.002, 0.011)}
    sweep = qf.AxisymmetricPorts(draw(shapes, "mm"), regions, PORTS, probes).sweep([1e3, 5e4])
    assert (
        error(-sweep["electric_field.p.z"], wire_impedance(sweep["frequency"], 0.002, 5.8e7)) < 1e-2
    )


def test_ports_that_round_off_cannot_tell_apart_are_refused():
    rods = box("rod", (0, 2), (1, 2), side=1), box("rod", (0, 2), (2, 3), top=2)
    mesh = draw([*rods, box("disc", (0, 2), (0, 1), bottom=0)], "mm")
    regions = {"rod": COPPER, "disc": qf.Material(1e-8)}
    with pytest.raises(qf.InputError, match="to ground only through 'disc'"):
        qf.AxisymmetricPorts(mesh, regions, PORTS | {"side": qf.Current(1)})
    qf.AxisymmetricPorts(
        mesh, regions, {"top": qf.Current(1), "bottom": qf.Voltage(1), "side": qf.Ground()}
    )


def test_a_port_without_a_conducting_path_is_refused(stack):
    with pytest.raises(qf.InputError, match=r"'top' to ground: no conducting path.*'disc'"):
        qf.AxisymmetricPorts(stack, {"rod": COPPER, "disc": qf.Material()}, PORTS)
    with pytest.raises(qf.InputError, match="nothing conducts"):
        qf.AxisymmetricPorts(stack, {"rod": qf.Material(), "disc": qf.Material()}, PORTS)


@both_formulations
def test_insulators_on_the_axis_and_between_two_tubes(formulation):
    """At 0 Hz the tubes are in parallel. The core has no field, and the gap that of the inner."""
    radii = {"core": (0, 1), "inner": (1, 2), "gap": (2, 3), "outer": (3, 4)}
    shapes = [box(name, r, (0, 2), bottom=0, top=2) for name, r in radii.items()]
    regions = {"core": qf.Material(), "inner": COPPER, "gap": qf.Material(), "outer": COPPER}
    probes = {"core": (0.0005, 0.001), "gap": (0.0025, 0.001)}
    model = qf.AxisymmetricPorts(draw(shapes, "mm", size="0.5 mm"), regions, PORTS, probes)
    result = model.solve(0, formulation=formulation)
    assert error(result["impedance.top.top"], 0.002 / (5.8e7 * np.pi * 1e-5)) < 1e-9
    assert error(result["magnetic_field.gap"], -0.3 / (2 * np.pi * 0.0025)) < 1e-3
    assert result["magnetic_field.core"] == result["current_density.gap.z"] == 0
    assert result["loss.gap"] == 0


def layers(count):
    """Unit squares in a row, named by their position."""
    shapes = [box(f"r{k}", (k, k + 1), (0, 1)) for k in range(count)]
    shapes[0] = box("r0", (0, 1), (0, 1), left=3)
    shapes[-1] = box(f"r{count - 1}", (count - 1, count), (0, 1), right=1)
    return draw(shapes, size=0.25, grading=False)


@pytest.fixture(scope="module")
def wall():
    return layers(5)


@pytest.mark.parametrize(
    "diffusivities",
    [
        (6e7, 1e-8, 1e-8, 1e-8, 6e7),
        (1e-8, 6e7, 1e-8, 3e7, 2e-8),
        (1e-12, 1, 1e12, 1, 1e-12),
        (1, 1e12, 1e-12, 1, 1e12),
    ],
)
def test_layers_in_series_pass_one_flux(wall, diffusivities):
    regions = {f"r{k}": {"diffusivity": value} for k, value in enumerate(diffusivities)}
    result = qf.Diffusion(wall, regions, {"left": {"value": 230}, "right": {"value": 20}}).solve()
    exact = 210 / np.sum(1 / np.array(diffusivities))
    assert error([result["flux.left"], -result["flux.right"]], exact) < 1e-9
    density = result.fields["flux_density"].x.array[::2]
    assert mpi.largest(mpi.WORLD, np.abs(density / exact - 1)) < 1e-9


def test_good_conductors_beside_a_law(wall):
    """With k = 1e-8 (1 + u), the flux is the step of 1e-8 (u + u²/2) over the two poor layers."""
    regions = {f"r{k}": {"diffusivity": 1e-8 if k % 2 else 6e7} for k in range(5)}
    model = qf.Diffusion(wall, regions, {"left": {"value": 2}, "right": {"value": 1}})
    result = model.with_laws(dict.fromkeys(["r1", "r3"], lambda u, _: 1e-8 * (1 + u))).solve()
    assert error([result["flux.left"], -result["flux.right"]], 1.25e-8) < 1e-5


def test_a_good_conductor_shares_a_small_flux_between_its_boundaries():
    """The two halves are mirror images, but for the mesh."""
    good = [box("good", (0, 1), (0, 1), low=0), box("good", (0, 1), (1, 2), high=2)]
    mesh = draw([*good, box("poor", (1, 2), (0, 2), far=1)], size=0.25, grading=False)
    regions = {"good": {"diffusivity": 6e7}, "poor": {"diffusivity": 1e-8}}
    values = {"low": {"value": 230}, "high": {"value": 230}, "far": {"value": 0}}
    result = qf.Diffusion(mesh, regions, values).solve()
    assert error([result["flux.low"], result["flux.high"]], 230e-8) < 1e-4


@pytest.mark.parametrize("scheme", ["bdf2", "crank-nicolson"])
def test_a_floating_conductor_charges_through_insulators(wall, scheme):
    """Its capacity of 3e-8 fills through two conductances of 1e-8, from one end that ramps up."""
    regions = {f"r{k}": {"diffusivity": 6e7, "storage": 1e-8} for k in (1, 2, 3)}
    regions |= {f"r{k}": {"diffusivity": 1e-8, "storage": 1e-8} for k in (0, 4)}
    ends = {"left": {"value": "230 + t"}, "right": {"value": 230}}
    model = qf.Diffusion(wall, regions, ends, initial=230)
    run = model.solve(end_time=2, time_step=0.04, scheme=scheme)

    def outflow(s):
        g = np.sqrt(s)
        return (g / np.sinh(g)) ** 2 / (3 * s + 2 * g / np.tanh(g)) / s**2

    time = 2 if scheme == "bdf2" else 1.98
    assert error(-run["flux.right"][-1], 1e-8 * inverse_laplace(outflow, time)) < 1e-3


def test_a_conductor_floats_in_a_poorly_conducting_plane():
    """What it produces leaves for the radius at which u vanishes."""
    mesh = draw([Disc("disc", (0, 0), 1)], size=0.3, grading=False)
    regions = {"disc": {"diffusivity": 6e7, "source": 2e-8}}
    exterior = {"diffusivity": 1e-8, "far_field": 5}
    result = qf.Diffusion(mesh, regions, exterior=exterior, probes={"p": (0.5, 0)}).solve()
    assert error(result["u.p"], np.log(5)) < 1e-4
    assert error(result["exterior_flux"], -2e-8 * np.pi) < 1e-4
