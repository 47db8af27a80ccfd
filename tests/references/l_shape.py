"""The errors of the demo l-shape, by a finite and boundary element code in SciPy.

The method is that of Egger, Erath and Schorr, "On the non-symmetric coupling method for
parabolic-elliptic interface problems". The errors belong to one mesh and one time step, so the two
resolutions are those of the quadrature. Its substitution r = s³ removes the corner's singularity.

A third column shows what plain rules of low order make of the corner: an e1 below the least error
that any function on the mesh can have, and an e2 that is nearly three times too large.
"""

import numpy as np
import values
from scipy import sparse
from scipy.sparse.linalg import splu
from table import show
from triangles import RADON, Triangles, collapsed, gauss

CELLS, STEPS, POLE = 32, 160, -0.125 + 0.125j


def bump(z):
    """A function, its gradient and its Laplacian."""
    s = abs(z) ** 2
    decay = np.exp(-50 * s)
    first, second = (5000 * s - 150) * decay, (12500 - 250_000 * s) * decay  # Derivatives by s.
    return (1 - 100 * s) * decay, 2 * z * first, 4 * (first + s * second)


def corner(z):
    """The imaginary part of z^(2/3), with the branch cut in the quadrant that is left out."""
    root = (z * np.exp(-0.75j * np.pi)) ** (1 / 3) * np.exp(0.25j * np.pi)
    return (root**2).imag, 1j * np.conj(2 / 3 / root), np.zeros(z.shape)


EXAMPLES = {
    "smooth": (bump, lambda t: np.sin(2 * np.pi * t), lambda t: 2 * np.pi * np.cos(2 * np.pi * t)),
    "corner": (corner, lambda t: 1 + t**2, lambda t: 2 * t),
    "rough": (bump, lambda t: t ** (5 / 6), lambda t: 5 / 6 * t ** (-1 / 6)),
}


def outline(count):
    """The starts and ends of `count` equal panels, anticlockwise."""
    corners = np.array([0, 1, 1 + 1j, -1 + 1j, -1 - 1j, -1j, 0]) / 4
    z = np.interp(np.linspace(0, 8, count + 1), [0, 1, 2, 4, 6, 7, 8], corners)
    return z[:-1], z[1:]


def layers(start, end, count):
    """The single layer on constants, and the double layer on the hat functions of the starts.

    The inner integrals are exact. The outer rule is graded towards both ends of a panel.
    """
    s, weights = gauss(count, 3)
    length = abs(end[0] - start[0])
    single, double = np.zeros((2, len(start), len(start)))
    for share, weight in zip(np.r_[s, 2 - s] / 2, np.r_[weights, weights] / 2, strict=True):
        w = ((start + share * (end - start))[:, None] - start) / (end - start)
        near, far, angle = np.log(abs(w)), np.log(abs(w - 1)), np.angle(w / (w - 1))
        angle[abs(w.imag) < 1e-12] = 0
        mean_log = w.real * near + (1 - w.real) * far - w.imag * angle - 1 + np.log(length)
        of_end = w.real * angle + w.imag * (near - far)
        single -= weight * length**2 * mean_log
        double += weight * length * (angle - of_end + np.roll(of_end, 1, axis=1))
    return single / (2 * np.pi), double / (2 * np.pi)


def outer_flux(start, end):
    """The mean of ∂n ln|z − POLE| on each panel: the angle that it subtends, over its length."""
    return np.angle((end - POLE) / (start - POLE)) / abs(end - start)


def edge_load(start, end, function, rule):
    """∫ function v for the hat function v of each start. Rules run away from the corner."""
    s = np.where((abs(start) < abs(end))[:, None], rule[0], 1 - rule[0])
    side = (end - start)[:, None]
    weighted = function(start[:, None] + s * side, -1j * side / abs(side)) * abs(side) * rule[1]
    return (weighted * (1 - s)).sum(axis=1) + np.roll((weighted * s).sum(axis=1), 1)


