"""The diffusion problem on one mesh."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from quasiflux.bem.coupling import Jumps, OpenBoundary
from quasiflux.bem.exterior import Exterior
from quasiflux.core import mpi
from quasiflux.core.data import Data
from quasiflux.core.errors import InputError, place
from quasiflux.core.units import engineering
from quasiflux.core.view import View
from quasiflux.forms import parabolic as forms
from quasiflux.geometry.connectivity import cells_at, outer_facets
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.coefficients import (
    Coefficient,
    Nodes,
    boundary_source,
    cell_sources,
    fixed_values,
    inner_nodes,
)
from quasiflux.models.coordinates import frame_of
from quasiflux.models.diffusion.axis import with_surfaces
from quasiflux.models.diffusion.inputs import DiffusionExterior, DiffusionInputs
from quasiflux.models.diffusion.outputs import BoundaryFluxes, ExteriorOutputs
from quasiflux.models.diffusion.transfer import Transfer, cooled_cells
from quasiflux.models.laws import Law, measure_for, regionwise
from quasiflux.models.open_boundary import (
    open_edges,
    require_enclosing,
    surroundings,
    varies_in_space,
)
from quasiflux.models.periodic import Periodicity, undetermined
from quasiflux.results.fields import Field, gradient_degree
from quasiflux.results.integrals import Integral, Parts
from quasiflux.results.probes import Probes
from quasiflux.solvers.assembly import over_cells, over_facets
from quasiflux.solvers.constraints import Fixed
from quasiflux.solvers.links import Links
from quasiflux.solvers.problem import Problem
from quasiflux.solvers.projection import projected
from quasiflux.solvers.real_data import real
from quasiflux.solvers.tiers import Tiers
from quasiflux.solvers.variables import Unknown

import ufl
from dolfinx import fem
from ufl.core.expr import Expr


def require_unique(mesh: Mesh, inputs: DiffusionInputs, transient: bool) -> None:
    """Every connected part needs something that fixes the level of u."""
    labels, surfaces = mesh.partition(inputs.regions), with_surfaces(mesh, inputs)
    stores = [transient and not region.storage.is_zero for region in inputs.regions.values()]
    anchors = [np.flatnonzero(np.array(stores)[labels])]
    anchors += [cells_at(mesh, surfaces.facets(n)) for n, b in inputs.boundaries.items() if b.value]
    anchors += [
        cooled_cells(surfaces, n, b.transfer) for n, b in inputs.boundaries.items() if b.transfer
    ]
    cure = "Give a boundary a value or a transfer coefficient" + (
        ", or a region storage" if transient else ""
    )
    if inputs.exterior:
        edges = open_edges(mesh, inputs.boundaries)
        if inputs.exterior.far_field != "bounded":
            require_enclosing(edges.nodes, inputs.exterior.far_field, "exterior.far_field")
        if inputs.exterior.far_field != "bounded" or mpi.total(mesh.comm, sum(map(len, anchors))):
            anchors.append(edges.cells[edges.ranks == mesh.comm.rank])
        cure += ", or exterior.far_field a radius"
    if (point := undetermined(mesh, np.concatenate(anchors), inputs.pairs)) is not None:
        raise InputError(
            f"there is no unique solution: nothing fixes the level of u in the part of the mesh at "
            f"{place(point)}. {cure}."
        )


def diffusion_problem(
    mesh: Mesh, inputs: DiffusionInputs, degree: int, laws: Mapping[str, Law], transient: bool
) -> Problem:
    """u has the user's own unit, which is written as 1."""
    labels, regions = mesh.partition(inputs.regions), inputs.regions.values()
    space = fem.functionspace(mesh.domain, ("Lagrange", degree))
    dx, frame = measure_for(mesh, degree, laws), frame_of(mesh, inputs.coordinates)
    surfaces = with_surfaces(mesh, inputs)
    u = Unknown(space)
    capacity = Coefficient(mesh, labels, [region.storage for region in regions], degree).at()
    given = Coefficient(mesh, labels, [region.diffusivity for region in regions], degree)
    diffusivity = regionwise(mesh, inputs.regions, lambda *_: given.function, laws)
    given.at(0.0)

    data = [region.source for region in regions]
    sources = cell_sources(mesh, labels, data, lambda: inner_nodes(mesh, degree + 1))
    has_source = np.array([not each.is_zero for each in data])
    producing = over_cells(mesh.domain, np.flatnonzero(has_source[labels]))
    inflows = {
        name: (boundary_source(surfaces, space, name, b.flux), _outer_boundary(surfaces, name))
        for name, b in inputs.boundaries.items()
        if b.flux
    }
    by_cell = given.function.x.array[given.function.function_space.dofmap.list].max(axis=1)
    transfers, values = _transfers_and_values(surfaces, inputs, space, by_cell)
    films = {name: (each, each.supply.ds) for name, each in transfers.items()}
    loads = [*((source, producing) for source in sources), *inflows.values()]
    loads += [(each.supply, ds) for each, ds in films.values()]
    periodicity = Periodicity(mesh, inputs.pairs, space)
    media = [each.as_diffusivity for each in transfers.values()]
    media += [inputs.exterior.diffusivity] if inputs.exterior else []
    has_law = np.isin(list(inputs.regions), list(laws))[labels]
    tiers = _tiers(mesh, u, by_cell, has_law, min(media, default=np.inf), periodicity.links)
    deviations, (first, *higher) = tiers.unknowns[1:], tiers.cells(dx)
    storage, residual = forms.weak_form(
        u,
        u.test,
        frame,
        capacity,
        diffusivity,
        loads,
        dx,
        first,
        [(each.coefficient, ds) for each, ds in films.values()],
    )
    within = [
        forms.diffusion(each, each.test, frame.weight * given.function, cells)
        for each, cells in zip(deviations, higher, strict=True)
    ]

    fixed = dict(zip(values, fixed_values(surfaces, u, values), strict=True))
    boundary = None
    if inputs.exterior:
        # Runs of edges suit neither the ties of tiers nor a start that may have any details.
        is_smooth = not (deviations or (transient and inputs.initial.in_space))
        is_rough = [
            not is_smooth or n in laws or varies_in_space(r) for n, r in inputs.regions.items()
        ]
        boundary = _open_boundary(mesh, inputs, inputs.exterior, u, is_rough)
    exterior = ExteriorOutputs(mesh, boundary) if boundary else None
    parts = Parts(labels, list(inputs.regions))
    probes = Probes(mesh, inputs.probes, parts, boundary.exterior.contains if boundary else None)
    flux_density = -diffusivity(u, ufl.grad(u)) * tiers.derivative(ufl.grad)
    fields = {
        "u": Field(u),
        "flux_density": Field(flux_density, degree=gradient_degree(mesh, degree)),
    }
    fields |= {"rate": Field(u.rate, "1/s")} if transient else {}
    fields |= {"boundary_flux": Field(exterior.flux_on_panels)} if exterior else {}
    initial = _initial_values(mesh, inputs, frame.weight * capacity, space) if transient else None
    if laws and not transient:
        initial = _first_guess(mesh, inputs, u, list(fixed.values()))
    updates = [given.at] * given.in_time + [t.update for t in transfers.values() if t.in_time]
    densities = inflows | {n: (t.supply - t.coefficient * u, ds) for n, (t, ds) in films.items()}
    fluxes = BoundaryFluxes(
        surfaces, inputs, space, densities, fixed, flux_density, frame, periodicity.links
    )
    is_symmetric = inputs.exterior is None or inputs.exterior.coupling == "symmetric"
    return Problem(
        name="diffusion",
        mesh=mesh,
        unknowns=tiers.unknowns,
        storage=[storage, *(None for _ in deviations)] if transient else None,
        residual=[residual, *within],
        constraints=[
            *tiers.constraints(list(fixed.values())),
            *(boundary.constraints if boundary else []),
        ],
        blocks=[boundary] if boundary else [],
        update=partial(_update_all, updates) if updates else None,
        initial=tiers.split(initial),
        definite=is_symmetric and not laws,
        outputs=[
            probes.of({"u": Field(u)}),
            fluxes,
            Integral("integral", frame.weight * u * dx),
            *([exterior] if exterior else []),
        ],
        fields=fields,
        outside=exterior.fields if exterior else None,
        view=_view(mesh, inputs),
        warnings=boundary.warnings if boundary else [],
        notes=_notes(inputs, mesh.dim) + periodicity.notes,
    )


