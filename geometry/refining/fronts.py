"""What the flat layers behind a front need, such as the front of a critical state."""

import numpy as np

from quasiflux.geometry.triangulation import Triangulation

LAYERS = 12
"""Between a surface and its front."""


def front_levels(least: float, greatest: float) -> np.ndarray:
    """Even cuts down to the least depth. They spread beyond it, and fast beyond the greatest."""
    levels = [0.0]
    while (at := levels[-1]) < 5 * greatest:
        levels.append(at + max(least, 2 * at - least) / LAYERS + 2 * max(at - greatest, 0))
    return np.array(levels)


def mitred(mesh: Triangulation, surface: np.ndarray, tags: list[int]) -> np.ndarray:
    """Which cells of these entities share a vertex of the `surface` with only one other.

    Their layers would meet in a mitre, and a flux that crosses them could turn the corner only
    along their whole length. Any cell between the two lets it turn on the spot.
    """
    keys = mesh.cells * (int(mesh.cell_tags.max()) + 1) + mesh.cell_tags[:, None].astype(np.int64)
    _, vertex, counts = np.unique(keys, return_inverse=True, return_counts=True)
    in_pair = (counts[vertex] == 2) & np.isin(mesh.cells, surface)
    return in_pair.any(axis=1) & np.isin(mesh.cell_tags, tags)
