"""The cell that holds a point."""

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..base.threads import thread_map
from ..geometry.boxes import BoxTree, least
from . import Mesh

_POINTS_AT_ONCE = 32_768
_QUICK_TRIES = 6


class Locator:
    """Finds cells by counting edge crossings, which is exact for any simple polygon.

    A point outside the mesh still belongs to the nearest cell within 1e-8 of the mesh's size,
    or 1e-5 of the cell's if that is less: mesh generators miss their boundaries by that much.
    """

    def __init__(self, mesh: Mesh) -> None:
        topology, count = mesh._topology, len(mesh.areas)
        corners, starts = mesh.points[topology.vertices], topology.offsets[:-1]
        low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
        extent = (high.max(axis=0) - low.min(axis=0)).max()
        self._reach = np.minimum(1e-8 * extent, 1e-5 * (high - low).max(axis=1))
        self._reach += 2e-15 * np.maximum(np.abs(low), np.abs(high)).max(axis=1)
        margin = self._reach[:, None]
        fineness = 3 if count < 100_000 else 1.2  # finer is quicker to search, slower to build
        self._tree = BoxTree(low - margin, high + margin, np.zeros(count, int), fineness)

        # Closed rings (2, length + 1, cells), padded to a few lengths by repeating a vertex.
        sizes = np.diff(topology.offsets)
        lengths = np.where(sizes > 8, 2 ** np.ceil(np.log2(sizes)), min(8, sizes.max()))
        self._kinds, self._rows = np.zeros(count, np.int8), np.zeros(count, np.intp)
        self._rings = []
        for kind, length in enumerate(np.unique(lengths).astype(int)):
            cells = np.flatnonzero(lengths == length)
            self._kinds[cells], self._rows[cells] = kind, np.arange(len(cells))
            steps = np.arange(length + 1)
            slots = starts[cells, None] + np.where(steps < sizes[cells, None], steps, 0)
            self._rings.append(corners[slots].transpose(0, 2, 1).copy())

    def __call__(self, points: Array) -> Array:
        """The cell (P,) of each of the finite points (P, 2), or -1."""
        parts = thread_map(lambda r: self._locate(points[r]), slices(len(points), _POINTS_AT_ONCE))
        return np.concatenate([np.zeros(0, np.intp), *parts])

    def find(
        self, points: ArrayLike, outside: float | None
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """Points (..., 2) as (P, 2); their cells, or -1 outside; and the shape (...)."""
        array = real_array(points, "points")
        if array.shape[-1:] != (2,):
            raise RbvemError(f"points must have the shape (..., 2), not {array.shape}")
        flat, shape = array.reshape(-1, 2), array.shape[:-1]

        def name(k: np.intp) -> str:
            index = ", ".join(map(str, np.unravel_index(k, shape or (1,))))
            return f"point [{index}], at ({flat[k, 0]:.15g}, {flat[k, 1]:.15g}),"

        if not (finite := np.isfinite(flat)).all():
            raise RbvemError(f"{name(finite.all(axis=1).argmin())} is not finite")
        cells = self(flat)
        if outside is None and (count := (cells < 0).sum()):
            others = f", as are {count - 1} more" * bool(count > 1)
            raise RbvemError(
                f"{name(cells.argmin())} is outside the mesh{others}: outside=np.nan allows that"
            )
        return flat, cells, shape

    def _locate(self, points: Array) -> Array:
        starts, counts = self._tree.lookup(points, np.zeros(1, int))
        cells, open_ = np.full(len(points), -1), np.flatnonzero(counts)
        for k in range(_QUICK_TRIES):
            candidates = self._tree.items[starts[open_] + k]
            inside = self._measure(points.take(open_, axis=0), candidates, False) == 0
            cells[open_[inside]] = candidates[inside]
            open_ = open_[~inside & (counts[open_] > k + 1)]
        lost = np.flatnonzero(cells < 0)
        nearest, distances = least(
            lambda p, c: self._measure(points[p], c, True),
            lost,
            starts[lost],
            counts[lost],
            self._tree.items,
        )
        cells[lost] = np.where(distances <= self._reach[nearest], nearest, -1)
        return cells

    def _measure(self, points: Array, cells: Array, distance: bool) -> Array:
        """Zero where a point is in its cell; elsewhere its `distance`, or just 1."""
        result, kinds = np.empty(len(cells)), self._kinds[cells]
        for kind, rings in enumerate(self._rings):
            own = np.flatnonzero(kinds == kind)
            for piece in slices(len(own), 40_000 // rings.shape[2]):
                index = own[piece]
                around = rings.take(self._rows[cells[index]], axis=0).transpose(1, 2, 0)
                x, y = np.subtract(around, points.take(index, axis=0).T[:, None], order="C")
                above, left = y > 0, x[:-1] * y[1:] > x[1:] * y[:-1]
                inside = np.logical_xor.reduce((above[:-1] != above[1:]) & (left == above[1:]))
                result[index] = ~inside * (_distances(x, y) if distance else 1)
        return result


def _distances(x: Array, y: Array) -> Array:
    """The distances from the origin to closed rings (length + 1, P)."""
    dx, dy, x, y = np.diff(x, axis=0), np.diff(y, axis=0), x[:-1], y[:-1]
    squares = dx * dx + dy * dy
    along = np.clip(-(x * dx + y * dy), 0, squares) / np.where(squares > 0, squares, 1)
    return np.hypot(x + along * dx, y + along * dy).min(axis=0)
