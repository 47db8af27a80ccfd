"""Chosen steps, and given steps at jumps. A slab with insulated ends has closed forms."""

import numpy as np
import pytest
from references import closed_forms

import quasiflux as qf
from quasiflux.core.data import TIME, Varying
from quasiflux.core.events import Waveform
from quasiflux.geometry import Disc, draw, grid

from support import error

pytestmark = pytest.mark.filterwarnings("ignore::quasiflux.AccuracyWarning")


def heated(source):
    """Its integral is that of the source over time."""
    return qf.Diffusion(grid([0], [1], [2]), {"domain": {"source": source}})


def waveform(given, end=1.0):
    return Waveform(Varying("", TIME).parse(given), np.linspace(0, end, 11), np.eye(2))


def lands_on(result, times):
    return np.abs(result["time"][:, None] - times).min(axis=0).max() < 1e-7


def pulses(t):
    return 1.0 * (t % 0.25 < 0.0731)


@pytest.mark.parametrize("given", ["1 if t % 0.25 < 0.0731 else 0", pulses])
def test_jumps_are_found(given):
    exact = np.sort(np.r_[0.0731 + np.arange(4) / 4, np.arange(1, 4) / 4])
    assert waveform(given).jumps() == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize(
    "given", ["sin(300 * t)", "abs(t - 0.3)", "tanh(1e4 * (t - 0.3))", [[0, 0], [1, 1]]]
)
def test_steep_and_bent_curves_have_no_jumps(given):
    assert not len(waveform(given).jumps())


def test_peaks_are_found_and_ripples_are_not():
    assert waveform("sin(10 * t)").peaks(1e-3) == pytest.approx(
        np.pi * np.array([0.05, 0.15, 0.25])
    )
    assert not len(waveform("t + 1e-4 * sin(3e4 * t)").peaks(1e-3))


def test_given_steps_keep_their_rows_and_are_split_at_jumps():
    result = heated([[0.33, 1], [0.33, -2], [0.78, -2], [0.78, 0]]).solve(1, 0.25)
    assert result["time"].tolist() == [0.25, 0.5, 0.75, 1]
    assert result["integral"] == pytest.approx([0.25, -0.01, -0.51, -0.57], abs=1e-12)


def test_chosen_steps_land_on_jumps_peaks_and_report_times():
    result = heated("sin(10 * t) + (t > 0.613)").solve(1, report_times=[0.123, "900 ms"])
    t = result["time"]
    assert lands_on(result, [0.613, np.pi / 20, 0.15 * np.pi, 0.123, 0.9, 1])
    miss = np.abs(result["integral"] - (1 - np.cos(10 * t)) / 10 - np.maximum(t - 0.613, 0))
    assert miss.max() < result.errors["integral"].max() < 1e-3 * result["integral"].max()
    assert not result.warnings


def test_steps_follow_the_tolerance_at_second_order():
    runs = [heated("exp(5 * t)").solve(1, tolerance=tolerance) for tolerance in (1e-4, 1e-6)]
    assert error(runs[1]["integral"][-1], np.expm1(5) / 5) < 1e-6
    assert 5 < len(runs[1]["time"]) / len(runs[0]["time"]) < 25


def test_a_tolerance_divides_given_steps_and_keeps_their_rows():
    result = heated("exp(5 * t)").solve(1, 0.5, tolerance=1e-4)
    assert result["time"].tolist() == [0.5, 1]
    assert error(result["integral"][-1], np.expm1(5) / 5) < 1e-4


def test_a_switched_wire_meets_its_laplace_transform_and_balances():
    fed = {"wire": {"conductivity": 5.8e7, "voltage": 1, "resistance": 2e-4, "inductance": 1e-7}}
    model = qf.EddyCurrent(
        draw([Disc("wire", (0, 0), 5)], "mm"), fed, exterior={"return_radius": 0.05}
    )
    result = model.solve(end_time=5e-3)
    exact = [closed_forms.wire_after_a_step(t, 0.005, 0.05, 2e-4, 1e-7) for t in result["time"]]
    assert np.abs(result["current.wire"] - exact).max() < 1e-3 * exact[-1]
    gap = result["supplied_energy"] - result["dissipated_energy"] - result["energy"]
    assert (np.abs(gap) <= result.errors["supplied_energy"] * (1 + 1e-9)).all()
    assert not result.warnings


def test_report_times_beyond_the_end_are_refused():
    with pytest.raises(qf.InputError, match="report_times must lie within the run"):
        heated(1).solve(1, report_times=[2])
