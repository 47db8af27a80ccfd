"""Models from outside the package, and the room that the machinery leaves for more of them."""

import basix.ufl
import numpy as np
import pytest
from scipy.special import iv

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.forms import eddy, parabolic
from quasiflux.forms.frames import Axisymmetric
from quasiflux.geometry import grid
from quasiflux.solvers import Problem, Unknown
from quasiflux.solvers.assembly import discontinuous, over_cells
from quasiflux.solvers.constraints import Fixed, Linked
from quasiflux.solvers.variables import Lumped
from quasiflux.studies import Field, Integral, Probes, solve_harmonic, solve_steady, solve_transient

import ufl
from dolfinx import default_scalar_type, fem
from ufl import dx, grad, inner

from support import MU0, error, rate


def lagrange(mesh, degree=2):
    return Unknown(fem.functionspace(mesh.domain, ("Lagrange", degree)))


def dofs_on(mesh, u, name):
    return fem.locate_dofs_topological(u.function_space, mesh.dim - 1, mesh.facets(name))


def held(mesh, u, name, value):
    return fem.dirichletbc(float(value), dofs_on(mesh, u, name), u.function_space)


def front(cells):
    """The Fisher-Kolmogorov equation u' = u″ + u (1 − u), from Ablowitz and Zeppetella's wave."""
    mesh = grid([-40], [60], [cells])
    u = lagrange(mesh)
    u.interpolate(lambda x: (1 + np.exp(x[0] / 6**0.5)) ** -2)
    return Problem(
        mesh=mesh,
        unknowns=[u],
        storage=u * u.test * dx,
        residual=(inner(grad(u), grad(u.test)) - u * (1 - u) * u.test) * dx,
        outputs=[Probes(mesh, {"p": [2]}).of({"u": Field(u)}), Integral("population", u * dx)],
        fields={"u": Field(u), "growth": Field(u.rate, "1/s"), "flux": Field(-grad(u))},
    )


def test_a_nonlinear_model_converges_in_time_and_writes_its_files(folder):
    problem, counts = front(200), [20, 40, 80]
    exact = (1 + np.exp(2 / 6**0.5 - 5 * 2 / 6)) ** -2
    errors = [abs(solve_transient(problem, 2, 2 / n)["u.p"][-1] - exact) for n in counts]
    assert rate(counts, errors) == pytest.approx(-2, abs=0.2)
    assert errors[-1] < 2e-4
    result = solve_transient(problem, "2 s", 0.1, out=folder)
    assert error(np.diff(result["population"])[-1] / 0.1, 5 / 6**0.5) < 5e-3
    stored = qf.read_results(folder)
    assert stored.finished
    assert set(stored.read_fields().point_data) == {"u", "growth", "flux"}


def test_two_coupled_fields():
    """A beam on two supports under a unit load, as −m″ = 1 and −w″ = m, sags by 5/384."""
    mesh = grid([0], [1], [16])
    m = lagrange(mesh, 3)
    w = Unknown(m.function_space.clone())
    problem = Problem(
        mesh=mesh,
        unknowns=[m, w],
        residual=[
            (inner(grad(m), grad(m.test)) - m.test) * dx,
            (inner(grad(w), grad(w.test)) - m * w.test) * dx,
        ],
        constraints=[
            held(mesh, u, end, level) for u, level in ((m, 0), (w, 1)) for end in ("left", "right")
        ],
        outputs=[Probes(mesh, {"middle": [0.5]}).of({"sag": Field(w, "m")})],
    )
    assert error(solve_steady(problem)["sag.middle"] - 1, 5 / 384) < 1e-9


@pytest.mark.parametrize("definite", [None, True])
def test_a_thermal_wave_at_many_frequencies(definite):
    """A slab that is insulated behind has u = cosh k(1 − x) / cosh k, with k² = iω."""
    mesh, frequency = grid([0], [1], [60]), np.geomspace(0.1, 10, 12)
    u = lagrange(mesh)
    problem = Problem(
        mesh=mesh,
        unknowns=[u],
        storage=u * u.test * dx,
        residual=inner(grad(u), grad(u.test)) * dx,
        constraints=[held(mesh, u, "left", 1)],
        outputs=[
            Integral("mean", u * dx),
            Integral("loss", inner(grad(u), grad(u)) * dx),
        ],
        definite=definite,
    )
    result, k = solve_harmonic(problem, frequency), np.sqrt(2j * np.pi * frequency)
    assert error(result["mean"], np.tanh(k) / k) < 1e-6
    assert error(result["loss"], (k * np.tanh(k)).real / 2) < 1e-5


