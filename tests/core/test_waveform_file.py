import math

import pytest

import quasiflux as qf
from quasiflux.core.tables.reading import Axis, read_table
from quasiflux.core.waveform_file import read_waveform

PLAIN = "time,current\n0,0\n0.0015,2500\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r").encode(),
        b"0 0\n  1.5E-3   2.5e+3",
        b'sep=;\r\n"TIME (MS)";"I [KA]";\r\n0;0;\r\n\r\n1,5;2,5;\r\n;;\r\n',
        "Mesuré à 20 °C\nZeit / µs\tStrom in kA\n0\t0\n1500\t2,5\n".encode("cp1252"),
        b"Scope 3,channel 1\nt,I\nms,kA\n0,0\n1.5,2.5\n",
        b"t,,I,remark\n0,,0,start\n0.0015,,2500\n",
        b"current_kA,time_ms\n0,0\n2.5,1.5\n",
    ],
    ids=range(11),
)
def test_ordinary_forms_give_the_same_rows(tmp_path, content):
    (tmp_path / "wave.csv").write_bytes(content)
    assert read_waveform(tmp_path / "wave.csv", "A").ravel() == pytest.approx([0, 0, 0.0015, 2500])


def test_one_of_several_columns_is_named(tmp_path):
    (tmp_path / "wave.csv").write_text("t,U [V],I [mA]\n0,1,2\n1,3,4\n")
    assert read_waveform(tmp_path / "wave.csv", "A", "i")[:, 1] == pytest.approx([0.002, 0.004])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t;I\n0;0\n1;2,500\n", "thousands separator"),
        ("t;I\n0,5;0\n1;2.500\n", "thousands separator"),
        ("0,0,0\n0,5,2,5\n", "decimal commas"),
        ("t,I\n0,0\n1,nan\n2,1\n", "line 3"),
        ("t,I\n0,\n1,1\n2,1\n", "line 2"),
        ("t [ms],I\nn/a,0\n1,1\n", "line 2"),
        ("t,I\n0,0\n1,2,500\n", "3 columns"),
        ("t,I\n#DIV/0!,0\n1,1\n", "line 2"),
        ("t,I [mA]\ns,A\n1,1\n", "Keep one"),
        ("t,I [V]\n0,0\n", "converts to A"),
        ("T,I [MA]\n0,0\n", "milli or mega"),
        ("nothing here", "no rows of numbers"),
    ],
)
def test_ambiguous_forms_name_their_cause(tmp_path, content, cause):
    (tmp_path / "wave.csv").write_text(content)
    with pytest.raises(qf.InputError, match=cause):
        read_waveform(tmp_path / "wave.csv", "A")


def read(tmp_path, content, unit="A", column=None):
    (tmp_path / "wave.csv").write_text(content, encoding="utf-8")
    return read_waveform(tmp_path / "wave.csv", unit, column)


