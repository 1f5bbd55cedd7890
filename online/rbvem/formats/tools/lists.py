"""Lists of unequal lengths, such as the vertices of cells."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from .limits import claimed, whole


class Lists(NamedTuple):
    """Lists of unequal lengths: list k is values[offsets[k]:offsets[k + 1]]."""

    offsets: Array
    values: Array

    @classmethod
    def of_sizes(cls, sizes: Array, values: Array) -> "Lists":
        return cls(np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)]), values)

    @classmethod
    def of_rows(cls, rows: Array) -> "Lists":
        return cls(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())

    @classmethod
    def gathered(cls, values: Array, starts: Array, sizes: Array) -> "Lists":
        return cls.of_sizes(sizes, values[ranges(starts, sizes)])

    @classmethod
    def joined(cls, parts: list["Lists"]) -> "Lists":
        empty = [np.zeros(0, np.int64)]
        return cls.of_sizes(
            np.concatenate(empty + [part.sizes for part in parts]),
            np.concatenate(empty + [part.values for part in parts]),
        )

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def size(self, index: int) -> int:
        """That of one list."""
        return int(self.offsets[index + 1] - self.offsets[index])

    def picked(self, indices: Array) -> "Lists":
        starts = self.offsets[indices]
        return Lists.gathered(self.values, starts, self.offsets[indices + 1] - starts)

    def steps(self, closed: bool = False) -> Array:
        """Each value with the next in its list (k, 2), and if `closed` the last with the first."""
        full = self.sizes > 0
        following, last = np.roll(self.values, -1), self.offsets[1:][full] - 1
        following[last] = self.values[self.offsets[:-1][full]]
        pairs = np.column_stack([self.values, following])
        return pairs if closed else np.delete(pairs, last, axis=0)

    def mirrored(self, which: Array | bool = True) -> "Lists":
        """With each list, or those in the mask `which`, in reverse."""
        places, ends = np.arange(len(self.values)), self.offsets[:-1] + self.offsets[1:] - 1
        turned = np.repeat(np.broadcast_to(which, ends.shape), self.sizes)
        places = np.where(turned, np.repeat(ends, self.sizes) - places, places)
        return Lists(self.offsets, self.values[places])

    def without_repeats(self) -> "Lists":
        """Rings with no value twice in a row: a collapsed quadrilateral becomes a triangle."""
        return self.only(np.not_equal(*self.steps(closed=True).T))

    def only(self, keep: Array) -> "Lists":
        """Every list, with only the values at which the mask `keep` is true."""
        return Lists(np.append(0, np.cumsum(keep))[self.offsets], self.values[keep])

    def fingerprints(self) -> Array:
        """Four integers (lists, 4) for each list, which must not be empty, whatever its order.

        They are the least and greatest value, the sum and the sum of squares, which tell all
        triangles and quadrilaterals apart, and other cells of a mesh all but surely.
        """
        values, starts = self.values.astype(np.int64), self.offsets[:-1]
        extremes = [extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum)]
        return np.column_stack([*extremes, *(np.add.reduceat(values**k, starts) for k in (1, 2))])

    def quadratic_sides(self) -> Array:
        """Of rings that alternate corners and middle nodes, each start, middle and end (k, 3)."""
        steps = self.steps(closed=True)
        sides = np.column_stack([steps[::2], steps[1::2, 1]])
        return sides[(sides != np.roll(sides, 1, axis=1)).all(axis=1)]  # not collapsed

    def where(self, keep: Array) -> "Lists":
        """The lists at which the mask `keep` is true."""
        if keep.all():
            return self
        return Lists.of_sizes(self.sizes[keep], self.values[np.repeat(keep, self.sizes)])


def delimited(offsets: Array, values: Array) -> Lists:
    """Lists from a file's own offsets (lists + 1,) and vertex numbers."""
    offsets = whole(offsets, "cell offsets")
    ends = offsets[:1].tolist(), offsets[-1:].tolist()
    if ends != ([0], [len(values)]) or (offsets[1:] < offsets[:-1]).any():
        raise RbvemError(f"the cell offsets do not rise from 0 to {len(values)}")
    return Lists(offsets, whole(values, "vertex numbers"))


def record_starts(lengths: Array) -> Array:
    """Where records start in a stream, if one that starts at i takes 1 + lengths[i] places.

    Each start depends on the one before, so a compiled graph search walks the chain. It stops
    at the first record that does not fit, which is then the last start returned.
    """
    from scipy.sparse import csgraph, csr_matrix

    size = len(lengths)
    if not size:
        return np.zeros(0, np.int64)
    here = np.arange(size + 1, dtype=np.int32)
    fits = (lengths >= 0) & (lengths < size - 1 - here[:-1])
    following = here[:-1] + np.where(fits, lengths + 1, 0).astype(np.int32)
    graph = csr_matrix((np.ones(size), following, here), shape=(size, size))
    return csgraph.breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)


def counted(stream: Array, count: float) -> Lists:
    """`count` cells from the numbers N, v₁ … v_N, N, v₁ … v_N, …, which must all be used."""
    count = claimed(count, len(stream), "cells")
    stream = whole(stream, "vertex numbers")
    starts = record_starts(stream)
    if len(starts) and stream[starts[-1]] != len(stream) - 1 - starts[-1]:
        raise RbvemError(
            f"cell {len(starts) - 1} claims {stream[starts[-1]]} vertices, but "
            f"{len(stream) - 1 - starts[-1]} numbers follow: the list is cut short or damaged"
        )
    if len(starts) != count:
        raise RbvemError(f"the header claims {count} cells, but the file holds {len(starts)}")
    return Lists.of_sizes(stream[starts], np.delete(stream, starts))


def edge_keys(edges: Array) -> Array:
    """One 64-bit integer for each edge (edges, 2), the same in both directions."""
    return edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1)
