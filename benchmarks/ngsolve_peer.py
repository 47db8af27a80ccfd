"""NGSolve at its best on the upsetter: PARDISO, and matrices that are assembled once."""

from typing import Any

import numpy as np
from scipy import sparse

from harness import stopwatch
from meshes import ngsolve_mesh

MATERIALS = {"anvil": (2e7, 1), "bar": (5e6, 100), "jaw": (4.5e7, 1)}
CURRENT = 1e4
_SHIFTS, _VECTORS_PER_SHIFT = (1e1, 1e3, 1e5), 22
"""In hertz, as quasiflux chooses them for the sweep. The peer is spared an error estimate."""


def pardiso(matrix: Any, space: Any, definite: bool) -> Any:
    """Without iterative refinement and scaling. METIS's ordering pays only over many solves."""
    ordering = "metis" if definite else "minimum_degree"
    flags = {"symmetric": True, "refinement": 0, "iparm10": 0, "iparm26": 0, "ordering": ordering}
    kind = "pardisospd" if definite else "pardiso"
    return matrix.Inverse(space.FreeDofs(), inverse=kind, flags=flags)


class _Upsetter:
    """The forms in u = r H, and a field that holds the boundary values of the given current."""

    def __init__(self, file: str, is_complex: bool) -> None:
        import ngsolve as ng

        self.mesh = mesh = ngsolve_mesh(file, 1e-3)
        self.space = ng.H1(mesh, order=2, complex=is_complex, dirichlet="zero|live")
        u, v = self.space.TnT()
        self.sigma = mesh.MaterialCF({name: values[0] for name, values in MATERIALS.items()})
        mu = 4e-7 * np.pi * mesh.MaterialCF({name: values[1] for name, values in MATERIALS.items()})
        self.resistance = 2 * np.pi / (self.sigma * ng.x) * ng.grad(u) * ng.grad(v)
        self.inductance = 2 * np.pi * mu / ng.x * u * v
        self.field = ng.GridFunction(self.space)
        self.field.Set(-CURRENT / (2 * np.pi), definedon=mesh.Boundaries("live"))

    def assembled(self, integrand: Any, *region: str) -> Any:
        import ngsolve as ng

        dx = ng.dx(*region, intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 6)})
        return ng.BilinearForm(integrand * dx, symmetric=True).Assemble().mat

    def loss_matrices(self) -> list[Any]:
        return [self.assembled(self.resistance, name).DeleteZeroElements(0) for name in MATERIALS]

    def impedance(self, matrix: Any, inverse: Any) -> complex:
        u = self.field.vec
        u.data -= inverse * (matrix * u)
        return np.dot(u.FV().NumPy(), (matrix * u).Evaluate().FV().NumPy()) / CURRENT**2


def _with_impedances(record: dict[str, Any], impedances: list[complex]) -> dict[str, Any]:
    return record | {"z": [np.real(impedances).tolist(), np.imag(impedances).tolist()]}


def single(file: str, frequency: float) -> dict[str, Any]:
    import gmsh  # noqa: F401  Imports are not timed.
    import ngsolve as ng

    with stopwatch() as record:
        body = _Upsetter(file, is_complex=True)
        matrix = body.assembled(body.resistance + 2j * np.pi * frequency * body.inductance)
        impedance = body.impedance(matrix, pardiso(matrix, body.space, definite=False))
        density = np.pi * ng.Norm(ng.grad(body.field)) ** 2 / (body.sigma * ng.x)
        ng.Integrate(density, body.mesh, order=6, region_wise=True)
    return _with_impedances(record, [impedance])


def sweep(file: str, frequencies: list[float]) -> dict[str, Any]:
    """One factorisation for each frequency, with the ordering of the first."""
    import gmsh  # noqa: F401
    import ngsolve as ng

    with stopwatch() as record:
        body = _Upsetter(file, is_complex=True)
        k, m = body.assembled(body.resistance), body.assembled(body.inductance)
        matrix, inverse, parts, impedances = k.CreateMatrix(), None, body.loss_matrices(), []
        for frequency in frequencies:
            matrix.AsVector().data = k.AsVector() + 2j * np.pi * frequency * m.AsVector()
            if inverse is None:
                inverse = pardiso(matrix, body.space, definite=False)
            else:
                inverse.Update()
            impedances.append(body.impedance(matrix, inverse))
            for part in parts:
                ng.InnerProduct((part * body.field.vec).Evaluate(), body.field.vec)
    return _with_impedances(record, impedances)


def reduced_sweep(file: str, frequencies: list[float]) -> dict[str, Any]:
    """The same sweep by rational Krylov reduction, which a user of NGSolve has to write."""
    import gmsh  # noqa: F401
    import ngsolve  # noqa: F401

    with stopwatch() as record:
        body = _Upsetter(file, is_complex=False)
        k, m = body.assembled(body.resistance), body.assembled(body.inductance)
        basis = _krylov_basis(body, k, m)
        k, m, *losses = (basis @ (_scipy(a) @ basis.T) for a in (k, m, *body.loss_matrices()))
        impedances = []
        for frequency in frequencies:
            matrix = k + 2j * np.pi * frequency * m
            u = np.r_[1, -np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])]
            impedances.append(u @ matrix @ u / CURRENT**2)
            for loss in losses:
                np.vdot(u, loss @ u)
    return _with_impedances(record, impedances)


def _scipy(matrix: Any) -> sparse.csr_array:
    entries, columns, starts = map(np.array, matrix.CSR())
    return sparse.csr_array((entries, columns, starts.astype(np.int32)), matrix.shape)


def _krylov_basis(body: _Upsetter, k: Any, m: Any) -> np.ndarray:
    """Rows: the field with the boundary values, then orthonormal vectors without them."""
    basis = np.zeros((1 + len(_SHIFTS) * _VECTORS_PER_SHIFT, body.space.ndof))
    matrix, inverse, mass, size = k.CreateMatrix(), None, _scipy(m), 1
    load, answer = body.field.vec.CreateVector(), body.field.vec.CreateVector()
    for shift in _SHIFTS:
        matrix.AsVector().data = k.AsVector() + 2 * np.pi * shift * m.AsVector()
        if inverse is None:
            inverse = pardiso(matrix, body.space, definite=True)
            body.impedance(matrix, inverse)
            basis[0] = body.field.vec.FV().NumPy()
        else:
            inverse.Update()
        for _ in range(_VECTORS_PER_SHIFT):
            load.FV().NumPy()[:] = mass @ basis[size - 1]
            answer.data = inverse * load
            vector = answer.FV().NumPy().copy()
            for _ in range(2):
                vector -= (basis[1:size] @ vector) @ basis[1:size]
            basis[size] = vector / np.linalg.norm(vector)
            size += 1
    return basis
