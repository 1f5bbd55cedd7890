"""Delaunay triangulations of many polygons at once, refined by longest-edge bisection.

Points are complex numbers, each the sum of a `high` and a `low` part: a mesh graded towards an
edge of 1e-12 needs more digits than one float has. Half-edge 3 t + k is the side of triangle t
opposite its corner k, and `twin` is the same side seen from the next triangle, or -1.
"""

import copy

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.ears import clip_ears

# Decisions are taken on a slightly sheared copy. That leaves no ties for rounding to break.
_SHEAR = 0.00137 + 0.00291j
_MOST_ROUNDS = 5000


class FoldedError(ArithmeticError):
    """Polygon `args[0]` has no triangulation in floating point."""


def corner_points(edges: Array) -> tuple[Array, Array]:
    """The vertices (high, low), each (C, N), of polygons with the edge vectors (C, N, 2)."""
    steps = edges[..., 0] + 1j * edges[..., 1]
    high, low = np.zeros((2, *steps.shape), complex)
    for k in range(steps.shape[1] - 1, 0, -1):  # edge 0, the longest, absorbs the rounding
        ahead = (k + 1) % steps.shape[1]
        high[:, k], error = _two_sum(high[:, ahead], -steps[:, k])
        low[:, k] = low[:, ahead] + error
    return high, low


