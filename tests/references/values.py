"""Reference values that have no closed form. Each names the script here that generates it."""

# upsetter.py: NGSolve, in Ω, W, V and A, for 10 kA at the clamp. The numbers in the names are the
# bar's relative permeability, which is otherwise 100. Losses are those of anvil, bar and jaw. The
# clamp's voltage and the values with "end" have 1 V on the bar's end. The sweep is at 0, 1 kHz and
# 1 MHz, and the rest at 50 Hz.
UPSETTER = {
    "impedance 10": 33.81383e-6 + 16.31352e-6j,
    "losses 10": [62.7747, 1605.701, 22.2154],
    "impedance 100": 77.1696e-6 + 67.3346e-6j,
    "losses 100": [65.2740, 3764.02, 29.182],
    "impedance clamp-end": 77.1700e-6 + 67.3330e-6j,
    "impedance end-end": 153.1174e-6 + 133.6742e-6j,
    "voltage clamp": 0.886636 + 0.334043j,
    "current end": -1332.49 - 3234.19j,
    "losses with end": [55.8652, 3682.52, 28.546],
    "sweep": [30.4143e-6, 313.16e-6 + 304.39e-6j, 9638.5e-6 + 9630.0e-6j],
}

# capacitor.py: NGSolve. The static flux of an electrode, and u(2, 0) at rest and at t = 0.5 and 1.
CAPACITOR = {"flux": 24.54, "edge": 0.761, "edge in time": [0.736, -0.712]}

# ducts.py: NGSolve, in m³/s and Pa/m. The gradients are those that drive 20 L/s.
DUCTS = {
    "square flow rate": 0.11101,
    "mud flow rate": 0.02114,
    "mud gradient": 493.2,
    "thinning mud gradient": 561.9,
}

# team30.py: a series. The torque in N m of the single-phase motor, by its speed in rad/s.
TEAM30_TORQUE = {
    39.79351: 0.049211,
    79.58701: 0.096015,
    119.3805: 0.142988,
    159.174: 0.199549,
    198.9675: 0.275386,
    238.761: 0.367965,
    278.5546: 0.442131,
    318.3481: 0.375491,
    358.1416: -0.070707,
}

# l_shape.py: the same method in SciPy, at h = 1/64. No function on that mesh is below "least e1".
L_SHAPE = {
    "smooth": {"e1": 0.2054, "e2": 5.13e-3, "e3": 1.204e-2, "least e1": 0.20533},
    "corner": {"e1": 0.03720, "e2": 3.34e-4, "e3": 1.215e-2, "least e1": 0.03700},
    "rough": {"e1": 0.1779, "e2": 5.08e-3, "e3": 1.164e-2, "least e1": 0.17782},
}

# ports_cylinder.py: the same method in SciPy. Errors in per cent, from 3 to 96 cells across.
PORTS_CYLINDER = {
    "rH centroid": [60.792, 29.910, 14.299, 7.0379, 3.5043, 1.7503],
    "H centroid": [65.623, 31.935, 15.321, 7.5554, 3.7641, 1.8804],
    "rH true": [89.486, 47.762, 24.157, 12.111, 6.0594, 3.0303],
    "H true": [99.181, 51.706, 26.002, 13.017, 6.5108, 3.2557],
}

# parabolic_tables.py: the same method in SciPy. Errors in per cent, from 40 to 320 steps.
PARABOLIC = {
    "H formula": [11.230, 5.292, 2.582, 1.278],
    "E formula": [16.717, 7.877, 3.843, 1.900],
    "E table": [23.622, 13.108, 6.927, 3.564],
    "H table": [7.583, 4.349, 2.341, 1.217],
}

# ball_obstacle.py: the same discrete problem in SciPy. The largest errors at the vertices and
# within the cells, by the number of cells across.
BALL = {
    16: (1.428e-2, 2.90e-2),
    32: (5.747e-3, 8.56e-3),
    64: (5.991e-4, 2.37e-3),
    128: (2.154e-4, 6.32e-4),
}

# bingham.py: the same discrete problems in SciPy. The two tables have rows for 10 and 20 cells and
# a column for each ε. The middle's velocity is that of 10 cells at t = 0.1, for ε = 1e-4 and 0.1.
PLATES = {
    "tables": [
        [
            [0.26199, 0.26193, 0.26139, 0.25963, 0.25886, 0.26427],
            [0.12627, 0.12621, 0.12575, 0.12814, 0.13554, 0.15470],
        ],
        [
            [0.01577, 0.01572, 0.01523, 0.01330, 0.01156, 0.01280],
            [0.00401, 0.00396, 0.00348, 0.00453, 0.00797, 0.01464],
        ],
    ],
    "middle": [0.47921876, 0.49703797],
}

# bingham.py: a radial computation with fine cells and steps.
STOPPING_TIME = 0.10464

# critical_states.py: distance functions, integrated on grids.
CRITICAL_STATES = {"sand volume": 0.01896, "field integral": -0.0597}
