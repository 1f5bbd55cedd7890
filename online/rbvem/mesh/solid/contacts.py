"""Where the boundary faces of a mesh touch, cross or enclose each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import MeshError

from ...base.arguments import format_point
from ...geometry import proximity
from ...geometry.boxes import in_turns
from ...geometry.search import close_pairs
from ...geometry.space import dot3, norm3, tangents
from ...geometry.validity import ROUNDING
from ..topology import components, next_slots, offsets_of, pair_keys
from .slabs import SolidSlabs
from .topology import SolidTopology

# Round a smooth vertex, the cosine between each facet's normal and their mean exceeds this.
_SMOOTH = 0.1
_OPPOSITE = -0.9  # the cosine between the normals of triangles that can lie on each other
# A warped face and the smaller ones that lie on it differ by its warp. That is forgiven up to this
# share of the cell's width, so that the two sides of a thin shell stay apart.
_MOST_SLACK = 0.25
# A probe goes this share of the way from a facet to the apex; or the second, if another lies on it.
_PROBE_DEPTHS = 0.01, 0.5


class Touches(NamedTuple):
    """What `FaceContacts` finds. Facets are numbered by their place on the boundary."""

    nodes: Array  # (k, 3): the two ends of an edge, and a vertex that is within reach of it
    reaches: Array  # (k,)
    facing: Array  # (m, 2): facets that lie on each other
    crossing: Array  # (n, 2): some facets that pass through each other
    suspects: Array  # a mask of the facets that meet others, but not side by side


class FaceContacts:
    """The boundary facets, as fans of outward triangles. What lies within the `tolerance` times
    the width of their cells coincides with them."""

    def __init__(self, points: Array, topology: SolidTopology, tolerance: float) -> None:
        self._points, self._topology = points, topology
        self.sides = sides = topology.boundary_facets[:, 0]
        self.cells = topology.side_cells[sides]
        rings = topology.fans.rings.picked(sides // 2)
        self._starts, self._sizes = rings.offsets[:-1], rings.sizes
        corners, self._owners = topology.triangles(points, sides // 2)
        ends, flipped = rings.steps(closed=True).T, (sides % 2 == 1)[self._owners]
        self._ends = np.where(flipped, ends[::-1], ends)
        corners = np.ascontiguousarray(corners.swapaxes(1, 2))
        self._corners = np.where(flipped, corners[[0, 2, 1]], corners)  # (3 corners, 3, T)
        self._hubs = corners[0][:, self._starts]
        self._spokes = self._corners[1] - self._corners[0]
        areas = topology.fans.areas[sides // 2].T * (1 - 2 * (sides % 2))
        self._normals = areas / norm3(areas)
        self._low = np.minimum(np.minimum.reduceat(corners[1], self._starts, 1), self._hubs)
        self._high = np.maximum(np.maximum.reduceat(corners[1], self._starts, 1), self._hubs)

        widths = topology.widths[self.cells]
        self._rounding = ROUNDING * np.maximum(-self._low, self._high).max(axis=0)
        self._reach = tolerance * widths + self._rounding
        heights = np.abs(dot3(self._spokes, self._normals[:, self._owners]))
        self._slack = np.minimum(np.maximum.reduceat(heights, self._starts), _MOST_SLACK * widths)

    def touches(self) -> Touches:
        """Search all pairs of facets."""
        nodes, reaches = [np.zeros((0, 3), np.intp)], [np.zeros(0)]
        facing, crossing = [np.zeros((0, 2), np.intp)], np.zeros((0, 2), np.intp)
        suspects = np.zeros(len(self.sides), bool)
        for s, t in self._triangle_pairs():
            pairs = np.column_stack([self._owners[s], self._owners[t]])
            first, second = self._corners.take(s, axis=2), self._corners.take(t, axis=2)
            reach = np.minimum(*self._reach[pairs.T])
            slack = np.maximum(*self._slack[pairs.T])
            cosines, heights, gaps = proximity.separations(first, second)
            facing.append(
                pairs[(cosines < _OPPOSITE) & (heights <= reach + slack) & (gaps < -4 * reach)]
            )
            meet, depths = gaps <= self._rounding[pairs[:, 0]], 4 * reach + slack
            suspects[pairs[meet]] = True
            meet = np.flatnonzero(meet & (heights > depths))
            found = proximity.cross_each_other(first[..., meet], second[..., meet], depths[meet])
            if found.any():
                crossing = pairs[meet[found]]
                break  # Scrambled cells have quadratically many crossings.
            for edge, rim, other, tip in ((s, first, t, second), (t, second, s, first)):
                triples = np.column_stack([*self._ends[:, edge], self._ends[0, other]])
                close = proximity.feet_on_segments(rim[1], rim[2], tip[1])[1] <= reach
                close &= (triples[:, :2] != triples[:, 2:]).all(axis=1)
                nodes.append(triples[close])
                reaches.append(reach[close])
        unique = np.unique(np.vstack(facing), axis=0)
        return Touches(np.vstack(nodes), np.concatenate(reaches), unique, crossing, suspects)

    def _triangle_pairs(self) -> Iterator[tuple[Array, Array]]:
        """In chunks, the triangles of different cells that no quick test keeps apart."""
        smooth = self._smooth_vertices()[self._ends[0]]
        known = np.append(np.sort(pair_keys(self._owners, self._ends[0])[smooth]), 2**62)
        margins = self._reach + self._slack
        low, high = self._corners.min(axis=0), self._corners.max(axis=0)
        for i, j in close_pairs(self._low.T, self._high.T, margins):
            slots, firsts = self._slots(j)
            keys = pair_keys(i.repeat(self._sizes[j]), self._ends[0, slots])
            joined = np.logical_or.reduceat(known[known.searchsorted(keys)] == keys, firsts)
            i, j = (k[~joined & (self.cells[i] != self.cells[j])] for k in (i, j))
            for axis in range(3):
                between = self._hubs[:, j] - self._hubs[:, i]
                axes = (between, self._normals[:, i], self._normals[:, j])[axis]
                axes = axes * np.sign(dot3(axes, between))
                gaps = dot3(axes, between) - self._extents(i, axes) - self._extents(j, -axes)
                i, j = (k[gaps <= (margins[i] + margins[j]) * norm3(axes)] for k in (i, j))
            for rows, steps in in_turns(self._sizes[i] * self._sizes[j]):
                s, t = np.divmod(steps, self._sizes[j[rows]])
                s, t = s + self._starts[i[rows]], t + self._starts[j[rows]]
                gaps = np.maximum(low[:, s] - high[:, t], low[:, t] - high[:, s]).max(axis=0)
                if (near := gaps <= (margins[i] + margins[j])[rows]).any():
                    yield s[near], t[near]

    def _slots(self, facets: Array) -> tuple[Array, Array]:
        """The triangles of `facets` (E,), and where those of each start among them (E,)."""
        sizes = self._sizes[facets]
        return ranges(self._starts[facets], sizes), offsets_of(sizes)[:-1]

    def _extents(self, facets: Array, axes: Array) -> Array:
        """How far (E,) `facets` (E,) reach from their hubs along `axes` (3, E)."""
        slots, firsts = self._slots(facets)
        along = dot3(self._spokes.take(slots, axis=1), axes.repeat(self._sizes[facets], axis=1))
        return np.maximum.reduceat(along, firsts).clip(0)

    def _smooth_vertices(self) -> Array:
        """A mask (points,) of the vertices that their facets surround just once, seen along their
        mean normal. Facets that share such a vertex lie side by side."""
        count, (tails, heads) = len(self._points), self._ends
        normals = self._normals[:, self._owners]
        means = np.array([np.bincount(tails, part, count)[tails] for part in normals])
        means /= norm3(means).clip(1e-300)
        # The angle of each facet's corner at its tail, between the edges that start and end there.
        offsets = np.append(self._starts, len(tails))
        following, before = next_slots(offsets), np.empty(len(tails), np.intp)
        before[following] = np.arange(len(tails))
        before = np.where(heads[before] == tails, before, following)
        edges, (u, v) = self._corners[2] - self._corners[1], tangents(means)
        starts, stops = (np.arctan2(dot3(e, v), dot3(e, u)) for e in (edges, -edges[:, before]))
        turns = np.where(dot3(means, normals) > _SMOOTH, (stops - starts) / (2 * np.pi) % 1, 2)
        return np.abs(np.bincount(tails, turns, count) - 1) < 1e-6

    def refuse_overlap(self, touches: Touches) -> None:
        """Raise if cells overlap."""
        topology = self._topology
        if len(touches.crossing):
            pair = touches.crossing[0][self.cells[touches.crossing[0]].argsort()]
            names = [topology.facet_name(self.sides[k, None]) for k in pair]
            raise MeshError(
                "cells {} and {} overlap: the {} passes through the {}".format(
                    *self.cells[pair], *names
                )
            )
        # The number of cells that cover the inner side of the boundary changes only where that
        # meets itself. So one probe in each of its pieces is enough, with one at each suspect.
        probed, vertices = touches.suspects.copy(), np.unique(self._ends[0], return_inverse=True)[1]
        links = np.column_stack([vertices, vertices[self._starts[self._owners]]])
        pieces = components(vertices.max() + 1, links)[vertices[self._starts]]
        if pieces.any():
            probed[np.unique(pieces, return_index=True)[1]] = True
        if not len(facets := np.flatnonzero(probed)):
            return
        # Arbitrary places keep the probes' rays off all edges.
        shares = np.random.default_rng(0).dirichlet([8, 8, 8], len(facets))
        probes = np.einsum("ikp,pi->pk", self._corners[..., self._starts[facets]], shares)
        depths = np.take(_PROBE_DEPTHS, np.isin(facets, touches.facing).astype(int))
        probes += depths[:, None] * (topology.apexes[self.cells[facets]] - probes)
        covers = proximity.winding_numbers(self._corners, probes.T)
        if covers.max() > 1:
            slabs, probe = SolidSlabs(self._points, topology), probes[covers.argmax()]
            near = np.flatnonzero(((slabs.low <= probe) & (probe <= slabs.high)).all(axis=1))
            holders = near[~slabs.measure(np.tile(probe, (len(near), 1)), near, False)]
            if len(holders) > 1:
                raise MeshError(
                    f"cells {holders[0]} and {holders[1]} overlap: both cover {format_point(probe)}"
                )
