"""Sums over tables that leave out the functions which vanish on them.

In one pyramid of a polyhedron, only the cone functions of its facet and the bubbles are nonzero:
10 to 30 of perhaps 150. Integrals are taken with those, summed over each cell, and only then turned
into those of the element's own functions.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array


class Support(NamedTuple):
    """Which l of a cell's N = `size` cone functions a table has, in each of its G groups.

    The element's n functions are these N, or else the traces' with the coefficients `bubbles`
    (B, m, n) on the last m.
    """

    rows: Array  # (G,): the cells, by their place in the batch
    columns: Array  # (G, l)
    size: int
    bubbles: Array | None = None
    components: int = 1  # For vectors, `columns` and `size` count so many of each function.

    def of_vectors(self, count: int) -> "Support":
        """That of the functions times `count` unit vectors, interleaved."""
        columns = (count * self.columns[..., None] + np.arange(count)).reshape(len(self.rows), -1)
        return Support(self.rows, columns, count * self.size, self.bubbles, count)

    def coefficients(self, values: Array) -> Array:
        """Those (G, l, k) of the table's functions, from the unknowns (G, n, k) of its cells."""
        if self.bubbles is not None:
            nodes = self.size - self.bubbles.shape[1]
            values = np.hstack([values[:, :nodes], self.bubbles[self.rows] @ values])
        return values[np.arange(len(values))[:, None], self.columns]

    def restrict(self, forms: Array) -> Array:
        """Linear forms (B, k, n) of the element's functions, from those (B, k, N)."""
        if self.bubbles is None:
            return forms
        bubbles = np.kron(self.bubbles, np.eye(self.components))
        nodes = self.size - bubbles.shape[1]
        result = forms[..., nodes:] @ bubbles
        result[..., :nodes] += forms[..., :nodes]
        return result


class CellSums:
    """For each of `count` cells, sums of real or complex matrices, each under a key."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._sums: dict[Any, Array] = {}
        # The flat places and the entries that wait to be summed at once, and their axes' supports.
        self._waiting: dict[Any, list[tuple[Array, Array]]] = defaultdict(list)
        self._supports: dict[Any, tuple[Support | None, Support | None]] = {}

    def add(
        self, key: Any, rows: Array, parts: Array, down: Support | None, across: Support | None
    ) -> None:
        """Add matrices (G, a, b) to the cells `rows` (G,), which ascend. Where a support is given
        for their rows or their columns, those belong to the functions of its table."""
        sizes = zip((down, across), parts.shape[1:], strict=True)
        height, width = (n if support is None else support.size for support, n in sizes)
        if key not in self._sums:
            self._sums[key] = np.zeros((self._count, height, width))
            self._supports[key] = down, across
        sums = self._sums[key]
        self._sums[key] = sums = sums.astype(np.result_type(sums, parts), copy=False)
        if down is None and across is None:
            add_by_cell(sums, rows, parts)
            return
        starts = rows[:, None] * height + (np.arange(height) if down is None else down.columns)
        columns = np.arange(width) if across is None else across.columns[:, None]
        self._waiting[key].append(((starts[..., None] * width + columns).ravel(), parts.ravel()))

    def totals(self) -> dict[Any, Array]:
        """The sums (count, a, b), with the element's n functions in place of a table's."""
        result = {}
        for key, sums in self._sums.items():
            if key in self._waiting:
                places, entries = map(np.concatenate, zip(*self._waiting[key], strict=True))
                sums.real = np.bincount(places, entries.real, sums.size).reshape(sums.shape)
                if np.iscomplexobj(sums):
                    sums.imag = np.bincount(places, entries.imag, sums.size).reshape(sums.shape)
            down, across = self._supports[key]
            sums = sums if across is None else across.restrict(sums)
            result[key] = (
                sums if down is None else down.restrict(sums.swapaxes(1, 2)).swapaxes(1, 2)
            )
        return result


def add_by_cell(sums: Array, rows: Array, parts: Array) -> None:
    """Add arrays (G, ...) to the `sums` (B, ...) of their ascending `rows` (G,)."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    sums[rows[starts]] += np.add.reduceat(parts, starts) if len(starts) < len(parts) else parts
