"""Nested dissection of a matrix whose unknowns have places in space."""

from dataclasses import dataclass

import numpy as np

from rbvem_shared.arrays import Array

from ..rows import over_neighbours
from ..scaling import Scaling
from ..unassembled import Unassembled
from .multipliers import delay

# Every level of the tree has its overhead, which small fronts do not repay. So a box is not cut if
# it has this many unknowns more than a row has entries, nor is a whole matrix of the second size.
_LEAF, _WHOLE = 16, 300
_SHORT = 64  # Likewise, a separator shorter than this is eliminated together with the next two.
_DENSE_ROW = 20  # times the entries of the mean row: such an unknown has no one place


@dataclass(frozen=True)
class Dissection:
    """A tree whose level at depth d has 2**d nodes. Only the `depths` are kept, deepest first.

    `order` (size,) lists the unknowns by level, then by node, then along the separator. Those of
    node k of level l are order[starts[l][k] : starts[l][k + 1]]. They are coupled only to those
    of the node's ancestors and descendants. For each batch of cells, `leaves` has the leaf (B,)
    that each cell's matrix goes to.
    """

    order: Array
    depths: list[int]
    starts: list[Array]
    leaves: list[Array]


def dissect(matrix: Unassembled, points: Array, scaling: Scaling | None = None) -> Dissection:
    """The dissection of a matrix whose unknowns are at `points` (size, d).

    Its sparse entries have a symmetric pattern. The `scaling` tells of Lagrange multipliers.
    """
    size = matrix.size
    depth = max(0, round(np.log2(size / (_LEAF + matrix.nnz / size)))) if size > _WHOLE else 0
    if not depth:
        leaves = [np.zeros(len(batch.unknowns), np.intp) for batch in matrix.cells]
        return Dissection(np.arange(size), [0], [np.array([0, size])], leaves)
    places = np.ascontiguousarray(points.T)
    places = places - places.min(axis=1, keepdims=True)
    # An unknown goes to the lowest node above all the leaves low..high that it has entries in.
    # The ranges of two neighbours overlap, so their nodes are nested.
    low, high, axes, leaves = (_by_cells if matrix.cells else _by_unknowns)(matrix, places, depth)
    own = depth - np.frexp(low ^ high)[1]
    if scaling and scaling.multipliers.any():
        own = delay(matrix, scaling, own, places)
    heap = (1 << own) + (high >> (depth - own))

    counts = np.bincount(own, minlength=depth + 1) / 2.0 ** np.arange(depth + 1)
    depths, level = [depth], depth - 1
    while level >= 0:
        level -= bool(level and counts[level - 1] < _SHORT)
        depths.append(level)
        level -= 1
    levels = np.searchsorted(-np.array(depths), -np.arange(depth + 1))[own]
    firsts = np.cumsum([0] + [1 << d for d in depths])
    nodes = firsts[levels] + (high >> (depth - np.array(depths))[levels])
    # Along a separator, so that the borders of the fronts below fall into few runs.
    along = places[(axes[heap] + 1) % len(places), np.arange(size)]
    order = np.argsort(nodes + along / (2 * along.max() or 1))
    starts = np.append(0, np.bincount(nodes, minlength=firsts[-1]).cumsum())
    by_level = [starts[firsts[k] : firsts[k + 1] + 1] for k in range(len(depths))]
    return Dissection(order, depths, by_level, leaves)


def _by_unknowns(
    matrix: Unassembled, places: Array, depth: int
) -> tuple[Array, Array, Array, list[Array]]:
    """Sort the unknowns into leaves. Gives low and high (size,), and the axes of `_boxes`.

    An assembled matrix has no cells, but it is as if each went to the last leaf that it touches.
    """
    entries = matrix.entries
    counts, shares = np.diff(entries.indptr), _scattered(matrix.size) / 2
    reaches = np.zeros(places.shape)
    for half in (0, 0.5):  # Two neighbours show how far an unknown's cells reach.
        nearby = entries.indices[entries.indptr[:-1] + ((shares + half) * counts).astype(np.intp)]
        reaches += np.abs(places.take(nearby, axis=1) - places)
    boxes, axes = _boxes(places, reaches, depth)
    boxes[counts > _DENSE_ROW * counts.mean()] = 0  # or it would draw all others into its leaf
    high = over_neighbours(np.maximum, entries, boxes)
    return over_neighbours(np.minimum, entries, high), high, axes, []


