"""The assembly of fronts from the matrix, and from what their children leave."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .dense import Factors, eliminate
from .layout import Layout
from .memory import Memory

_WIDE = 200  # unknowns of a rim from which it is added in slices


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

    `mirror` has the entries of the transpose, or is None for a symmetric definite matrix. In that
    order, rows and columns are multiplied by `scales` (size,). The fronts are of type `kind`.
    """

    def __init__(
        self,
        matrix: sparse.csr_matrix,
        mirror: Array | None,
        order: Array,
        scales: Array,
        kind: type,
    ) -> None:
        self._size = len(order)
        self._rank = np.empty(self._size, np.int64)
        self._rank[order] = np.arange(self._size)
        self._matrix, self._mirror, self._order = matrix, mirror, order
        self._scales, self._kind = scales, kind
        self._memory = Memory(self._size, kind)

    def eliminate(self, starts: Array, updates: list[Update]) -> tuple[list[Batch], list[Update]]:
        """Eliminate nodes 0, 1, ..., whose pivots begin at `starts` (nodes + 1,). The `updates`
        of their children are addressed to them, and are used up."""
        rows, columns, sources = self._entries(starts[0], starts[-1])
        owners = np.arange(len(starts) - 1).repeat(np.diff(starts))
        wanted = [(owners, np.arange(starts[0], starts[-1])), (owners.take(rows), columns)]
        layout = Layout(starts, wanted + [(u.nodes[:, None], u.rims) for u in updates], self._size)
        pool = self._sum(updates, layout)
        updates.clear()

        scales = self._scales[starts[0] :].take(rows) * self._scales.take(columns)
        entries, slots = self._matrix.data.take(sources) * scales, layout.slots[0].take(rows)
        if self._mirror is not None:
            entries[slots == layout.slots[1]] = 0  # The diagonal comes with the mirror.
            pool[layout.lines[0].take(rows) + layout.slots[1]] += entries
            entries = self._mirror.take(sources) * scales
        pool[np.add(layout.lines[1], slots, dtype=np.intp)] += entries.astype(self._kind)

        batches, results = [], []
        for group in layout.groups:
            fronts, (pivots, rims) = (
                layout.fronts(pool, group[0], len(group)),
                layout.unknowns(group),
            )
            count, step = pivots.shape[1], fronts.shape[1] + 1
            fronts.reshape(len(group), -1)[:, : count * step : step] += pivots == self._size
            factors, blocks = eliminate(fronts, count, self._mirror is None, self._memory.lasting)
            batches.append(Batch(pivots, rims, factors))
            results.append(Update(group, rims, blocks))
        return batches, results

    def _sum(self, updates: list[Update], layout: Layout) -> Array:
        """The flat array of the fronts, with their children's updates in it."""
        pool = self._memory.scratch("pool", layout.total, self._kind)
        placed = list(zip(updates, layout.lines[2:], layout.slots[2:], strict=True))
        narrow = [item for item in placed if item[0].rims.shape[1] < _WIDE]
        if count := sum(update.blocks.size for update, _, _ in narrow):
            targets, end = self._memory.scratch("targets", count, layout.index), 0
            for update, lines, slots in narrow:
                part = targets[end : (end := end + update.blocks.size)].reshape(update.blocks.shape)
                np.add(lines[:, :, None], slots[:, None, :], out=part)
            values = self._memory.scratch("values", count, self._kind)
            np.concatenate([update.blocks.ravel() for update, _, _ in narrow], out=values)
            # Of the ways to add values at repeated places, this is the fastest.
            arrays = values, targets, np.array([0, count], layout.index)
            sparse.csr_matrix(arrays, (1, layout.total)).toarray(out=pool[None])
        else:
            pool.fill(0)
        for update, _, slots in placed:
            if update.rims.shape[1] >= _WIDE:
                for node, rim, block, own in zip(*update, slots, strict=True):
                    front = layout.fronts(pool, node)[0]
                    _add(front, own[rim < self._size], block, self._mirror is None)
        return pool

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


def _add(front: Array, slots: Array, block: Array, lower: bool) -> None:
    """Add a block at the ascending `slots` of a front, or at least its `lower` triangle."""
    cuts = [0, *(np.flatnonzero(slots[1:] != slots[:-1] + 1) + 1).tolist(), len(slots)]
    if len(cuts) * 10 > len(slots):
        front[np.ix_(slots, slots)] += block[: len(slots), : len(slots)]
        return
    at = slots.tolist()
    runs = [(slice(a, b), slice(at[a], at[a] + b - a)) for a, b in pairwise(cuts)]
    for k, (rows, lines) in enumerate(runs):
        for columns, places in runs[: k + 1] if lower else runs:
            part = front[lines, places]
            part += block[rows, columns]
