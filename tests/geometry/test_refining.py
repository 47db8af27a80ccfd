import basix.ufl
import numpy as np
import pytest

import quasiflux as qf
from quasiflux.core import mpi
from quasiflux.geometry import Disc, draw, grid
from quasiflux.geometry.refining.local import refine_cells
from quasiflux.geometry.resolution import Resolution
from quasiflux.geometry.triangulation import Caution

import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh

from support import python, rate


def integral(mesh, integrand):
    return mpi.total(mesh.comm, fem.assemble_scalar(fem.form(integrand))).real


def volume(mesh, region):
    dx = ufl.Measure(
        "dx", mesh.domain, subdomain_data=mesh.cell_tags, metadata={"quadrature_degree": 8}
    )
    return integral(mesh, 1 * dx(mesh.regions[region]))


def length(mesh, boundary, kind="ds"):
    ds = ufl.Measure(
        kind, mesh.domain, subdomain_data=mesh.facet_tags, metadata={"quadrature_degree": 12}
    )
    return integral(mesh, 1 * ds(mesh.boundaries[boundary]))


def right_of(mesh, x):
    return mesh.nodes[: mesh.owned, : mesh.dim + 1, 0].mean(axis=1) > x


@pytest.mark.parametrize("degree", [2, 3])
def test_refining_keeps_names_and_curves(degree):
    shapes = [Disc("plate", (0, 0), 1, "rim"), Disc("core", (0, 0), 0.4, "seam")]
    first = mesh = draw(shapes, size=0.3, degree=degree).fitted(Resolution(degree))
    first.notes, first.cautions = ("a note",), (Caution("a caution"),)
    for _ in range(2):
        coarser, marked = mesh, right_of(mesh, 0.1)
        mesh = refine_cells(coarser, marked)
        assert coarser.owned + 3 * marked.sum() <= mesh.owned < 4 * coarser.owned
    assert (mesh.degree, mesh.element.degree) == (degree, degree)
    assert mesh.warnings() == ["a note", "a caution"]
    for region, area in (("core", 0.16 * np.pi), ("plate", 0.84 * np.pi)):
        assert volume(mesh, region) == pytest.approx(volume(first, region), rel=1e-12)
        assert volume(mesh, region) == pytest.approx(area, rel=1e-4)
    assert length(mesh, "rim") == pytest.approx(2 * np.pi, rel=1e-4)
    assert length(mesh, "seam", "dS") == pytest.approx(0.8 * np.pi, rel=1e-4)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_refining_leaves_no_hanging_vertices(dim):
    """A hanging vertex would add to the outside of the mesh."""
    mesh = grid([0] * dim, [1] * dim, [3] * dim)
    for _ in range(2):
        mesh = refine_cells(mesh, right_of(mesh, 0.7))
    assert volume(mesh, "domain") == pytest.approx(1)
    assert [length(mesh, name) for name in mesh.boundaries] == pytest.approx([1] * 2 * dim)
    assert integral(mesh, 1 * ufl.ds(mesh.domain)) == pytest.approx(2 * dim)


def test_refining_where_the_solution_bends_lowers_the_error():
    """u = exp(10 (x - 1)) is nearly flat on the left, where the mesh stays coarse.

    The halves of a grid's triangles have their parent's shape, so the rate shows from the start.
    """
    mesh, exact, errors = grid([0, 0], [1, 1], [10, 10]), "exp(10 * (x - 1))", []
    ends = {name: {"value": exact} for name in ("left", "right")}
    for _ in range(3):
        result = qf.Diffusion(mesh, {"domain": {"source": f"-100 * {exact}"}}, ends).solve()
        solved, u = result.mesh, result.fields["u"]
        miss = u - ufl.exp(10 * (ufl.SpatialCoordinate(solved.domain)[0] - 1))
        errors.append(integral(solved, ufl.inner(miss, miss) * ufl.dx(degree=8)) ** 0.5)
        mesh = refine_cells(solved, right_of(solved, 0.4))
    assert rate([4, 2, 1], errors) == pytest.approx(3, abs=0.3)
    assert errors[-1] < 3e-5


def test_a_cubic_mesh_with_unevenly_spaced_nodes_keeps_its_shape():
    element = basix.ufl.element("P", "triangle", 3, basix.LagrangeVariant.gll_warped, shape=(2,))
    x, y = element.basix_element.points.T
    mesh = qf.Mesh(create_mesh(mpi.WORLD, np.arange(10)[None], element, np.c_[x, y * (1 + x**2)]))
    finer = refine_cells(mesh, np.array([True]))
    assert volume(finer, "domain") == pytest.approx(1 / 2 + 1 / 12, rel=1e-12)


def test_marks_are_one_count_for_each_cell():
    mesh = grid([0], [1], [4])
    assert refine_cells(mesh, np.zeros(4, dtype=bool)).owned == 4
    assert refine_cells(mesh, np.arange(4)).owned == 1 + 2 + 4 + 6
    for marked in (np.ones(4), np.ones(3, dtype=bool)):
        with pytest.raises(qf.InputError, match="count for each of the 4 cells"):
            refine_cells(mesh, marked)


REFINE_TWICE = """
import hashlib
from quasiflux.geometry import Disc, draw, grid
from quasiflux.geometry.distribution import gather
from quasiflux.geometry.refining.local import refine_cells

discs = draw([Disc("plate", (0, 0), 1, "rim"), Disc("core", (0, 0), 0.4, "seam")], size=0.3)
for mesh in (discs, *(grid([0] * dim, [1] * dim, [3] * dim) for dim in (1, 2, 3))):
    for _ in range(2):
        mesh = refine_cells(mesh, mesh.nodes[: mesh.owned, :, 0].min(axis=1) > 0.3)
    counts = [mesh.count(name) for name in mesh.boundaries]
    if whole := gather(mesh):
        arrays = whole.cells, whole.nodes, whole.cell_tags
        print(counts, [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays])
"""


def test_the_refined_mesh_is_the_same_on_any_number_of_ranks():
    runs = [python("-c", REFINE_TWICE, ranks=ranks) for ranks in (1, 2, 3)]
    assert [run.returncode for run in runs] == [0, 0, 0], [run.stderr for run in runs]
    assert len(runs[0].stdout.splitlines()) == 4
    assert runs[0].stdout == runs[1].stdout == runs[2].stdout
