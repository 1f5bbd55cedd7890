"""The Voronoi diagram of a set of seeds, cut off at the boundary of a domain."""

import numpy as np

from rbvem_shared.arrays import Array, slices

from .delaunay import MovingDelaunay
from .domain import Domain


class Diagram:
    """Directed edges between complex `points`, each with the cell of one seed on its left.

    The points are the circumcentres and then the nodes of the boundary, in order along it: the
    corners and the places where it passes from one cell to another. Node k lies at
    `fractions[k]` along `sides[k]`, and the boundary goes on from it in the cell `owners[k]`.
    `uncut_rings` are the rings of the domain that lie in a single cell.
    A cell may be in several pieces, surround a hole, or lie wholly outside the domain.
    """

    def __init__(self, triangulation: MovingDelaunay, domain: Domain) -> None:
        self.triangulation, self.seeds = triangulation, triangulation.seeds
        self.sides, self.fractions, self.owners = _nodes(self.seeds, domain)
        centres = triangulation.circumcentres()
        nodes = domain.corners[self.sides] + self.fractions * domain.sides[self.sides]
        self.points = np.concatenate([centres, nodes])

        rings = domain.rings[self.sides]
        following = _cyclic_next(rings)
        leaving = np.flatnonzero(self.owners != self.owners[following])
        self.uncut_rings = np.setdiff1d(domain.rings, rings[leaving])
        # Whole cells take their edges straight from the triangulation.
        self._whole = np.arange(len(triangulation.points)) < len(self.seeds)
        self._whole[self.owners[leaving]] = self._whole[self.owners[0]] = False
        along = (len(centres) + np.arange(len(nodes)), len(centres) + following, self.owners)
        across = self._inner_edges(
            len(centres) + following[leaving], self.owners[leaving], self.owners[following[leaving]]
        )
        self._cut_edges = np.hstack([along, across])

    def edges(self) -> tuple[Array, Array, Array]:
        """The tail, the head and the cell of every edge."""
        tails, heads, cells = np.hstack([self._whole_edges(slice(0, None)), self._cut_edges])
        return tails, heads, cells

    def centroids(self) -> Array:
        """The centroid of every cell, (n,)."""
        areas, moments = np.zeros(len(self.seeds)), np.zeros(len(self.seeds), complex)

        def add(tails: Array, heads: Array, cells: Array) -> None:
            seeds = self.seeds.take(cells)
            a, b = self.points.take(tails) - seeds, self.points.take(heads) - seeds
            sectors = (a.conj() * b).imag
            moment = sectors * (a + b)
            if len(cells):
                low, high = cells.min(), cells.max() + 1
                areas[low:high] += np.bincount(cells - low, sectors)
                moments.real[low:high] += np.bincount(cells - low, moment.real)
                moments.imag[low:high] += np.bincount(cells - low, moment.imag)

        for part in slices(len(self.triangulation.tails), max(1 << 15, len(self.seeds) // 4)):
            add(*self._whole_edges(part))
        add(*self._cut_edges)
        return self.seeds + moments / (3 * areas)

    def _whole_edges(self, part: slice) -> tuple[Array, Array, Array]:
        """The tails, heads and cells of the edges of uncut cells, from some half-edges."""
        cells, twins = self.triangulation.tails[part], self.triangulation.twins[part]
        kept = np.flatnonzero(self._whole.take(cells))
        return twins.take(kept) // 3, (kept + part.start) // 3, cells.take(kept)

    def _inner_edges(self, crossings: Array, left: Array, entered: Array) -> Array:
        """The edges (3, k) of cut cells that are inside the domain.

        Counter-clockwise round a cell, they run from each of `crossings` at which the boundary
        has `left` the cell to the next at which it has `entered` it.
        """
        tails = self.triangulation.tails
        cut = np.bincount(left, minlength=len(self._whole)) > 0
        halves = np.flatnonzero(cut.take(tails))
        cells = np.concatenate([left, entered, tails[halves]])
        stops = np.concatenate([crossings, crossings, halves // 3])
        changes = np.repeat([1, -1, 0], [len(left), len(left), len(halves)])
        order = np.lexsort((np.angle(self.points[stops] - self.seeds[cells]), cells))
        cells, stops = cells[order], stops[order]
        # Each cell's changes sum to zero, so the running sum takes two values: out and in.
        depth = np.cumsum(changes[order])
        lowest = np.zeros(len(self.seeds), np.intp)
        lowest[cells[depth < 0]] = -1
        return np.array([stops, stops[_cyclic_next(cells)], cells])[:, depth > lowest[cells]]


def _cyclic_next(labels: Array) -> Array:
    """The next index within each run of equal, non-negative labels; the last leads to the first."""
    following = np.arange(1, len(labels) + 1)
    following[np.diff(labels, append=-1) != 0] = np.flatnonzero(np.diff(labels, prepend=-1))
    return following


def _nodes(seeds: Array, domain: Domain) -> tuple[Array, Array, Array]:
    """The side, the fraction along it and the next owner of every node of the boundary.

    Where a stretch of a side starts nearest to seed i and ends nearest to seed j, their bisector
    crosses it. That point is a node, unless a third seed is nearer and splits the stretch.
    """
    from scipy.spatial import cKDTree

    tree = cKDTree(seeds.view(float).reshape(-1, 2), 64, compact_nodes=False, balanced_tree=False)

    def nearest(points: Array) -> Array:
        return tree.query(points.view(float).reshape(-1, 2))[1]

    side, i = np.arange(len(domain.corners)), nearest(domain.corners)
    j = i[domain.following]
    found = [(side, np.zeros(len(side)), i)]
    while len(side := side[(differ := i != j)]):
        i, j = i[differ], j[differ]
        normal = (seeds[j] - seeds[i]).conj()
        middle = (seeds[i] + seeds[j]) / 2 - domain.corners[side]
        fraction = (normal * middle).real / (normal * domain.sides[side]).real
        points = domain.corners[side] + fraction * domain.sides[side]
        k = nearest(points)
        distances = np.abs(seeds[np.array([k, i, j])] - points)
        split = distances[0] < distances[1:].min(axis=0)
        found.append((side[~split], fraction[~split], j[~split]))
        side = np.tile(side[split], 2)
        i, j = np.concatenate([i[split], k[split]]), np.concatenate([k[split], j[split]])
    sides, fractions, owners = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((fractions, sides))
    return sides[order], fractions[order], owners[order]