def _update_all(updates: Sequence[Callable[[float], object]], t: float) -> None:
    for update in updates:
        update(t)


def _transfers_and_values(
    mesh: Mesh, inputs: DiffusionInputs, space: fem.FunctionSpace, diffusivities: np.ndarray
) -> tuple[dict[str, Transfer], dict[str, Data]]:
    """The convective boundaries, and those that hold u at a value, as the strongest of them do."""
    transfers, values = {}, {}
    for name, given in inputs.boundaries.items():
        if given.transfer and given.ambient:
            frame, ds = frame_of(mesh, inputs.coordinates), _outer_boundary(mesh, name)
            transfers[name] = Transfer(mesh, space, name, given.transfer, given.ambient, frame, ds)
            if transfers[name].acts_as_value(diffusivities):
                values[name] = transfers.pop(name).ambient
    return transfers, values | {name: b.value for name, b in inputs.boundaries.items() if b.value}


def _tiers(
    mesh: Mesh, u: Unknown, by_cell: np.ndarray, has_law: np.ndarray, outside: float, links: Links
) -> Tiers:
    """By the diffusivity at t = 0. A law acts on u itself, so its cells are in the first tier."""
    least = min(mpi.smallest(mesh.comm, by_cell), outside)
    return Tiers(mesh, u, np.where(has_law, least, by_cell), outside, links)


