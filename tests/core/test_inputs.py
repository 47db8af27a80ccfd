import cmath

import pytest
from hypothesis import given
from hypothesis import strategies as st

import quasiflux as qf
from quasiflux.core.frequencies import Frequencies
from quasiflux.core.inputs import Phasor
from quasiflux.core.units import to_real

GALLON, POUND = 231 * 0.0254**3, 0.45359237
"""By their legal definitions."""


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("58 MS/m", "S/m", 5.8e7),
        ("15mm", "m", 0.015),
        ("1 in", "m", 0.0254),
        ("3 A/mm2", "A/m^2", 3e6),
        ("25 mPa s", "Pa*s", 0.025),
        ("60 rpm", "rad/s", 2 * cmath.pi),
        ("1e-3", "m", 1e-3),
        ("1 bbl/min", "m^3/s", 42 * GALLON / 60),
        ("2 barrels/day", "m^3/s", 84 * GALLON / 86400),
        ("3 BPM", "m^3/s", 126 * GALLON / 60),
        ("1 gpm", "m^3/s", GALLON / 60),
        ("10 ppg", "kg/m^3", 10 * POUND / GALLON),
        ("10 lbf/100ft^2", "Pa", 0.1 * POUND * 9.80665 / 0.3048**2),
        ("10 lb/100 ft²", "Pa", 0.1 * POUND * 9.80665 / 0.3048**2),
        ("5 kPa/100m", "Pa/m", 50),
        ("20 mPas", "Pa*s", 0.02),
        ("20 cps", "Pa*s", 0.02),
        ("100 G", "T", 0.01),
        ("12 kGauss", "T", 1.2),
        ("5 mG", "T", 5e-7),
        ("2 kOe", "A/m", 2e6 / (4 * cmath.pi)),
        ("10 mil", "m", 254e-6),
        ("1 mOhm", "ohm", 1e-3),
        ("2 MOhm", "ohm", 2e6),
        ("3 µΩ", "ohm", 3e-6),
        ("3000 RPM", "rad/s", 100 * cmath.pi),
        ("60 rev/min", "rad/s", 2 * cmath.pi),
        ("100 %IACS", "S/m", 5.8e7),
        ("20 degC", "K", 293.15),
        ("212 °F", "K", 373.15),
        ("45 W/mK", "W/(m*K)", 45),
        ("45 W/(m °C)", "W/(m*K)", 45),
    ],
)
def test_units_convert_to_si(text, unit, value):
    assert to_real(text, unit) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("10 kV", "A", "converts to A"),
        ("314 rad/s", "Hz", "by an angle"),
        ("50 Hz", "rad/s", "by an angle"),
        ("1 Mbbl/day", "m^3/s", "ambiguous"),
        ("100 Oe", "T", "does not fit"),
        ("3000 RPM", "Hz", "by an angle"),
        ("1,5 mm", "m", "decimal point"),
        ("1 m**9**9**9", "m", "cannot read"),
        (float("nan"), "m", "finite"),
        ("1e999", "m", "finite"),
        (True, "m", "expected a number"),
        ("1+2j", "m", "real number"),
    ],
)
def test_doubtful_values_are_refused(value, unit, cause):
    with pytest.raises(qf.InputError, match=cause):
        to_real(value, unit)


def test_phasors_take_three_forms():
    assert qf.Current("3000+1000j").current == 3000 + 1000j
    assert qf.Current("(3+1j) kA").current == 3000 + 1000j
    polar = qf.Current({"amplitude": "10 kA", "phase": "30 deg"})
    assert polar.current == pytest.approx(cmath.rect(1e4, cmath.pi / 6))


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_phasors_survive_a_case_file(value):
    assert Phasor("A").parse(Phasor("A").dump(value)) == value


def test_frequency_ranges():
    parse = Frequencies().parse
    assert parse({"start": 1, "stop": "1 MHz", "points": 3}) == pytest.approx((1, 1e3, 1e6))
    assert parse({"start": 0, "stop": 2, "points": 3, "spacing": "linear"}) == (0, 1, 2)
    with pytest.raises(qf.InputError, match="cannot reach 0 Hz"):
        parse({"start": 0, "stop": 2, "points": 3})
    with pytest.raises(qf.InputError, match="limit"):
        parse({"start": 1, "stop": 2, "points": 10**12})


def test_inputs_are_immutable_and_suggest_keys():
    with pytest.raises(ValueError, match="frozen"):
        qf.Material(1.0).conductivity = 2.0
    with pytest.raises(qf.InputError, match="Did you mean 'conductivity'"):
        qf.Material(conductivty=1)
