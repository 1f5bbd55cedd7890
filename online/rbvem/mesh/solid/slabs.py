"""Whether points lie in polyhedra, and how far from them.

Each facet of a cell has two planes normal to its area vector. The *inner* one has the whole facet
beyond it, and the *outer* one has the whole cell within it. A point that is within all inner planes
is in the cell, since its ray from the apex has met no facet yet. A point beyond an outer plane is
not. In a convex cell the two planes coincide. Otherwise the sectors decide what lies between.
"""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, ranges, slices

from ...base.threads import thread_map
from ...geometry.polyhedra import Polyhedra
from ...geometry.proximity import nearest_on_triangles
from ...geometry.search import NearestTree
from ...geometry.space import norm3
from ..topology import offsets_of
from .topology import SolidTopology

_PAIRS_AT_ONCE = 30_000  # of a point and a facet or sector, whose temporaries the cache should hold
_ROUNDING = 2e-15  # of coordinates, relative to their size
_NEAR = 2e-5  # of a cell's size: greater distances from it need not be exact


class SolidSlabs:
    """The `CellTests` of three dimensions."""

    def __init__(self, points: Array, topology: SolidTopology) -> None:
        self._points, self._topology = points, topology
        counts = np.array([table.facets.shape[1] for table in topology.tables])[topology.kinds]
        self._offsets = offsets_of(counts)
        self.low, self.high = np.empty((2, len(counts), 3))
        self._near = np.empty(len(counts))
        # For each facet of each cell: the outward normal, and the planes' distances from the apex.
        self._planes = np.empty((self._offsets[-1], 5))
        jobs = [
            table.cells[part]
            for table in topology.tables
            for part in slices(len(table.cells), 4 * _PAIRS_AT_ONCE // table.tails.shape[1])
        ]
        thread_map(self._prepare, jobs)

    def _prepare(self, cells: Array) -> None:
        shapes = self._topology.polyhedra(self._points, cells)
        normals = self._topology.fans.areas[shapes.facets] * shapes.signs[..., None]
        normals /= np.sqrt(np.einsum("cfk,cfk->cf", normals, normals))[..., None]
        # A hub can lie outside the hull of its warped facet's vertices.
        corners = np.concatenate([shapes.corners, shapes.hubs], axis=1)
        low, high = corners.min(axis=1) + shapes.apexes, corners.max(axis=1) + shapes.apexes
        rounding = _ROUNDING * np.maximum(-low, high).max(axis=1)
        heights = corners @ normals.swapaxes(1, 2)  # (B, V + F, F)
        own = shapes.by_sector(np.broadcast_to(np.arange(normals.shape[1]), shapes.facets.shape))
        rims = heights[np.arange(len(cells))[:, None], shapes.tails, own].ravel()
        inner = np.minimum.reduceat(rims, offsets_of(shapes.sizes.ravel())[:-1])
        inner = np.minimum(inner.reshape(len(cells), -1), (normals * shapes.hubs).sum(axis=2))
        inner = np.where(inner > 0, inner + rounding[:, None], -np.inf)
        rows = self._offsets[cells, None] + np.arange(normals.shape[1])
        self._planes[rows] = np.dstack([normals, inner, heights.max(axis=1)])
        self.low[cells], self.high[cells] = low, high
        self._near[cells] = _NEAR * (high - low).max(axis=1) + 2 * rounding

    def boundary(self) -> tuple[NearestTree, Array]:
        """See `CellTests`."""
        sides = self._topology.boundary_facets[:, 0]
        corners, owners = self._topology.triangles(self._points, sides // 2)
        by_axis = corners.swapaxes(1, 2).copy()

        def feet(triangles: Array, points: Array) -> Array:
            a, b, c = by_axis.take(triangles, axis=2)
            return nearest_on_triangles(a, b, c, points.T.copy()).T

        return NearestTree(corners, 0.0, feet), self._topology.side_cells[sides[owners]]

    def measure(self, points: Array, cells: Array, distance: bool) -> Array:
        """See `CellTests`."""
        inside, gaps = np.empty(len(cells), bool), np.empty(len(cells))
        starts = self._offsets[cells]
        counts = self._offsets[cells + 1] - starts
        offsets = points - self._topology.apexes.take(cells, axis=0)
        for part in slices(len(cells), _PAIRS_AT_ONCE * len(cells) // max(counts.sum(), 1)):
            planes = self._planes.take(ranges(starts[part], counts[part]), axis=0)
            heights = np.einsum("pk,pk->p", planes[:, :3], offsets[part].repeat(counts[part], 0))
            firsts = offsets_of(counts[part])[:-1]
            inside[part] = np.logical_and.reduceat(heights <= planes[:, 3], firsts)
            gaps[part] = np.maximum.reduceat(heights - planes[:, 4], firsts)
        for rows, shapes in self._batches(cells, ~inside & (gaps <= 0)):
            rho = shapes.locate(np.arange(len(rows)), points[rows])[1].sum(axis=1)
            inside[rows] = rho <= 1 + 1e-14
        if not distance:
            return ~inside
        for rows, shapes in self._batches(cells, ~inside & (gaps <= self._near[cells])):
            hubs, tails, heads, _ = shapes.tetrahedra()
            here = offsets[rows].T[..., None]
            gaps[rows] = norm3(nearest_on_triangles(hubs, tails, heads, here) - here).min(axis=1)
        return np.where(inside, 0, gaps)

    def _batches(self, cells: Array, chosen: Array) -> Iterator[tuple[Array, Polyhedra]]:
        """The rows of the `chosen` among the `cells` (P,), and their polyhedra, kind by kind."""
        topology, rows = self._topology, np.flatnonzero(chosen)
        kinds = topology.kinds[cells[rows]]
        for kind in np.unique(kinds):
            own = rows[kinds == kind]
            for part in slices(len(own), _PAIRS_AT_ONCE // topology.tables[kind].tails.shape[1]):
                yield own[part], topology.polyhedra(self._points, cells[own[part]])
