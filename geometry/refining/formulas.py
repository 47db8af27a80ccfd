"""Formulas with features smaller than the cells: finding them, and refining a drawing to suit."""

from collections.abc import Iterator
from dataclasses import dataclass

import basix
import numpy as np

from quasiflux.core import mpi
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.refining.bisection import halve_cells
from quasiflux.geometry.resolution import Detail, Resolution
from quasiflux.geometry.triangulation import Triangulation

MOST_CELLS = 200_000
"""Larger meshes are not sampled."""
_MOST_ADDED = {1: 20_000, 2: 60_000, 3: 20_000}
"""The most cells that refining may add, by dimension."""
_SAMPLES_ALONG = {1: 10_000, 2: 700, 3: 70}
"""The fewest samples along the whole mesh, by the dimension of what is sampled."""
_AIM = {True: 5e-3, False: 1e-3}
"""The share of a formula that the cells of a drawing may miss, by whether the degree is 1."""
_TOLERATED = {True: 0.03, False: 0.01}
"""Likewise, the share that any mesh may miss without a warning."""


@dataclass(frozen=True)
class CoarseDetail:
    """A formula that the cells are too large to follow."""

    key: str
    share: float
    """The share of its integral that they miss."""
    position: np.ndarray
    """The centre of the cell that misses most."""
    size: float
    """The longest edge of that cell."""


