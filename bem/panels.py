"""Boundary panels as polynomial curves in the complex plane."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of Gauss's rule from −1 to 1."""
    return legendre.leggauss(count)


@dataclass(frozen=True)
class Panels:
    """Curves z(t) for t from −1 to 1, with the domain on their left.

    A trace is continuous, and of degree `degree` in t on each panel. A flux is given per unit of
    t, not of length, by `degree` Legendre coefficients a panel. That removes every Jacobian from
    the integrals, and makes the derivative of a trace a flux.
    """

    coefficients: np.ndarray
    """The coefficients of z in powers of t, as an array (panel, power)."""
    dofs: np.ndarray
    """The trace's dofs on each panel, in the order of `nodes`."""
    nodes: np.ndarray
    """The t of those dofs, rising from −1 to 1."""

    @classmethod
    def through(cls, points: np.ndarray, dofs: np.ndarray, nodes: np.ndarray) -> "Panels":
        """The panels through evenly spaced points, given as an array (panel, point, coordinate)."""
        powers = polynomial.polyvander(np.linspace(-1, 1, points.shape[1]), points.shape[1] - 1)
        return cls(np.linalg.solve(powers, (points @ [1, 1j]).T).T, dofs, nodes)

    def __len__(self) -> int:
        return len(self.dofs)

    @property
    def degree(self) -> int:
        return len(self.nodes) - 1

    @cached_property
    def trace_size(self) -> int:
        return int(self.dofs.max()) + 1

    @cached_property
    def lengths(self) -> np.ndarray:
        t, weights = gauss(6)
        return np.abs(self.at(t, derivative=True)) @ weights

    @property
    def centres(self) -> np.ndarray:
        return self.coefficients[:, 0]

    def at(
        self, t: np.ndarray, which: np.ndarray | slice = slice(None), derivative: bool = False
    ) -> np.ndarray:
        """z or dz/dt on some panels, at shared t (point,) or their own (panel, point)."""
        powers = self.coefficients[which].T[..., None]
        powers = polynomial.polyder(powers) if derivative else powers
        return polynomial.polyval(t, powers, tensor=False)

    @cached_property
    def trace_powers(self) -> np.ndarray:
        """The trace's shape functions in powers of t, (power, function)."""
        return np.linalg.inv(polynomial.polyvander(self.nodes, self.degree))

    @cached_property
    def flux_powers(self) -> np.ndarray:
        """The flux's shape functions in powers of t, (power, function)."""
        values = legendre.legvander(self.nodes, self.degree - 1)
        return self.trace_powers @ values

    def shapes(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape functions of trace and flux, each as an array (..., function)."""
        powers = polynomial.polyvander(t, self.degree)
        return powers @ self.trace_powers, powers @ self.flux_powers

    @cached_property
    def scatter(self) -> sparse.csr_array:
        """The matrix from a trace to its values on each panel in turn."""
        count = self.dofs.size
        return sparse.csr_array((np.ones(count), (np.arange(count), self.dofs.ravel())))

    def blockwise(self, block: np.ndarray) -> sparse.csr_array:
        """The matrix that applies one small matrix to the values on each panel."""
        return sparse.kron(sparse.eye_array(len(self)), block, format="csr")

    @cached_property
    def slope_powers(self) -> np.ndarray:
        """The derivatives in t of the trace's shape functions, likewise."""
        return np.vstack([polynomial.polyder(self.trace_powers), np.zeros(self.degree + 1)])

    @cached_property
    def derivative(self) -> sparse.csr_array:
        """The matrix from a trace to its derivative in t, as a flux."""
        slopes = self.slope_powers[:-1]
        return self.blockwise(np.linalg.solve(self.flux_powers[:-1], slopes)) @ self.scatter

    @cached_property
    def mass(self) -> sparse.csr_array:
        """⟨trace, flux⟩, with a row for each flux coefficient."""
        t, weights = gauss(self.degree + 1)
        trace, flux = self.shapes(t)
        return self.blockwise(flux.T * weights @ trace) @ self.scatter