SI, SCALED = "0,0\n0.001,2\n", "0,0\n1,0.002\n"
"""The row (1 ms, 2), in SI units and in ms and thousands."""
SPACED = SCALED.replace(",", " ")
EXPORTS = {
    "numpy": ("# t [ms], I [kA]\n" + SCALED,),
    "numpy, spaces": ("# time_ms current_kA\n" + SPACED,),
    "numpy, other delimiter": ("# t [ms], I [kA]\n" + SPACED,),
    "numpy, two lines": ("# shot 12, 20 kA range\n# Time Current\n# ms kA\n" + SPACED,),
    "numpy, prose": ("# time in ms, current in kA\n" + SPACED,),
    "numpy, title": ("# made by a script\n" + SI,),
    "pandas": (",time_ms,current_kA\n0,0,0\n1,1,0.002\n",),
    "COMSOL": ("% Model: a.mph\n% Time (ms)   Current (kA)\n0   0\n1   0.002\n",),
    "COMSOL, csv": (
        '% Model,a.mph\n% Date,"May 1 2024, 10:00"\n% Time (ms),Coil current (kA)\n' + SCALED,
    ),
    "COMSOL, one space": ("% Time (ms) Coil current (kA)\n" + SPACED,),
    "COMSOL, probe": ("% t (ms)      mf.ICoil_1 (kA), Point: (0, 0)\n" + SPACED,),
    "DIN": ("t / ms   I / kA\n0   0\n1   0.002\n",),
    "DIN, tight": ("t/ms I/kA\n" + SPACED,),
    "brackets and spaces": ("t [ms] I [kA]\n" + SPACED,),
    "unit in the middle": ("Time (ms),Current (kA) filtered\n" + SCALED,),
    "suffix in the middle": ("t_ms,I_kA_filtered\n" + SCALED,),
    "camel case": ("timeMs,currentkA\n" + SCALED,),
    "full width": ("時間（ms）,電流（kA）\n" + SCALED,),
    "words": ("Time (milliseconds),Current (kiloamps)\n" + SCALED,),
    "Origin": ("Time,Current\nms,kA\nshot 1,filtered\n" + SCALED,),
    "one unit beneath": ("Time,Current\n,kA\n0,0\n0.001,0.002\n",),
    "gauss": ("t_s,B_G\n0,0\n0.001,20000\n", "T"),
    "flow": ("t_ms,Q_m3_per_min\n0,0\n1,120\n", "m^3/s"),
    "LTspice": ("time\tI(L1)\n0.0e+000\t0.0e+000\n1.0e-003\t2.0e+000\n",),
    "LTspice, nodes": ("time\tV(in)\tV(out)\n0\t0\t0\n1e-3\t2\t7\n", "V", "V(in)"),
    "LTspice, pair": ("time\tV(a,b)\tIx(u1:OUT)\n0\t0\t0\n1e-3\t7\t2\n", "A", "Ix(u1:OUT)"),
    "LTspice, any unit": ("time\tV(in)\n0\t0\n1e-3\t2\n", ""),
    "SPICE rows": ("0 0\n1m 2\n",),
    "ngspice": (" time            i(v1)           \n 0.0e+00  0.0e+00 \n 1.0e-03  2.0e+00 \n",),
    "ngspice, vectors": (" time v(a) time v(b)\n0 0 0 0\n1e-3 7 1e-3 2\n", "V", "v(b)"),
    "ngspice, print": (
        "  Transient Analysis\n--------\nIndex   time    v(out)\n--------\n0\t0\t0\t\n\f\n"
        "Index   time    v(out)\n--------\n1\t1e-3\t2\t\n",
        "V",
    ),
    "Maxwell": (
        '"Time [ms]","Current(Winding1) [kA]","Current(Winding2) [kA]"\n0,0,0\n1,0.002,0.007\n',
        "A",
        "Current(Winding1)",
    ),
    "Keysight": ("x-axis,1\nsecond,Volt\n+0.0E+00,+0.0E+00\n+1.0E-03,+2.0E+00\n", "V"),
    "Keysight, channels": ("x-axis,1,2\nsecond,Volt,Ampere\n0,0,0\n1E-03,7,2\n", "A", "2"),
    "LeCroy": (
        "LECROYWR,12345,Waveform\nSegments,1,SegmentSize,1002\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Jan-2020 10:00:00,0\nTime,Ampl\n" + SI,
        "V",
    ),
    "Tektronix": (
        "Model,MSO4104\nHorizontal Units,S,S\nHorizontal Scale,0.001,0.001\n"
        "Probe Attenuation,10,10\nVertical Units,V,mA\nLabel,,\n"
        "TIME,CH1,CH2\n0,0,0\n1e-03,7,2000\n",
        "A",
        "CH2",
    ),
    "Tektronix, beside": ("Record Length,2,,0,0,\nVertical Units,mV,,0.001,2000,\n", "V"),
    "Rigol": (
        "X,CH1,Start,Increment,\nSequence,Volt,-1.0e-03,2.0e-03\n0,0.00e+00,\n1,2.00e+00,\n",
        "V",
        "CH1",
    ),
    "PicoScope": ("Time,Channel A,Channel B\n(ms),(A),(A)\n\n0,0,0\n1,2,7\n", "A", "Channel A"),
    "kelvin": ("t (s),T (K)\n" + SI, ""),
    "celsius": ("t (s),T (°C)\n0,0\n0.001,-271.15\n", ""),
    "bare C": ("time_s,T_C\n0,0\n0.001,-271.15\n", "K"),
    "heat flux": ("t [ms],q [kW/m²]\n" + SCALED, ""),
    "Fortran": ("0.0D+00 0.0D+00\n1.0D-03 2.0D+00\n",),
    "decimal commas and spaces": ("0,0 0,0\n0,001 2,0\n",),
    "letter case": ("t,I,i\n0,0,0\n1e-3,2,7\n", "A", "I"),
    "same name": ("t [s],I [A],I [kA]\n0,0,0\n1e-3,2,7\n", "A", "I [A]"),
    "position": ("t,I,t,I\n0,0,0,0\n5e-3,7,1e-3,2\n", "A", 4),
    "two times": ("t1 (s),I1 (A),t2 (s),I2 (A)\n0,0,0,0\n5e-3,7,1e-3,2\n6e-3,7,,\n", "A", "I2"),
    "temperature first": ("T,time\n0,0\n2,0.001\n", ""),
    "temperatures": ("t,T1,T2\n0,0,0\n0.001,7,2\n", "", "T2"),
    "another time": ("t,delay (ms),I (ka)\n0,0,0\n0.001,5,0.002\n", "A", "I"),
    "counter": ("Nr;Zeit;Strom\n1;0;0\n2;0,001;2\n", "A", "Strom"),
    "clock beside": ("Clock,Time,I\n10:00:00.000,0,0\n10:00:00.001,0.001,2\n",),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_of_other_programs(tmp_path, name):
    assert read(tmp_path, *EXPORTS[name])[-1] == pytest.approx([0.001, 2])


@pytest.mark.parametrize(
    ("content", "column", "cause"),
    [
        ("Time (s),I (A),Time (s),I (A)\n0,0,0,0\n1,2,5,7\n", "I", "2 columns are headed"),
        ("Timestamp,I,U\n10:00:00.000,0,0\n10:00:00.001,2,7\n", None, "which is no number"),
        ("10:00:00,0,0\n10:00:01,2,7\n", None, "which is no number"),
        ("Sample,Current\n0,0\n1,2\n", None, "seems to count the rows"),
        ("Nr;Zaman;Akim\n1;0;0\n2;0,001;2\n", "Akim", "seems to count the rows"),
        ("time,time2,I\n0,0,0\n1,5,2\n", None, "may be in any of"),
        ("t,Channel A,Channel B\n0,0,0\n1,1,1\n", "Chanel A", "Did you mean 'Channel A'"),
        ("# all times are in ms\nt,I\n" + SI, None, "line 1 mentions 'ms'"),
        ("t,I\n" + SI + "# current given as kA\n", None, "line 4 mentions 'kA'"),
        ("Time in ms and then some current\n" + SI, None, "'ms'"),
        ("t,I (kiloblips)\n" + SI, None, "unknown"),
        ("t,I x 1000\n" + SI, None, "multiplier"),
        ("t,I(kArms)\n" + SI, None, "unknown"),
        ("t,U_kV\n" + SI, None, "converts to A"),
        ("time,V(out)\n" + SI, None, "converts to A"),
        ("t,i_ma\n" + SI, None, "milli or mega"),
        ("t,I\ns,counts\n" + SI, None, "converts to A"),
        ("0 0\n1M 2\n2 2\n", None, "line 2"),
        ("0 0\n+1m 2\n", None, "row before"),
        ("t [ms],I\n0,0\n1m,2\n", None, "prefix both"),
        ("t,I\n0,0\n1,9.9E+37\n", None, "out of range"),
        ("time\tI(L1)\n0\t0\n1\t1\nStep Information: R=2\n0\t0\n", None, "line 4"),
    ],
)
def test_a_unit_or_column_is_never_guessed(tmp_path, content, column, cause):
    with pytest.raises(qf.InputError, match=cause):
        read(tmp_path, content, "A", column)


def test_the_reader_serves_other_axes(tmp_path):
    (tmp_path / "steel.csv").write_text("B (kG),H (Oe)\n0,0\n15,20\n")
    field = Axis("field", "A/m", ("H",))
    rows = read_table(tmp_path / "steel.csv", field, "T").rows
    assert rows[-1] == pytest.approx([20_000 / (4 * math.pi), 1.5])
