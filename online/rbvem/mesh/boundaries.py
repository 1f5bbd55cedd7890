"""Parts of the boundary, given by edges, by vertices or by a predicate."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError

from .arguments import as_numbers
from .topology import edge_keys, find


def select_edges(points: Array, edges: Array, predicate: Callable[..., Any], label: str) -> Array:
    """Which of `edges` (edges, 2) have a midpoint where predicate(x, y) holds: (edges,).

    `label` names the predicate in errors.
    """
    x, y = ((points[edges[:, 0]] + points[edges[:, 1]]) / 2).T.copy()
    try:
        mask = np.asarray(predicate(x, y))
    except (TypeError, ValueError) as error:
        raise RbvemError(
            f"{label}: the predicate failed on arrays x and y ({error}); "
            "write conditions such as (x < 0.5) & (y > 0), with & and | for 'and' and 'or'"
        ) from error
    if mask.dtype != bool:
        got = "None" if mask.ndim == 0 and mask.item() is None else mask.dtype.name
        raise RbvemError(f"{label}: the predicate must return booleans, not {got}")
    if mask.shape not in ((), x.shape):
        raise RbvemError(
            f"{label}: the predicate must return the shape of x, {x.shape}, not {mask.shape}"
        )
    return np.broadcast_to(mask, x.shape).copy()


def listed_edges(count: int, edges: Array, part: Any, label: str, strict: bool) -> Array:
    """Which of `edges` (edges, 2) are in `part`: pairs (pairs, 2) or a list of `count` vertices.

    If `strict`, a pair that is not among the edges is an error.
    """
    given = as_numbers(part, label)
    if given.ndim != 1 and given.shape[1:] != (2,):
        raise MeshError(
            f"{label} must be vertex pairs (edges, 2), a list of vertices or a predicate of x "
            f"and y, not an array of shape {given.shape}"
        )
    if (wrong := (given != np.floor(given)) | (given < 0) | (given >= count)).any():
        raise MeshError(f"{label} has {given[wrong][0]}, which is no index of the {count} points")
    given = given.astype(np.intp)
    if given.ndim == 1:
        return np.isin(edges[:, 0], given) & np.isin(edges[:, 1], given)
    places = find(edge_keys(*edges.T), edge_keys(*given.T))
    if strict and (places < 0).any():
        a, b = given[np.argmin(places)]
        raise MeshError(f"{label} has the pair ({a}, {b}), which is not a boundary edge")
    return np.bincount(places[places >= 0], minlength=len(edges)) > 0
