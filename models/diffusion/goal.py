"""What the diffusion model must get right."""

from functools import partial

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.pairs import sides_of
from quasiflux.geometry import reference
from quasiflux.models.coordinates import without_axis
from quasiflux.models.diffusion.inputs import DiffusionInputs
from quasiflux.models.diffusion.outputs import BoundaryFluxes
from quasiflux.models.diffusion.transfer import Supply
from quasiflux.results.result import Result
from quasiflux.studies.goal import Goal


def diffusion_goal(inputs: DiffusionInputs, dim: int) -> Goal:
    return Goal(
        targets=("flux.*", "integral", "exterior_flux", "far_field_*"),
        tolerance=1e-2 if dim == 3 else 1e-3,
        slow=_at_corners,
        scales=partial(_scales, inputs),
        mismatches=partial(_imbalance, inputs),
    )


def _at_corners(result: Result) -> list[str]:
    outputs = result.fields.solution.system.problem.outputs
    return next(each.at_corners for each in outputs if isinstance(each, BoundaryFluxes))


def _scales(inputs: DiffusionInputs, result: Result) -> dict[str, float]:
    """From the last field."""
    mesh, u = result.mesh, result.fields["u"].x.array
    top, bottom = mpi.largest(mesh.comm, u), mpi.smallest(mesh.comm, u)
    level, sides = max(top, -bottom), np.ptp(mesh.bounds, axis=0)
    given = [region.diffusivity for region in inputs.regions.values()]
    least = min((k.at(0.0) for k in given if not k.in_space), default=0.0)
    films = [b.transfer for b in inputs.boundaries.values() if b.transfer]
    least = min([least, *(h.at(0.0) * mesh.extent or least for h in films if not h.in_space)])
    drive = least * (top - bottom + 1e-3 * level)
    if inputs.is_axisymmetric:
        return _revolved_scales(inputs, result, drive / mesh.extent)
    flux = drive * sides.prod() / mesh.extent**2
    scales = {"integral": level * sides.prod(), "far_field_value": level, "flux.*": flux}
    if inputs.exterior:
        scales["exterior_flux"] = inputs.exterior.diffusivity * level
        scales["far_field_coefficient"] = level
    return scales


def _revolved_scales(
    inputs: DiffusionInputs, result: Result, flux_density: float
) -> dict[str, float]:
    """From the true areas and volumes: a contact on the axis is tiny beside the box around it."""
    mesh, u = without_axis(result.mesh), result.fields["u"]
    levels = np.abs(u.x.array[u.function_space.dofmap.list[: mesh.owned]]).mean(axis=1)
    volumes = _swept(mesh.nodes[: mesh.owned, : mesh.dim + 1])
    scales = {"integral": mpi.total(mesh.comm, levels @ volumes)}
    for name in (*inputs.conditions, *sides_of(inputs.pairs)):
        areas = _swept(mesh.side_corners(*mesh.sides(mesh.facets(name))))
        scales[f"flux.{name}"] = flux_density * mpi.total(mesh.comm, areas.sum())
    return scales


def _swept(corners: np.ndarray) -> np.ndarray:
    """The volume or area that each of some simplices sweeps in a turn around the axis."""
    return 2 * np.pi * corners[..., 0].mean(axis=1) * reference.measures(corners)


def _imbalance(inputs: DiffusionInputs, result: Result) -> dict[str, float]:
    """In a steady state, what flows in and what is produced add up to nothing."""
    system, exterior = result.fields.solution.system, inputs.exterior
    if result.axis or not system.is_linear or (exterior and not exterior.flux_jump.is_zero):
        return {}
    free = [name for name, given in inputs.conditions.items() if not given.flux]
    free += sides_of(tuple(pair for pair in inputs.pairs if pair.sign < 0))
    names = [f"flux.{name}" for name in free]
    names += ["exterior_flux"] if exterior else []
    # The load holds the sources and the given inflows, and also what ambient values supply.
    supplied = sum(each.total() for each in system.sources if isinstance(each, Supply))
    gap = mpi.total(system.comm, system.load(0.0).sum()) - supplied
    gap += sum(result[name] for name in names)
    return {} if exterior and not exterior.value_jump.is_zero else dict.fromkeys(names, gap)
