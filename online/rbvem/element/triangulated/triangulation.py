"""Delaunay triangulations of many polygons at once, refined by longest-edge bisection."""

import copy

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.ears import clip_ears
from ...geometry.half_edges import after, before, flip, join, renumber
from .meshes import CellMeshes, two_sum

# Decisions are taken on a slightly sheared copy. That leaves no ties for rounding to break.
_SHEAR = 0.00137 + 0.00291j
_MOST_ROUNDS = 5000  # of cuts or flips, should rounding keep them from ending
_STRAIGHT = 1e-9  # two angles that exceed a straight one by less are not worth a flip


class Triangulation(CellMeshes):
    """The polygons with the vertices `high` + `low` (C, N).

    Vertex j of polygon c is point c N + j. `longest` (T,) is the half-edge whose length is a
    triangle's `diameters` (T,).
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
        self.longest = np.zeros(len(self.owner), int)
        self.diameters, self._limits = np.full((2, len(self.owner)), np.inf)
        self.angles = np.empty((len(self.owner), 3), complex)  # exp(i angle) at each corner
        self._buffers: dict[str, Array] = {}
        self._make_delaunay(np.arange(len(self.owner)))

    def part(self, polygons: Array) -> "Triangulation":
        """The `polygons` with these numbers, with their triangles sorted by owner."""
        kept = np.flatnonzero(np.bincount(polygons, minlength=self.owner.max() + 1)[self.owner])
        kept = kept[np.argsort(self.owner[kept], kind="stable")]
        halves = (3 * kept[:, None] + np.arange(3)).ravel()
        moved = np.full(len(self.twin) + 1, -1)
        moved[halves] = np.arange(len(halves))
        triangles, used = self.triangles.take(kept, axis=0), np.zeros(len(self.high), bool)
        used[triangles] = True
        part = copy.copy(self)
        part.high, part.low, part.position = self.high[used], self.low[used], self.position[used]
        part.triangles, part.twin = (np.cumsum(used) - 1)[triangles], moved[self.twin[halves]]
        part.owner, part.diameters = self.owner[kept], self.diameters[kept]
        part.longest = moved[self.longest[kept]]
        part.angles = self.angles.take(kept, axis=0)
        return part

    def refine(self, limits: Array, at_points: Array | None = None) -> None:
        """Bisect until each triangle's pieces are no longer than its limit (T,), and no triangle
        is longer than the limit `at_points` (points,) of a corner.

        Only an edge that is the longest of both its triangles is cut, and a path of ever longer
        edges leads to one. That grades the mesh and keeps its angles (M.-C. Rivara's method).
        """
        self._limits, suspects = limits.copy(), np.arange(len(limits))
        if at_points is not None:
            at_points = np.append(at_points, np.inf)  # the last is that of every new point
        for _ in range(_MOST_ROUNDS):
            limits = self._limits[suspects]
            if at_points is not None:
                a, b, c = at_points.take(self.triangles.take(suspects, axis=0), mode="clip").T
                limits = np.minimum(np.minimum(a, b), np.minimum(c, limits))
            suspects = suspects[self.diameters[suspects] > limits]
            front = self.longest[suspects]
            if not front.size:
                return
            seen, cut = np.zeros((2, len(self.twin)), bool)
            while front.size:
                seen[front] = True
                across = self.twin[front]
                onward = self.longest[across // 3]
                last = (across < 0) | (onward == across)
                cut[np.maximum(front, across)[last]] = True
                front = onward[~last & ~seen[onward]]
            touched = self._make_delaunay(self._split(np.flatnonzero(cut)))
            touched[suspects] = True
            suspects = np.flatnonzero(touched)

    def _split(self, halves: Array) -> Array:
        """Cut edges, no two of one triangle, at their midpoints. Returns the changed triangles."""
        count, inner = len(halves), np.flatnonzero(self.twin[halves] >= 0)
        halves = np.concatenate([halves, self.twin[halves[inner]]])
        apex, start, end = self.triangles.ravel()[[halves, after(halves), before(halves)]]
        a, b = start[:count], end[:count]
        middle = len(self.high) + np.concatenate([np.arange(count), inner])
        high, error = two_sum(self.high[a], self.high[b])
        position = (
            self.position[a] + np.where((at := self.position[b]) == 0, self.vertices, at)
        ) / 2
        position[inner] = np.nan
        self._extend(high=high / 2, low=(error + self.low[a] + self.low[b]) / 2, position=position)

        old, new = halves // 3, len(self.owner) + np.arange(len(halves))
        self.triangles[old] = np.array([apex, start, middle]).T
        self._extend(
            triangles=np.array([apex, middle, end]).T,
            owner=self.owner[old],
            twin=np.full(3 * len(new), -1),
            diameters=np.empty(len(new)),
            longest=new,
            _limits=self._limits[old],
            angles=np.empty((len(new), 3)),
        )
        renumber(self.twin, [before(halves), after(halves)], [3 * old + 2, 3 * new + 1])
        self.twin[3 * old] = -1
        join(self.twin, 3 * old + 1, 3 * new + 2)
        join(self.twin, 3 * old[inner], 3 * new[count:])
        join(self.twin, 3 * new[inner], 3 * old[count:])
        return np.concatenate([old, new])

    def _extend(self, **rows: Array) -> None:
        """Append rows to the named arrays. Each is the start of a longer one, and seldom moves."""
        for name, extra in rows.items():
            array, buffer = getattr(self, name), self._buffers.get(name)
            size = len(array) + len(extra)
            if buffer is None or array.base is not buffer or len(buffer) < size:
                buffer = self._buffers[name] = np.empty((2 * size, *array.shape[1:]), array.dtype)
                buffer[: len(array)] = array
            buffer[len(array) : size] = extra
            setattr(self, name, buffer[:size])

    def _make_delaunay(self, changed: Array) -> Array:
        """Flip edges until the triangulation is Delaunay again. Returns a mask of what changed."""
        touched, measured = np.zeros(len(self.owner), bool), changed
        for _ in range(_MOST_ROUNDS):
            touched[measured] = True
            self._measure(measured)
            halves = (3 * changed[:, None] + np.arange(3)).ravel()
            across, angles = self.twin[halves], self.angles.ravel()
            # The two angles that face an edge must not exceed a straight one.
            bad = ((angles[halves] * angles[across]).imag < -_STRAIGHT) & (across >= 0)
            if not bad.any():
                break
            t, u, changed = flip(self.triangles, self.twin, halves[bad])
            measured = np.concatenate([t, u])
            self._limits[t] = self._limits[u] = np.maximum(self._limits[t], self._limits[u])
        return touched

    def _measure(self, triangles: Array) -> None:
        """Find the triangles' angles and longest sides."""
        corners = self.triangles.take(triangles, axis=0).T[[1, 2, 0, 1]]
        high, low = self.high[corners], self.low[corners]
        sides = (high[1:] - high[:-1]) + (low[1:] - low[:-1])
        sides += _SHEAR * sides.conj()
        a, b, c = lengths = np.sqrt(sides.real**2 + sides.imag**2)
        self.diameters[triangles] = diameters = np.maximum(np.maximum(a, b), c)
        self.longest[triangles] = 3 * triangles + (a < diameters) * (1 + (b < diameters))
        sides *= 1 / lengths
        self.angles[triangles] = (-sides[[1, 2, 0]] * sides[[2, 0, 1]].conj()).T
