"""Lloyd's iteration for the seeds between the posts, at any spread of scales."""

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError

from .delaunay import MovingDelaunay
from .posts import Posts
from .sizing import Spacing
from .strands import plane

# Qhull squares the coordinates, so it cannot tell apart seeds in the unit disc that are much
# closer than the square root of the rounding error.
_CROWDED = 1e-5
# Free seeds stay this many half chords from the middle of a span, just outside its circle.
_CLEARANCE = 1.1
# The spacing changes little over one step of a seed, and is looked up once in this many.
_STEPS_PER_LOOKUP = 5
_CHUNK = 1 << 15


class GradedDelaunay(MovingDelaunay):
    """A triangulation in which seeds too crowded for Qhull are inserted by Lawson's method."""

    _crowded = False

    def move(self, seeds: Array) -> None:
        if not self._crowded:
            super().move(seeds)
        elif not self._follow(np.concatenate([seeds, self.points[len(seeds) :]])):
            self.restart(seeds)

    def restart(self, seeds: Array) -> None:
        from scipy.spatial import cKDTree

        tree = cKDTree(plane(seeds), balanced_tree=False)
        crowded = tree.query(plane(seeds), 2, distance_upper_bound=_CROWDED)[0][:, 1] < _CROWDED
        crowded[0] = False
        self._crowded, sparse = bool(crowded.any()), np.flatnonzero(~crowded)
        super().restart(seeds[sparse])
        if not self._crowded:
            return
        frame = self.points[len(sparse) :]
        self.tails = np.append(sparse, len(seeds) + np.arange(len(frame)))[self.tails]
        self.points = np.concatenate([seeds, frame])
        # A shuffled order splits a crowd in about equal parts, and so needs few rounds.
        waiting = np.random.default_rng(0).permutation(np.flatnonzero(crowded))
        triangle_of = np.empty(len(self.points), np.intp)
        triangle_of[self.tails] = np.arange(len(self.tails)) // 3
        nearest = cKDTree(plane(seeds[sparse])).query(plane(seeds[waiting]))[1]
        triangles = triangle_of[sparse[nearest]]
        while len(waiting):
            edges = self._locate(seeds[waiting], triangles)
            # A seed may lie on its nearest edge, so it claims the triangles on both sides.
            pairs, turn = np.array([edges, self.twins[edges]]) // 3, np.arange(len(edges))
            claims = np.zeros(len(self.tails) // 3, np.intp)
            np.maximum.at(claims, pairs.ravel(), np.tile(turn, 2))
            now = (claims[pairs] == turn).all(axis=0)
            self._insert(waiting[now], pairs[0, now])
            waiting, triangles = waiting[~now], pairs[0, ~now]

    def _locate(self, points: Array, triangles: Array) -> Array:
        """The nearest half-edge of the triangle that holds each point, from a first guess."""
        edges, walking = 3 * triangles, np.arange(len(points))
        while len(walking):
            first = edges[walking] // 3 * 3
            a = self.points[self.tails[first + np.arange(3)[:, None]]]
            sides = np.roll(a, -1, axis=0) - a
            heights = ((points[walking] - a) * sides.conj()).imag / np.abs(sides)
            edges[walking] = first + heights.argmin(axis=0)
            # A point on an edge may seem to be beyond it from both sides, by rounding.
            walking = walking[heights.min(axis=0) < -1e-15 * np.abs(sides).max(axis=0)]
            edges[walking] = self.twins[edges[walking]]
        return edges

    def _insert(self, seeds: Array, triangles: Array) -> None:
        """Join each of `seeds` to the corners of its triangle, and restore the empty circles."""
        old, total = 3 * triangles[:, None] + np.arange(3), len(self.tails) + 6 * len(seeds)
        fresh = np.arange(len(self.tails), total, 3).reshape(-1, 2)
        # Each old edge becomes the first of a triangle whose apex is the seed.
        bases = np.column_stack([old[:, 0], fresh])
        self._moved, renamed = np.arange(total), np.arange(total)
        renamed[old] = bases
        corners, across = self.tails[old], renamed[self.twins[old]]
        self.tails, self.twins, self._cotangents = (
            np.resize(array, total) for array in (self.tails, self.twins, self._cotangents)
        )
        self.tails[bases], self.tails[bases + 1] = corners, np.roll(corners, -1, axis=1)
        self.tails[bases + 2] = seeds[:, None]
        self.twins[bases], self.twins[across] = across, bases
        following = np.roll(bases, -1, axis=1) + 2
        self.twins[bases + 1], self.twins[following] = following, bases + 1
        if self._flip(bases.ravel() // 3) is None:
            raise MeshError("the site's details are too fine to triangulate in double precision")


def relax(posts: Posts, seeds: Array, spacing: Spacing, steps: int) -> MovingDelaunay:
    """The triangulation of the posts, and then of the free `seeds` after `steps` Lloyd steps.

    A seed in the circle of a span is dropped at the start, and none steps into one.
    """
    fixed = len(posts.points)
    seeds = np.delete(seeds, _intruders(posts, seeds))
    triangulation = GradedDelaunay(np.concatenate([posts.points, seeds]))
    for step in range(steps if len(seeds) else 0):
        if step % _STEPS_PER_LOOKUP == 0:
            spacings = spacing(triangulation.points)
        targets = _centroids(triangulation, spacings, fixed)
        blocked = _intruders(posts, targets)
        targets[blocked] = triangulation.seeds[fixed:][blocked]
        triangulation.move(np.concatenate([posts.points, targets]))
    return triangulation


def _intruders(posts: Posts, seeds: Array) -> Array:
    """The `seeds` that are too near to some span."""
    from scipy.spatial import cKDTree

    tree = cKDTree(plane(seeds), 32, compact_nodes=False, balanced_tree=False)
    middles, radii = plane(posts.middles), _CLEARANCE * np.abs(posts.b - posts.a) / 2
    hit = tree.query(middles)[0] < radii
    found = tree.query_ball_point(middles[hit], radii[hit]) if hit.any() else []
    return np.concatenate([np.empty(0, np.intp), *found])


def _centroids(triangulation: MovingDelaunay, spacings: Array, fixed: int) -> Array:
    """The centres of mass of the Voronoi cells of all but the first `fixed` seeds.

    The density is spacing^-4, for which centroidal cells have widths in proportion to the spacing
    (Du, Faber and Gunzburger, 1999). It is taken to be linear on each sector of a cell.
    """
    points, tails, count = triangulation.points, triangulation.tails, len(triangulation.seeds)
    centres = triangulation.circumcentres()
    # The density at a Voronoi vertex comes from the mean spacing of its three seeds.
    a, b, c = spacings.take(tails).reshape(-1, 3).T
    densities, own = (3 / (a + b + c)) ** 4, spacings**-4.0
    free = np.flatnonzero((tails >= fixed) & (tails < count))
    masses, moments = np.empty(len(free)), np.empty(len(free), complex)
    for part in slices(len(free), _CHUNK):
        edges = free[part]
        seeds, first, second = tails.take(edges), triangulation.twins.take(edges) // 3, edges // 3
        u, v = centres.take(first) - points.take(seeds), centres.take(second) - points.take(seeds)
        at_u, at_v, areas = densities.take(first), densities.take(second), (u.conj() * v).imag
        total = own.take(seeds) + at_u + at_v
        masses[part] = areas * total
        moments[part] = u * (areas * (total + at_u)) + v * (areas * (total + at_v))
    cells = tails.take(free) - fixed
    mass, x, y = (np.bincount(cells, w) for w in (masses, moments.real, moments.imag))
    return points[fixed:count] + (x + 1j * y) / (4 * mass)
