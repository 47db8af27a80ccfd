"""The Wasserstein-1 distance, as the steady state of a pile between walls."""

from dataclasses import replace
from functools import partial

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.accuracy import Accuracy
from quasiflux.core.data import SPACE, Data, Varies, Varying
from quasiflux.core.errors import ConvergenceError, InputError
from quasiflux.core.quantity import Quantity
from quasiflux.geometry.connectivity import bodies, outer_facets
from quasiflux.geometry.mesh import Mesh, MeshLike, as_mesh
from quasiflux.geometry.reference import volumes
from quasiflux.geometry.resolution import Detail, Resolution
from quasiflux.models.base import from_arguments
from quasiflux.models.critical.problem import cell_means, critical_problem, flux_and_height
from quasiflux.models.meshing import mesh_warnings
from quasiflux.results.fields import Field
from quasiflux.results.result import Result
from quasiflux.solvers.assembly import cellwise
from quasiflux.solvers.discretisation import Discretisation
from quasiflux.solvers.nonsmooth.dual import DualStepper
from quasiflux.solvers.problem import Problem
from quasiflux.studies.adaptive import Adaptive, Job
from quasiflux.studies.goal import Goal
from quasiflux.studies.reporting import result_of

_MOST_STEPS = 30
_ROUND_OFF = 1e-13
"""The share of their mass by which two densities differ that are the same."""


def wasserstein(
    mesh: MeshLike,
    source: Varies,
    target: Varies,
    *,
    tolerance: float | None = None,
    estimate: bool | None = None,
) -> Result:
    """The least ∫ |q| that moves one density onto another, along paths within the mesh.

    The densities are numbers, formulas, functions of x or UFL. Their masses must agree to 2 %;
    the target is then scaled to match. The result holds "distance" and "mass", and the fields
    "flux" and "potential". The distance is refined to a `tolerance`, by default 1 %.
    """
    accuracy, given = (
        from_arguments(Accuracy, tolerance=tolerance, estimate=estimate),
        as_mesh(mesh),
    )
    given.require_dimension("wasserstein", 2)
    densities = [Varying("", SPACE, "non-negative").parse(each) for each in (source, target)]
    formulas = tuple(
        Detail(key, data)
        for key, data in zip(("source", "target"), densities, strict=True)
        if data.is_formula_in_space
    )
    needs = Resolution(1, 1.4, is_estimated=estimate is not False, corners=False, details=formulas)
    job = Job(
        mesh=given.fitted(needs).straightened(),
        problem=partial(_problem, densities),
        goal=Goal(("distance",), tolerance=1e-2, remainders={"distance": 1.5, "mass": 1.5}),
        stationary=_settled,
        cells_are_open=needs.is_estimated and given.is_open,
        doubts=lambda on: mesh_warnings(on, needs),
    )
    return Adaptive(job, accuracy).result().announced()


def _problem(densities: list[Data], mesh: Mesh) -> Problem:
    """Its outputs are the mass, and the size of what moves."""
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
    sizes = {"mass": Quantity(float(mass), "1"), "moving": Quantity(float(moving or mass), "1")}
    return replace(
        critical_problem(
            mesh, (flux, height), outer_facets(mesh.domain), law, source=cellwise(mesh.domain, rate)
        ),
        name="wasserstein",
        outputs=[lambda _: sizes],
        fields={"flux": Field(flux, "1", 0), "potential": Field(height, "m", 0)},
    )


def _settled(problem: Problem) -> Result:
    mesh, sizes = problem.mesh, problem.outputs[0](None)
    area, moving = (
        mpi.total(mesh.comm, volumes(mesh.nodes[: mesh.owned]).sum()),
        sizes["moving"].value,
    )
    # Steps so long that the pile is negligible beside what passes through it, which is only the
    # difference of the densities.
    step, before = 400 * mesh.extent * area / moving, np.zeros(mesh.owned)
    stepper = DualStepper(Discretisation(problem), step * np.arange(_MOST_STEPS))
    for solution in stepper.march(0, None):
        level = solution.level
        if stepper.total(np.abs(level.height - before)) / step <= 1e-4 * moving:
            distance = Quantity(level.dissipation / step, "m")
            return result_of(solution, {"distance": distance, "mass": sizes["mass"]})
        before = level.height
    raise ConvergenceError(
        f"the transport did not settle in {_MOST_STEPS} steps. Use a mesh with cells of more even "
        "size, or densities that are less concentrated."
    )
