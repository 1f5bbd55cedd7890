"""Choices of cells, vertices or edges, given by indices, by a mask or by a predicate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError

from ..base.arguments import coordinate_names
from ..geometry.arcs import edge_points
from .arguments import as_numbers


def select_points(points: Array, predicate: Callable[..., Any], label: str) -> Array:
    """At which of `points` (n, d) a predicate of the coordinates holds: (n,). `label` names it in
    errors."""
    x, *others = points.T.copy()
    try:
        mask = np.asarray(predicate(x, *others))
    except (TypeError, ValueError) as error:
        raise RbvemError(
            f"{label}: the predicate failed on arrays {coordinate_names(points.shape[1])} "
            f"({error}). It must take every coordinate, and write conditions such as "
            "(x < 0.5) & (y > 0), with & and | for 'and' and 'or'"
        ) from error
    if mask.dtype != bool:
        got = "None" if mask.ndim == 0 and mask.item() is None else mask.dtype.name
        raise RbvemError(f"{label}: the predicate must return booleans, not {got}")
    if mask.shape not in ((), x.shape):
        raise RbvemError(
            f"{label}: the predicate must return the shape of x, {x.shape}, not {mask.shape}"
        )
    return np.broadcast_to(mask, x.shape).copy()


def select_edges(
    points: Array,
    edges: Array,
    predicate: Callable[..., Any],
    label: str,
    angles: Array | None = None,
) -> Array:
    """Which of `edges` (edges, 2) have a middle where predicate(x, y) holds: (edges,).

    The middle of an edge that turns by one of `angles` (edges,) is on its arc.
    """
    tails, heads = points[edges.T]
    middles = (tails + heads) / 2
    if angles is not None and (curved := angles != 0).any():
        middles[curved] = edge_points(tails[curved], heads[curved], angles[curved], 0.5)
    return select_points(middles, predicate, label)


def as_indices(values: Any, count: int, label: str, noun: str = "points") -> Array:
    """A copy of `values`, of any shape, which must be indices of `count` things."""
    given = as_numbers(_listed(values), label)
    if (wrong := (given != np.floor(given)) | (given < 0) | (given >= count)).any():
        raise MeshError(f"{label} has {given[wrong][0]}, which is no index of the {count} {noun}")
    return given.astype(np.intp)


def select(choice: Any, count: int, places: Callable[[], Array], label: str, noun: str) -> Array:
    """The ascending indices of the chosen among `count` things, which lie at places() (count, d).

    `choice` is indices, a mask (count,) or a predicate of the coordinates.
    """
    if callable(choice):
        return np.flatnonzero(select_points(places(), choice, label))
    given = as_numbers(_listed(choice), label, "biuf")
    if given.dtype == bool and given.shape == (count,):
        return np.flatnonzero(given)
    if given.dtype == bool or given.ndim > 1:
        raise MeshError(
            f"{label} must be a list of indices, a mask of the {count} {noun} or a predicate of "
            f"the coordinates, not an array of {given.dtype.name} with shape {given.shape}"
        )
    if given.size == count > 2 and np.isin(given, (0, 1)).all():
        raise MeshError(f"{label} has a 0 or 1 for each of the {noun}: a mask must be of booleans")
    return np.unique(as_indices(given, count, label, noun))


def _listed(values: Any) -> Any:
    return list(values) if isinstance(values, set | frozenset) else values
