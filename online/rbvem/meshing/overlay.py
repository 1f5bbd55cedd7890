"""The overlay of rings and lines: they are cut wherever they meet, and near misses are closed.

This is what a GIS calls noding, with snapping, but it also takes circular arcs. Of two things
that a hair separates, the one that was given first stays in place.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.search import close_pairs
from ..mesh.topology import components, edge_keys
from .strands import Strands, plane

# A line's end and a repeated point are snapped over these shares of a hair. They are smaller
# because one point near an edge may be so by chance, which a whole edge along another is not.
_LINE_END, _REPEATED = 0.1, 0.01
# Two edges run along each other if they part by less than this many hairs.
_PARALLEL = 10
# Cutting an edge bends it by the tolerance, which can make new contacts. Two rounds are usual.
_ROUNDS = 8


class Overlay:
    """Edges from `tails` to `heads` (E,), which index complex `points`, and turn by `angles`.

    They are pieces of the `given` strands `origins` (E,), in their order, so there are several
    where strands coincide. Points within `tolerance` are always one. Strands of different
    `shapes` (S,), such as two polygons, are also joined within the smaller of their `hairs` (S,).
    `ends` (S, 2) marks the tails and heads at which a line ends.
    """

    def __init__(
        self, given: Strands, shapes: Array, hairs: Array, ends: Array, tolerance: float
    ) -> None:
        self.tolerance, self._shapes = tolerance, shapes
        self._hairs = np.maximum(hairs, tolerance)
        self.points = np.column_stack([given.a, given.b]).ravel()
        self.origins, self.angles = np.arange(len(shapes)), given.angles
        self.tails, self.heads = 2 * self.origins, 2 * self.origins + 1
        self._ends = ends.ravel()
        repeats = np.column_stack([self.tails, self.heads])[given.lengths < _REPEATED * hairs]
        self._rename(components(len(self.points), np.vstack([repeats, self._coincident()])))
        self._snap_vertices()
        for _ in range(2):  # The second time is for what the first has moved.
            self._snap_to_edges()
        for _ in range(_ROUNDS):
            count = len(self.tails)
            self.add(self._crossings())
            if len(self.tails) == count:
                break

    @property
    def strands(self) -> Strands:
        return Strands(self.points[self.tails], self.points[self.heads], self.angles)

    def add(self, points: Array) -> None:
        """Take further points (n,), and cut every edge at all points that lie on it."""
        self.points = np.concatenate([self.points, points])
        self._ends = np.concatenate([self._ends, np.zeros(len(points), bool)])
        self._rename(components(len(self.points), self._coincident()))
        self._cut(*self._contacts(np.full(len(self.tails), self.tolerance))[:3])

    def representatives(self) -> Array:
        """For each edge, the first (E,) that has the same ends and the same course."""
        keys, strands = edge_keys(self.tails, self.heads), self.strands
        bulges = strands.bulges * np.sign(self.angles) * np.sign(self.heads - self.tails)
        order = np.lexsort((bulges, keys))
        pairs = np.column_stack([order[:-1], order[1:]])
        reach = self._hairs[self.origins[pairs]].min(axis=1)
        same = (np.diff(keys[order]) == 0) & (np.diff(bulges[order]) <= reach)
        return components(len(keys), pairs[same])

    def _coincident(self) -> Array:
        """Pairs (k, 2) that link all points within the tolerance of each other."""
        from scipy.spatial import cKDTree

        _, first, copy = np.unique(self.points, return_index=True, return_inverse=True)
        near = cKDTree(plane(self.points[first])).query_pairs(self.tolerance, output_type="ndarray")
        return np.vstack([np.column_stack([first[copy], np.arange(len(copy))]), first[near]])

    def _rename(self, targets: Array) -> None:
        """Replace each point by its target, and drop the edges that become empty."""
        kept, number = np.unique(targets, return_inverse=True)
        self.points, self._ends = self.points[kept], np.bincount(number, self._ends) > 0
        rows = number[self.tails] != number[self.heads]
        self.tails, self.heads = number[self.tails[rows]], number[self.heads[rows]]
        self.angles, self.origins = self.angles[rows], self.origins[rows]

    def _at_points(self, values: Array) -> Array:
        """For each point, the least of the given strands' `values` (S,) among its edges."""
        least = np.full(len(self.points), values.max())
        for ends in (self.tails, self.heads):
            np.minimum.at(least, ends, values[self.origins])
        return least

    def _point_hairs(self) -> Array:
        """How far each point may be snapped. On a thin layer's edge, it is as little as that."""
        hairs = self._at_points(self._hairs)
        edge, point, *_ = self._contacts(np.full(len(self.tails), self.tolerance))
        np.minimum.at(hairs, point, self._hairs[self.origins[edge]])
        return hairs

    def _snap_vertices(self) -> None:
        """Merge each point into the nearest within a hair that belongs to an earlier shape."""
        from scipy.spatial import cKDTree

        hairs, shapes = self._point_hairs(), self._at_points(self._shapes)
        pairs = cKDTree(plane(self.points)).query_pairs(hairs.max(), output_type="ndarray")
        first, second = np.vstack([pairs, pairs[:, ::-1]]).T
        gaps = np.abs(self.points[first] - self.points[second])
        close = (shapes[first] < shapes[second]) & (gaps <= np.minimum(hairs[first], hairs[second]))
        first, second, gaps = first[close], second[close], gaps[close]
        nearest = _least_of_each(second, gaps)
        self._rename(components(len(shapes), np.column_stack([first, second])[nearest]))

    def _snap_to_edges(self) -> None:
        """Put points on the edges of other shapes that run along theirs within a hair."""
        hairs, shapes, strands = self._point_hairs(), self._at_points(self._shapes), self.strands
        edge, point, fractions, gaps = self._contacts(self._hairs[self.origins])
        reach, other = np.minimum(hairs[point], self._hairs[self.origins[edge]]), strands[edge]
        meant = self._ends[point] & (gaps <= _LINE_END * reach)
        for end, vertices in enumerate((self.tails, self.heads)):
            # Two edges of each point are tried, which are all that it has in its own ring.
            incident = np.full(len(self.points), -1)
            incident[vertices] = np.arange(len(vertices))
            own = strands[incident[point]]
            sines = np.abs((own.tangents(end) / other.tangents(fractions)).imag)
            parting = sines * np.minimum(own.lengths, other.lengths)
            meant |= (incident[point] >= 0) & (parting <= _PARALLEL * reach)
        owners = self._shapes[self.origins[edge]]
        snapped = meant & (gaps <= reach) & (owners != shapes[point]) | (gaps <= self.tolerance)
        # A point of a later shape moves to the edge. Otherwise the edge bends to the point.
        moved = np.flatnonzero(snapped & (owners < shapes[point]))
        moved = moved[_least_of_each(point[moved], owners[moved])]
        self.points[point[moved]] = other[moved].at(fractions[moved])
        self._cut(edge[snapped], point[snapped], fractions[snapped])
        self._rename(components(len(self.points), self._coincident()))

    def _contacts(self, reach: Array) -> tuple[Array, Array, Array, Array]:
        """Each edge and point that lies beside it within its `reach` (E,), with the fraction of
        the edge at which it does, and its distance."""
        strands, count = self.strands, len(self.tails)
        a, b = (plane(np.concatenate([ends, self.points])) for ends in (strands.a, strands.b))
        found = []
        for i, j in close_pairs(a, b, np.pad(reach + strands.bulges, (0, len(self.points)))):
            mixed = (i < count) != (j < count)
            edge, point = np.minimum(i, j)[mixed], np.maximum(i, j)[mixed] - count
            fractions, heights = strands[edge].project(self.points[point])
            close = (np.abs(heights) <= reach[edge]) & (fractions > 0) & (fractions < 1)
            close &= (point != self.tails[edge]) & (point != self.heads[edge])
            found.append((edge[close], point[close], fractions[close], np.abs(heights[close])))
        edge, point, fractions, gaps = map(np.concatenate, zip(*found, strict=True))
        return edge, point, fractions, gaps

    def _cut(self, edge: Array, point: Array, fractions: Array) -> None:
        edge = np.concatenate([np.arange(len(self.tails)), edge])
        starts = np.pad(fractions, (len(self.tails), 0))
        order = np.lexsort((starts, edge))
        edge, starts, tails = edge[order], starts[order], np.append(self.tails, point)[order]
        last = np.diff(edge, append=-1) != 0
        self.tails, self.heads = tails, np.where(last, self.heads[edge], np.roll(tails, -1))
        self.angles = self.angles[edge] * (np.where(last, 1, np.roll(starts, -1)) - starts)
        self.origins = self.origins[edge]

    def _crossings(self) -> Array:
        """The points at which two edges cross or touch, away from their ends."""
        edges = np.unique(self.representatives())
        strands, ends = self.strands[edges], np.array([self.tails[edges], self.heads[edges]])
        found = [self.points[:0]]
        for pair in close_pairs(
            plane(strands.a), plane(strands.b), strands.bulges + self.tolerance
        ):
            i, j = np.sort(pair, axis=0)
            joined = (ends[:, None, i] == ends[None, :, j]).any(axis=(0, 1))
            possible = ~joined | (strands.angles[i] != 0) | (strands.angles[j] != 0)
            first, second, joined = strands[i[possible]], strands[j[possible]], joined[possible]
            points, touching = first.meet(second, self.tolerance)
            # Edges on one line or circle do not cross, nor do those that touch at a shared end.
            apart = np.max([np.abs(second.project(first.at(t))[1]) for t in (0, 0.5, 1)], axis=0)
            for row in points:
                inner = (apart > self.tolerance) & ~(touching & joined)
                for own in (first, second):
                    along = own.project(row)[0]
                    inner &= np.minimum(along, 1 - along) * own.lengths > self.tolerance
                found.append(row[inner])
        return np.concatenate(found)


def _least_of_each(groups: Array, values: Array) -> Array:
    """The index of the least of `values` in each of `groups`."""
    order = np.lexsort((values, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]
