"""The assembly of fronts from the matrix, and from what their children leave."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..unassembled import Unassembled
from .dense import Elimination, eliminate
from .dissection import Dissection
from .layout import Layout
from .memory import Memory

_WIDE = 200  # unknowns of a border from which adding its update in slices beats scattering it


class Update(NamedTuple):
    """The `blocks` (B, r, r) on the unknowns `borders` (B, r) that go to the fronts `nodes` (B,).

    Those of fronts have `ascending` borders, and may have only their lower triangles.
    """

    nodes: Array
    borders: Array
    blocks: Array
    ascending: bool = True


class Fronts:
    """The fronts of a `matrix` whose sparse entries have a symmetric pattern.

    `mirror` has the sparse entries of the transpose, or is None for a symmetric definite matrix.
    The unknowns are renumbered in the order of the `tree`, and in that order rows and columns are
    multiplied by `scales` (size,). The fronts are of type `kind`.
    """

    def __init__(
        self, matrix: Unassembled, mirror: Array | None, tree: Dissection, scales: Array, kind: type
    ) -> None:
        self._size = matrix.size
        self._numbers = np.full(self._size + 1, self._size)
        self._numbers[tree.order] = np.arange(self._size)
        self._matrix, self._mirror, self._order = matrix.entries, mirror, tree.order
        self._scales, self._kind = np.append(scales, 0), kind
        self._memory = Memory(self._size, kind)
        self._cells = list(zip(matrix.cells, tree.leaves, strict=True))

    def from_cells(self, first: int, last: int) -> list[Update]:
        """The matrices of the cells in the leaves first..last, as updates to leaves 0, 1, ..."""
        updates = []
        for (unknowns, matrices, _), leaves in self._cells:
            if (chosen := np.flatnonzero((first <= leaves) & (leaves < last))).size:
                some = slice(None) if len(chosen) == len(leaves) else chosen
                borders = self._numbers[unknowns[some]]
                scales = self._scales[borders]
                blocks = np.einsum("ci,cj->cij", scales, scales) * matrices[some]
                updates.append(Update(leaves[some] - first, borders, blocks, False))
        return updates

    def eliminate(
        self, starts: Array, updates: list[Update], layout: Layout | None
    ) -> tuple[list[Elimination], list[Update], Layout]:
        """Eliminate nodes 0, 1, ..., whose pivots begin at `starts` (nodes + 1,). The `updates`
        are addressed to them, and are used up. The `layout` is made unless it is given."""
        rows, columns, sources = self._entries(starts[0], starts[-1])
        if layout is None:
            owners = np.arange(len(starts) - 1).repeat(np.diff(starts))
            wanted = [(owners, np.arange(starts[0], starts[-1])), (owners.take(rows), columns)]
            layout = Layout(
                starts, wanted + [(u.nodes[:, None], u.borders) for u in updates], self._size
            )
        pool = self._sum(updates, layout)
        updates.clear()

        if len(rows):
            scales = self._scales[starts[0] :].take(rows) * self._scales.take(columns)
            entries, slots = self._matrix.data.take(sources) * scales, layout.slots[0].take(rows)
            if self._mirror is not None:
                entries[slots == layout.slots[1]] = 0  # The diagonal comes with the mirror.
                pool[layout.lines[0].take(rows) + layout.slots[1]] += entries
                entries = self._mirror.take(sources) * scales
            pool[np.add(layout.lines[1], slots, dtype=np.intp)] += entries.astype(self._kind)

        batches, results = [], []
        for group in layout.groups:
            fronts = layout.fronts(pool, group[0], len(group))
            pivots, borders = layout.unknowns(group)
            count, step = pivots.shape[1], fronts.shape[1] + 1
            # Pivots that are only padding get a 1 on the diagonal.
            fronts.reshape(len(group), -1)[:, : count * step : step] += pivots == self._size
            factors, blocks = eliminate(fronts, count, self._mirror is None, self._memory.lasting)
            batches.append(Elimination(pivots, borders, factors))
            results.append(Update(group, borders, blocks))
        return batches, results, layout

    def _sum(self, updates: list[Update], layout: Layout) -> Array:
        """The flat array of the fronts, with the updates in it: the extend-add operation."""
        pool = self._memory.scratch("pool", layout.total, self._kind)
        placed = list(zip(updates, layout.lines[2:], layout.slots[2:], strict=True))
        narrow = [item for item in placed if not _is_wide(item[0])]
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
            if _is_wide(update):
                for node, border, block, own in zip(*update[:3], slots, strict=True):
                    front = layout.fronts(pool, node)[0]
                    _add(front, own[border < self._size], block, self._mirror is None)
        return pool

    def _entries(self, first: int, last: int) -> tuple[Array, Array, Array]:
        """The upper triangle's entries in some rows: their rows from `first`, their columns, and
        their places in the matrix's data."""
        if not self._matrix.nnz:
            return (np.zeros(0, np.intp),) * 3
        unknowns, pointers = self._order[first:last], self._matrix.indptr
        counts = pointers[unknowns + 1] - pointers[unknowns]
        sources = (pointers[unknowns] - counts.cumsum() + counts).repeat(counts)
        sources += np.arange(len(sources))
        rows = np.arange(last - first).repeat(counts)
        columns = self._numbers.take(self._matrix.indices.take(sources))
        kept = np.flatnonzero(columns - first >= rows)
        return rows[kept], columns[kept], sources[kept]


def _is_wide(update: Update) -> bool:
    return update.ascending and update.borders.shape[1] >= _WIDE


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
