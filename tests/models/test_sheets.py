"""Thin sheets get stretched cells, and narrow gaps bent ones. Either keeps a mesh small."""

import numpy as np
import pytest
from scipy.special import iv

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw

from support import MU0, error


def strip(name, left, right, height, **sides):
    return Polygon(name, [(left, 0), (right, 0), (right, height), (left, height)], sides)


def assert_right(result, name, exact, most_unknowns):
    assert abs(result[name] - exact) <= result.errors[name] <= 1e-3 * abs(exact)
    assert result.unknowns < most_unknowns


@pytest.mark.parametrize(("frequency", "degree", "height"), [(5e6, None, 30e-3), (1e6, 2, 3e-3)])
def test_foils_in_a_window_lose_what_dowell_gives(frequency, degree, height):
    count, thickness, gap = 4, 50e-6, 10e-6
    pitch = thickness + gap
    foils = [strip(f"f{k}", gap + k * pitch, (k + 1) * pitch, height) for k in range(count)]
    mesh = draw([strip("film", 0, count * pitch + gap, height, out=1), *foils], degree=degree)
    regions = {f"f{k}": {"conductivity": 5.8e7, "current": 1} for k in range(count)}
    model = qf.EddyCurrent(mesh, regions | {"film": {}}, None, {"out": {"potential": 0}})
    x = thickness * np.sqrt(np.pi * frequency * MU0 * 5.8e7)
    skin = (np.sinh(2 * x) + np.sin(2 * x)) / (np.cosh(2 * x) - np.cos(2 * x))
    proximity = 2 * (count**2 - 1) / 3 * (np.sinh(x) - np.sin(x)) / (np.cosh(x) + np.cos(x))
    exact = count / 2 * x * (skin + proximity) / (5.8e7 * thickness * height)
    assert_right(model.solve(frequency), "loss", exact, 30_000)


def test_a_curved_foil_shields_as_it_should():
    inner, permeability = 49.99, 5e4
    mesh = draw([Disc("foil", (0, 0), 50), Disc("air", (0, 0), inner)], "mm")
    regions = {"foil": {"relative_permeability": permeability}, "air": {}}
    model = qf.EddyCurrent(mesh, regions, exterior={"applied_field": [1, 0]}, probes={"p": [0, 0]})
    exact = 4 * permeability / ((permeability + 1) ** 2 - ((permeability - 1) * inner / 50) ** 2)
    assert_right(model.solve(0), "flux_density.p.x", exact, 15_000)


def test_the_end_of_a_sheet_is_resolved_where_it_has_a_condition():
    thickness = 2e-4
    mesh = draw([strip("sheet", 0, 0.1, thickness, end=3, below=0)])
    held = {"end": {"value": 0}, "below": {"value": 0}}
    result = qf.Diffusion(mesh, {"sheet": {"source": 1}}, held).solve()
    exact = -16 * thickness**2 / np.pi**3 * np.sum(np.arange(1, 9999, 2.0) ** -3)
    assert_right(result, "flux.end", exact, 4000)


def test_narrow_gaps_between_wires_do_not_halve_all_cells():
    """Two wires in series, against their multipole expansion."""
    radius, pitch, omega = 5e-4, 1.05e-3, 2 * np.pi * 1e5
    k, n = np.sqrt(1j * omega * MU0 * 5.8e7), np.arange(1, 40)
    reflected = -iv(n + 1, k * radius) / iv(n - 1, k * radius)
    angles = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    from_other = pitch - radius * np.exp(1j * angles)
    modes = np.cos(np.outer(n, angles)) / 128
    coupling = -modes @ ((radius / from_other[:, None]) ** n).real * reflected
    of_current = MU0 / (2 * np.pi) * modes @ np.log(np.abs(from_other))
    incident = np.linalg.solve(np.eye(len(n)) - coupling, of_current)
    own = (k * iv(0, k * radius) / iv(1, k * radius)).real / (2 * np.pi * radius * 5.8e7)
    exact = own - 2 * np.pi * omega / MU0 * np.sum(n * np.abs(incident) ** 2 * reflected.imag)

    wires = [Disc(name, (x, 0), radius) for name, x in (("go", 0), ("back", pitch))]
    regions = {n: {"conductivity": 5.8e7, "current": i} for n, i in (("go", 1), ("back", -1))}
    mesh = draw([Disc("air", (0, 0), 2e-3), *wires])
    result = qf.EddyCurrent(mesh, regions | {"air": {}}, exterior={}).solve(1e5)
    assert error(result["loss"], exact) < 1e-4
    assert len(result.mesh.comm.allreduce(list(result.mesh.cells("go")))) < 150
