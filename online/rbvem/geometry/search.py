"""Spatial search among points, edges and triangles, whatever the spread of their sizes."""

from collections.abc import Callable, Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

# Pairs that are tested at once, so that the temporaries fit the cache.
_CHUNK = 1 << 15


def spatial_order(points: Array) -> Array:
    """The order (n,) of points (n, d) along the leaves of a k-d tree.

    Every aligned run of 2^k places in the order is a node of the tree.
    """
    count = len(points)
    coordinates = points.T.copy()
    order = np.arange(count)

    def halve(nodes: Array, first: int) -> None:
        values = coordinates.take(nodes, axis=1)
        keys = values[np.ptp(values, axis=2).argmax(axis=0), np.arange(len(nodes))]
        nodes[:] = np.take_along_axis(nodes, np.argpartition(keys, first, axis=1), axis=1)

    for level in range((count - 1).bit_length(), 1, -1):
        size = 1 << level
        full = count - count % size
        halve(order[:full].reshape(-1, size), size // 2)
        if count - full > size // 2:
            halve(order[None, full:], size // 2)
    return order


def close_pairs(a: Array, b: Array, reach: Array | float = 0.0) -> Iterator[tuple[Array, Array]]:
    """Index pairs, in chunks, of the segments from a to b (n, d) whose boxes meet.

    Each box is widened by its `reach` (n,), and each pair comes once, in either order.
    """
    order, levels = _box_hierarchy(a, b, reach)

    def descend(level: int, i: Array, j: Array) -> Iterator[tuple[Array, Array]]:
        for part in slices(len(i), _CHUNK):
            first, second = i[part], j[part]
            for lows, highs in zip(*np.split(levels[level], 2), strict=True):
                meet = (lows[first] <= -highs[second]) & (lows[second] <= -highs[first])
                first, second = first[meet], second[meet]
            if level:
                first, second = 2 * first + [[0], [0], [1], [1]], 2 * second + [[0], [1], [0], [1]]
                yield from descend(level - 1, first[first <= second], second[first <= second])
            else:
                yield order[first[first < second]], order[second[first < second]]

    top = max(len(levels) - 6, 0)
    return descend(top, *np.triu_indices(levels[top].shape[1]))


class NearestTree:
    """Pieces of a boundary, to find the nearest one. `corners` (k, n, d) lie on the n pieces, and
    their boxes hold them once widened by `reach` (n,). feet(pieces, points) gives the point (P, d)
    of each piece (P,) that is nearest to its point (P, d).

    The search is by branch and bound in a hierarchy of boxes: a box is dropped once it is farther
    from the point than some vertex is.
    """

    def __init__(
        self, corners: Array, reach: Array | float, feet: Callable[[Array, Array], Array]
    ) -> None:
        self._order, self._levels = _box_hierarchy(corners.min(axis=0), corners.max(axis=0), reach)
        self._tails, self._feet = corners[0, self._order], feet

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (P, d): the nearest point (P, d) on a piece, its piece and distance (P,)."""
        count, d = points.shape
        feet, pieces = np.empty((count, d)), np.empty(count, np.intp)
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
                gaps = np.maximum(np.maximum(box[:, :d] - here, here + box[:, d:]), 0)
                near = _lengths(gaps) <= bounds[rows]
                rows, boxes = rows[near], boxes[near]
                if level:
                    descend(level - 1, rows, boxes)
                elif len(rows):
                    found = self._feet(self._order[boxes], here[near])
                    _lower(distances, rows, lengths := _lengths(found - here[near]))
                    best = lengths == distances[rows]
                    feet[rows[best]], pieces[rows[best]] = found[best], self._order[boxes[best]]

        descend(len(self._levels) - 1, np.arange(count), np.zeros(count, np.intp))
        return feet, pieces, distances


def _box_hierarchy(a: Array, b: Array, reach: Array | float) -> tuple[Array, list[Array]]:
    """The order (n,) of segments from a to b, and their boxes (2 d, 2^k) in it, widened by `reach`;
    then the boxes of pairs of those, and so on up to two boxes.

    A box is its low corner and then minus its high one, so that a union is a minimum.
    """
    order = spatial_order((a + b) / 2)
    boxes = np.full((2 * a.shape[1], 1 << (len(a) - 1).bit_length()), np.inf)
    boxes[:, : len(a)] = (np.vstack([np.minimum(a, b).T, -np.maximum(a, b).T]) - reach)[:, order]
    levels = [boxes]
    while levels[-1].shape[1] > 2:
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    return order, levels


def _lengths(vectors: Array) -> Array:
    return np.sqrt(sum(x * x for x in vectors.T))


def _lower(least: Array, rows: Array, values: Array) -> None:
    """np.minimum.at(least, rows, values) for ascending `rows`, which older NumPy does slowly."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    least[rows[starts]] = np.minimum(least[rows[starts]], np.minimum.reduceat(values, starts))
