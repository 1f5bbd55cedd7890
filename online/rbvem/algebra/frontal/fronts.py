"""Fronts: their unknowns, their assembly from the matrix and from their children."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .dense import Factors, eliminate

_BATCH = 120_000  # entries of a batch of fronts, to stay in the cache
_WIDE = 160  # unknowns of a rim from which it is added in slices


class Batch(NamedTuple):
    """Eliminated fronts, with their `pivots` (B, p) and `rims` (B, r). Padding is `size`."""

    pivots: Array
    rims: Array
    factors: Factors


class Update(NamedTuple):
    """What some `nodes` (B,) leave to their parents: `blocks` (B, r, r) on `rims` (B, r)."""

    nodes: Array
    rims: Array
    blocks: Array


class Fronts:
    """The fronts of a matrix with a symmetric pattern, whose unknowns are taken in `order`.

    `mirror` has the entries of the transpose, or is None for a symmetric definite matrix.
    """

    def __init__(self, matrix: sparse.csr_matrix, mirror: Array | None, order: Array) -> None:
        self._size = len(order)
        self._rank = np.empty(self._size, np.int64)
        self._rank[order] = np.arange(self._size)
        self._matrix, self._mirror, self._order = matrix, mirror, order

    def eliminate(self, starts: Array, updates: list[Update]) -> tuple[list[Batch], list[Update]]:
        """Eliminate nodes 0, 1, ..., whose pivots begin at `starts` (nodes + 1,). The `updates`
        of their children are addressed to them."""
        size, count, pivots = self._size, len(starts) - 1, np.diff(starts)
        rows, columns, sources = self._entries(starts[0], starts[-1])
        owners = np.arange(count).repeat(pivots)
        own = np.arange(starts[0], starts[-1])

        # A front's unknowns: its pivots, their neighbours, its children's rims, and the padding.
        shift = size.bit_length()
        keys = [owners << shift | own, owners[rows] << shift | columns]
        keys += [(update.nodes[:, None] << shift | update.rims).ravel() for update in updates]
        keys.append(np.arange(count) << shift | size)
        members, places = _unique(np.concatenate(keys))
        firsts = members.searchsorted(np.arange(count + 1) << shift)
        rims = np.diff(firsts) - pivots - 1
        nodes, members = members >> shift, members & (1 << shift) - 1

        groups = _group(pivots, rims)
        padded, widths, offsets = np.zeros((3, count), np.intp)
        total = 0
        for group in groups:
            padded[group] = most = pivots[group].max()
            widths[group] = width = max(most + rims[group].max(), 1)
            offsets[group] = total + np.arange(len(group)) * width**2
            total += len(group) * width**2
        slots = np.arange(len(members)) - firsts[nodes]
        slots += (slots >= pivots[nodes]) * (padded - pivots)[nodes]
        slots[firsts[1:] - 1] = 0  # The padding of an update is zero, so it may go anywhere.
        index = np.int32 if total < 2**31 else np.int64
        lines, slots = (offsets[nodes] + slots * widths[nodes]).astype(index), slots.astype(index)
        at_pivots, at_columns, *at_rims, _ = np.split(
            places, np.cumsum([len(k) for k in keys[:-1]])
        )

        small = [u.blocks.size * (u.rims.shape[1] < _WIDE) for u in updates]
        targets, values = np.empty(sum(small), index), np.empty(sum(small), self._matrix.dtype)
        for update, at, length, end in zip(updates, at_rims, small, np.cumsum(small), strict=True):
            if length:
                at, span = at.reshape(update.rims.shape), slice(end - length, end)
                out = targets[span].reshape(update.blocks.shape)
                np.add(lines[at][:, :, None], slots[at][:, None, :], out=out)
                values[span] = update.blocks.ravel()
        pool = sparse.csr_matrix((values, targets, [0, len(values)]), (1, total)).toarray()[0]
        for update, at, length in zip(updates, at_rims, small, strict=True):
            if length:
                continue
            for node, rim, block, where in zip(*update, at.reshape(update.rims.shape), strict=True):
                front = pool[offsets[node] :][: widths[node] ** 2].reshape(widths[node], -1)
                _add(front, slots[where[rim < size]], block, self._mirror is None)
        at_rows = at_pivots[rows]
        entries = self._matrix.data[sources]
        if self._mirror is not None:
            pool[lines[at_rows] + slots[at_columns]] += entries * (at_rows != at_columns)
            entries = self._mirror[sources]
        pool[lines[at_columns] + slots[at_rows]] += entries

        batches, results = [], []
        for group in groups:
            most, width = padded[group[0]], widths[group[0]]
            fronts = pool[offsets[group[0]] :][: len(group) * width**2].reshape(-1, width, width)
            steps = np.arange(most)
            unused = steps >= pivots[group, None]
            np.einsum("bii->bi", fronts)[:, :most] += unused
            factors, blocks = eliminate(fronts, most, self._mirror is None)
            spots = (firsts[:-1] + pivots)[group, None] + np.arange(width - most)
            rim = members[np.minimum(spots, firsts[1:][group, None] - 1)]
            batches.append(Batch(np.where(unused, size, starts[group, None] + steps), rim, factors))
            results.append(Update(group, rim, blocks))
        return batches, results

    def _entries(self, first: int, last: int) -> tuple[Array, Array, Array]:
        """The upper triangle's entries in some rows: their rows from `first`, their columns, and
        their places in the matrix's data."""
        unknowns, pointers = self._order[first:last], self._matrix.indptr
        counts = pointers[unknowns + 1] - pointers[unknowns]
        sources = (pointers[unknowns] - counts.cumsum() + counts).repeat(counts)
        sources += np.arange(len(sources))
        rows = np.arange(last - first).repeat(counts)
        columns = self._rank.take(self._matrix.indices.take(sources))
        kept = np.flatnonzero(columns - first >= rows)
        return rows[kept], columns[kept], sources[kept]


def _unique(keys: Array) -> tuple[Array, Array]:
    """np.unique with the inverse, by one plain sort of keys that carry their positions."""
    shift = len(keys).bit_length()
    keys = np.sort(keys << shift | np.arange(len(keys)))
    positions, keys = keys & (1 << shift) - 1, keys >> shift
    fresh = np.append(True, keys[1:] != keys[:-1])
    inverse = np.empty(len(keys), np.intp)
    inverse[positions] = fresh.cumsum() - 1
    return keys[np.flatnonzero(fresh)], inverse


def _group(pivots: Array, rims: Array) -> list[Array]:
    """The nodes in batches of about the same numbers of pivots and of rim unknowns."""
    count = min(len(pivots), int(((pivots + rims) ** 2).sum()) // _BATCH + 1)
    outer = int(np.sqrt(count))
    return [
        group
        for part in np.array_split(np.argsort(pivots), outer)
        for group in np.array_split(part[np.argsort(rims[part])], count // outer)
    ]


def _add(front: Array, slots: Array, block: Array, lower: bool) -> None:
    """Add a block at the ascending `slots` of a front, or at least its `lower` triangle."""
    cuts = [0, *np.flatnonzero(np.diff(slots) != 1) + 1, len(slots)]
    if len(cuts) * 10 > len(slots):
        front[np.ix_(slots, slots)] += block[: len(slots), : len(slots)]
        return
    runs = [(slice(a, b), slice(slots[a], slots[a] + b - a)) for a, b in pairwise(cuts)]
    for k, (rows, lines) in enumerate(runs):
        for columns, places in runs[: k + 1] if lower else runs:
            part = front[lines, places]
            part += block[rows, columns]
