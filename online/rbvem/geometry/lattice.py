"""Evenly numbered points on triangles, shared wherever triangles meet."""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array


@cache
def lattice(steps: int) -> tuple[Array, Array]:
    """The points (L, 3) of a triangle with `steps` pieces on a side, as barycentric coordinates
    times `steps`, and the small triangles (steps^2, 3) between them."""
    i, j = np.nonzero(np.add.outer(np.arange(steps + 1), np.arange(steps + 1)) <= steps)
    number = np.full((steps + 2, steps + 2), -1)
    number[i, j] = np.arange(len(i))
    up = np.column_stack([number[i, j], number[i + 1, j], number[i, j + 1]])
    down = np.column_stack([number[i + 1, j], number[i + 1, j + 1], number[i, j + 1]])
    pieces = np.vstack([up, down])
    return np.column_stack([steps - i - j, i, j]), pieces[(pieces >= 0).all(axis=1)]


@cache
def along_side(steps: int, side: int) -> Array:
    """The lattice's points (steps + 1,) on the side opposite a corner, counter-clockwise."""
    points = lattice(steps)[0]
    on_side = np.flatnonzero(points[:, side] == 0)
    return on_side[np.argsort(points[on_side, side - 1])]


def number_lattices(
    triangles: Array, corners: int, steps: int, sides: Array | None = None
) -> tuple[Array, int]:
    """Numbers (T, L) for the lattices on triangles (T, 3) among `corners` points, and their count.

    The corners keep their numbers. Points on sides follow, and then those inside. `sides` (T, 3)
    numbers the edges opposite the corners, from 0, if that is known.
    """
    start, end = triangles.take([1, 2, 0], 1), triangles.take([2, 0, 1], 1)
    if sides is None:
        keys = np.minimum(start, end).astype(np.int64) * corners + np.maximum(start, end)
        sides = np.unique(keys, return_inverse=True)[1].reshape(-1, 3)
    total = corners + (int(sides.max()) + 1) * (steps - 1)
    inside, ahead = (steps - 1) * (steps - 2) // 2, np.arange(steps - 1)
    on_sides = (
        corners
        + (steps - 1) * sides[..., None]
        + np.where((start < end)[..., None], ahead, ahead[::-1])
    )
    inner = total + np.arange(len(triangles) * inside).reshape(len(triangles), -1)
    nodes = np.hstack([triangles, on_sides.reshape(len(triangles), -1), inner])
    return nodes.take(_places(steps), axis=1), total + inner.size


@cache
def _places(steps: int) -> Array:
    """Where each point of the lattice stands if the corners come first, then the sides in turn."""
    points, sides = lattice(steps)[0], [along_side(steps, k)[1:-1] for k in range(3)]
    return np.argsort(
        np.hstack([points.argmax(axis=0), *sides, np.flatnonzero(points.all(axis=1))])
    )
