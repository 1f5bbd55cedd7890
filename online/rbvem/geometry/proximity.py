"""How points, segments and triangles in space lie to each other. Vectors are arrays (3, ...)."""

import numpy as np

from rbvem_shared.arrays import Array

from .boxes import BoxTree, in_turns
from .space import cross3, dot3, norm3, tangents

_TINY = 1e-300  # stands in for a length of zero
_RAY = np.array([0.2968, -0.6118, 0.7332]) / np.linalg.norm([0.2968, -0.6118, 0.7332])
# The rows of a rotation whose third axis is a direction that no mesh favours.
SKEW = np.array([*tangents(_RAY), _RAY])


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


def unit_normals(triangles: Array) -> Array:
    """Those (3, P) of triangles (3 corners, 3, P), by the right-hand rule."""
    normals = cross3(triangles[1] - triangles[0], triangles[2] - triangles[1])
    return normals / norm3(normals).clip(_TINY)


def cross_each_other(first: Array, second: Array, depths: Array) -> Array:
    """Whether each two triangles (3 corners, 3, P) pass through each other by more than `depths`.

    This is the test of Möller, "A fast triangle-triangle intersection test" (1997): each must
    straddle the other's plane, and their stretches of the line in both planes must overlap.
    """
    first, second = first - first[0], second - first[0]
    normals = unit_normals(first), unit_normals(second)
    line = cross3(*normals)
    crossing, starts, stops = np.ones(len(depths), bool), [], []
    for own, other, normal in ((first, second, normals[1]), (second, first, normals[0])):
        heights, along = _along(own - other[0], normal), _along(own, line)
        crossing &= (heights.max(axis=0) > depths) & (heights.min(axis=0) < -depths)
        ahead = np.roll(heights, -1, axis=0)
        cut = (heights > 0) != (ahead > 0)
        along += (
            (np.roll(along, -1, axis=0) - along) * heights / np.where(cut, heights - ahead, np.inf)
        )
        starts.append(np.where(cut, along, np.inf).min(axis=0))
        stops.append(np.where(cut, along, -np.inf).max(axis=0))
    return crossing & (np.minimum(*stops) - np.maximum(*starts) > depths * norm3(line))


def separations(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Of each two triangles (3 corners, 3, P): the cosine between their normals; the least
    distance from the plane of one that holds all of the other; and a lower bound of the gap
    between them, seen along their normals. Where one covers the other, that is minus the width of
    the part in common."""
    first, second = first - first[0], second - first[0]
    normals, heights, gaps = (unit_normals(first), unit_normals(second)), [], []
    for own, other, normal in ((first, second, normals[0]), (second, first, normals[1])):
        heights.append(np.abs(_along(other - own[0], normal)).max(axis=0))
        for k in range(3):  # Two triangles in a plane are apart if the line of an edge parts them.
            outward = cross3(own[k] - own[k - 1], normal)
            gaps.append(_along(other - own[k], outward).min(axis=0) / norm3(outward).clip(_TINY))
    return dot3(*normals), np.minimum(*heights), np.max(gaps, axis=0)


def _along(corners: Array, axes: Array) -> Array:
    """The dot products (3 corners, P) of triangles' corners with `axes` (3, P)."""
    return dot3(corners.swapaxes(0, 1), axes)


def feet_on_segments(a: Array, b: Array, points: Array) -> tuple[Array, Array]:
    """The parameters t in [0, 1] at which the segments ab are nearest to `points`, and the gaps."""
    along, spokes = b - a, points - a
    feet = np.clip(dot3(spokes, along) / dot3(along, along).clip(_TINY), 0, 1)
    return feet, norm3(spokes - feet * along)


def winding_numbers(triangles: Array, points: Array) -> Array:
    """How often closed surfaces of triangles (3 corners, 3, T) enclose each of the points (3, P).

    A ray from the point counts 1 for each triangle that it leaves through, and -1 for the others.
    """
    origin = triangles[0, :, :1]
    corners, points = SKEW @ (triangles - origin), SKEW @ (points - origin)
    low, high = corners[:, :2].min(axis=0).T, corners[:, :2].max(axis=0).T
    tree = BoxTree(low, high, np.zeros(len(low), int), 3.0)
    numbers = np.zeros(points.shape[1])
    starts, counts = tree.lookup(points[:2].T, np.zeros(1, int))
    for rows, steps in in_turns(counts):
        x, y, z = (corners[..., tree.items[starts[rows] + steps]] - points[:, rows]).swapaxes(0, 1)
        shares = x[[1, 2, 0]] * y[[2, 0, 1]] - y[[1, 2, 0]] * x[[2, 0, 1]]
        signs = 1 * (shares > 0).all(axis=0) - (shares < 0).all(axis=0)
        numbers += np.bincount(rows, signs * (signs * (shares * z).sum(axis=0) > 0), len(numbers))
    return numbers.astype(np.intp)
