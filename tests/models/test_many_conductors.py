"""Many driven conductors at one frequency, which take a way of their own to their impedances."""

import numpy as np
import pytest

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw

from support import MU0, error, wire_impedance

pytestmark = pytest.mark.usefixtures("given_meshes_solved_once")
COPPER = {"conductivity": 5.8e7}


def wires(pitch, drives, **keys):
    shapes = [Disc(f"w{k}", (k * pitch, 0), 0.5) for k in range(len(drives))]
    mesh = draw(shapes, "mm", size=2.5e-4, grading=False, degree=3)
    regions = {f"w{k}": COPPER | drive for k, drive in enumerate(drives)}
    return qf.EddyCurrent(mesh, regions, exterior={"return_radius": 10} | keys)


@pytest.fixture(params=[0, 10_000], ids=["Lanczos", "real form"])
def either_way(request, monkeypatch):
    monkeypatch.setattr("quasiflux.solvers.frequency._LARGE_FRONT", request.param)


@pytest.mark.parametrize("frequency", [1e-3, 1e5])
def test_distant_wires_have_the_impedances_of_single_ones(frequency, either_way):
    currents = np.exp(1j * np.arange(6))
    found = wires(200, [{"current": each} for each in currents]).solve(frequency)
    own = wire_impedance(frequency, 5e-4, 5.8e7)
    distances = np.maximum(0.2 * np.abs(np.subtract.outer(range(6), range(6))), 5e-4)
    exact = own * np.eye(6) + 1j * frequency * MU0 * np.log(10 / distances)
    matrix = np.array([[found[f"impedance.w{i}.w{j}"] for j in range(6)] for i in range(6)])
    assert error(matrix.imag, exact.imag) < 1e-3
    assert error(np.diag(matrix).real, own.real) < 1e-3
    assert error(found["loss"], 3 * own.real) < 1e-3


def assert_alike(single, swept):
    for name, value in single.items():
        kind = (n for n in single if single.units[n] == single.units[name])
        assert abs(value - swept[name][0]) <= 1e-6 * max(abs(single[n]) for n in kind), name


@pytest.mark.parametrize("frequency", [50, 1e6])
def test_any_drives_give_what_a_reduced_model_does(frequency, either_way):
    drives = [{"current": 1}] * 4 + [{"voltage": 0.1j, "resistance": 0.2}, {"voltage": 0}, {}]
    model = wires(1.1, drives, applied_field=(1e-3j, 2e-3))
    assert_alike(model.solve(frequency), model.sweep([frequency]))


def test_many_ports_give_what_a_reduced_model_does():
    points = [(0, 0), *((4, z) for z in range(13)), (0, 12)]
    names = {"base": 0} | {f"p{k}": 2 * k + 2 for k in range(6)}
    mesh = draw([Polygon("rod", points, names)], "mm", size=1e-3, grading=False)
    ports = {f"p{k}": qf.Current(k) if k % 2 else qf.Voltage(1e-4) for k in range(6)}
    model = qf.AxisymmetricPorts(mesh, {"rod": COPPER}, ports | {"base": qf.Ground()})
    assert_alike(model.solve(1e4), model.sweep([1e4]))
