"""Delaunay triangulations of many polygons at once, refined by longest-edge bisection."""

import copy

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.ears import clip_ears
from .triangles import Triangles, corner_points, two_sum

__all__ = ["Triangulation", "corner_points"]

# Decisions are taken on a slightly sheared copy. That leaves no ties for rounding to break.
_SHEAR = 0.00137 + 0.00291j
_MOST_ROUNDS = 5000
_AHEAD, _BACK = np.array([[1, 1, -2], [2, -1, -1]])


class Triangulation(Triangles):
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
        self._room: dict[str, Array] = {}
        self._restore(np.arange(len(self.owner)))

    def part(self, polygons: Array) -> "Triangulation":
        """Those polygons that the mask `polygons` marks, with their triangles sorted by owner."""
        kept = np.flatnonzero(polygons[self.owner])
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
            touched = self._restore(self._split(np.flatnonzero(cut)))
            touched[suspects] = True
            suspects = np.flatnonzero(touched)

    def _corners(self, halves: Array) -> tuple[Array, Array, Array]:
        """The apex opposite each half-edge, its start and its end."""
        flat = self.triangles.ravel()
        return flat[halves], flat[_next(halves)], flat[_previous(halves)]

    def _split(self, halves: Array) -> Array:
        """Cut edges, no two of one triangle, at their midpoints. Returns the changed triangles."""
        count, inner = len(halves), np.flatnonzero(self.twin[halves] >= 0)
        halves = np.concatenate([halves, self.twin[halves[inner]]])
        apex, start, end = self._corners(halves)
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
        self._move([_previous(halves), _next(halves)], [3 * old + 2, 3 * new + 1])
        self.twin[3 * old] = -1
        self._join(3 * old + 1, 3 * new + 2)
        self._join(3 * old[inner], 3 * new[count:])
        self._join(3 * new[inner], 3 * old[count:])
        return np.concatenate([old, new])

    def _extend(self, **rows: Array) -> None:
        """Append rows to the named arrays. Each is the start of a longer one, and seldom moves."""
        for name, extra in rows.items():
            array, room = getattr(self, name), self._room.get(name)
            size = len(array) + len(extra)
            if room is None or array.base is not room or len(room) < size:
                room = self._room[name] = np.empty((2 * size, *array.shape[1:]), array.dtype)
                room[: len(array)] = array
            room[len(array) : size] = extra
            setattr(self, name, room[:size])

    def _restore(self, changed: Array) -> Array:
        """Flip edges until the triangulation is Delaunay again. Returns a mask of what changed."""
        touched, measured = np.zeros(len(self.owner), bool), changed
        for _ in range(_MOST_ROUNDS):
            touched[measured] = True
            self._measure(measured)
            halves = (3 * changed[:, None] + np.arange(3)).ravel()
            across, angles = self.twin[halves], self.angles.ravel()
            # The two angles that face an edge must not exceed a straight one.
            bad = np.flatnonzero(((angles[halves] * angles[across]).imag < -1e-9) & (across >= 0))
            if not bad.size:
                break
            h, g = np.maximum(halves[bad], across[bad]), np.minimum(halves[bad], across[bad])
            t, u = h // 3, g // 3
            # No triangle may take part in two flips at once: the last to ask for it has it.
            winner = np.empty(len(self.owner), int)
            winner[np.array([t, u]).T.ravel()] = np.repeat(bad, 2)
            free = (winner[t] == bad) & (winner[u] == bad)
            changed = np.concatenate([t, u])
            changed = changed[np.tile(bad, 2) == winner[changed]]
            t, u, h, g = t[free], u[free], h[free], g[free]
            (p, a, b), q = self._corners(h), self.triangles.ravel()[g]
            measured = np.concatenate([t, u])
            self.triangles[t], self.triangles[u] = np.array([p, a, q]).T, np.array([q, b, p]).T
            self._move(
                [_next(g), _previous(h), _next(h), _previous(g)],
                [3 * t, 3 * t + 2, 3 * u, 3 * u + 2],
            )
            self._join(3 * t + 1, 3 * u + 1)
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


def _next(halves: Array) -> Array:
    return halves + _AHEAD[halves % 3]


def _previous(halves: Array) -> Array:
    return halves + _BACK[halves % 3]
