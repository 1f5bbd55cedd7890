"""The nearest points of triangles in space. Vectors are arrays (3, ...)."""

import numpy as np

from rbvem_shared.arrays import Array

from .space import cross3, dot3


def nearest_on_triangles(a: Array, b: Array, c: Array, points: Array) -> Array:
    """The points of the triangles abc that are nearest to the `points`."""
    normals = cross3(b - a, c - b)
    squares = dot3(normals, normals)
    offsets = points - a
    # Within the triangle's plane the problem keeps its digits, however far off the point is.
    offsets = offsets - normals * (dot3(offsets, normals) / np.where(squares > 0, squares, 1))
    corners = -offsets, b - a - offsets, c - a - offsets
    edges = b - a, c - b, a - c
    best, least, within = offsets, np.full(offsets.shape[1:], np.inf), squares > 0
    for start, corner, edge in zip((0 * a, b - a, c - a), corners, edges, strict=True):
        within = within & (dot3(cross3(corner, edge), normals) >= 0)
        length = dot3(edge, edge)
        along = np.clip(-dot3(corner, edge), 0, length) / np.where(length > 0, length, 1)
        gap = corner + edge * along
        distance = dot3(gap, gap)
        best, least = (
            np.where(distance < least, start + edge * along, best),
            np.fmin(distance, least),
        )
    return a + np.where(within, offsets, best)
