"""The cell that holds a point, and the point of the boundary that is nearest to it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..base.threads import thread_map
from ..geometry import arcs
from ..geometry.boxes import BoxTree, least
from ..geometry.search import EdgeTree
from . import Mesh
from .topology import cells_of, next_slots

# Points that one thread takes, and pairs of a point and a vertex whose temporaries fit the cache.
_POINTS_AT_ONCE, _PAIRS_AT_ONCE = 32_768, 40_000
# So many of the likeliest cells are tried in turn, before the distances to all are measured.
_QUICK_TRIES = 6
# Squares of coordinates overflow not far beyond this.
_FARTHEST = 1e100


class Locator:
    """Finds cells by their winding numbers, which is exact for any simple cell, curved or not.

    A point outside the mesh still belongs to the nearest cell within 1e-8 of the mesh's size,
    or 1e-5 of the cell's if that is less: mesh generators miss their boundaries by that much.
    """

    def __init__(self, mesh: Mesh) -> None:
        topology, count = mesh._topology, len(mesh.areas)
        corners, starts = mesh.points[topology.vertices], topology.offsets[:-1]
        self._points, self._topology = mesh.points, topology
        low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
        curved = np.zeros(count, bool)
        if topology.angles is not None:
            heads = corners[next_slots(topology.offsets)]
            bulges = np.maximum.reduceat(arcs.sagittas(corners, heads, topology.angles), starts)
            low, high, curved = low - bulges[:, None], high + bulges[:, None], bulges > 0
            corners = np.column_stack([corners, topology.angles])
        extent = (high.max(axis=0) - low.min(axis=0)).max()
        self._reach = np.minimum(1e-8 * extent, 1e-5 * (high - low).max(axis=1))
        self._reach += 2e-15 * np.maximum(np.abs(low), np.abs(high)).max(axis=1)
        margin = self._reach[:, None]
        fineness = 3 if count < 100_000 else 1.2  # finer is quicker to search, slower to build
        self._tree = BoxTree(low - margin, high + margin, np.zeros(count, int), fineness)

        # Closed rings (cells, 2 or 3, length + 1) of x, y and, if curved, the angles. They are
        # padded to a few lengths by repeating the first vertex, which adds empty edges.
        sizes = np.diff(topology.offsets)
        lengths = np.where(sizes > 8, 2 ** np.ceil(np.log2(sizes)), min(8, sizes.max()))
        self._kinds, self._rows = np.zeros(count, np.int8), np.zeros(count, np.intp)
        self._rings = []
        keys = 2 * lengths.astype(int) + curved
        for kind, key in enumerate(np.unique(keys)):
            cells, length = np.flatnonzero(keys == key), key // 2
            self._kinds[cells], self._rows[cells] = kind, np.arange(len(cells))
            steps = np.arange(length + 1)
            slots = starts[cells, None] + np.where(steps < sizes[cells, None], steps, 0)
            rings = corners[slots, : 2 + key % 2].transpose(0, 2, 1).copy()
            rings[:, 2:] *= (steps < sizes[cells, None])[:, None]
            self._rings.append(rings)

    def __call__(self, points: Array) -> Array:
        """The cell (P,) of each of the finite points (P, 2), or -1."""
        parts = thread_map(lambda r: self._locate(points[r]), slices(len(points), _POINTS_AT_ONCE))
        return np.concatenate([np.zeros(0, np.intp), *parts])

    def find(
        self, points: ArrayLike, outside: complex | str | None
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """Points (..., 2) as (P, 2); their cells, or -1 outside; and the shape (...).

        A point outside is an error if `outside` is None. If it is "nearest", such a point is moved
        to the nearest point of the mesh, and has the cell there.
        """
        if isinstance(outside, str) and outside != "nearest":
            raise RbvemError(f"outside must be a number or 'nearest', not {outside!r}")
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
                f"{name(cells.argmin())} is outside the mesh{others}: outside=np.nan allows that, "
                "and so does outside='nearest'"
            )
        if isinstance(outside, str) and len(lost := np.flatnonzero(cells < 0)):
            flat = flat.copy()
            flat[lost], cells[lost], _ = self.nearest_on_boundary(flat[lost])
        return flat, cells, shape

    def nearest_on_boundary(self, points: Array) -> tuple[Array, Array, Array]:
        """For finite points (P, 2), inside or out: the nearest point (P, 2) of the boundary, the
        cell (P,) there, and the distance (P,)."""
        tree, points = self._boundary, points.clip(-_FARTHEST, _FARTHEST)
        chunks = slices(len(points), _POINTS_AT_ONCE) if len(points) else [slice(0)]
        parts = thread_map(lambda rows: tree.nearest(points[rows]), chunks)
        feet, edges, distances = map(np.concatenate, zip(*parts, strict=True))
        slots = self._topology.boundary_slots[edges]
        return feet, cells_of(self._topology.offsets, slots), distances

    @cached_property
    def _boundary(self) -> EdgeTree:
        edges = self._topology.boundary_edges
        tails, heads = self._points[edges.T]
        return EdgeTree(tails, heads, self._topology.angles_of(edges))

    def _locate(self, points: Array) -> Array:
        points = points.clip(-_FARTHEST, _FARTHEST)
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
            chosen = np.flatnonzero(kinds == kind)
            for piece in slices(len(chosen), _PAIRS_AT_ONCE // rings.shape[2]):
                index = chosen[piece]
                around = rings.take(self._rows[cells[index]], axis=0).transpose(1, 2, 0)
                x, y = np.subtract(around[:2], points.take(index, axis=0).T[:, None], order="C")
                if len(around) == 3:
                    result[index] = _measure_curved(np.stack([x, y], 2), around[2, :-1], distance)
                    continue
                # The parity of the edges that cross the ray from the point to the right.
                above, left = y > 0, x[:-1] * y[1:] > x[1:] * y[:-1]
                inside = np.logical_xor.reduce((above[:-1] != above[1:]) & (left == above[1:]))
                result[index] = ~inside * (_distances(x, y) if distance else 1)
        return result


def _measure_curved(rings: Array, angles: Array, distance: bool) -> Array:
    """`Locator._measure` for the origin and closed rings (length + 1, P, 2) with `angles`."""
    edges = rings[:-1], rings[1:], angles
    outside = arcs.subtended_angles(*edges).sum(axis=0) < np.pi
    if not distance:
        return outside
    feet = arcs.edge_points(*edges, arcs.nearest_parameters(*edges, np.zeros(2)))
    return outside * np.linalg.norm(feet, axis=2).min(axis=0)


def _distances(x: Array, y: Array) -> Array:
    """The distances from the origin to closed rings (length + 1, P)."""
    dx, dy, x, y = np.diff(x, axis=0), np.diff(y, axis=0), x[:-1], y[:-1]
    squares = dx * dx + dy * dy
    along = np.clip(-(x * dx + y * dy), 0, squares) / np.where(squares > 0, squares, 1)
    return np.hypot(x + along * dx, y + along * dy).min(axis=0)
