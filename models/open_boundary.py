"""Which edges of a mesh face the unbounded exterior, and checks on its far field."""

from collections.abc import Iterable, Sequence

import numpy as np

from quasiflux.bem.runs import Surroundings
from quasiflux.bem.trace_space import MANY_DOFS
from quasiflux.core.data import Data
from quasiflux.core.errors import InputError
from quasiflux.core.given import inputs_of_kind
from quasiflux.core.inputs import Input
from quasiflux.core.units import engineering
from quasiflux.geometry import reference
from quasiflux.geometry.mesh import Mesh
from quasiflux.geometry.outline import Outline, outline, surface

DEFAULT_RETURN = 10
"""The radius at which a net current returns, in diameters of the model."""


def open_edges(mesh: Mesh, closed: Iterable[str], has_axis: bool = False) -> Outline:
    """The loops of the outline that face the exterior: all but those with a condition.

    An axis is no part of the outline. It closes the chains that end on it.
    """
    mesh.require_dimension("an exterior", 2)
    edges, closed = surface(mesh, has_axis), list(closed)
    loop = edges.components()
    held = edges.on(mesh, *closed)
    for name in closed:
        loops = np.unique(loop[edges.on(mesh, name)])
        if (edges.areas(loop, has_axis)[loops] > 0).any() or not held[np.isin(loop, loops)].all():
            raise InputError(
                f"boundaries.{name}: with an exterior, a condition must cover the whole rim of a "
                "hole. The rest of the outline faces open space: remove this condition, or the "
                "exterior."
            )
    return edges[~held]


def surroundings(
    mesh: Mesh,
    edges: Outline,
    degree: int,
    labels: np.ndarray,
    is_rough: Sequence[bool],
    has_axis: bool = False,
) -> Surroundings | None:
    """What limits the runs of a fine outline, or None if it is coarse already.

    Args:
        labels: The region of each local cell.
        is_rough: Whether each region has laws or formulas, which can make details of any size.
    """
    if len(edges) * degree <= MANY_DOFS:
        return None
    borders = outline(mesh, labels)
    keys, own = (reference.edge_keys(each.vertices) for each in (borders, edges))
    features = borders.nodes[~np.isin(keys, own)].reshape(-1, 2)
    if has_axis:
        features = np.vstack([features, edges.nodes[:, 0] * [-1, 1]])
    return Surroundings(features, np.isin(own, keys[np.array(is_rough)[borders.labels]]))


def varies_in_space(table: Input) -> bool:
    """Whether any of its values is a formula or function of position."""
    return any(each.in_space for _, each in inputs_of_kind(Data, table))


def diameter(mesh: Mesh) -> float:
    """The diagonal of the bounding box."""
    return float(np.linalg.norm(np.ptp(mesh.bounds, axis=0)))


def require_enclosing(nodes: np.ndarray, radius: float, key: str) -> None:
    """Below about the size of the model, the operator is indefinite and solutions blow up."""
    points = nodes.reshape(-1, 2)
    reach = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1).max()
    if radius < 1.001 * reach:
        raise InputError(
            f"{key}: a circle of radius {engineering(radius, 'm')} does not enclose the "
            f"model. Make it more than {engineering(1.001 * reach, 'm')}."
        )
