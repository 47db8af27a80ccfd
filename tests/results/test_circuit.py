"""Exported circuits, read by other programs.

These tests check the export alone: the expected impedances are those that quasiflux solves for.
"""

import re
from pathlib import Path

import numpy as np
import pytest
import skrf

import quasiflux as qf
from quasiflux.geometry import Disc, Polygon, draw

from support import error, spice_impedance


def stack(names):
    """A rod with a ground at its foot and a ring-shaped port for each name."""
    side = [(5, 2 * i) for i in range(2 * len(names) + 1)]
    rings = {name: 2 + 2 * i for i, name in enumerate(names)}
    rod = Polygon("rod", [(0, 0), *side, (5, 25), (0, 25)], {"foot": 0, **rings})
    ports = {name: qf.Current(1) for name in names} | {"foot": qf.Ground()}
    mesh = draw([rod], "mm", size="1 mm", grading=False)
    return qf.AxisymmetricPorts(mesh, {"rod": qf.Material(1e6)}, ports)


def as_in_ltspice(path):
    """Put the 1 mΩ in series with each inductor that LTspice assumes."""
    inductor = re.compile(r"^(L\S+) (\S+) (\S+) (\S+)$", re.MULTILINE)
    text, count = inductor.subn(r"\1 \2 x\1 \4\nRX\1 x\1 \3 1m", path.read_text())
    assert count
    path.write_text(text)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_ngspice_and_scikit_rf_see_our_impedance(tmp_path, count):
    model = stack(["a\n.control", "b b", "µ", "0", "e"][:count])
    sweep = model.sweep(np.geomspace(1e5, 10, 9))
    sweep.write_touchstone(tmp_path / f"rod.s{count}p")
    network = skrf.Network(str(tmp_path / f"rod.s{count}p"))
    assert network.f == pytest.approx(sweep["frequency"][::-1])
    assert error(network.z, sweep.impedance[::-1]) < 1e-7

    sweep.write_spice(tmp_path / "rod.cir")
    lines = (tmp_path / "rod.cir").read_text().splitlines()
    assert all(float(line.split()[-1]) > 0 for line in lines if line[0] in "RL")
    assert [line.split()[0] for line in lines if line[0] == "."] == [".subckt", ".ends"]
    pins = [f"n{i}" for i in range(count)]
    expected = model.sweep([7777], formulation="mixed").impedance[0]
    for prepare in (Path.touch, as_in_ltspice):
        prepare(tmp_path / "rod.cir")
        found = spice_impedance(tmp_path / "rod.cir", f"X1 {' '.join(pins)} 0 rod", pins, 7777)
        assert error(found, expected) < 1e-6


@pytest.mark.parametrize("prepare", [Path.touch, as_in_ltspice])
def test_ngspice_sees_the_impedance_of_a_planar_device(tmp_path, prepare):
    shapes = [Disc("bar", (0, 0), 5), Disc("strands", (12, 0), 3), Disc("shield", (0, 12), 4)]
    metal = {"conductivity": 1e7}
    regions = {"bar": metal | {"current": 1}, "strands": metal, "shield": metal}
    coils = {"coil": {"turns": 20, "positive": "strands"}}
    mesh = draw(shapes, "mm", size="1.5 mm", grading=False)
    model = qf.EddyCurrent(mesh, regions, coils, exterior={"return_radius": 1}, depth=0.5)
    model.sweep([1, 1e4]).write_spice(tmp_path / "line.cir")
    prepare(tmp_path / "line.cir")
    for frequency in (3, 2000):
        found = spice_impedance(tmp_path / "line.cir", "X1 a 0 b 0 line", ["a", "b"], frequency)
        assert error(found, model.sweep([frequency]).impedance[0]) < 1e-6


def test_a_wrong_touchstone_suffix_is_refused(tmp_path):
    with pytest.raises(qf.InputError, match=r"\.s1p"):
        stack(["a"]).sweep([1, 2]).write_touchstone(tmp_path / "rod.s2p")
