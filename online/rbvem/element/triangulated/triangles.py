"""Triangle meshes of many polygons at once.

Points are complex numbers, each the sum of a `high` and a `low` part: a mesh graded towards an
edge of 1e-12 needs more digits than one float has. Half-edge 3 t + k is the side of triangle t
opposite its corner k, and `twin` is the same side seen from the next triangle, or -1.
"""

import numpy as np

from rbvem_shared.arrays import Array


class FoldedError(ArithmeticError):
    """Polygon `args[0]` has no triangulation in floating point."""


class Triangles:
    """Counter-clockwise `triangles` (T, 3) on the points `high` + `low`.

    `owner` (T,) is each triangle's polygon. `position` is a point's place on the boundary, from
    j to j + 1 along edge j, and NaN inside.
    """

    high: Array
    low: Array
    position: Array
    triangles: Array
    owner: Array
    twin: Array

    def connect(self) -> None:
        """Find the twins from the triangles."""
        start, end = self.ends()
        keys = np.minimum(start, end) * len(self.high) + np.maximum(start, end)
        order = np.argsort(keys, kind="stable")
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        self.twin = np.full(len(start), -1)
        self._join(order[pairs], order[pairs + 1])

    def ends(self) -> tuple[Array, Array]:
        """The points (3 T,) at which the half-edges start, and those at which they end."""
        return self.triangles.take([1, 2, 0], 1).ravel(), self.triangles.take([2, 0, 1], 1).ravel()

    def sides(self) -> Array:
        """The side vectors (T, 3, 2) opposite each triangle's corners."""
        return self._vector(*self.ends()).view(float).reshape(-1, 3, 2)

    def midpoints(self) -> tuple[Array, Array]:
        """One half-edge of each edge, as a mask (3 T,); and numbers (T, 3) for the sides' middles,
        which follow those of the points."""
        halves = np.arange(len(self.twin))
        first = halves > self.twin
        numbers = (len(self.high) - 1 + np.cumsum(first))[np.maximum(halves, self.twin)]
        return first, numbers.reshape(-1, 3)

    def _vector(self, start: Array, end: Array) -> Array:
        return (self.high[end] - self.high[start]) + (self.low[end] - self.low[start])

    def _join(self, left: Array, right: Array) -> None:
        self.twin[left], self.twin[right] = right, left


def corner_points(edges: Array) -> tuple[Array, Array]:
    """The vertices (high, low), each (C, N), of polygons with the edge vectors (C, N, 2).

    The first is the origin. The longest edge absorbs what the sum of the edges misses of zero.
    """
    steps = edges[..., 0] + 1j * edges[..., 1]
    high, low = np.zeros((2, len(steps), steps.shape[1] + 1), complex)
    np.cumsum(steps, axis=1, out=high[:, 1:])
    np.cumsum(two_sum(high[:, :-1], steps)[1], axis=1, out=low[:, 1:])
    beyond = np.arange(steps.shape[1]) > np.abs(steps).argmax(axis=1)[:, None]
    return two_sum(high[:, :-1], low[:, :-1] - beyond * (high[:, -1:] + low[:, -1:]))


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b, and exactly what its rounding lost (D. Knuth)."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)
