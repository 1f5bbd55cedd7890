"""Triangulation of a batch of simple polygons that holds out against rounding."""

import numpy as np

from rbvem_shared.arrays import Array, cross, dot, slices
from rbvem_shared.fan import following, preceding
from rbvem_shared.quadratic import double_areas, opposite_sides

from .delaunay import triangulate


def clip_ears(polygons: Array) -> Array:
    """Triangles (B, N - 2, 3), counter-clockwise, as indices into the polygons (B, N, 2).

    They are Delaunay's. Where rounding spoils those, the slower clipping of ears takes over.
    """
    count, n = polygons.shape[:2]
    result = np.empty((count, n - 2, 3), np.intp)
    for rows in slices(count, 20_000 // n):
        points = np.ascontiguousarray(polygons[rows], float).reshape(-1, 2)
        flat = points.view(complex).ravel()
        triangles = triangulate(flat, 0 * flat, np.full(len(flat) // n, n))
        result[rows] = triangles.reshape(-1, n - 2, 3) % n
        areas = double_areas(opposite_sides(points.take(triangles, axis=0)))
        spoilt = rows.start + np.flatnonzero((areas <= 0).reshape(-1, n - 2).any(axis=1))
        for part in slices(len(spoilt), 200_000 // n**2):
            result[spoilt[part]] = _clip(polygons[spoilt[part]])
    return result


def _clip(points: Array) -> Array:
    count, n = points.shape[:2]
    rows, index = np.arange(count), np.tile(np.arange(n), (count, 1))
    triangles = np.empty((count, n - 2, 3), np.intp)
    for m in range(n, 3, -1):
        before, after = preceding(points), following(points)
        a, b, c = before[:, :, None], points[:, :, None], after[:, :, None]
        convex = _sine(before, points, after)
        # Only a vertex that is not strictly convex can be the first to spoil an ear.
        suspects = np.argsort(convex, axis=1)[:, : max(1, (convex < 1e-3).sum(axis=1).max())]
        others = points[rows[:, None], suspects][:, None]
        depth = np.minimum(
            np.minimum(_sine(a, b, others), _sine(b, c, others)), _sine(c, a, others)
        )
        depth[(suspects[:, None] - np.arange(m)[:, None] + 1) % m <= 2] = -1
        # The first clear ear, so that rounding has no say; failing that, the clearest.
        clearance = np.minimum(convex, -depth.max(axis=2))
        tip = np.minimum(clearance, 7e-4).argmax(axis=1)
        triangles[:, n - m] = index[rows[:, None], (tip[:, None] + [-1, 0, 1]) % m]
        keep = np.arange(m) != tip[:, None]
        index, points = index[keep].reshape(count, -1), points[keep].reshape(count, -1, 2)
    triangles[:, -1] = index
    return triangles


def _sine(a: Array, b: Array, c: Array) -> Array:
    """The sine of a triangle's largest angle, negative if it is clockwise.

    Near zero only for three points on a line, even if two are very close.
    """
    p, q, r = np.broadcast_arrays(b - a, c - b, a - c)
    pp, qq, rr = dot(p, p), dot(q, q), dot(r, r)
    skip_p, skip_q = (pp >= qq) & (pp >= rr), qq >= rr
    area = np.where(skip_p, cross(q, r), np.where(skip_q, cross(r, p), cross(p, q)))
    scale = np.sqrt(np.where(skip_p, qq * rr, np.where(skip_q, rr * pp, pp * qq)))
    return area / np.where(scale > 0, scale, 1)
