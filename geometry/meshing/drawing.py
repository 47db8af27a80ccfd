"""A drawing, which is meshed to suit each problem that is solved on it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from quasiflux.core import limits, mpi
from quasiflux.core.errors import InputError, place
from quasiflux.core.progress import progress
from quasiflux.geometry.distribution import distribute
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.meshing.recipe import Recipe, sized_mesh
from quasiflux.geometry.meshing.sizing import Sizes, choose_sizes
from quasiflux.geometry.options import MeshOptions
from quasiflux.geometry.refining.bisection import halve_around
from quasiflux.geometry.refining.curves import on_curves
from quasiflux.geometry.refining.formulas import add_details
from quasiflux.geometry.refining.plane_layers import add_layers
from quasiflux.geometry.refining.surface_layers import add_surface_layers
from quasiflux.geometry.refining.uniform import refined, split
from quasiflux.geometry.refining.untangling import untangled
from quasiflux.geometry.resolution import Resolution
from quasiflux.geometry.triangulation import Triangulation

import dolfinx

_HIGHEST_ORDER = {1: 1, 2: 4, 3: 2}
"""The degree to which cells are curved at most, by dimension."""
_MANY_CELLS = 5000
_MOST_CURVES = 300
"""With more, the curves set the number of cells, and a high degree only adds unknowns."""


class Drawing(Mesh):
    """A geometry that stands in for a mesh. `domain` is its mesh for no problem in particular.

    Rank 0 holds the recipe with its draft, and the other ranks pass None.
    """

    def __init__(self, recipe: Recipe | None, options: MeshOptions, comm: mpi.Comm) -> None:
        self._recipe, self._options = recipe, options
        self._latest: tuple[Resolution, Mesh] | None = None
        coarse = recipe.in_metres(recipe.coarse) if recipe else None
        self._draft = distribute(coarse, comm, options.degree)
        self.comm, self.dim, self.degree = comm, self._draft.dim, options.degree
        self.regions, self.boundaries = self._draft.regions, self._draft.boundaries
        self.notes, self.cautions = self._draft.notes, self._draft.cautions
        self.is_open = options.grading
        is_simple = comm.bcast(recipe and _is_simple(recipe))
        self.suits_high_degree = options.grading and options.size is None and is_simple
        self.bounds, self.digest = self._draft.bounds, comm.bcast(recipe and recipe.digest)

    @property
    def draft(self) -> Mesh:
        return self._draft

    @cached_property
    def _plain(self) -> Mesh:
        return self.fitted(Resolution(degree=self.degree or 2))

    @cached_property
    def domain(self) -> dolfinx.mesh.Mesh:
        return self._plain.domain

    @cached_property
    def order(self) -> int:  # type: ignore[override]
        return self._plain.order

    @cached_property
    def cell_tags(self) -> dolfinx.mesh.MeshTags:
        return self._plain.cell_tags

    @cached_property
    def facet_tags(self) -> dolfinx.mesh.MeshTags:
        return self._plain.facet_tags

    def fitted(self, resolution: Resolution) -> Mesh:
        """Mesh the drawing, unless the last mesh was made for the same needs."""
        if self._latest is None or self._latest[0] != resolution:
            with progress("Meshing"):
                whole = mpi.on_root(self.comm, lambda: self._mesh(resolution))
                if resolution.is_estimated and self.is_open:
                    mesh = distribute(whole, self.comm, self.degree, order=self._order(resolution))
                else:
                    mesh = distribute(whole, self.comm, self.degree)
                if resolution.is_estimated and not self.is_open:
                    mesh.source = mpi.on_root(self.comm, lambda: self._exact(whole, resolution))
                    mesh.order = self._order(resolution)
            self._latest = resolution, mesh
        return self._latest[1]

    def _order(self, resolution: Resolution) -> int:
        return min(resolution.degree, _HIGHEST_ORDER[self.dim])

    def _exact(self, mesh: Triangulation | None, resolution: Resolution) -> Triangulation:
        """The cells of a plane mesh, so curved that they cannot be told from the drawing."""
        assert self._recipe is not None and mesh is not None
        if mesh.dim != 2 or self._recipe.coarse.order == 1:
            return mesh
        return on_curves(mesh, self._recipe.nearest, 4 if resolution.degree == 1 else 6)

    def _mesh(self, resolution: Resolution) -> Triangulation:
        recipe, options = self._recipe, self._options
        assert recipe is not None
        size = options.size and options.size / recipe.scale
        keep_nodes = not options.grading and size is None
        will_be_split = resolution.is_estimated and options.grading
        resolution = replace(resolution, is_estimated=will_be_split)
        is_solid = self.dim == 3
        for attempt in range(3):
            sizes = choose_sizes(recipe.coarse, resolution, recipe.scale, size, options.grading)
            levels = _levels(recipe.coarse, sizes) if resolution.nested else 0
            order = 3 if levels else min(self._order(resolution), 3)
            if will_be_split and is_solid and not attempt and recipe.coarse.order > 1:
                order = 4
            is_halved = (
                options.grading and not (will_be_split or levels) and _is_large(recipe, sizes)
            )
            coarsening = 2 if is_halved or (will_be_split and not levels) else 1
            mesh = sized_mesh(
                recipe, sizes.scaled(2**levels), order, keep_nodes, coarsening, resolution.periodic
            )
            mesh = untangled(mesh.unfolded(1e-5 * self.extent))  # Cusps always hold a few slivers.
            folded = mesh.folded()
            if not len(folded):
                break
            resolution = replace(resolution, fineness=2 * resolution.fineness)
        else:
            raise InputError(
                f"cells near {place(mesh.nodes[folded[0], 0])} are flat or fold over, as where "
                "curves touch or leave a very thin gap. Open the gap, give a smaller mesh.size, "
                "or use degree = 1."
            )
        if will_be_split:
            mesh = self._exact(mesh, resolution)
        if is_halved:
            mesh, order = split(mesh)[0], self._order(resolution)
            mesh = on_curves(mesh, recipe.nearest, order) if mesh.order > 1 else mesh
        if levels:
            return refined(mesh, levels - will_be_split, mesh.order if will_be_split else 1)
        if not options.grading:
            return mesh
        if resolution.points:
            mesh = halve_around(mesh, np.array(resolution.points))
        mesh = add_details(mesh, resolution)
        if mesh.dim == 2:
            return add_layers(mesh, resolution, sizes.sheets)
        return add_surface_layers(mesh, resolution)


def _is_simple(recipe: Recipe) -> bool:
    few = len(np.unique(recipe.coarse.facet_tags)) <= _MOST_CURVES
    return recipe.coarse.dim == 2 and few and not (recipe.has_sizes or recipe.prescribed)


def _is_large(recipe: Recipe, sizes: Sizes) -> bool:
    """Whether to halve a coarser mesh, which takes about half the time that gmsh would."""
    draft = recipe.coarse
    fewest = max(_MANY_CELLS, 8 * len(draft.cells))
    return draft.dim == 2 and not recipe.prescribed and sizes.cells(draft) > fewest


def _levels(coarse: Triangulation, sizes: Sizes) -> int:
    """How many times a coarser mesh, which still follows the curves, can be halved."""
    cells = sizes.cells(coarse)
    limits.require_within(cells, limits.CELLS, "cells", "Check mesh.unit and mesh.size.")
    if coarse.dim != 2:
        return 0
    return int(max(np.log2(cells / (4 * len(coarse.cells))) / 2, 0))
