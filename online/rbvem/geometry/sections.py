"""Planes in space, and what they cut out of tetrahedra."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, cross


class Plane(NamedTuple):
    """The plane through the `origin` (3,) that two orthonormal `axes` (2, 3) span."""

    origin: Array
    axes: Array

    def heights(self, points: Array) -> Array:
        """The signed distances (...) of points (..., 3) from it."""
        return (points - self.origin) @ np.cross(*self.axes)

    def project(self, points: Array) -> Array:
        """The coordinates (..., 2) of points (..., 3) along its axes."""
        return (points - self.origin) @ self.axes.T

    def lift(self, coordinates: Array) -> Array:
        """Its points (..., 3) with these coordinates (..., 2)."""
        return self.origin + coordinates @ self.axes


class Section(NamedTuple):
    """T triangles, which share points wherever the tetrahedra do."""

    points: Array  # (n, 3)
    triangles: Array  # (T, 3), counter-clockwise in the plane's axes
    sources: Array  # (T,): the tetrahedron of each
    # (T,): whether the side opposite its first corner lies in the face that is opposite the first
    # corner of its tetrahedron. No other side does.
    on_base: Array


# For a tetrahedron with 1, 2 or 3 corners on the first corner's side of the plane, listed first:
# the two ends of the edge that each corner of each triangle lies on, and `Section.on_base`.
_CASES = {
    1: ([[(0, 1), (0, 2), (0, 3)]], [False]),
    2: ([[(0, 2), (1, 2), (1, 3)], [(0, 2), (1, 3), (0, 3)]], [True, False]),
    3: ([[(0, 3), (1, 3), (2, 3)]], [True]),
}


def section(points: Array, tetrahedra: Array, plane: Plane) -> Section:
    """Cut the `tetrahedra` (T, 4) among `points` (n, 3), by marching tetrahedra."""
    heights = plane.heights(points)
    above = heights[tetrahedra] > 0
    across = above != above[:, :1]
    ordered = np.take_along_axis(tetrahedra, across.argsort(axis=1, kind="stable"), axis=1)
    near, parts = 4 - across.sum(axis=1), []
    for count, (edges, flags) in _CASES.items():
        rows = np.flatnonzero(near == count)
        cut = ordered[rows][:, np.array(edges)].reshape(-1, 3, 2)
        parts.append((cut, np.repeat(rows, len(flags)), np.tile(flags, len(rows))))
    ends, sources, on_base = map(np.concatenate, zip(*parts, strict=True))
    keys = ends.min(axis=2).astype(np.int64) * len(points) + ends.max(axis=2)
    keys, triangles = np.unique(keys, return_inverse=True)
    (tails, heads), triangles = np.divmod(keys, len(points)), triangles.reshape(-1, 3)
    shares = heights[tails] / (heights[tails] - heights[heads])
    found = points[tails] + shares[:, None] * (points[heads] - points[tails])
    backward = doubled_areas(plane.project(found), triangles) < 0
    triangles[backward] = triangles[backward][:, [0, 2, 1]]
    return Section(found, triangles, sources, on_base)


def doubled_areas(points: Array, triangles: Array) -> Array:
    """Twice the signed areas (T,) of `triangles` (T, 3) among `points` (n, 2)."""
    return cross(*(points[triangles[:, k]] - points[triangles[:, 0]] for k in (1, 2)))