class Discretisation:
    def __init__(self, count):
        self.mesh = mesh = Triangles(-0.25, 0.25, CELLS, lambda z: (z.real < 0) | (z.imag > 0))
        self.panels = start, end = outline(4 * CELLS)
        nodes = abs(start[:, None] - mesh.points).argmin(axis=1)
        self.trace = sparse.eye_array(len(mesh.points), format="csr")[nodes]
        one, h = np.eye(len(start)), abs(end[0] - start[0])
        following = np.roll(one, 1, axis=1)
        self.mixed = h / 2 * (one + following)
        self.rim_mass = h / 6 * (4 * one + following + following.T)
        single, double = layers(start, end, count)
        self.to_flux = -np.linalg.solve(single, self.mixed / 2 - double)
        quarters = outline(16 * CELLS)
        self.fine_single, self.fine_flux = layers(*quarters, count)[0], outer_flux(*quarters)
        self.mass, self.energy = mesh.mass(), mesh.mass() + mesh.stiffness()
        exterior = self.trace.T @ sparse.csr_array(-self.mixed.T @ self.to_flux) @ self.trace
        self.step = splu((STEPS * self.mass + mesh.stiffness() + exterior).tocsc())
        self.riesz = splu(self.energy)

    def march(self, example, cell_rule, edge_rule):
        """Yield a rule for each step (shares, times, weights), u at its two ends, and the flux."""
        shape, amplitude, rate = example
        value, _, laplacian = shape(self.mesh.at(cell_rule)[0])
        of_value, of_laplacian = (self.mesh.load(cell_rule, f) for f in (value, laplacian))
        inner, outer, inner_slope, outer_slope = (
            edge_load(*self.panels, function, edge_rule)
            for function in (
                lambda z, n: shape(z)[0],
                lambda z, n: np.log(abs(z - POLE)),
                lambda z, n: (shape(z)[1] * n.conj()).real,
                lambda z, n: (n / (z - POLE)).real,
            )
        )
        u = amplitude(0) * splu(self.mass).solve(of_value)
        for index in range(STEPS):
            s, weights = gauss(12, 1 if index else 6)
            t, mean = (index + s) / STEPS, weights * (6 * s - 2)
            a, b, c = mean @ amplitude(t), mean @ rate(t), mean @ (1 - t)
            jump = np.linalg.solve(self.rim_mass, a * inner - c * outer)
            rim = a * inner_slope - c * outer_slope - self.mixed.T @ (self.to_flux @ jump)
            load = b * of_value - a * of_laplacian + self.trace.T @ rim
            old, u = u, self.step.solve(load + STEPS * (self.mass @ u))
            yield s, t, weights / STEPS, old, u, self.to_flux @ (self.trace @ u - jump)

    def errors(self, example, cell_rule, edge_rule):
        """e1, e2 and e3, and the least e1 that any function on this mesh can have."""
        shape, amplitude, rate = example
        z, weights = self.mesh.at(cell_rule)
        value, slope, _ = shape(z)
        in_l2, in_h1 = self.mesh.load(cell_rule, value), self.mesh.load(cell_rule, value, slope)
        best = self.riesz.solve(in_h1)
        gap = (weights * (value**2 + abs(slope) ** 2)).sum() - best @ in_h1
        sums = np.zeros(4)
        for s, t, dt, old, u, flux in self.march(example, cell_rule, edge_rule):
            first = np.outer(best, amplitude(t)) - np.outer(old, 1 - s) - np.outer(u, s)
            second = np.outer(in_l2, rate(t)) - STEPS * (self.mass @ (u - old))[:, None]
            third = np.outer(self.fine_flux, 1 - t) - np.repeat(flux, 4)[:, None]
            least = gap * amplitude(t) ** 2
            squares = [
                least + (first * (self.energy @ first)).sum(axis=0),
                (second * self.riesz.solve(second)).sum(axis=0),
                (third * (self.fine_single @ third)).sum(axis=0),
                least,
            ]
            sums += np.array(squares) @ dt
        return dict(zip(("e1", "e2", "e3", "least e1"), np.sqrt(sums), strict=True))


if __name__ == "__main__":
    methods = {count: Discretisation(count) for count in (12, 24)}
    for name, example in EXAMPLES.items():
        columns = {
            f"{count} points": method.errors(example, collapsed(count, 3), gauss(count, 3))
            for count, method in methods.items()
        }
        columns["plain rules"] = methods[24].errors(example, RADON, gauss(8))
        show(f"The example {name}, h = 1/64", columns | {"stored": values.L_SHAPE[name]})
