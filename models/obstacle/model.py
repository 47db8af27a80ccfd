"""The obstacle model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import InputError, place
from quasiflux.core.progress import progress
from quasiflux.forms import parabolic as forms
from quasiflux.geometry.connectivity import cells_at, outline_except, unanchored
from quasiflux.geometry.mesh import Mesh, as_mesh
from quasiflux.geometry.resolution import Resolution
from quasiflux.models.base import Model, Out, from_arguments
from quasiflux.models.coefficients import Coefficient, Dirichlet, Nodes, real
from quasiflux.models.loads import Loads
from quasiflux.models.meshing import details, fitted
from quasiflux.models.obstacle.inputs import ObstacleInputs, ObstacleRegion, ObstacleStudy
from quasiflux.models.obstacle.shifts import missed_peaks, vertex_shifts
from quasiflux.results.fields import Field, Fields, View
from quasiflux.results.probes import Points, Probes, require_inside
from quasiflux.results.quantities import Quantity, row
from quasiflux.results.result import Result
from quasiflux.results.storage.recorder import Recorder
from quasiflux.solvers import assembly
from quasiflux.solvers.nonsmooth.bounds import Bounded, minimise
from quasiflux.solvers.numbering import Numbering

import ufl
from dolfinx import fem


class Obstacle(Model):
    """The u of least ∫ stiffness |∇u|²/2 − source u that stays between two obstacles.

    Data may be numbers, formulas, functions of x, or UFL.

    Args:
        mesh: In 1, 2 or 3 dimensions.
        regions: For every region, a mapping with `source` and `stiffness`.
        lower: The obstacle below, if any.
        upper: The obstacle above, if any.
        boundaries: For some boundaries, a mapping with `value` or `symmetry`. Elsewhere u = 0.
        probes: Points at which to report u.
    """

    _DEGREE = 1

    def __init__(
        self,
        mesh: Mesh | Any,
        regions: Mapping[Any, Any] | None = None,
        lower: Any = None,
        upper: Any = None,
        boundaries: Mapping[Any, Any] | None = None,
        probes: Points | None = None,
    ) -> None:
        self.inputs: ObstacleInputs = from_arguments(ObstacleInputs, locals())
        self.mesh = as_mesh(mesh)
        self._require_linear("obstacle")
        self._values = {k: b.value for k, b in self.inputs.boundaries.items() if not b.symmetry}
        draft = self.mesh.draft
        self._labels(draft)
        if (point := unanchored(draft, cells_at(draft, self._held_facets(draft)))) is not None:
            raise InputError(
                f"the part of the mesh at {place(point)} has only lines of symmetry, so nothing "
                "holds it. Give a boundary a value."
            )
        require_inside(self.mesh, self.inputs.probes)

    def solve(self, *, shift: str = "none", out: Out = None) -> Result:
        """Solve. A "global" or "local" `shift` keeps u clear of the obstacles between vertices."""
        return self._solve(from_arguments(ObstacleStudy, locals()), out).announced()

    def _labels(self, mesh: Mesh) -> np.ndarray:
        given = self.inputs.regions
        return mesh.partition(given) if given else np.zeros(len(mesh.nodes), dtype=int)

    def _held_facets(self, mesh: Mesh) -> np.ndarray:
        named = [mesh.facets(name) for name in self._values]
        return np.concatenate([outline_except(mesh, self.inputs.boundaries), *named])

    def _check(self, study: ObstacleStudy) -> tuple[Mesh, list[str]]:
        mesh, warnings = self._mesh()
        self._bounds(mesh, fem.functionspace(mesh.domain, ("Lagrange", 1)), study.shift)
        return mesh, warnings

    def _mesh(self) -> tuple[Mesh, list[str]]:
        needs = Resolution(degree=1, details=details(self.inputs))
        if self.mesh.dim < 3:
            needs = replace(needs, fineness=4, corners=False, nested=True)
        mesh, warnings = fitted(self.mesh, needs)
        return mesh.straightened(), warnings

    def _bounds(self, mesh: Mesh, space: Any, shift: str) -> np.ndarray:
        """The lower and upper bound at each dof. On the boundary both are its value."""
        size, obstacles = assembly.local_size(space), (self.inputs.lower, self.inputs.upper)
        nodes, bounds = (
            Nodes(mesh, space, np.arange(size)),
            np.full((2, size), [[-np.inf], [np.inf]]),
        )
        for bound, obstacle, sign in zip(bounds, obstacles, (1, -1), strict=True):
            if obstacle is not None:
                bound[:] = real(nodes.read(obstacle)) + sign * vertex_shifts(
                    mesh, space, obstacle, sign, shift
                )
        held = fem.locate_dofs_topological(space, mesh.dim - 1, self._held_facets(mesh))
        values = real(Dirichlet(mesh, space, self._values).at(0.0, size))[held]
        finite = np.abs(np.r_[bounds[np.isfinite(bounds)], values])
        noise = 1e-12 * mpi.largest(mesh.comm, finite)
        moved = "" if shift == "none" else "shifted "
        for what, excess, x in (
            ("lower obstacle lies above the upper one", bounds[0] - bounds[1], nodes.x),
            (
                "lower obstacle lies above the boundary value",
                bounds[0, held] - values,
                nodes.x[:, held],
            ),
            (
                "upper obstacle lies below the boundary value",
                values - bounds[1, held],
                nodes.x[:, held],
            ),
        ):
            if (worst := mpi.largest(mesh.comm, excess)) > noise:
                point = mpi.at_largest(mesh.comm, excess, x.T)
                cure = "Move them apart" + (", or refine the mesh" if moved else "")
                raise InputError(
                    f"no solution: the {moved}{what}, by {worst:.3g} at {place(point)}. {cure}."
                )
        bounds[1] = np.maximum(bounds[0], bounds[1])
        bounds[:, held] = values
        return bounds

    def _run(self, study: ObstacleStudy, recorder: Recorder | None = None) -> Result:
        mesh, warnings = self._mesh()
        with progress("Solving"):
            space = fem.functionspace(mesh.domain, ("Lagrange", 1))
            bounds, labels = self._bounds(mesh, space, study.shift), self._labels(mesh)
            regions = list(self.inputs.regions.values()) or [ObstacleRegion()]
            u, v, dx = (
                ufl.TrialFunction(space),
                ufl.TestFunction(space),
                ufl.Measure("dx", mesh.domain),
            )
            stiffness = Coefficient(mesh, labels, [region.stiffness for region in regions], 1).at()
            loads, numbering = Loads(assembly.local_size(space)), Numbering.of(space)
            loads.add_sources(mesh, labels, [region.source for region in regions], v)
            weights = numbering.collect(assembly.assemble_vector(forms.source(1.0, v, dx)))
            own, nesting = slice(numbering.owned), None
            if mesh.ancestry is not None:
                vertices, geometry = np.empty(bounds.shape[1], dtype=np.int64), mesh.domain.geometry
                vertices[space.dofmap.list] = geometry.input_global_indices[geometry.dofmaps[0]]
                nesting = mesh.ancestry, vertices[own]
            matrix = assembly.assemble_matrix(forms.diffusion(u, v, stiffness, dx))
            limits = bounds[0, own], bounds[1, own]
            found = minimise(
                numbering, matrix, numbering.collect(loads(0.0)), limits, weights, mesh.dim, nesting
            )
        inner = np.ones(bounds.shape[1], dtype=bool)
        inner[fem.locate_dofs_topological(space, mesh.dim - 1, self._held_facets(mesh))] = False
        contact = inner[own] * np.where(found.u == limits[0], 1.0, -1.0 * (found.u == limits[1]))
        corners = numbering.spread(found.u)[space.dofmap.list[: mesh.owned]]
        for key, sign in (("lower", 1), ("upper", -1)):
            warnings += missed_peaks(mesh, key, getattr(self.inputs, key), sign, corners)
        return self._result(mesh, space, numbering, found, contact, weights, warnings)

    def _result(
        self,
        mesh: Mesh,
        space: Any,
        numbering: Numbering,
        found: Bounded,
        contact: np.ndarray,
        weights: np.ndarray,
        warnings: list[str],
    ) -> Result:
        def field(values: np.ndarray, unit: str) -> Field:
            return Field(lambda: assembly.function(space, numbering.spread(values)), unit)

        force = found.reaction * (contact != 0)
        local = np.array([weights @ found.u, weights @ np.abs(contact), force.sum()])
        integral, area, reaction = mpi.total(mesh.comm, local)
        probes = Probes(mesh, self.inputs.probes, np.zeros(len(mesh.nodes), dtype=int), [""])
        probed = mpi.total(mesh.comm, probes.sampling(space) @ numbering.spread(found.u))
        monotone = found.coupling <= 1e-9
        quantities = {
            "integral": Quantity(integral, f"m^{mesh.dim + 1}"),
            "contact_area": Quantity(area, f"m^{mesh.dim}".removesuffix("^1")),
            "reaction": Quantity(reaction, ("N/m", "N", "N*m")[mesh.dim - 1]),
            **probes.quantities("u", "m", probed),
            "monotone": Quantity(float(monotone), "1"),
            "positive_coupling": Quantity(0.0 if monotone else found.coupling, "1"),
        }
        note = (
            "The matrix meets the sign condition, so raising an obstacle lowers u nowhere."
            if monotone
            else "The matrix does not meet the sign condition, because of obtuse cells. The "
            "solution is accurate, but it need not be monotone in the obstacle: a vertex can "
            f"drop by {found.coupling:.2g} of its neighbour's rise."
        )
        sources = {
            "u": field(found.u, "m"),
            "contact": field(contact, "1"),
            "reaction": field(force / weights, "Pa"),
        }
        return Result(
            model="obstacle",
            mesh=mesh,
            unknowns=numbering.size,
            quantities=row(quantities, 0),
            fields=Fields(sources),
            warnings=warnings,
            notes=[note],
            view=View(pictures=tuple(sources), lines="u" if mesh.dim == 2 else None),
        )
