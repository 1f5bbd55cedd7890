"""Which unknowns each of some fronts holds, and where their entries lie in one flat array."""

import numpy as np

from rbvem_shared.arrays import Array

_BATCH = 200_000  # entries of a batch of fronts, to stay in the cache


class Layout:
    """The fronts of the nodes whose pivots begin at `starts` (nodes + 1,), among `size` unknowns.

    Each of `wanted` is a pair of arrays, of nodes and of unknowns that their fronts must hold. The
    number `size` stands for padding. For each pair, `slots` then has the unknowns' places in their
    fronts, and `lines` where those rows begin in the flat array, of `total` entries. The fronts of
    each of the `groups` of nodes are padded to one shape, and lie in a run.
    """

    def __init__(self, starts: Array, wanted: list[tuple[Array, Array]], size: int) -> None:
        self._starts, self._size, self._pivots = starts, size, np.diff(starts)
        nodes, shift = np.arange(len(self._pivots)), size.bit_length()
        # A key has a node in its upper bits and an unknown in its lower. Sorted, the keys list each
        # front's unknowns in turn: its pivots, its border, and one for the padding.
        keys = [owners << shift | unknowns for owners, unknowns in wanted]
        own = nodes.repeat(self._pivots) << shift | np.arange(starts[0], starts[-1])
        members, places = _unique(np.concatenate([*keys, own, nodes << shift | size], axis=None))
        self._firsts = members.searchsorted(np.arange(len(starts)) << shift)
        self._members, owners = members & (1 << shift) - 1, members >> shift

        borders = np.diff(self._firsts) - self._pivots - 1
        self.groups, self.total = _group(self._pivots, borders), 0
        self._padded, self._widths, self._offsets = np.zeros((3, len(nodes)), np.intp)
        for group in self.groups:
            self._padded[group] = most = self._pivots[group].max()
            self._widths[group] = width = max(most + borders[group].max(), 1)
            self._offsets[group] = self.total + np.arange(len(group)) * width**2
            self.total += len(group) * width**2

        slots = np.arange(len(members)) - self._firsts[owners]
        slots += (slots >= self._pivots[owners]) * (self._padded - self._pivots)[owners]
        slots[self._firsts[1:] - 1] = 0  # The entries of padding are zero, and may go anywhere.
        self.index = np.int32 if self.total < 2**31 else np.int64
        lines = (self._offsets[owners] + slots * self._widths[owners]).astype(self.index)
        ends = np.cumsum([key.size for key in keys])
        self.slots, self.lines = (
            [
                flat[end - key.size : end].reshape(key.shape)
                for key, end in zip(keys, ends, strict=True)
            ]
            for flat in (slots.astype(self.index).take(places), lines.take(places))
        )

    def fronts(self, flat: Array, node: int, count: int = 1) -> Array:
        """The view (count, n, n) of the front of a node, and those after it in its group."""
        width, first = self._widths[node], self._offsets[node]
        return flat[first : first + count * width**2].reshape(count, width, width)

    def unknowns(self, group: Array) -> tuple[Array, Array]:
        """A group's pivots (B, p) and borders (B, r), with their padding."""
        most, column = self._padded[group[0]], group[:, None]
        pivots = self._starts[column] + np.arange(most)
        pivots[pivots >= self._starts[column + 1]] = self._size
        spots = (
            self._firsts[column] + self._pivots[column] + np.arange(self._widths[group[0]] - most)
        )
        return pivots, self._members[np.minimum(spots, self._firsts[column + 1] - 1)]


def _unique(keys: Array) -> tuple[Array, Array]:
    """np.unique with the inverse, by one plain sort of keys that carry their positions."""
    shift = len(keys).bit_length()
    keys <<= shift
    keys |= np.arange(len(keys))
    keys.sort()
    positions = keys & (1 << shift) - 1
    keys >>= shift
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    inverse = np.empty(len(keys), np.intp)
    inverse[positions] = np.arange(len(firsts)).repeat(np.diff(firsts, append=len(keys)))
    return keys[firsts], inverse


def _group(pivots: Array, borders: Array) -> list[Array]:
    """The nodes in batches of about the same numbers of pivots and of border unknowns."""
    # Sort by pivots into sqrt(count) parts, and each part by its borders.
    count = min(len(pivots), int(((pivots + borders) ** 2).sum()) // _BATCH + 1)
    outer = int(count**0.5)
    parts = [part[borders[part].argsort()] for part in _split(pivots.argsort(), outer)]
    return [group for part in parts for group in _split(part, count // outer)]


def _split(items: Array, count: int) -> list[Array]:
    return [items[k * len(items) // count : (k + 1) * len(items) // count] for k in range(count)]
