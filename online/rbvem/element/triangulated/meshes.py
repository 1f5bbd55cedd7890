"""Triangle meshes of many polygons at once.

Points are complex numbers, each the sum of a `high` and a `low` part: a mesh graded towards an
edge of 1e-12 needs more digits than one float has. Half-edges and their `twin`s are numbered as in
`geometry.half_edges`.
"""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ...geometry.half_edges import join

SHORTEST = 1e-24  # an edge over its cell's size: two floats resolve no less


class FoldedError(ArithmeticError):
    """Polygon `args[0]` has no triangulation in floating point."""


def degenerate(cell: int) -> MeshError:
    """The error for a cell that has no mesh."""
    return MeshError(
        f"cell {cell} is degenerate: it is too thin, somewhere, to be triangulated in "
        "floating point"
    )


class CellMeshes:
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
        join(self.twin, order[pairs], order[pairs + 1])

    def ends(self) -> tuple[Array, Array]:
        """The points (3 T,) at which the half-edges start, and those at which they end."""
        return self.triangles.take([1, 2, 0], 1).ravel(), self.triangles.take([2, 0, 1], 1).ravel()

    def sides(self) -> Array:
        """The side vectors (T, 3, 2) opposite each triangle's corners."""
        return plane(self.vectors(*self.ends())).reshape(-1, 3, 2)

    def edges(self) -> Array:
        """Numbers (T, 3) for the sides, which twins share. They rise with the greater twin."""
        halves = np.arange(len(self.twin))
        return (np.cumsum(halves > self.twin) - 1)[np.maximum(halves, self.twin)].reshape(-1, 3)

    def add_points(self, high: Array, low: Array, position: Array | float) -> Array:
        """Append points, and return their numbers."""
        self.position = np.append(self.position, np.broadcast_to(position, high.shape))
        self.high, self.low = np.append(self.high, high), np.append(self.low, low)
        return np.arange(len(self.high) - len(high), len(self.high))

    def replace(self, old: Array, triangles: Array, owner: Array) -> None:
        """Put other triangles in the place of those that `old` picks. It sorts all by owner."""
        owner = np.append(np.delete(self.owner, old), owner)
        order = np.argsort(owner, kind="stable")
        self.triangles = np.vstack([np.delete(self.triangles, old, axis=0), triangles])[order]
        self.owner = owner[order]
        self.connect()

    def vectors(self, start: Array, end: Array) -> Array:
        """The complex vectors from the points `start` to the points `end`."""
        return (self.high[end] - self.high[start]) + (self.low[end] - self.low[start])


def plane(points: Array) -> Array:
    """Complex points (...) as pairs (..., 2)."""
    return np.ascontiguousarray(points)[..., None].view(float)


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
