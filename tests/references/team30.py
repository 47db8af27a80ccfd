"""TEAM problem 30a by a Fourier series in the angle, with the exact radial solution of each mode.

The materials depend on the radius alone, so the modes exp(−inθ) do not couple. A rotor at the speed
Ω sees the mode n at the frequency ω − nΩ. The series needs no mesh and no outer boundary.
"""

import numpy as np
import values
from scipy.special import iv, ivp, kv, kvp
from table import show

MU0, OMEGA, DENSITY, IRON = 4e-7 * np.pi, 120 * np.pi, 3.1e6 * np.sqrt(2), 30
CORE, ROTOR, BORE, YOKE, OUTSIDE = 0.02, 0.03, 0.032, 0.052, 0.057


def rotor(m, omega):
    """r A' / (μr A) on the steel and on the aluminium, and the ratio of A on these two circles."""
    x = CORE * np.sqrt(1j * omega * MU0 * IRON * 1.6e6)
    inner = x * ivp(m, x) / (IRON * iv(m, x))
    x, y = np.array([CORE, ROTOR]) * np.sqrt(1j * omega * MU0 * 3.72e7)
    share = (inner * iv(m, x) - x * ivp(m, x)) / (x * kvp(m, x) - inner * kv(m, x))
    surface = iv(m, y) + share * kv(m, y)
    outer = y * (ivp(m, y) + share * kvp(m, y)) / surface
    return inner, outer, (iv(m, x) + share * kv(m, x)) / surface


def mode(n, density, speed):
    """The torque, the rotor's loss and the steel's loss that one mode of the current causes."""
    m, omega = abs(n), OMEGA - n * speed
    inner, outer, ratio = rotor(m, omega)
    # Between rotor and stator, (r/ROTOR)^m + α (ROTOR/r)^m meets the condition on the rotor, and
    # (YOKE/r)^m + β (r/YOKE)^m that on the stator. Together they make the Green's function.
    alpha = (m - outer) / (m + outer)
    face, thin = (IRON - 1) / (IRON + 1), (YOKE / OUTSIDE) ** (2 * m)
    beta = face * (1 - thin) / (1 - face**2 * thin)
    falling, rising = (YOKE**2 * (1 - (BORE / YOKE) ** p) / p for p in (2 - m, 2 + m))
    wronskian = 2 * m * ((YOKE / ROTOR) ** m - alpha * beta * (ROTOR / YOKE) ** m)
    potential = MU0 * density * (1 + alpha) * (falling + beta * rising) / wronskian
    size = np.pi / MU0 * abs(potential) ** 2
    return size * np.array([n * outer, omega * outer, omega * abs(ratio) ** 2 * inner]).imag


def figures(phases, speeds, highest):
    modes = [n for n in range(-highest, highest + 1, 2) if phases == 1 or n % 3 == 1]
    densities = {n: phases * DENSITY * 2 * np.sin(n * np.pi / 8) / (n * np.pi) for n in modes}
    sums = [sum(mode(n, densities[n], speed) for n in modes) for speed in speeds]
    return dict(zip(("torque", "rotor loss", "steel loss"), np.transpose(sums), strict=True))


if __name__ == "__main__":
    for phases, speeds, stored in (
        (3, range(0, 1201, 200), {}),
        (1, values.TEAM30_TORQUE, {"torque": list(values.TEAM30_TORQUE.values())}),
    ):
        columns = {f"modes to {n}": figures(phases, speeds, n) for n in (25, 51)}
        show(f"{phases}-phase motor at {list(speeds)} rad/s", columns | {"stored": stored})
