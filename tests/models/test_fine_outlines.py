"""An open boundary with many edges, whose trace is a polynomial over each run of them."""

import numpy as np
import pytest

import quasiflux as qf
from quasiflux.bem.coupling import OpenBoundary

from support import MU0, error

pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")


@pytest.fixture
def graded(drawing):
    """Meshes some shapes with edges of one size on their curves, and larger cells inside."""

    def mesh(shapes, size, degree, curves="Curve{:}"):
        sizes = f"""
            Field[1] = Distance; Field[1].CurvesList = {{{curves}}}; Field[1].Sampling = 1000;
            Field[2] = MathEval; Field[2].F = "{size} + 0.6 * F1"; Background Field = 2;
            Mesh.MeshSizeExtendFromBoundary = 0;"""
        file = drawing(f'SetFactory("OpenCASCADE"); {shapes}{sizes}')
        return qf.read_mesh(file, size=0.2, degree=degree, grading=False)

    return mesh


def dense_unknowns(result):
    blocks = result.fields.solution.system.problem.blocks
    return next(len(each.members) for each in blocks if isinstance(each, OpenBoundary))


@pytest.mark.parametrize("coupling", ["symmetric", "non-symmetric"])
@pytest.mark.parametrize(("degree", "size", "cap"), [(1, 0.005, 1e-5), (2, 0.01, 1e-7)])
def test_an_iron_rod_in_a_field(graded, degree, size, cap, coupling):
    mesh = graded("Disk(1) = {0, 0, 0, 1};", size, degree)
    outside = {"applied_field": [1, 0], "coupling": coupling}
    probes = {"in": [0.3, 0.2], "out": [1.001, 0]}
    rod = qf.EddyCurrent(mesh, {1: {"relative_permeability": 9}}, exterior=outside, probes=probes)
    result = rod.solve(0)
    assert dense_unknowns(result) < 550
    assert error(result["flux_density.in.x"], 1.8) < cap
    assert error(result["flux_density.out.x"], 1 + 0.8 / 1.001**2) < 1e3 * cap


def test_a_square_has_its_mean_distance_and_its_edges_their_flux(graded):
    mesh = graded('Rectangle(1) = {0, 0, 0, 1, 1}; Physical Curve("top") = {3};', 0.002, 2)
    name = next(iter(mesh.regions))
    result = qf.Diffusion(mesh, {name: {"source": 1}}, exterior={"far_field": 10}).solve()
    mean_distance = np.exp(np.log(2) / 3 + np.pi / 3 - 25 / 12)
    assert dense_unknowns(result) < 1500
    assert error(result["integral"], np.log(10 / mean_distance) / (2 * np.pi)) < 1e-6
    assert error(result["flux.top"], -0.25) < 1e-6
    middle = (np.log(5) / 2 + 2 * np.arctan(0.5)) / (2 * np.pi)
    flux = result.fields["boundary_flux"].x.array.real
    assert error(mesh.comm.allreduce(np.abs(flux).max(initial=0), max), middle) < 1e-3


def test_a_wire_pulls_iron_as_its_images_do(graded):
    shapes = "Disk(1) = {-1.1, 0, 0, 1}; Disk(2) = {1.1, 0, 0, 1};"
    regions = {1: {"current_density": 1 / np.pi}, 2: {"relative_permeability": 999}}
    model = qf.EddyCurrent(graded(shapes, 0.005, 2), regions, exterior={"return_radius": 10})
    result = model.solve(0)
    assert dense_unknowns(result) < 1500
    pull = MU0 / (2 * np.pi) * 0.998 * (1 / (2.2 - 1 / 2.2) - 1 / 2.2)
    assert error(result["force.2.x"], -pull) < 1e-4


def test_a_sphere_in_an_alternating_field(graded):
    shapes = """Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {-2, -2, 0, 2, 4};
        BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };"""
    regions, field = {3: {"conductivity": 1 / MU0}}, {"applied_field": [0, 1]}
    mesh = graded(shapes, 0.003, 2)
    result = qf.EddyCurrent(mesh, regions, exterior=field, coordinates="axisymmetric").solve(1)
    x = np.sqrt(2j * np.pi)
    moment = -(1 - 3 / x / np.tanh(x) + 3 / x**2) / 2
    assert dense_unknowns(result) < 1000
    assert error(result["loss"], -4 * np.pi**2 * moment.imag / MU0) < 1e-4


def test_a_saturated_rod_inside_fine_air_in_time(graded):
    shapes = "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.3}; Coherence;"
    mesh = graded(shapes, 0.01, 2, "CombinedBoundary{ Surface{:}; }")
    core, air = sorted(mesh.regions, key=lambda name: mesh.comm.allreduce(len(mesh.cells(name))))
    regions = {core: {"bh_curve": f"{MU0} * H + tanh(H / 1e5)"}, air: {}}
    outside = {"applied_field": ["2 * t", 0]}
    model = qf.EddyCurrent(mesh, regions, exterior=outside, probes={"p": [0, 0]})
    result = model.solve(end_time=1, time_step=0.5)
    assert dense_unknowns(result) < 600
    assert error(result["flux_density.p.x"][-1], 2.5) < 1e-3  # Half the polarisation adds.


def test_a_formula_at_the_outline_keeps_every_dof(graded):
    mesh = graded("Disk(1) = {0, 0, 0, 1};", 0.005, 1)
    result = qf.Diffusion(mesh, {1: {"source": "x^8"}}, exterior={"far_field": 10}).solve()
    assert dense_unknowns(result) > 1000