@pytest.mark.parametrize(("sign", "waves"), [(1, 2), (-1, 1)])
def test_linked_boundaries_carry_a_sign(sign, waves):
    """u = sin(nπx + 1) cos(2πy + 1) is periodic in y, and in x periodic or antiperiodic."""

    def miss(cells):
        mesh = grid((0, 0), (1, 1), (cells, cells))
        u, x = lagrange(mesh), ufl.SpatialCoordinate(mesh.domain)
        exact = ufl.sin(waves * np.pi * x[0] + 1) * ufl.cos(2 * np.pi * x[1] + 1)
        points, indices = (
            u.function_space.tabulate_dof_coordinates(),
            u.function_space.dofmap.index_map,
        )

        def linked(name, partner, axis, sign):
            own, others = dofs_on(mesh, u, name), dofs_on(mesh, u, partner)
            numbers, along = (
                mpi.joined(mesh.comm, each)
                for each in (indices.local_to_global(others), points[others, axis])
            )
            return Linked(
                u, own, numbers[np.abs(points[own, axis, None] - along).argmin(axis=1)], sign
            )

        problem = Problem(
            mesh=mesh,
            unknowns=[u],
            residual=(inner(grad(u), grad(u.test)) + (u - exact + ufl.div(grad(exact))) * u.test)
            * dx,
            constraints=[linked("right", "left", 1, sign), linked("top", "bottom", 0, 1)],
            outputs=[Integral("miss", (u - exact) ** 2 * dx)],
        )
        return solve_steady(problem)["miss"] ** 0.5

    counts = [8, 16, 32]
    errors = [miss(count) for count in counts]
    assert rate(counts, errors) == pytest.approx(-3, abs=0.15)
    assert errors[-1] < 1e-4


def test_the_diffusion_form_takes_an_axisymmetric_frame():
    """A heated cylinder with a cold rim has u = (1 − r²) / 4."""
    mesh = grid((0, 0), (1, 1), (4, 2))
    u, frame = lagrange(mesh), Axisymmetric(ufl.SpatialCoordinate(mesh.domain)[0])
    _, residual = parabolic.weak_form(u, u.test, frame, 1, lambda *_: 1, [(1, dx)], dx)
    heat = Integral("heat", frame.weight * u * dx)
    problem = Problem(
        mesh=mesh,
        unknowns=[u],
        residual=residual,
        constraints=[held(mesh, u, "right", 0)],
        outputs=[heat],
    )
    assert error(solve_steady(problem)["heat"], np.pi / 8) < 1e-12


def test_the_eddy_form_takes_an_axisymmetric_frame():
    """A rod in a long solenoid has H = H0 I0(kr) / I0(ka), and at its surface J = −dH/dr."""
    sigma, omega, radius = 1e6, 2e5, 0.01
    mesh = grid((0, 0), (2 * radius, radius), (40, 2), regions={"rod": lambda x: x[0] < radius})
    rod, coil = (over_cells(mesh.domain, mesh.cells(name))(degree=6) for name in ("rod", "domain"))
    nowhere, none = over_cells(mesh.domain, np.empty(0, int)), np.full(len(mesh.nodes), -1)
    unknowns = a, _, _ = lagrange(mesh), Lumped(mesh.domain, none, 0), Lumped(mesh.domain, none, 0)
    frame = Axisymmetric(ufl.SpatialCoordinate(mesh.domain)[0])
    device = eddy.Device(
        frame,
        lambda b: b / MU0,
        sigma,
        1 / sigma,
        1,
        1 / radius,
        ufl.zero(2),
        dx(mesh.domain, degree=6),
        rod,
        nowhere,
        nowhere,
        coil,
    )
    storage, residual = eddy.weak_form(unknowns, [u.test for u in unknowns], device)
    loss = Integral("loss", frame.weight * sigma * frame.along(a.rate) ** 2 * rod)
    problem = Problem(
        mesh=mesh,
        unknowns=unknowns,
        storage=storage,
        residual=residual,
        constraints=[Fixed(a, dofs_on(mesh, a, "left"))],
        outputs=[loss],
    )
    k = np.sqrt(1j * omega * MU0 * sigma)
    exact = np.pi * radius**2 * (k / sigma * iv(1, k * radius) / iv(0, k * radius)).real
    assert error(solve_harmonic(problem, omega / (2 * np.pi))["loss"], exact) < 1e-4


def test_faulty_problems_are_refused_with_the_cause():
    mesh = grid([0], [1], [4])
    u = lagrange(mesh)
    trial, plain = ufl.TrialFunction(u.function_space), fem.Function(u.function_space)
    for unknowns, residual, cause in [
        ([plain], u * u.test * dx, "solvers.Unknown"),
        ([u], trial * u.test * dx, "no trial function"),
        ([u, lagrange(mesh)], u * u.test * dx, "one for each unknown"),
    ]:
        with pytest.raises(qf.InputError, match=cause):
            Problem(mesh=mesh, unknowns=unknowns, residual=residual)
    with pytest.raises(qf.InputError, match="linear problem"):
        solve_harmonic(front(4), 50)
    switching = (u - ufl.conditional(u > 0.5, 3, 1)) * u.test * dx
    problem = Problem(mesh=mesh, unknowns=[u], residual=switching, outputs=[Integral("u", u * dx)])
    assert error(solve_steady(problem)["u"], 3) < 1e-12


