"""Which boxes may hold a point: a grid whose crowded buckets hold finer grids."""

from collections.abc import Callable

import numpy as np

from rbvem_shared.arrays import Array, dot, ranges

# A bucket with more boxes than this may get a grid of its own, down to this depth.
_CROWD, _MOST_DEPTH = 12, 30
# Pairs of a point and a box that are measured at once, which bounds the memory.
_PAIRS_AT_ONCE = 100_000


class BoxTree:
    """The boxes from `low` to `high` (n, 2), in separate `groups` (n,) that are numbered from 0.

    A box spans about `fineness` buckets each way. `items` lists the boxes bucket by bucket, the
    nearest to the bucket's middle first.
    """

    def __init__(self, low: Array, high: Array, groups: Array, fineness: float = 1.5) -> None:
        items = np.argsort(groups, kind="stable")
        sizes = np.bincount(groups)
        floor, ceiling = np.full((len(sizes), 2), -np.inf), np.full((len(sizes), 2), np.inf)
        grids: list[tuple[Array, ...]] = []
        buckets, lists = [], []
        grid_count = bucket_count = item_count = 0
        while len(sizes):
            grid, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
            a, b = np.maximum(low[items], floor[grid]), np.minimum(high[items], ceiling[grid])
            origin = np.minimum.reduceat(a, starts)
            extent = np.maximum(np.maximum.reduceat(b, starts) - origin, 1e-150)
            spans = np.maximum((b - a) / extent[grid], 1e-9)
            shape = _grid_shapes(spans, starts, sizes, fineness)
            scale, totals = shape / extent, shape[:, 0] * shape[:, 1]
            firsts = np.cumsum(totals) - totals

            a, b = (_slot(x, origin[grid], scale[grid], shape[grid]) for x in (a, b))
            widths = b - a + 1
            counts = widths[:, 0] * widths[:, 1]
            pair = np.repeat(np.arange(len(items)), counts)
            slots = a[pair] + np.stack(np.divmod(ranges(0 * counts, counts), widths[pair, 1]), 1)
            grid, items = grid[pair], items[pair]
            bucket = firsts[grid] + slots[:, 0] * shape[grid, 1] + slots[:, 1]
            near, far = (origin[grid] + (slots + k) / scale[grid] for k in (0, 1))
            away = ((low + high)[items] - near - far) / np.maximum(high - low, 1e-150)[items]
            order = np.argsort(bucket + 0.9 - 0.9 / (1 + dot(away, away)))
            filled = np.bincount(bucket, minlength=totals.sum())
            begins = np.cumsum(filled) - filled

            # A finer grid helps where most boxes are smaller than the bucket.
            crowded = np.flatnonzero(filled > _CROWD)
            members = order[ranges(begins[crowded], filled[crowded])]
            covers = np.minimum(high[items[members]], far[members])
            covers = (covers - np.maximum(low[items[members]], near[members])) * scale[
                grid[members]
            ]
            which = np.repeat(np.arange(len(crowded)), filled[crowded])
            cover = np.bincount(which, covers.prod(axis=1), len(crowded)) / filled[crowded]
            roomy = len(grids) < _MOST_DEPTH and item_count < 100 * len(low)
            crowded = crowded[(cover < 0.4) & roomy]

            grid_count += len(sizes)
            children = np.full(len(filled), -1)
            children[crowded] = grid_count + np.arange(len(crowded))
            grids.append((origin, scale, shape, firsts + bucket_count))
            buckets.append((begins + item_count, filled, children))
            lists.append(items[order])
            bucket_count, item_count = bucket_count + len(filled), item_count + len(items)
            floor, ceiling = near[order[begins[crowded]]], far[order[begins[crowded]]]
            sizes = filled[crowded]
            items = lists[-1][ranges(begins[crowded], sizes)]
        self._grids = [np.concatenate(part) for part in zip(*grids, strict=True)]
        self._starts, self._counts, self._children = map(np.concatenate, zip(*buckets, strict=True))
        self.items = np.concatenate(lists)

    def lookup(self, points: Array, groups: Array) -> tuple[Array, Array]:
        """For points (P, 2) in `groups` (P or 1,), the start and length of a run of `items` that
        includes every box that holds the point."""
        bucket = self._bucket(points, groups)
        deeper = np.flatnonzero(self._children[bucket] >= 0)
        while deeper.size:
            bucket[deeper] = self._bucket(points[deeper], self._children[bucket[deeper]])
            deeper = deeper[self._children[bucket[deeper]] >= 0]
        return self._starts[bucket], self._counts[bucket]

    def _bucket(self, points: Array, grids: Array) -> Array:
        origin, scale, shape, first = (array[grids] for array in self._grids)
        x, y = (_slot(points[:, k], origin[:, k], scale[:, k], shape[:, k]) for k in (0, 1))
        return first + x * shape[:, 1] + y


def _slot(points: Array, origin: Array, scale: Array, shape: Array) -> Array:
    return np.clip((points - origin) * scale, 0, shape - 1).astype(np.intp)


def _grid_shapes(spans: Array, starts: Array, sizes: Array, fineness: float) -> Array:
    """The buckets (grids, 2) each way, for boxes that span these shares (boxes, 2) of their grid.

    Buckets, and pairs of a bucket and a box, both stay within a multiple of the boxes.
    """
    means = np.add.reduceat(spans, starts) / sizes[:, None]
    cover = np.maximum(np.add.reduceat(spans[:, 0] * spans[:, 1], starts), 1)
    shape = fineness / means
    shape *= np.sqrt(np.minimum(1, 3 * fineness**2 * sizes / cover / shape.prod(axis=1)))[:, None]
    return np.ceil(np.minimum(shape, 8 * sizes[:, None])).astype(np.intp)


def least(
    measure: Callable[[Array, Array], Array],
    points: Array,
    starts: Array,
    counts: Array,
    items: Array,
) -> tuple[Array, Array]:
    """For each of `points`, the item of its run with the least measure(points, items), and that
    measure, which is infinite for an empty run. Memory stays bounded."""
    best, values = np.zeros(len(points), np.intp), np.full(len(points), np.inf)
    busy = np.flatnonzero(counts)
    turns = np.cumsum(counts[busy]) // _PAIRS_AT_ONCE
    for rows in np.split(busy, np.flatnonzero(np.diff(turns)) + 1) if busy.size else ():
        sizes = counts[rows]
        candidates = items[ranges(starts[rows], sizes)]
        measured = measure(np.repeat(points[rows], sizes), candidates)
        values[rows] = np.minimum.reduceat(measured, np.cumsum(sizes) - sizes)
        wins = measured == np.repeat(values[rows], sizes)
        best[np.repeat(rows, sizes)[wins]] = candidates[wins]
    return best, values
