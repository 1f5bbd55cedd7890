"""Nested dissection of a matrix whose unknowns have places in the plane."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..rows import over_neighbours

_LEAF = 16  # unknowns of a box that is not cut again, beyond the entries of a row
_SHORT = 64  # unknowns in a separator that is eliminated together with the next two


@dataclass(frozen=True)
class Dissection:
    """A tree whose level at depth d has 2**d nodes. Only the `depths` are kept, deepest first.

    `order` (size,) lists the unknowns by level, then by node, then along the separator. Those of
    node k of level l are order[starts[l][k] : starts[l][k + 1]]. They are coupled only to those
    of the node's ancestors and descendants.
    """

    order: Array
    depths: list[int]
    starts: list[Array]


def dissect(matrix: sparse.csr_matrix, points: Array) -> Dissection:
    """The dissection of a matrix with a symmetric pattern and no empty row, from (size, 2)."""
    size = len(points)
    leaf = _LEAF + matrix.nnz / size
    depth = max(0, round(np.log2(size / leaf)))
    places = np.ascontiguousarray(points.T)
    places = places - places.min(axis=1, keepdims=True)
    boxes, axes = _boxes(places, _reaches(matrix, places), depth)
    # Each cell goes to the last box that it touches, and an unknown to the node above all its
    # cells. The ranges low..high of two neighbours overlap, so their nodes are nested.
    high = over_neighbours(np.maximum, matrix, boxes)
    low = over_neighbours(np.minimum, matrix, high)
    own = depth - np.frexp(low ^ high)[1]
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
    along = np.where(axes[heap], *places)
    order = np.argsort(nodes + along / (2 * along.max() or 1))
    starts = np.append(0, np.bincount(nodes, minlength=firsts[-1]).cumsum())
    return Dissection(
        order, depths, [starts[firsts[k] : firsts[k + 1] + 1] for k in range(len(depths))]
    )


def _reaches(matrix: sparse.csr_matrix, places: Array) -> Array:
    """How far (2, size) two neighbours of each unknown are from it, in x and in y."""
    counts, shares = np.diff(matrix.indptr), _scattered(places.shape[1]) / 2
    result = np.zeros(places.shape)
    for half in (0, 0.5):
        neighbours = matrix.indices[matrix.indptr[:-1] + ((shares + half) * counts).astype(np.intp)]
        result += np.abs(places.take(neighbours, axis=1) - places)
    return result


def _scattered(count: int) -> Array:
    """Numbers in [0, 1) that keep step with no grid."""
    numbers = np.arange(count) * 0.6180339887498949
    return numbers - np.floor(numbers)


def _boxes(places: Array, reaches: Array, depth: int) -> tuple[Array, Array]:
    """Halve the `places` (2, size) `depth` times. Gives each one's box (size,), and for node k at
    depth d, in item 2**d + k, whether it was cut at a value of y.

    A cut goes the way that crosses fewer cells, which on stretched ones is not the shorter way.
    """
    size = places.shape[1]
    # A tilt orders the places on a grid line.
    extents = places.max(axis=1, keepdims=True)
    tilted = places / np.where(extents, extents, 1)
    tilted = tilted + 1e-9 * tilted[::-1]
    keys = np.empty((2, size), np.int64)
    for key, place in zip(keys, tilted, strict=True):
        key[place.argsort()] = np.arange(size) << 32
    keys += np.arange(size)
    # Repeat a few unknowns, so that all boxes are of one size.
    count = -(-size >> depth) << depth
    members: Array = np.arange(count) * size // count
    axes = np.zeros(2 << depth, bool)
    for level in range(depth):
        members = members.reshape(1 << level, -1)
        some = members.T[(_scattered(24 + (512 >> level)) * (count >> level)).astype(np.intp)]
        spread, reach = (
            places.take(some, axis=1).std(axis=1),
            reaches.take(some, axis=1).sum(axis=1),
        )
        spread *= np.where((reach > 2 * reach[::-1]).any(axis=0), reach[::-1], 1)
        axis = axes[1 << level : 2 << level] = spread[1] > spread[0]
        members = keys.take(members + size * axis[:, None])
        members.partition(count >> level + 1, axis=1)
        members &= 0xFFFFFFFF
    boxes = np.empty(size, np.int32)
    boxes[members.ravel()] = np.arange(1 << depth).repeat(count >> depth)
    return boxes, axes