def test_outputs_and_storage_may_have_offsets():
    """d/dt (u − t²) = 0, so u = t². A constant in an output is not lost either."""
    mesh = grid([0], [1], [2])
    u, t = lagrange(mesh), fem.Constant(mesh.domain, 0.0)
    shifted, square = Integral("shifted", (u + 5) * dx), Integral("square", (u + 1) ** 2 * dx)
    moving = Problem(
        mesh=mesh,
        unknowns=[u],
        storage=(u - t**2) * u.test * dx,
        residual=None,
        outputs=[shifted],
        update=lambda time: t.value.fill(time),
    )
    assert error(solve_transient(moving, 2, 0.25)["shifted"][-1], 9) < 1e-12
    growing = Problem(
        mesh=mesh,
        unknowns=[u],
        storage=u * u.test * dx,
        residual=-u.test * dx,
        outputs=[shifted, square],
    )
    result = solve_transient(growing, 2, 0.25)
    assert error([result["shifted"][-1], result["square"][-1]], [7, 9]) < 1e-12
    with pytest.raises(qf.InputError, match="linear in the unknowns"):
        solve_harmonic(growing, 1)


def test_each_part_of_a_mixed_unknown_converges_on_its_own_scale():
    """One Euler step of c′ = −k c², for a trace of 1e-9 beside a temperature of 300."""
    mesh, linear = grid([0], [1], [3]), basix.ufl.element("P", "interval", 1)
    w = Unknown(fem.functionspace(mesh.domain, basix.ufl.mixed_element([linear, linear])))
    (heat, c), (_, q) = ufl.split(w), ufl.split(w.test)
    for part, value in enumerate((300, 1e-9)):
        w.sub(part).interpolate(lambda x, value=value: value + 0 * x[0])
    outputs = [Integral("c", c * dx), Integral("heat", heat * dx)]
    problem = Problem(
        mesh=mesh,
        unknowns=[w],
        storage=inner(w, w.test) * dx,
        residual=1e11 * c**2 * q * dx,
        outputs=outputs,
    )
    assert error(solve_transient(problem, 1, 1)["c"], (401**0.5 - 1) / 2e11) < 1e-9


def test_results_and_problems_do_not_share_state():
    """c u = 1, for a constant of the build's own number type."""
    mesh = grid([0], [1], [3])
    u, c = lagrange(mesh), fem.Constant(mesh.domain, default_scalar_type(1))
    problem = Problem(
        mesh=mesh,
        unknowns=[u],
        storage=1e-12 * u * u.test * dx,
        residual=(c * u - 1) * u.test * dx,
        outputs=[Integral("load", c * u * dx)],
        fields={"load": Field(c * u)},
    )
    results = []
    for c.value in (1, 2, 4):
        results.append(solve_transient(problem, 1, 0.5))
    assert not u.x.array.any()
    for result in results:
        assert error(np.r_[result["load"], result.fields["load"].x.array], 1) < 1e-9


def test_mistakes_that_would_give_numbers_are_refused():
    mesh = grid([0], [1], [4])
    u = lagrange(mesh)
    twin, v = Unknown(u.function_space), u.test
    laplace, left = (inner(grad(u), grad(v)) - v) * dx, [held(mesh, u, "left", 1)]
    for keys, cause in [
        ({"residual": (u.rate + u) * v * dx}, "holds a rate"),
        ({"residual": laplace + u * v * dx(1)}, "no subdomain_data"),
        ({"residual": laplace + 1j * v * dx, "constraints": left}, "imaginary"),
        (
            {"residual": laplace + u.dx(0) * v * dx, "constraints": left, "definite": True},
            "not symmetric",
        ),
        (
            {"residual": [laplace, twin * v * dx], "unknowns": [u, twin], "constraints": left},
            "fits 2",
        ),
        ({"residual": laplace, "fields": {"u": u}}, "must be a Field"),
    ]:
        with pytest.raises(qf.InputError, match=cause):
            solve_steady(Problem(mesh=mesh, **({"unknowns": [u]} | keys)))
    with pytest.raises(qf.InputError, match="times a measure"):
        Integral("u", u)
    with pytest.raises(qf.ConvergenceError, match="singular"):
        solve_steady(Problem(mesh=mesh, unknowns=[u], residual=laplace, definite=True))


def test_ranks_may_free_a_shared_space_at_different_times():
    mesh = grid([0], [1], [4])
    kept = [discontinuous(mesh.domain, 1)][: mesh.comm.rank]
    assert discontinuous(mesh.domain, 1).dofmap.index_map.size_global == 8, kept
