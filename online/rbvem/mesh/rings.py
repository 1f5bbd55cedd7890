"""Whether points lie in cells of the plane, and how far from them."""

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..geometry import arcs
from ..geometry.search import NearestTree
from .topology import Topology, cells_of, next_slots

_PAIRS_AT_ONCE = 40_000  # of a point and a vertex, whose temporaries the cache should hold


class PlaneRings:
    """The `CellTests` of the plane, by winding numbers: for any simple cell, curved or not."""

    def __init__(self, points: Array, topology: Topology) -> None:
        count = len(topology.areas)
        corners, starts = points[topology.vertices], topology.offsets[:-1]
        self._points, self._topology = points, topology
        low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
        curved = np.zeros(count, bool)
        if topology.angles is not None:
            heads = corners[next_slots(topology.offsets)]
            bulges = np.maximum.reduceat(arcs.sagittas(corners, heads, topology.angles), starts)
            low, high, curved = low - bulges[:, None], high + bulges[:, None], bulges > 0
            corners = np.column_stack([corners, topology.angles])
        self.low, self.high = low, high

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

    def approach(self, points: Array, cells: Array) -> Array:
        """See `CellTests`. In the plane so few boxes overlap that the first guess is kept."""
        return cells

    def boundary(self) -> tuple[NearestTree, Array]:
        """See `CellTests`."""
        topology = self._topology
        ends = self._points[topology.boundary_edges.T]
        angles = topology.angles_of(topology.boundary_edges)

        def feet(edges: Array, points: Array) -> Array:
            chosen = ends[0, edges], ends[1, edges], angles[edges]
            return arcs.edge_points(*chosen, arcs.nearest_parameters(*chosen, points))

        tree = NearestTree(ends, arcs.sagittas(ends[0], ends[1], angles), feet)
        return tree, cells_of(topology.offsets, topology.boundary_slots)

    def measure(self, points: Array, cells: Array, distance: bool) -> Array:
        """See `CellTests`."""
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
    """`PlaneRings.measure` for the origin and closed rings (length + 1, P, 2) with `angles`."""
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
