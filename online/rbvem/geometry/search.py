"""Spatial search among points and segments, whatever the spread of their sizes."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

_CHUNK = 1 << 15


def spatial_order(points: Array) -> Array:
    """The order (n,) of points (n, 2) along the leaves of a k-d tree.

    Every aligned run of 2^k places in the order is a node of the tree.
    """
    count = len(points)
    x, y = points.T.copy()
    order = np.arange(count)

    def halve(nodes: Array, first: int) -> None:
        xs, ys = x[nodes], y[nodes]
        keys = np.where((np.ptp(xs, axis=1) >= np.ptp(ys, axis=1))[:, None], xs, ys)
        nodes[:] = np.take_along_axis(nodes, np.argpartition(keys, first, axis=1), axis=1)

    for level in range((count - 1).bit_length(), 1, -1):
        size = 1 << level
        full = count - count % size
        halve(order[:full].reshape(-1, size), size // 2)
        if count - full > size // 2:
            halve(order[None, full:], size // 2)
    return order


def close_pairs(a: Array, b: Array, reach: Array | float = 0.0) -> Iterator[tuple[Array, Array]]:
    """Index pairs, in chunks, of the segments from a to b (n, 2) whose boxes meet.

    Each box is widened by its `reach` (n,), and each pair comes once, in either order.
    """
    order = spatial_order((a + b) / 2)
    # A box is (low x, low y, -high x, -high y), so that a union is a minimum.
    boxes = np.full((4, 1 << (len(a) - 1).bit_length()), np.inf)
    boxes[:, : len(a)] = (np.vstack([np.minimum(a, b).T, -np.maximum(a, b).T]) - reach)[:, order]
    levels = [boxes]
    while levels[-1].shape[1] > 2:
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))

    def descend(level: int, i: Array, j: Array) -> Iterator[tuple[Array, Array]]:
        for part in slices(len(i), _CHUNK):
            first, second = i[part], j[part]
            for low, high in ((0, 2), (1, 3)):
                lows, highs = levels[level][low], levels[level][high]
                meet = (lows[first] <= -highs[second]) & (lows[second] <= -highs[first])
                first, second = first[meet], second[meet]
            if level:
                first, second = 2 * first + [[0], [0], [1], [1]], 2 * second + [[0], [1], [0], [1]]
                yield from descend(level - 1, first[first <= second], second[first <= second])
            else:
                yield order[first[first < second]], order[second[first < second]]

    top = max(len(levels) - 6, 0)
    return descend(top, *np.triu_indices(levels[top].shape[1]))
