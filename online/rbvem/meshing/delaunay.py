"""A Delaunay triangulation that follows its points as they move."""

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError

# Four fixed points enclose the seeds, too far away to be the nearest anywhere in the unit disc.
_FRAME = 5 * np.exp(1j * (0.3 + np.pi / 2 * np.arange(4)))
# Below this many seeds, starting afresh is quicker than flipping.
_FEW = 2500
# The most rounds of flips, or stages of a move, before starting afresh. A Lloyd step needs a few.
_ROUNDS = 200
# Triangles handled at once, so that their temporaries fit the cache.
_CHUNK = 1 << 13


class MovingDelaunay:
    """Counter-clockwise triangles on complex `points`: the seeds, and then the frame.

    Half-edge 3t + k runs from corner k of triangle t to its next corner. It starts at the point
    tails[3t + k], and twins[3t + k] runs the other way (or is itself, on the frame).
    """

    def __init__(self, seeds: Array) -> None:
        self.restart(seeds)

    @property
    def seeds(self) -> Array:
        return self.points[: -len(_FRAME)]

    def move(self, seeds: Array) -> None:
        """Become the triangulation of `seeds` (n,), cheaply if they are near the present ones."""
        if len(seeds) < _FEW or not self._follow(np.concatenate([seeds, _FRAME])):
            self.restart(seeds)

    def circumcentres(self) -> Array:
        """The vertices of the Voronoi diagram, (triangles,)."""
        a, b = self.points[self.tails[::3]], self.points[self.tails[1::3]]
        return a + (b - a) * (0.5 + 0.5j * self._cotangents[::3])

    def restart(self, seeds: Array) -> None:
        """Become the triangulation of any `seeds` (n,)."""
        from scipy.spatial import Delaunay

        self.points = np.concatenate([seeds, _FRAME])
        qhull = Delaunay(self.points.view(float).reshape(-1, 2))
        corners, across = qhull.simplices, qhull.neighbors[:, [2, 0, 1]].ravel().astype(np.intp)
        self.tails = corners.ravel().astype(np.intp)
        heads = corners[:, [1, 2, 0]].ravel()
        twins = 3 * across + (corners[across, 1] == heads) + 2 * (corners[across, 2] == heads)
        # The new number of each half-edge during a round of flips, and otherwise its own.
        self._moved = np.arange(len(twins))
        self.twins = np.where(across < 0, self._moved, twins)
        self._cotangents = np.empty(len(twins))
        everything = np.arange(len(corners))
        if (
            len(qhull.coplanar)
            or self._areas(self.points, everything).min() <= 0
            or self._flip(everything) is None
        ):
            raise MeshError("the domain is too thin to triangulate its seeds in double precision")

    def _follow(self, targets: Array) -> bool:
        """Move in stages, each as far as turns no triangle over, with flips between them."""
        corners = self.tails.reshape(-1, 3)
        active = np.arange(len(corners))
        for _ in range(_ROUNDS):
            trial, suspects = targets.copy(), active
            for _ in range(_ROUNDS):
                areas = self._areas(trial, suspects)
                inverted = suspects[areas <= 0]
                if not len(inverted):
                    break
                # Hold the corners of an inverted triangle back, to just before it goes flat.
                before = self._areas(self.points, inverted)
                share = 0.9 * before / (before - areas[areas <= 0])
                held = corners[inverted]
                trial[held] = self.points[held] + share[:, None] * (trial[held] - self.points[held])
                suspects = self._touching(held, active)
            else:
                return False
            self.points = trial
            flipped = self._flip(active)
            if flipped is None:
                return False
            # The next stage concerns only the triangles at the points that were held back.
            late = np.flatnonzero(trial != targets)
            if not len(late):
                return True
            marked = np.zeros(len(corners), bool)
            marked[active] = marked[flipped] = True
            active = self._touching(late, np.flatnonzero(marked))
        return False

    def _touching(self, points: Array, triangles: Array) -> Array:
        """Those of `triangles` that have a corner among `points`."""
        marked = np.zeros(len(self.points), bool)
        marked[points] = True
        a, b, c = marked.take(self.tails.reshape(-1, 3).take(triangles, axis=0)).T
        return triangles[a | b | c]

    def _areas(self, points: Array, triangles: Array) -> Array:
        """Twice the signed areas."""
        areas = np.empty(len(triangles))
        for part in slices(len(triangles), _CHUNK):
            a, b, c = points.take(self.tails.reshape(-1, 3).take(triangles[part], axis=0)).T
            areas[part] = ((b - a).conj() * (c - a)).imag
        return areas

    def _illegal(self, triangles: Array) -> Array:
        """The half-edges of `triangles`, which have changed, that fail the empty circle test."""
        cotangents = self._cotangents  # of the angle opposite each half-edge
        for part in slices(len(triangles), _CHUNK):
            first = 3 * triangles[part]
            a, b, c = self.points.take(self.tails.reshape(-1, 3).take(triangles[part], axis=0)).T
            u, v, w = b - a, c - b, a - c
            at_a = u.conj() * w
            # A seed that is inserted on an edge leaves a flat triangle, which must be flipped.
            areas = np.minimum(at_a.imag, -1e-150)
            for k, product in enumerate((v.conj() * w, at_a, u.conj() * v)):
                cotangents[first + k] = product.real / areas
        found = []
        for part in slices(len(triangles), _CHUNK):
            edges = (3 * triangles[part] + [[0], [1], [2]]).ravel()
            twins = self.twins.take(edges)
            own = cotangents.take(edges)
            # The two opposite angles exceed 180 degrees if their cotangents' sum is negative.
            illegal = own + cotangents.take(twins) < -1e-12 * (1 + np.abs(own))
            found.append(edges[illegal & (twins != edges)])
        return np.concatenate(found)

    def _flip(self, triangles: Array) -> Array | None:
        """Lawson's flips, many at once, from changed `triangles`. Returns those flipped, or None
        if rounding keeps the flips from ending."""
        tails, twins, moved = self.tails, self.twins, self._moved
        claims = np.empty(len(tails) // 3, np.intp)
        flipped = [triangles[:0]]
        for _ in range(_ROUNDS):
            edges = self._illegal(triangles)
            if not len(edges):
                return np.concatenate(flipped)
            pairs = np.column_stack([edges, twins[edges]])
            triangles, turn = pairs // 3, np.arange(len(pairs))
            claims[triangles.ravel()] = np.repeat(turn, 2)  # One flip a triangle: the last wins.
            pairs = pairs[(claims[triangles] == turn[:, None]).all(axis=1)]
            flipped.append(pairs.ravel() // 3)
            # The half-edges before the old diagonal become the new one, and hand their own edges
            # to the old diagonal's half in the other triangle.
            before = pairs + np.where(pairs % 3, -1, 2)
            donors = before[:, ::-1]
            tails[pairs], moved[donors] = tails[donors], pairs
            outer = moved[twins[donors]]
            twins[pairs], twins[outer], twins[before], moved[donors] = outer, pairs, donors, donors
            # Every triangle that asked for a flip is examined again, once.
            claims[triangles.ravel()] = places = np.arange(triangles.size)
            triangles = triangles.ravel()[claims[triangles.ravel()] == places]
        return None