class Triangulation:
    """The polygons with the vertices `high` + `low` (C, N); vertex j of polygon c is point c N + j.

    `owner` (T,) is each triangle's polygon. `position` is a point's place on the boundary, from
    j to j + 1 along edge j, and NaN inside.
    """

    def __init__(self, high: Array, low: Array) -> None:
        count, self.vertices = high.shape
        n = self.vertices
        self.high, self.low = high.ravel(), low.ravel()
        self.position = np.tile(np.arange(n, dtype=float), count)
        ears = clip_ears(np.stack([high.real, high.imag], axis=2))
        self.triangles = (ears + n * np.arange(count)[:, None, None]).reshape(-1, 3)
        self.owner = np.repeat(np.arange(count), n - 2)
        self.connect()
        self._longest = np.zeros(len(self.owner), int)
        self.diameters, self._limits = np.full((2, len(self.owner)), np.inf)
        self._restore(np.arange(len(self.owner)))

    def connect(self) -> None:
        """Find the twins from the triangles."""
        start, end = self.triangles[:, [1, 2, 0]].ravel(), self.triangles[:, [2, 0, 1]].ravel()
        keys = np.minimum(start, end) * len(self.high) + np.maximum(start, end)
        order = np.argsort(keys)
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        self.twin = np.full(len(start), -1)
        self._join(order[pairs], order[pairs + 1])

    def sides(self) -> Array:
        """The side vectors (T, 3, 2) opposite each triangle's corners."""
        sides = self._vector(self.triangles[:, [1, 2, 0]], self.triangles[:, [2, 0, 1]])
        return np.stack([sides.real, sides.imag], axis=2)

    def part(self, polygons: Array) -> "Triangulation":
        """Those polygons that the mask `polygons` marks, with their triangles sorted by owner."""
        kept = np.flatnonzero(polygons[self.owner])
        kept = kept[np.argsort(self.owner[kept], kind="stable")]
        halves = (3 * kept[:, None] + np.arange(3)).ravel()
        moved = np.full(len(self.twin) + 1, -1)
        moved[halves] = np.arange(len(halves))
        used, triangles = np.unique(self.triangles[kept], return_inverse=True)
        part = copy.copy(self)
        part.high, part.low, part.position = self.high[used], self.low[used], self.position[used]
        part.triangles, part.twin = triangles.reshape(-1, 3), moved[self.twin[halves]]
        part.owner, part.diameters = self.owner[kept], self.diameters[kept]
        part._longest = moved[self._longest[kept]]
        return part

    def refine(self, limits: Array, at_points: Array | None = None) -> None:
        """Bisect until each triangle's pieces are no longer than its limit (T,), and no triangle
        is longer than the limit `at_points` (points,) of a corner.

        Only an edge that is the longest of both its triangles is cut, and a path of ever longer
        edges leads to one. That grades the mesh and keeps its angles (M.-C. Rivara's method).
        """
        self._limits = limits
        if at_points is not None:
            at_points = np.append(at_points, np.inf)  # the last is that of every new point
        for _ in range(_MOST_ROUNDS):
            limits = self._limits
            if at_points is not None:
                a, b, c = at_points.take(self.triangles, mode="clip").T
                limits = np.minimum(np.minimum(a, b), np.minimum(c, limits))
            front = self._longest[self.diameters > limits]
            if not front.size:
                return
            seen, cut = np.zeros((2, len(self.twin)), bool)
            while front.size:
                seen[front] = True
                across = self.twin[front]
                onward = self._longest[across // 3]
                last = (across < 0) | (onward == across)
                cut[np.maximum(front, across)[last]] = True
                front = onward[~last & ~seen[onward]]
            self._restore(self._split(np.flatnonzero(cut)))

    def _vector(self, start: Array, end: Array) -> Array:
        return (self.high[end] - self.high[start]) + (self.low[end] - self.low[start])

    def _sheared(self, start: Array, end: Array) -> Array:
        vector = self._vector(start, end)
        return vector + _SHEAR * vector.conj()

    def _corners(self, halves: Array) -> tuple[Array, Array, Array]:
        """The apex opposite each half-edge, its start and its end."""
        flat = self.triangles.ravel()
        return flat[halves], flat[_next(halves)], flat[_previous(halves)]

    def _split(self, halves: Array) -> Array:
        """Cut edges, no two of one triangle, at their midpoints. Returns the changed triangles."""
        _, start, end = self._corners(halves)
        inner = self.twin[halves] >= 0
        high, error = _two_sum(self.high[start], self.high[end])
        ahead = np.where(self.position[end] == 0, self.vertices, self.position[end])
        middle = len(self.high) + np.arange(len(halves))
        self.position = np.append(
            self.position, np.where(inner, np.nan, (self.position[start] + ahead) / 2)
        )
        self.low = np.append(self.low, (error + self.low[start] + self.low[end]) / 2)
        self.high = np.append(self.high, high / 2)

        here, there = np.flatnonzero(inner), len(halves) + np.arange(inner.sum())
        halves, middle = (
            np.append(halves, self.twin[halves[inner]]),
            np.append(middle, middle[inner]),
        )
        apex, start, end = self._corners(halves)
        old, new = halves // 3, len(self.owner) + np.arange(len(halves))
        self.triangles[old] = np.column_stack([apex, start, middle])
        self.triangles = np.vstack([self.triangles, np.column_stack([apex, middle, end])])
        self.owner = np.append(self.owner, self.owner[old])
        self._longest = np.append(self._longest, new)
        self.diameters = np.append(self.diameters, self.diameters[old])
        self._limits = np.append(self._limits, self._limits[old])
        self.twin = np.append(self.twin, np.full(3 * len(new), -1))
        self._move([_previous(halves), _next(halves)], [3 * old + 2, 3 * new + 1])
        self.twin[3 * old] = -1
        self._join(3 * old + 1, 3 * new + 2)
        self._join(3 * old[here], 3 * new[there])
        self._join(3 * new[here], 3 * old[there])
        return np.append(old, new)

    def _restore(self, changed: Array) -> None:
        """Flip edges until the triangulation is Delaunay again, and measure what changed."""
        touched = np.zeros(len(self.owner), bool)
        for _ in range(_MOST_ROUNDS):
            touched[changed] = True
            halves = (3 * changed[:, None] + np.arange(3)).ravel()
            across = self.twin[halves]
            halves = np.unique(np.maximum(halves, across)[across >= 0])
            across = self.twin[halves]
            (p, a, b), q = self._corners(halves), self.triangles.ravel()[across]
            # The argument is the sum of the two angles that face the edge.
            turn = self._sheared(p, b) / self._sheared(p, a)
            turn = turn * self._sheared(q, a) / self._sheared(q, b)
            bad = np.flatnonzero(turn.imag < -1e-9 * np.abs(turn))
            if not bad.size:
                break
            t, u = halves[bad] // 3, across[bad] // 3
            changed = np.append(t, u)
            # No triangle may take part in two flips at once: the last to ask for it has it.
            winner = np.empty(len(self.owner), int)
            winner[np.column_stack([t, u]).ravel()] = np.repeat(bad, 2)
            free = (winner[t] == bad) & (winner[u] == bad)
            t, u, bad = t[free], u[free], bad[free]
            h, g = halves[bad], across[bad]
            self.triangles[t] = np.column_stack([p[bad], a[bad], q[bad]])
            self.triangles[u] = np.column_stack([q[bad], b[bad], p[bad]])
            self._move(
                [_next(g), _previous(h), _next(h), _previous(g)],
                [3 * t, 3 * t + 2, 3 * u, 3 * u + 2],
            )
            self._join(3 * t + 1, 3 * u + 1)
            self._limits[t] = self._limits[u] = np.maximum(self._limits[t], self._limits[u])
        changed = np.flatnonzero(touched)
        corners = self.triangles[changed]
        lengths = np.abs(self._sheared(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]]))
        self._longest[changed] = 3 * changed + lengths.argmax(axis=1)
        self.diameters[changed] = lengths.max(axis=1)

    def _move(self, sources: list[Array], targets: list[Array]) -> None:
        """Give half-edges new numbers, keeping their twins, which may be moving too."""
        old, new = np.concatenate(sources), np.concatenate(targets)
        across = self.twin[old]
        inner = across >= 0
        moved = np.empty(len(self.twin), int)
        moved[across[inner]] = across[inner]
        moved[old] = new
        self.twin[new] = -1
        self._join(new[inner], moved[across[inner]])

    def _join(self, left: Array, right: Array) -> None:
        self.twin[left], self.twin[right] = right, left


def _next(halves: Array) -> Array:
    return halves + np.where(halves % 3 == 2, -2, 1)


def _previous(halves: Array) -> Array:
    return halves + np.where(halves % 3 == 0, 2, -1)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """a + b, and exactly what its rounding lost (D. Knuth)."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)
