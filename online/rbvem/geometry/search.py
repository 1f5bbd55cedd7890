"""Spatial search among points and edges, whatever the spread of their sizes."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, dot, slices

from .arcs import edge_points, nearest_parameters, sagittas

# Pairs that are tested at once, so that the temporaries fit the cache.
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
    order, levels = _box_hierarchy(a, b, reach)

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


class EdgeTree:
    """Edges from `tails` to `heads` (E, 2) that turn by `angles` (E,), to find the nearest one.

    The search is by branch and bound in a hierarchy of boxes: a box is dropped once it is farther
    from the point than some vertex is.
    """

    def __init__(self, tails: Array, heads: Array, angles: Array) -> None:
        self._order, self._levels = _box_hierarchy(tails, heads, sagittas(tails, heads, angles))
        self._tails, self._heads, self._angles = (a[self._order] for a in (tails, heads, angles))

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (P, 2): the nearest point (P, 2) on an edge, its edge and distance (P,)."""
        count = len(points)
        feet, edges = np.empty((count, 2)), np.empty(count, np.intp)
        bounds, distances = np.full(count, np.inf), np.full(count, np.inf)

        def descend(level: int, parents: Array, above: Array) -> None:
            """Visit the children of the boxes `above` (k,), for the points `parents`, ascending."""
            for part in slices(len(parents), _CHUNK // 2):
                rows, boxes = np.repeat(parents[part], 2), (2 * above[part, None] + [0, 1]).ravel()
                filled = boxes << level < len(self._order)
                rows, boxes = rows[filled], boxes[filled]
                here = points.take(rows, axis=0)
                _lower(bounds, rows, _lengths(self._tails.take(boxes << level, axis=0) - here))
                box = self._levels[level].take(boxes, axis=1).T
                gaps = np.maximum(np.maximum(box[:, :2] - here, here + box[:, 2:]), 0)
                near = _lengths(gaps) <= bounds[rows]
                rows, boxes = rows[near], boxes[near]
                if level:
                    descend(level - 1, rows, boxes)
                elif len(rows):
                    edge = self._tails[boxes], self._heads[boxes], self._angles[boxes]
                    found = edge_points(*edge, nearest_parameters(*edge, here[near]))
                    _lower(distances, rows, lengths := _lengths(found - here[near]))
                    best = lengths == distances[rows]
                    feet[rows[best]], edges[rows[best]] = found[best], self._order[boxes[best]]

        descend(len(self._levels) - 1, np.arange(count), np.zeros(count, np.intp))
        return feet, edges, distances


def _box_hierarchy(a: Array, b: Array, reach: Array | float) -> tuple[Array, list[Array]]:
    """The order (n,) of segments from a to b, and their boxes (4, 2^k) in it, widened by `reach`;
    then the boxes of pairs of those, and so on up to two boxes.

    A box is (low x, low y, -high x, -high y), so that a union is a minimum.
    """
    order = spatial_order((a + b) / 2)
    boxes = np.full((4, 1 << (len(a) - 1).bit_length()), np.inf)
    boxes[:, : len(a)] = (np.vstack([np.minimum(a, b).T, -np.maximum(a, b).T]) - reach)[:, order]
    levels = [boxes]
    while levels[-1].shape[1] > 2:
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    return order, levels


def _lengths(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def _lower(least: Array, rows: Array, values: Array) -> None:
    """np.minimum.at(least, rows, values) for ascending `rows`, which older NumPy does slowly."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    least[rows[starts]] = np.minimum(least[rows[starts]], np.minimum.reduceat(values, starts))
