"""The Wasserstein-1 distance, as the steady state of a pile between walls."""

from dataclasses import replace

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.data import SPACE, Varies, Varying
from quasiflux.core.errors import ConvergenceError, InputError
from quasiflux.core.quantity import Quantity
from quasiflux.geometry.connectivity import bodies, outer_facets
from quasiflux.geometry.mesh import MeshLike, as_mesh
from quasiflux.geometry.reference import volumes
from quasiflux.geometry.resolution import Detail, Resolution
from quasiflux.models.critical.problem import cell_means, critical_problem, flux_and_height
from quasiflux.models.meshing import fitted
from quasiflux.results.fields import Field
from quasiflux.results.result import Result
from quasiflux.solvers.assembly import cellwise
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.nonsmooth.dual import DualStepper
from quasiflux.studies.reporting import result_of

_MOST_STEPS = 30
_ROUND_OFF = 1e-13
"""The share of their mass by which two densities differ that are the same."""


def wasserstein(mesh: MeshLike, source: Varies, target: Varies) -> Result:
    """The least ∫ |q| that moves one density onto another, along paths within the mesh.

    The densities are numbers, formulas, functions of x or UFL. Their masses must agree to 2 %;
    the target is then scaled to match. The result holds "distance" and "mass", and the fields
    "flux" and "potential".
    """
    mesh = as_mesh(mesh)
    mesh.require_dimension("wasserstein", 2)
    densities = [Varying("", SPACE, "non-negative").parse(given) for given in (source, target)]
    formulas = tuple(
        Detail(key, data)
        for key, data in zip(("source", "target"), densities, strict=True)
        if data.is_formula_in_space
    )
    mesh, warnings = fitted(mesh, Resolution(1, 1.4, corners=False, details=formulas))
    mesh = mesh.straightened()
    if bodies(mesh)[1] > 1:
        raise InputError("the mesh falls into separate parts, between which nothing can move.")
    areas = volumes(mesh.nodes[: mesh.owned])
    plus, minus = (cell_means(mesh, density)[: mesh.owned] for density in densities)
    mass, other = mpi.total(mesh.comm, np.array([plus, minus]) @ areas)
    if not abs(mass - other) < 0.02 * mass:
        raise InputError(f"the densities hold the masses {mass:g} and {other:g}. Make them equal.")
    rate, (flux, height) = plus - minus * mass / other, flux_and_height(mesh)
    area, surplus, moving = mpi.total(mesh.comm, np.array([rate**0, rate, np.abs(rate)]) @ areas)
    rate = rate - surplus / area if moving > _ROUND_OFF * mass else 0 * rate
    law = cellwise(mesh.domain, np.ones(mesh.owned)), 0.0
    problem = replace(
        critical_problem(
            mesh, (flux, height), outer_facets(mesh.domain), law, source=cellwise(mesh.domain, rate)
        ),
        name="wasserstein",
        fields={"flux": Field(flux, "1", 0), "potential": Field(height, "m", 0)},
        warnings=warnings,
    )
    # Steps so long that the pile is negligible beside what passes through it, which is only the
    # difference of the densities.
    step = 400 * mesh.extent * area / (moving or mass)
    stepper, before = DualStepper(Discretisation(problem), step * np.arange(_MOST_STEPS)), 0 * rate
    for solution in stepper.march(0, None):
        level = solution.level
        if stepper.total(np.abs(level.height - before)) / step <= 1e-4 * stepper.total(
            np.abs(rate)
        ):
            quantities = {
                "distance": Quantity(level.dissipation / step, "m"),
                "mass": Quantity(float(mass), "1"),
            }
            return result_of(solution, quantities).announced()
        before = level.height
    raise ConvergenceError(
        f"the transport did not settle in {_MOST_STEPS} steps. Use a mesh with cells of more even "
        "size, or densities that are less concentrated."
    )
