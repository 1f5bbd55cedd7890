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
_MOST_STEPS = 10  # of a walk, which starts a few cells from its end but might go in circles
_NEAR = 2e-5  # of a cell's size: greater distances from it need not be exact


class SolidSlabs:
    """The `CellTests` of three dimensions."""

    def __init__(self, points: Array, topology: SolidTopology) -> None:
        self._points, self._topology = points, topology
        counts = np.array([table.facets.shape[1] for table in topology.tables])[topology.kinds]
        self._offsets = offsets_of(counts)
        self.low, self.high = np.empty((2, len(counts), 3))
        self._near = np.empty(len(counts))
        # For each facet of each cell: the outward normal; the distances from the apex of its two
        # planes, and of that through its hub; and the cell beyond it, or else its own.
        self._normals = np.empty((total := self._offsets[-1], 3))
        self._inner, self._middle, self._outer = np.empty((3, total))
        self._beyond = np.empty(total, np.intp)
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
        middle = np.einsum("cfk,cfk->cf", normals, shapes.hubs)
        inner = np.minimum(inner.reshape(middle.shape), middle)
        inner = np.where(inner > 0, inner + rounding[:, None], -np.inf)
        rows = self._offsets[cells, None] + np.arange(normals.shape[1])
        self._normals[rows], self._outer[rows] = normals, heights.max(axis=1)
        self._inner[rows], self._middle[rows] = inner, middle + rounding[:, None]
        beyond = self._topology.side_cells[2 * shapes.facets + (shapes.signs > 0)]
        self._beyond[rows] = np.where(beyond < 0, cells[:, None], beyond)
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

    def approach(self, points: Array, cells: Array) -> Array:
        """See `CellTests`. Each point walks through the facet that it is farthest beyond."""
        cells, walking = cells.copy(), np.arange(len(cells))
        for _ in range(_MOST_STEPS):
            here = cells[walking]
            ahead = here.copy()
            for part, rows, firsts, heights in self._heights(points.take(walking, axis=0), here):
                heights -= self._middle.take(rows)
                farthest = np.maximum(np.maximum.reduceat(heights, firsts), 0)
                exits = np.flatnonzero(
                    heights == farthest.repeat(np.diff(firsts, append=len(rows)))
                )
                ahead[part][firsts.searchsorted(exits, "right") - 1] = self._beyond[rows[exits]]
            cells[walking] = ahead
            if not len(walking := walking[ahead != here]):
                break
        return cells

    def measure(self, points: Array, cells: Array, distance: bool) -> Array:
        """See `CellTests`."""
        inside, gaps = np.empty(len(cells), bool), np.empty(len(cells))
        for part, rows, firsts, heights in self._heights(points, cells):
            inside[part] = np.logical_and.reduceat(heights <= self._inner.take(rows), firsts)
            gaps[part] = np.maximum.reduceat(heights - self._outer.take(rows), firsts)
        for rows, shapes in self._batches(cells, ~inside & (gaps <= 0)):
            rho = shapes.locate(np.arange(len(rows)), points[rows])[1].sum(axis=1)
            inside[rows] = rho <= 1 + 1e-14
        if not distance:
            return ~inside
        for rows, shapes in self._batches(cells, ~inside & (gaps <= self._near[cells])):
            hubs, tails, heads, _ = shapes.tetrahedra()
            here = (points[rows] - shapes.apexes).T[..., None]
            gaps[rows] = norm3(nearest_on_triangles(hubs, tails, heads, here) - here).min(axis=1)
        return np.where(inside, 0, gaps)

    def _heights(self, points: Array, cells: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        """In parts of the points (P, 3) and their cells (P,): the part; the rows of all their
        facets; where each point's start among these; and its height over the apex along each."""
        starts = self._offsets[cells]
        counts = self._offsets[cells + 1] - starts
        offsets = points - self._topology.apexes.take(cells, axis=0)
        for part in slices(len(cells), _PAIRS_AT_ONCE * len(cells) // max(counts.sum(), 1)):
            rows = ranges(starts[part], counts[part])
            pairs = self._normals.take(rows, axis=0), offsets[part].repeat(counts[part], axis=0)
            yield part, rows, offsets_of(counts[part])[:-1], np.einsum("pk,pk->p", *pairs)

    def _batches(self, cells: Array, chosen: Array) -> Iterator[tuple[Array, Polyhedra]]:
        """The rows of the `chosen` among the `cells` (P,), and their polyhedra, kind by kind."""
        topology, rows = self._topology, np.flatnonzero(chosen)
        kinds = topology.kinds[cells[rows]]
        for kind in np.unique(kinds):
            own = rows[kinds == kind]
            for part in slices(len(own), _PAIRS_AT_ONCE // topology.tables[kind].tails.shape[1]):
                yield own[part], topology.polyhedra(self._points, cells[own[part]])
