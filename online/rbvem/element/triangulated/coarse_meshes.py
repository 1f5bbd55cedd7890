"""The smallest useful meshes of polygons: Delaunay on their own vertices, with a few more points.

A face whose corners lie on one circle has no preferred diagonal, so it gets a point in the middle.
The mesh then depends on the polygon's shape alone.

A needle on an edge of 1e-12 has a stiffness of 1e12, whose rounding would ruin the global solve.
So the sides that leave a cluster of close points are cut at distances that grow in large steps.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array, dot, ranges

from ...geometry.delaunay import triangulate
from .meshes import CellMeshes

# Two triangles share a circumcircle if the cotangents of the angles that face their common edge
# cancel to within this, which covers coordinates that a file has rounded.
_TIE = 1e-7
# A triangle's side is short if the others are this much longer. The factor is not round, so that
# no round shape falls on the threshold.
_SHORT = 1.3e4
_STEP = 10  # cuts are at most 2^_STEP times as far out as the ones before
_MOST_ROUNDS = 8  # each reaches the clusters inside those of the round before


class CoarseMeshes(CellMeshes):
    """Meshes of the polygons that have `vertices` (C,) of the points, sorted by owner.

    No side is graded that is longer than its polygon's `longest` (C,).
    """

    def __init__(self, high: Array, low: Array, vertices: Array, longest: Array) -> None:
        self.high, self.low, self._vertices, self._longest = high, low, vertices, longest
        self.position = ranges(0 * vertices, vertices).astype(float)
        self.triangles = triangulate(high, low, vertices)
        self.owner = np.repeat(np.arange(len(vertices)), vertices - 2)
        self.connect()
        for _ in range(_MOST_ROUNDS):
            sides = self.sides()
            if self._centre_faces(sides):
                sides = self.sides()
            if not self._grade(np.sqrt(dot(sides, sides))):
                break

    def distortions(self) -> Array:
        """The largest ratio (C,) of length to width in each mesh; infinite if it is folded."""
        sides = self.sides()
        areas, ratios = quadratic.double_areas(sides), np.full(len(sides), np.inf)
        np.divide(np.einsum("tkx,tkx->t", sides, sides) / 2, areas, ratios, where=areas > 0)
        return np.maximum.reduceat(ratios, np.flatnonzero(np.diff(self.owner, prepend=-1)))

    def quarter(self) -> None:
        """Cut every triangle in four."""
        first = np.arange(len(self.twin)) > self.twin  # one half-edge of each edge
        middles = len(self.high) + self.edges()
        start, end = (points[first] for points in self.ends())
        begin, finish = self._extents(np.flatnonzero(first))
        position = np.where(self.twin[first] < 0, (begin + finish) / 2, np.nan)
        self.add_points(self.high[start], self.low[start] + self.vectors(start, end) / 2, position)
        nodes = np.hstack([self.triangles, middles])
        quarters = nodes[:, [0, 5, 4, 5, 1, 3, 4, 3, 2, 3, 4, 5]]
        self.triangles, self.owner = quarters.reshape(-1, 3), np.repeat(self.owner, 4)
        self.connect()

    def _extents(self, halves: Array) -> tuple[Array, Array]:
        """The positions at which half-edges on the boundary begin and finish."""
        begin, finish = (self.position[points[halves]] for points in self.ends())
        return begin, np.where(finish == 0, self._vertices[self.owner[halves // 3]], finish)

    def _centre_faces(self, sides: Array) -> bool:
        """Replace the triangles that share a circumcircle by a fan. Returns whether any did."""
        areas = quadratic.double_areas(sides)[:, None]
        products = -dot(sides.take([1, 2, 0], 1), sides.take([2, 0, 1], 1))
        cotangents = (products / np.where(areas > 0, areas, np.nan)).ravel()
        across = cotangents[self.twin]
        tied = np.abs(cotangents + across) < _TIE * (2 + np.abs(cotangents - across))
        tied &= self.twin >= 0
        if not tied.any():
            return False
        labels = _components(len(sides), np.flatnonzero(tied) // 3, self.twin[tied] // 3)
        merged = np.flatnonzero(tied.reshape(-1, 3).sum(axis=1))
        faces = np.full(len(sides), -1)
        faces[merged] = np.unique(labels[merged], return_inverse=True)[1]
        border = np.flatnonzero(np.repeat(faces >= 0, 3) & ~tied)
        face, (start, end) = faces[border // 3], (points[border] for points in self.ends())
        high, low = self._means(start, face, np.ones(len(border)))
        # A face that is only the strip between two short edges has no room for a point.
        arms = (high[face] - self.high[start]) + (low[face] - self.low[start])
        roomy = np.bincount(face, _SHORT * (arms / self.vectors(start, end)).imag < 1) == 0
        centres = np.full(len(roomy) + 1, -1)
        centres[:-1][roomy] = self.add_points(high[roomy], low[roomy], np.nan)
        fans, kept = np.column_stack([centres[face], start, end]), roomy[face]
        self.replace(centres[faces] >= 0, fans[kept], self.owner[border[kept] // 3])
        return True

    def _grade(self, lengths: Array) -> bool:
        """Cut the sides that leave clusters, given all lengths (T, 3). Returns whether any were.

        All sides between two clusters form a bundle, and share one row of cuts. The needles
        between them end at the first cut, and the triangles beside them take over the rest.
        """
        others = np.minimum(lengths.take([1, 2, 0], 1), lengths.take([2, 0, 1], 1))
        short = (lengths < np.minimum(others / _SHORT, self._longest[self.owner, None])).ravel()
        if not short.any():
            return False
        start, end = self.ends()
        cluster = _components(len(self.high), start[short], end[short])
        tail, head = cluster[start], cluster[end]
        sizes, inside = np.zeros(len(self.high)), tail == head
        np.maximum.at(sizes, tail[inside], lengths.ravel()[inside])
        leaving = np.flatnonzero(~inside & (sizes[tail] + sizes[head] > 0))
        firsts, counts, steps = np.zeros((3, len(start)), int)
        firsts[leaving], counts[leaving], steps[leaving] = self._cut(leaving, cluster, sizes)
        if not counts.any():
            return False

        # Each changed triangle becomes a polygon: its sides, each as its start and its cuts.
        changed = counts.reshape(-1, 3).sum(axis=1) > 0
        needles = np.repeat(inside.reshape(-1, 3).any(axis=1), 3)
        halves = np.flatnonzero(np.repeat(changed, 3))
        arriving = needles & np.roll(inside.reshape(-1, 3), -1, axis=1).ravel()
        away = needles & ~inside & ~arriving
        runs = np.where(needles, 1, 1 + counts)[halves]
        outline = np.repeat(firsts[halves], runs)
        outline += np.repeat(steps[halves], runs) * (ranges(0 * runs, runs) - 1)
        nearest = np.roll(np.where(away, firsts, 0).reshape(-1, 3), 1, axis=1).ravel()
        outline[np.cumsum(runs) - runs] = np.where(arriving, nearest, start)[halves]
        sizes = runs.reshape(-1, 3).sum(axis=1)
        triangles = outline[triangulate(self.high[outline], self.low[outline], sizes)]
        self.replace(changed, triangles, np.repeat(self.owner[changed], sizes - 2))
        return True

    def _cut(self, halves: Array, cluster: Array, sizes: Array) -> tuple[Array, Array, Array]:
        """Add the cuts of half-edges between the points' clusters, which have the given sizes.

        Returns each one's first cut, their number, and the step, 1 or -1, to the next.
        """
        start, end = (points[halves] for points in self.ends())
        forward, outer = cluster[start] < cluster[end], self.twin[halves] < 0
        ends = np.where(forward, start, end), np.where(forward, end, start)
        keys = cluster[ends[0]] * len(cluster) + cluster[ends[1]]
        _, member, bundle = np.unique(keys, return_index=True, return_inverse=True)
        # A bundle follows its boundary edge, if any. With two, it is a thin part of the cell.
        borders = np.bincount(bundle, outer)
        weights = outer | (borders[bundle] == 0)
        high, low = np.stack([self._means(points, bundle, weights) for points in ends], axis=2)
        vectors = (high[:, 1] - high[:, 0]) + (low[:, 1] - low[:, 0])
        places, border = np.full(high.shape, np.nan), np.flatnonzero(outer)
        begin, finish = self._extents(halves[border])
        places[bundle[border]] = np.where(forward[border], [begin, finish], [finish, begin]).T

        # Cuts lie at powers of two of the length, so that their positions are exact.
        near = sizes[cluster[np.column_stack(ends)[member]]] / np.abs(vectors)[:, None]
        depths = -np.log2(1.1 * np.where((near > 0) & (borders[:, None] < 2), near, 1)).ravel()
        counts = np.maximum(depths // _STEP, 0).astype(int)
        side = np.repeat(np.arange(len(counts)), counts)
        row, far = np.divmod(side, 2)
        rank = ranges(0 * counts, counts)
        rank = np.where(far, rank + 1, counts[side] - rank)
        shares = 0.5 ** np.floor(rank * depths[side] / (counts[side] + 1)) * (1 - 2 * far)
        position = places[row, far] + shares * (places[row, 1] - places[row, 0])
        totals = counts.reshape(-1, 2).sum(axis=1)
        firsts = (len(self.high) + np.cumsum(totals) - totals)[bundle]
        self.add_points(high[row, far], low[row, far] + shares * vectors[row], position)
        totals = totals[bundle]
        return np.where(forward, firsts, firsts + totals - 1), totals, np.where(forward, 1, -1)

    def _means(self, points: Array, groups: Array, weights: Array) -> tuple[Array, Array]:
        """The weighted means (high, low) of the `points` in each of the numbered groups."""
        anchors = np.empty(groups.max() + 1, int)
        anchors[groups] = points
        offsets = self.vectors(anchors[groups], points) * weights
        sums = np.bincount(groups, offsets.real) + 1j * np.bincount(groups, offsets.imag)
        return self.high[anchors], self.low[anchors] + sums / np.bincount(groups, weights)


def _components(count: int, left: Array, right: Array) -> Array:
    """A label (count,) for each set of nodes that the links from `left` to `right` connect."""
    graph = sparse.csr_matrix((np.ones(len(left)), (left, right)), (count, count))
    labels: Array = connected_components(graph, directed=False)[1].astype(int)
    return labels
