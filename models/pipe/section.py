"""The walls of a pipe's section."""

from dataclasses import dataclass

import numpy as np

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.connectivity import outer_facets, outline_except
from quasiflux.geometry.mesh import Mesh
from quasiflux.models.pipe.inputs import PipeInputs
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import over_facets

import ufl


@dataclass(frozen=True)
class Section:
    """A meshed cross-section with its walls."""

    mesh: Mesh
    walls: np.ndarray
    """This rank's facets."""
    area: float
    perimeter: float
    """The wetted one. A wall inside the section is wetted on both sides."""

    @classmethod
    def of(cls, mesh: Mesh, inputs: PipeInputs) -> "Section":
        walls = wall_facets(mesh, inputs)
        measures = ufl.Measure("dx", mesh.domain), over_facets(mesh.domain, walls)
        area, perimeter = (assembly.assemble_scalar(1 * each) for each in measures)
        fins = mesh.side_corners(*mesh.sides(np.setdiff1d(walls, outer_facets(mesh.domain))))
        return cls(
            mesh, walls, area, perimeter + mpi.total(mesh.comm, reference.measures(fins).sum())
        )


def wall_facets(mesh: Mesh, inputs: PipeInputs) -> np.ndarray:
    named = [mesh.facets(name) for name, given in inputs.boundaries.items() if not given.symmetry]
    return np.concatenate([outline_except(mesh, inputs.boundaries), *named])