def samples(corners: np.ndarray, extent: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of simplices, each with reference points that lie closer the larger they are."""
    dim = corners.shape[1] - 1
    wanted = reference.edge_lengths(corners, dim).max(axis=1) / extent * _SAMPLES_ALONG[dim]
    counts = 2 ** np.clip(np.ceil(np.log2(wanted) - 1e-6), 3, 12 // dim).astype(int)
    cell = basix.CellType[reference.CELL_NAMES[dim]]
    for count in np.unique(counts).tolist():
        lattice = basix.create_lattice(cell, count, basix.LatticeType.equispaced, False)
        yield np.flatnonzero(counts == count), lattice


def _misses(
    corners: np.ndarray, detail: Detail, times: tuple[float, ...], degree: int, bounds: np.ndarray
) -> np.ndarray:
    """The two integrals ∫ |f − its interpolant| and ∫ |f| on each simplex.

    Each is an array (2, simplex). Its first row is for the formula, and its second for the
    reciprocal of a formula that must be positive.
    """
    dim, found = corners.shape[1] - 1, np.zeros((2, 2, len(corners)))
    cell, variant = basix.CellType[reference.CELL_NAMES[dim]], basix.LagrangeVariant.gl_centroid
    element = basix.create_element(
        basix.ElementFamily.P, cell, min(degree, 3) + 1, variant, discontinuous=True
    )
    across = np.linspace(bounds[0], bounds[1], 7)[1:-1].T

    def read(x: np.ndarray, t: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(1.0 * detail.data.unchecked(x, t), posinf=0, neginf=0)

    for cells, lattice in samples(corners, np.ptp(bounds, axis=0).max()):
        shapes, points = reference.tabulate(element, lattice)[0], np.r_[element.points, lattice]
        x = np.c_[1 - points.sum(axis=1), points] @ corners[cells].transpose(2, 0, 1)[..., None]
        for t in times:
            values, typical = read(x[..., 0], t), read(across, t)
            values = values - np.median(typical.real) if detail.ignore_offset else values
            sampled, followed = values[:, element.dim :], values[:, : element.dim] @ shapes.T
            pair = np.abs([sampled - followed, sampled])
            found[:, 0, cells] += pair.mean(axis=2)
            if detail.data.sign == "positive":  # A thin barrier matters as much as a thin channel.
                inverse = 1 / np.where(values > 0, values, np.inf)
                nodal, inverse = inverse[:, : element.dim], inverse[:, element.dim :]
                # Where the cells hold the formula itself, its reciprocal may be as steep as it is.
                missed = np.abs(inverse - nodal @ shapes.T).mean(axis=1)
                found[0, 1, cells] += np.minimum(missed, 100 * (pair[0] * inverse**2).mean(axis=1))
                found[1, 1, cells] += inverse.mean(axis=1)
            found[1, 0, cells] += 1e-9 * np.abs(typical).max()  # Round-off is no feature.
    return found * reference.measures(corners)


def _shares(errors: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The share of the whole that each simplex misses."""
    return (errors / np.where(totals > 0, totals, np.inf)[:, None]).max(axis=0)


def _to_follow(resolution: Resolution, dim: int) -> tuple[Detail, ...]:
    """The formulas that cells could miss. In 1-D a boundary is a point, where none varies."""
    return tuple(detail for detail in resolution.details if dim > 1 or detail.boundary is None)


def add_details(mesh: Triangulation, resolution: Resolution) -> Triangulation:
    """Halve cells until they follow the formulas, as far as that is affordable."""
    parts = 2**mesh.dim if resolution.is_estimated else 1
    most = min(len(mesh.cells) + _MOST_ADDED[mesh.dim] // parts, MOST_CELLS // parts)
    pending = _to_follow(resolution, mesh.dim)
    if not pending or len(mesh.cells) > most:
        return mesh
    bounds = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    for _ in range(12):
        marks = {detail: _marked(mesh, detail, resolution, bounds) for detail in pending}
        pending = tuple(detail for detail, marked in marks.items() if marked.any())
        if not pending:
            break
        finer = halve_cells(mesh, np.any(list(marks.values()), axis=0))
        if len(finer.cells) > most:
            break
        mesh = finer
    return mesh


def _marked(
    mesh: Triangulation, detail: Detail, resolution: Resolution, bounds: np.ndarray
) -> np.ndarray:
    """Which cells to halve next for one formula. None are marked once the mesh follows it."""
    inside, degree = np.ones(len(mesh.cells), dtype=bool), resolution.degree
    if detail.region is not None:
        inside = np.isin(mesh.cell_tags, mesh.regions.find(detail.region))
    if detail.boundary is not None:
        simplices = mesh.facets[np.isin(mesh.facet_tags, mesh.boundaries.find(detail.boundary))]
    else:
        simplices = mesh.cells[inside]
    errors, integrals = _misses(mesh.points[simplices], detail, detail.times[::2], degree, bounds)
    shares, marked = _shares(errors, integrals.sum(axis=1)), np.zeros(len(mesh.cells), dtype=bool)
    if shares.sum() > _AIM[degree == 1] * (4 if resolution.is_estimated else 1):
        worst = shares > 0.3 * shares @ shares / shares.sum()
        if detail.boundary is not None:
            return np.isin(mesh.cells, simplices[worst]).sum(axis=1) >= mesh.dim
        marked[inside] = worst
    return marked


def coarse_details(mesh: Mesh, resolution: Resolution) -> list[CoarseDetail]:
    """The formulas that a mesh does not follow."""
    if mpi.total(mesh.comm, mesh.owned) > MOST_CELLS:
        return []
    details = _to_follow(resolution, mesh.dim)
    found = (_coarse(mesh, detail, resolution.degree) for detail in details)
    return [coarse for coarse in found if coarse]


def _coarse(mesh: Mesh, detail: Detail, degree: int) -> CoarseDetail | None:
    corners = mesh.nodes[: mesh.owned, : mesh.dim + 1]
    if detail.boundary is not None:
        corners = mesh.side_corners(*mesh.sides(mesh.facets(detail.boundary)))
    elif detail.region is not None:
        corners = corners[mesh.cells(detail.region)]
    # Other times than those that a drawing is refined for, so that a moving feature shows.
    times = detail.times[1::2] or detail.times
    errors, integrals = mpi.together(
        mesh.comm, lambda: _misses(corners, detail, times, degree, mesh.bounds)
    )
    shares = _shares(errors, mpi.total(mesh.comm, integrals.sum(axis=1)))
    # A cell that a coefficient jumps in acts like its better conducting part.
    tolerated = _TOLERATED[degree == 1] / (
        5 if detail.data.sign == "positive" and degree > 1 else 1
    )
    share = mpi.total(mesh.comm, shares.sum())
    if share <= tolerated:
        return None
    sizes = reference.edge_lengths(corners, corners.shape[1] - 1).max(axis=1)
    worst = mpi.at_largest(mesh.comm, shares, np.c_[corners.mean(axis=1), sizes])
    return CoarseDetail(detail.key, min(share, 1.0), worst[:-1], worst[-1])
