import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

import quasiflux as qf
from quasiflux.solvers import ordering
from quasiflux.solvers.assembly import assemble_matrices, assemble_vector
from quasiflux.solvers.krylov import reduce
from quasiflux.solvers.linear import LinearSolver, solve_refined
from quasiflux.solvers.numbering import Numbering
from quasiflux.solvers.operators import Operator

import ufl
from dolfinx import fem


@pytest.fixture(scope="module")
def pencil():
    """A mass matrix that vanishes on half of the domain, and two loads."""
    mesh = qf.geometry.grid((0, 0), (1, 1), (16, 16))
    space = fem.functionspace(mesh.domain, ("P", 2))
    u, v, x = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh.domain)
    stiffness = (ufl.dot(ufl.grad(u), ufl.grad(v)) + u * v) * ufl.dx
    k, m = assemble_matrices(stiffness, ufl.conditional(x[0] < 0.5, 1.0, 0.0) * u * v * ufl.dx)
    loads = np.column_stack([assemble_vector(f * v * ufl.ds) for f in (x[0], x[1])])
    return Numbering.of(space), k, m, loads


@pytest.mark.parametrize("omega", [[0.0], [30.0], [0, *np.geomspace(1e-2, 1e6, 23)]])
def test_the_reduced_model_matches_direct_solves(pencil, omega):
    numbering, k, m, loads = pencil
    omega = np.array(omega)
    model = reduce(numbering, Operator(k), Operator(m), loads, omega)
    exact = np.array([spsolve(k + 1j * w * m, loads) for w in omega])
    reduced = np.array([model.basis @ model.coefficients(w, np.eye(2)) for w in omega])
    assert loads.T @ reduced == pytest.approx(loads.T @ exact, rel=1e-8)
    fields = reduced[..., 0]
    assert (np.abs(fields - exact[..., 0]).max(1) < 1e-4 * np.abs(exact[..., 0]).max(1)).all()
    assert min(model.stiffness.min(), model.mass.min()) >= 0


def test_complex_systems_solve_on_any_build(pencil):
    numbering, k, m, loads = pencil
    solutions = solve_refined(numbering, Operator(k + 5j * m), loads)
    assert solutions == pytest.approx(spsolve(k + 5j * m, loads))


@pytest.mark.parametrize("solves", [1, 1000])
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_factorisations_ignore_units_and_can_be_updated(pencil, solves, scale):
    numbering, k, m, loads = pencil
    with LinearSolver(numbering, scale * k, solves=solves) as solver:
        assert scale * solver.solve(loads) == pytest.approx(spsolve(k, loads), rel=1e-9)
        solver.update(scale * (k + m))
        assert scale * solver.solve(loads) == pytest.approx(spsolve(k + m, loads), rel=1e-9)


@pytest.mark.parametrize("solves", [1, 1000])
def test_a_singular_matrix_is_an_error(pencil, solves):
    numbering, _, m, loads = pencil
    with pytest.raises(qf.ConvergenceError), LinearSolver(numbering, m, solves=solves) as solver:
        solver.solve(loads)


@pytest.mark.parametrize("solves", [1, 1000])
def test_a_failed_update_is_raised_at_once_and_leaves_the_solver_usable(pencil, solves):
    numbering, k, m, loads = pencil
    with LinearSolver(numbering, k, solves=solves) as solver:
        with pytest.raises(qf.ConvergenceError, match="singular"):
            solver.update(m)
        solver.update(k + m)
        assert solver.solve(loads) == pytest.approx(spsolve(k + m, loads), rel=1e-9)


def test_round_off_that_spoils_the_symmetry_of_a_pattern_is_harmless(pencil):
    numbering, k, _, loads = pencil
    dust = 1e-20 * sparse.tril(sparse.random_array(k.shape, density=0.005, rng=0))
    with LinearSolver(numbering, (k + dust).tocsr(), solves=1000) as solver:
        assert solver.solve(loads) == pytest.approx(spsolve(k, loads), rel=1e-9)


def test_mumps_is_tried_again_with_more_workspace(pencil, monkeypatch):
    numbering, k, _, loads = pencil
    codes, failure = [-9, -9], LinearSolver._failure
    monkeypatch.setattr(
        LinearSolver, "_failure", lambda self: codes.pop() if codes else failure(self)
    )
    with LinearSolver(numbering, k) as solver:
        assert solver.solve(loads) == pytest.approx(spsolve(k, loads), rel=1e-9)
    codes += [-9] * 3
    with pytest.raises(qf.ConvergenceError, match="MUMPS error -9"):
        LinearSolver(numbering, k)


@pytest.mark.parametrize("element", [("P", 1), ("P", 2), ("P", 4), ("P", 2, (2,)), ("BDM", 1)])
def test_the_order_by_vertices_fills_no_more_than_minimum_degree(element):
    space = fem.functionspace(qf.geometry.grid((0, 0), (1, 1), (24, 24)).domain, element)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    (matrix,) = assemble_matrices((ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(u, v)) * ufl.dx)
    matrix.data[:] = np.where(matrix.data == 0, 1e-30, matrix.data)
    numbering = Numbering.of(space)
    order = np.argsort(ordering.positions(Operator(matrix), numbering))
    options = {"diag_pivot_thresh": 0, "relax": 1, "options": {"SymmetricMode": True}}
    ours = splu(matrix[order][:, order].tocsc(), "NATURAL", **options)
    assert ours.L.nnz < 1.3 * splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options).L.nnz
    load = np.cos(np.arange(matrix.shape[0]))
    with LinearSolver(numbering, matrix, solves=1000) as solver:
        assert solver.is_native
        assert matrix @ solver.solve(load) == pytest.approx(load, abs=1e-7)
        assert matrix @ solver.solve_owned(load.copy()) == pytest.approx(load, abs=1e-7)