def _by_cells(
    matrix: Unassembled, places: Array, depth: int
) -> tuple[Array, Array, Array, list[Array]]:
    """Sort the cells into leaves. Gives the same as `_by_unknowns`, and each batch's leaves."""
    size = matrix.size
    unknowns = np.concatenate([batch.unknowns for batch in matrix.cells], axis=None)
    counts = [len(batch.unknowns) for batch in matrix.cells]
    widths = np.repeat([batch.unknowns.shape[1] for batch in matrix.cells], counts)
    corners = np.column_stack([places, np.full(len(places), np.nan)]).take(unknowns, axis=1)
    lowest, highest = (
        np.nan_to_num(bound.reduceat(corners, widths.cumsum() - widths, axis=1))
        for bound in (np.fmin, np.fmax)
    )
    boxes, axes = _boxes((lowest + highest) / 2, highest - lowest, depth)
    low, high = np.full(size + 1, 1 << depth, np.int32), np.full(size + 1, -1, np.int32)
    np.minimum.at(low, unknowns, boxes.repeat(widths))
    np.maximum.at(high, unknowns, boxes.repeat(widths))
    lone = np.flatnonzero(high < 0)  # in no cell, and so coupled to nothing
    low[lone] = high[lone] = np.arange(len(lone)) % (1 << depth)
    if matrix.entries.nnz:
        entries = matrix.entries.tocoo()
        np.minimum.at(low, entries.row, high[entries.col])
    return low[:size], high[:size], axes, np.split(boxes, np.cumsum(counts)[:-1])


def _scattered(count: int) -> Array:
    """Multiples of the golden ratio modulo 1, which are spread evenly and follow no grid."""
    numbers = np.arange(count) * 0.6180339887498949
    return numbers - np.floor(numbers)


def _boxes(places: Array, reaches: Array, depth: int) -> tuple[Array, Array]:
    """Halve the `places` (d, n) `depth` times. Gives each one's box (n,), and for node k at depth
    m, in item 2**m + k, the axis across which it was cut.

    `reaches` (d, n) are the widths of the cells there. A cut goes the way that crosses the fewest
    cells, which on stretched ones is not the shortest way.
    """
    size = places.shape[1]
    # A tilt orders the places on a grid line.
    extents = places.max(axis=1, keepdims=True)
    tilted = places / np.where(extents, extents, 1)
    tilted = tilted + 1e-9 * np.roll(tilted, 1, axis=0)
    # A key has a place's rank along an axis in its upper half, and its number in the lower.
    keys = np.empty(places.shape, np.int64)
    for key, place in zip(keys, tilted, strict=True):
        key[place.argsort()] = np.arange(size) << 32
    keys += np.arange(size)
    # Repeat a few places, so that all boxes are of one size.
    count = -(-size >> depth) << depth
    members: Array = np.arange(count) * size // count
    axes = np.zeros(2 << depth, np.intp)
    for level in range(depth):
        members = members.reshape(1 << level, -1)
        # A sample of each box shows its shape.
        some = members.T[(_scattered(24 + (512 >> level)) * (count >> level)).astype(np.intp)]
        spread, reach = (
            places.take(some, axis=1).std(axis=1),
            reaches.take(some, axis=1).sum(axis=1),
        )
        stretched = reach.max(axis=0) > 2 * reach.min(axis=0)
        spread /= np.where(stretched, reach + 1e-12 * reach.max(axis=0), 1)
        axis = axes[1 << level : 2 << level] = spread.argmax(axis=0)
        members = keys.take(members + size * axis[:, None])
        members.partition(count >> level + 1, axis=1)
        members &= 0xFFFFFFFF
    boxes = np.empty(size, np.int32)
    boxes[members.ravel()] = np.arange(1 << depth).repeat(count >> depth)
    return boxes, axes
