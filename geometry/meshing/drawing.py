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
from quasiflux.geometry.refining.formulas import add_details
from quasiflux.geometry.refining.plane_layers import add_layers
from quasiflux.geometry.refining.surface_layers import add_surface_layers
from quasiflux.geometry.refining.uniform import refined
from quasiflux.geometry.resolution import Resolution
from quasiflux.geometry.triangulation import Triangulation

import dolfinx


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
                self._latest = resolution, distribute(whole, self.comm, self.degree)
        return self._latest[1]

    def _mesh(self, resolution: Resolution) -> Triangulation:
        recipe, options = self._recipe, self._options
        assert recipe is not None
        size = options.size and options.size / recipe.scale
        keep_nodes = not options.grading and size is None
        for _ in range(3):
            sizes = choose_sizes(recipe.coarse, resolution, recipe.scale, size, options.grading)
            sizes = sizes.scaled(1 / resolution.refinement)
            levels = _levels(recipe.coarse, sizes) if resolution.nested else 0
            order = 3 if levels else resolution.degree
            mesh = sized_mesh(recipe, sizes.scaled(2**levels), order, keep_nodes)
            mesh = mesh.unfolded(1e-5 * self.extent)  # Cusps always hold a few slivers.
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
        if levels:
            return refined(mesh, levels)
        if not options.grading:
            return mesh
        mesh = add_details(mesh, resolution)
        if mesh.dim == 2:
            return add_layers(mesh, resolution)
        return add_surface_layers(mesh, resolution)


def _levels(coarse: Triangulation, sizes: Sizes) -> int:
    """How many times a coarser mesh, which still follows the curves, can be halved."""
    cells = sizes.cells(coarse)
    limits.require_within(cells, limits.CELLS, "cells", "Check mesh.unit and mesh.size.")
    if coarse.dim != 2:
        return 0
    return int(max(np.log2(cells / (4 * len(coarse.cells))) / 2, 0))
