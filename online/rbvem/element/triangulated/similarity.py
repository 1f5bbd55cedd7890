"""Polygons up to similarity, so that similar cells are solved once, and get the same answer."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, cross, dot
from rbvem_shared.fan import following, preceding

from .meshes import corner_points

_TIE = 1e-7  # lengths and angles this close count as equal in choosing a first vertex
_SAME = 2.0**-40  # and this close, in sharing a solution


class Placement(NamedTuple):
    """Where each of B cells lies in the plane of its shape."""

    shape: Array  # (B,)
    order: Array  # (B, N): the cell's vertex at each of the shape's
    maps: Array  # (B, 2, 2): a vector v in the cell is v @ map in the shape
    high: Array  # (B, N): with `low`, the shape's vertices
    low: Array

    def part(self, rows: Array | slice) -> "Placement":
        """That of some cells."""
        return Placement._make(array[rows] for array in self)


def classify(polygons: Array, stretches: Array | None) -> tuple[Array, Array, Placement]:
    """The shapes among polygons (B, N, 2), each stretched by a map (B or 1, 2, 2) if given.

    Returns their edge vectors (shapes, N, 2), the first of which is (1, 0) and a longest; a cell
    of each shape; and every cell's placement.
    """
    count, n = polygons.shape[:2]
    edges = following(polygons) - polygons
    edges = edges if stretches is None else edges @ stretches
    lengths = np.hypot(edges[..., 0], edges[..., 1])
    logs = np.log(lengths / lengths.sum(axis=1, keepdims=True))
    turns = np.arctan2(cross(preceding(edges), edges), dot(preceding(edges), edges))

    # Of the 2N walks round the polygon, take the one with the greatest lengths and turns.
    starts, senses = np.tile(np.arange(n), 2), np.repeat([1, -1], n)
    visits = (starts[:, None] + senses[:, None] * np.arange(n)) % n
    along = (visits - (senses < 0)[:, None]) % n
    tied = np.ones((count, 2 * n), bool)
    for step in range(n):
        for values in (logs[:, along[:, step]], turns[:, visits[:, step]]):
            values = np.where(tied, values, -np.inf)
            tied = values > values.max(axis=1, keepdims=True) - _TIE
        if tied.sum() == count:
            break
    # On a nearly symmetric polygon, direction in the plane decides, so vertex numbers never do.
    heading = (edges @ [0.8147, 0.5799])[:, along[:, 0]] * senses
    walk = np.where(tied, heading, -np.inf).argmax(axis=1)
    rows, order, sense = np.arange(count)[:, None], visits[walk], senses[walk, None]
    edges = edges[rows, along[walk]] * sense[..., None]

    axis = edges[:, 0] / dot(edges[:, 0], edges[:, 0])[:, None]
    frames = np.stack([axis, axis[:, ::-1] * [-1, 1] * sense], axis=2)
    keys = np.rint(np.hstack([logs[rows, along[walk]], turns[rows, order]]) / _SAME)
    keys = np.ascontiguousarray(keys, np.int64).view(f"V{16 * n}")[:, 0]
    _, first, shape = np.unique(keys, return_index=True, return_inverse=True)
    maps = frames if stretches is None else stretches @ frames
    edges = edges[first] @ frames[first]
    high, low = corner_points(edges)
    return edges, first, Placement(shape, order, maps, high[shape], low[shape])
