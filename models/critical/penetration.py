"""How deep an applied field enters a superconductor, and the mesh that this calls for."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.materials import MU0
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.outline import outline
from quasiflux.geometry.reference import volumes
from quasiflux.geometry.resolution import Resolution

_SHALLOW = 0.3
"""The share of a region's width below which flat layers cost less than regular cells."""
_SLENDER = 20.0
"""The outline, in widths, beyond which layers are cut into coarser cells. A disc has 2π."""


class Law(Protocol):
    """The keys of a superconductor besides its j_c."""

    @property
    def kim_field(self) -> float | None: ...
    @property
    def exponent(self) -> float | None: ...
    @property
    def critical_electric_field(self) -> float: ...


class Drive(NamedTuple):
    """What decides the depths, of an applied flux density."""

    swing: float
    peak: float
    rate: float
    """The mean of |dB/dt|."""

    @classmethod
    def of(cls, times: np.ndarray, values: np.ndarray, turns: np.ndarray) -> "Drive":
        peak = np.abs(values).max()
        swing = np.ptp(values[times >= turns[0]]) / 2 if len(turns) else peak
        return cls(swing, peak, np.abs(np.diff(values)).sum() / times[-1])


def depths(region: Law, drive: Drive, weakest: float, strongest: float) -> tuple[float, float]:
    """The depth that the swing reaches at least and the peak at most, for a range of j_c."""
    kim = 1 + drive.peak / 2 / (region.kim_field or np.inf)
    reach = np.array([drive.swing / strongest, kim * drive.peak / weakest]) / MU0
    if n := region.exponent:
        # The current follows e, which is about the rate times the depth. Its front has a tail.
        balanced = region.critical_electric_field / drive.rate
        reach = reach * (balanced / reach) ** (1 / (n + 1)) * [1, 1 + 4 / n]
    return float(reach[0]), float(reach[1])


def rounding(reach: Mapping[str, tuple[float, float]], extent: float) -> float:
    """The factor for the regularisation ε, which is below 1 for a ripple on a steady field.

    The deep critical zone creeps. Relative to the ripple's loss, that grows with ε^(2/3) and with
    the square of the ratio of the depths.
    """
    ratios = [least / min(greatest, extent / 2) for least, greatest in reach.values()]
    return float(np.clip(2 * min(ratios, default=1), 0.02, 1) ** 3)


class Fronts(NamedTuple):
    """The depths that layers of cells must cover in each region."""

    depths: dict[str, tuple[float, float]]
    shallowest: float
    """The least share of its region's width that any front reaches."""
    slenderness: list[float]
    """The outline of each region, in its widths."""

    @property
    def fineness(self) -> float:
        """Below 1 for slender regions, whose layers are cut into coarser cells."""
        return float(np.clip(_SLENDER / (sum(self.slenderness) or 1), 0.4, 1))


def fronts(draft: Mesh, reach: Mapping[str, tuple[float, float]]) -> Fronts:
    found, slenderness, shallowest = {}, [], np.inf
    for name, (least, greatest) in reach.items():
        cells, inside = draft.cells(name), np.zeros(draft.owned, dtype=int)
        inside[cells] = 1
        edges = outline(draft, inside)
        ends = edges.nodes[edges.labels == 1]
        length = np.linalg.norm(ends[:, -1] - ends[:, 0], axis=1).sum()
        width = 2 * mpi.total(draft.comm, volumes(draft.nodes[cells]).sum()) / length
        width = float(f"{width:.6g}")  # Round-off must not make the ranks' count change the mesh.
        found[name] = min(least, width / 2), min(greatest, draft.extent)
        slenderness.append(length / width)
        shallowest = min(shallowest, least / width)
    return Fronts(found, shallowest, slenderness)


def resolution(
    mesh: Mesh, reach: Mapping[str, tuple[float, float]], mirrors: tuple[str, ...]
) -> Resolution:
    """Regular cells for deep fronts, and flat layers if any is shallow."""
    found = fronts(mesh.draft, reach)
    if not (found.shallowest < _SHALLOW and mesh.is_open):
        return Resolution(1, corners=False, bands={name: d[0] for name, d in reach.items()})
    return Resolution(1, 0.5 * found.fineness, corners=False, fronts=found.depths, bare=mirrors)
