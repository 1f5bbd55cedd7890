"""Which boxes may hold a point: a grid whose crowded buckets hold finer grids."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from rbvem_shared.arrays import Array, ranges

# By dimension: a bucket with more boxes than this gets a grid of its own, if on average they cover
# less than this share of it. An even mesh reaches neither figure. Grids nest down to this depth.
_CROWD, _SPARSE, _MOST_DEPTH = {2: 12, 3: 48}, {2: 0.4, 3: 0.12}, 30
# Pairs of a point and a box that are measured at once, which bounds the memory.
_PAIRS_AT_ONCE = 100_000


class BoxTree:
    """The boxes from `low` to `high` (n, d), in separate `groups` (n,) that are numbered from 0.

    A box spans about `fineness` buckets each way. `items` lists the boxes bucket by bucket, the
    nearest to the bucket's middle first.
    """

    def __init__(self, low: Array, high: Array, groups: Array, fineness: float = 1.5) -> None:
        items = np.argsort(groups, kind="stable")
        sizes = np.bincount(groups)
        dimension = low.shape[1]
        ceiling = np.full((len(sizes), dimension), np.inf)
        floor = -ceiling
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
            scale, totals = shape / extent, _product(shape)
            firsts = np.cumsum(totals) - totals

            a, b = (_slot(x, origin[grid], scale[grid], shape[grid]) for x in (a, b))
            widths = b - a + 1
            counts = _product(widths)
            pair = np.repeat(np.arange(len(items)), counts)
            rest, slots = ranges(0 * counts, counts), a.take(pair, axis=0)
            for axis in range(dimension - 1, 0, -1):
                rest, steps = np.divmod(rest, widths[pair, axis])
                slots[:, axis] += steps
            slots[:, 0] += rest
            grid, items = grid[pair], items[pair]
            bucket = firsts[grid] + _flat_index(slots.T, shape, grid)
            away = np.zeros(len(items))
            for axis, (lows, highs) in enumerate(zip(low.T, high.T, strict=True)):
                middle = origin[grid, axis] + (slots[:, axis] + 0.5) / scale[grid, axis]
                offset = (lows + highs)[items] - 2 * middle
                away += (offset / np.maximum(highs - lows, 1e-150)[items]) ** 2
            order = np.argsort(bucket + 0.9 - 0.9 / (1 + away))
            filled = np.bincount(bucket, minlength=totals.sum())
            begins = np.cumsum(filled) - filled

            # A finer grid helps where most boxes are smaller than the bucket.
            crowded = np.flatnonzero(filled > _CROWD[dimension])
            members = items[order[ranges(begins[crowded], filled[crowded])]]
            first = order[begins[crowded]]
            own = grid[first]
            floor, ceiling = (origin[own] + (slots[first] + k) / scale[own] for k in (0, 1))
            which = np.repeat(np.arange(len(crowded)), filled[crowded])
            covers = np.minimum(high[members], ceiling[which])
            covers = (covers - np.maximum(low[members], floor[which])) * scale[own[which]]
            cover = np.bincount(which, _product(covers), len(crowded)) / filled[crowded]
            roomy = len(grids) < _MOST_DEPTH and item_count < 100 * len(low)
            split = (cover < _SPARSE[dimension]) & roomy
            crowded, floor, ceiling = crowded[split], floor[split], ceiling[split]

            grid_count += len(sizes)
            children = np.full(len(filled), -1)
            children[crowded] = grid_count + np.arange(len(crowded))
            grids.append((origin, scale, shape, firsts + bucket_count))
            buckets.append((begins + item_count, filled, children))
            lists.append(items[order])
            bucket_count, item_count = bucket_count + len(filled), item_count + len(items)
            sizes = filled[crowded]
            items = lists[-1][ranges(begins[crowded], sizes)]
        self._grids = [np.concatenate(part) for part in zip(*grids, strict=True)]
        self._starts, self._counts, self._children = map(np.concatenate, zip(*buckets, strict=True))
        self.items = np.concatenate(lists)

    def lookup(self, points: Array, groups: Array) -> tuple[Array, Array]:
        """For points (P, d) in `groups` (P or 1,), the start and length of a run of `items` that
        includes every box that holds the point."""
        bucket = self._bucket(points, groups)
        deeper = np.flatnonzero(self._children[bucket] >= 0)
        while deeper.size:
            bucket[deeper] = self._bucket(points[deeper], self._children[bucket[deeper]])
            deeper = deeper[self._children[bucket[deeper]] >= 0]
        return self._starts[bucket], self._counts[bucket]

    def _bucket(self, points: Array, grids: Array) -> Array:
        origin, scale, shape, first = self._grids
        slots = [
            _slot(x, origin[grids, k], scale[grids, k], shape[grids, k])
            for k, x in enumerate(points.T)
        ]
        return first[grids] + _flat_index(slots, shape, grids)


def _product(rows: Array) -> Array:
    """rows.prod(axis=1), which NumPy does slowly for short rows."""
    return reduce(np.multiply, rows.T)


def _flat_index(slots: Array | list[Array], shapes: Array, grids: Array) -> Array:
    """The numbers (P,) of the buckets at `slots` (d, P) within their `grids` (P or 1,)."""
    index: Array = slots[0]
    for axis in range(1, len(slots)):
        index = index * shapes[grids, axis] + slots[axis]
    return index


def _slot(points: Array, origin: Array, scale: Array, shape: Array) -> Array:
    return np.clip((points - origin) * scale, 0, shape - 1).astype(np.intp)


def _grid_shapes(spans: Array, starts: Array, sizes: Array, fineness: float) -> Array:
    """The buckets (grids, d) each way, for boxes that span these shares (boxes, d) of their grid.

    Buckets, and pairs of a bucket and a box, both stay within a multiple of the boxes.
    """
    means = np.add.reduceat(spans, starts) / sizes[:, None]
    cover = np.maximum(np.add.reduceat(_product(spans), starts), 1)
    shape, dimension = fineness / means, spans.shape[1]
    most = {2: 3, 3: 8}[dimension] * fineness**dimension * sizes / cover
    shape *= np.minimum(1, most / _product(shape))[:, None] ** (1 / dimension)
    return np.ceil(np.minimum(shape, 8 * sizes[:, None])).astype(np.intp)


def in_turns(counts: Array) -> Iterator[tuple[Array, Array]]:
    """All pairs of a row i and a step below counts[i], in chunks of whole rows and bounded size."""
    for rows in _chunks(counts):
        yield rows.repeat(counts[rows]), ranges(0 * rows, counts[rows])


def _chunks(counts: Array) -> list[Array]:
    """The rows whose `counts` are not zero, in groups of about `_PAIRS_AT_ONCE` in all."""
    busy = np.flatnonzero(counts)
    turns = np.cumsum(counts[busy]) // _PAIRS_AT_ONCE
    return np.split(busy, np.flatnonzero(np.diff(turns)) + 1) if busy.size else []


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
    for rows in _chunks(counts):
        sizes = counts[rows]
        candidates = items[ranges(starts[rows], sizes)]
        measured = measure(np.repeat(points[rows], sizes), candidates)
        values[rows] = np.minimum.reduceat(measured, np.cumsum(sizes) - sizes)
        wins = measured == np.repeat(values[rows], sizes)
        best[np.repeat(rows, sizes)[wins]] = candidates[wins]
    return best, values