def _outer_boundary(mesh: Mesh, name: str) -> ufl.Measure:
    outer = np.isin(outer_facets(mesh.domain), mesh.facets(name))
    if mpi.total(mesh.comm, outer.sum()) < mesh.count(name):
        raise InputError(
            f"boundaries.{name}: a flux needs a boundary on the outside of the mesh, and so "
            "does a transfer coefficient. Inside, use a source."
        )
    return over_facets(mesh.domain, mesh.facets(name))


def _open_boundary(
    mesh: Mesh, inputs: DiffusionInputs, given: DiffusionExterior, u: Unknown, is_rough: list[bool]
) -> OpenBoundary:
    space, radius = u.function_space, None if given.far_field == "bounded" else given.far_field
    edges, labels = open_edges(mesh, inputs.boundaries), mesh.partition(inputs.regions)
    around = None
    if not varies_in_space(given):
        around = surroundings(mesh, edges, space.ufl_element().degree, labels, is_rough)
    exterior = Exterior(edges, space, radius, given.coupling, around)
    boundary = OpenBoundary(exterior, u, given.diffusivity)
    if not (given.value_jump.is_zero and given.flux_jump.is_zero):
        rule = boundary.rule
        boundary.jumps = Jumps(
            lambda t: rule.project(real(given.value_jump.on(rule.x, t))),
            lambda t: given.flux_jump.on(rule.x, t, rule.normal),
            given.value_jump.in_time or given.flux_jump.in_time,
        )
    return boundary


def _view(mesh: Mesh, inputs: DiffusionInputs) -> View:
    """A ring far from the axis is not mirrored, since it would shrink to two specks."""
    lines = "u" if mesh.dim == 2 else None
    if not inputs.is_axisymmetric:
        return View(pictures=("u",), lines=lines)
    mirror = mesh.dim == 2 and bool(mesh.bounds[0, 0] <= 2 * mesh.extent)
    return View(pictures=("u",), axes=("r", "z"), lines=lines, mirror=mirror)


def _notes(inputs: DiffusionInputs, dim: int) -> list[str]:
    if inputs.is_axisymmetric:
        body = "the whole body of revolution" if dim == 2 else "one metre along the axis"
        return [f"Fluxes and the integral are for {body}."]
    if inputs.exterior is None:
        return []
    if inputs.exterior.far_field == "bounded":
        return ["Far field: u is bounded, so no net flux reaches infinity."]
    return [f"Far field: u → a ln(r/R), R = {engineering(inputs.exterior.far_field, 'm')}."]


def _initial_values(
    mesh: Mesh, inputs: DiffusionInputs, capacity: Expr, space: fem.FunctionSpace
) -> np.ndarray:
    """The L² projection onto the dofs that have storage."""
    if not inputs.initial.in_space:
        return np.array(inputs.initial.at(0.0))
    stored = [
        Data.constant(0) if r.storage.is_zero else inputs.initial for r in inputs.regions.values()
    ]
    field = Coefficient(
        mesh, mesh.partition(inputs.regions), stored, space.ufl_element().degree + 1
    )
    return projected(field.at(), capacity, space)


def _first_guess(mesh: Mesh, inputs: DiffusionInputs, u: Unknown, fixed: list[Fixed]) -> np.ndarray:
    """The initial value, or else the middle of the boundary values: a law may not hold at 0."""
    space, ambients = (
        u.function_space,
        {n: b.ambient for n, b in inputs.boundaries.items() if b.ambient},
    )
    levels = fixed + fixed_values(mesh, u, ambients)
    if not inputs.initial.is_zero or not levels:
        return real(Nodes(mesh, space, np.arange(u.size)).read(inputs.initial))
    values = real(np.hstack([each.values(0.0) if each.values else 0.0 for each in levels]))
    return np.array(mpi.largest(mesh.comm, values) + mpi.smallest(mesh.comm, values)) / 2
