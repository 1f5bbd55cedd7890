"""A polygon with holes, to be meshed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, ranges, slices
from rbvem_shared.errors import MeshError

from ..geometry.search import close_pairs
from ..geometry.validity import fault, measure, straddle
from ..mesh.topology import cells_of, next_slots, offsets_of
from .outline import as_corners
from .strands import plane


class Domain:
    """Rings with the domain on their left. Side k runs from corner k to corner following[k].

    `points` (corners, 2) are the corners as given. `corners`, and the points that the methods
    take and return, are complex numbers, scaled so that the domain lies in the unit disc.
    """

    def __init__(self, domain: Any) -> None:
        try:
            rings = list(domain) if np.ndim(domain[0]) == 2 else [domain]
        except (TypeError, ValueError, LookupError) as error:
            raise MeshError(
                "domain must be an outline (m, 2), or a list of the outline and then the holes"
            ) from error
        labels = ["the outline", *(f"hole {k}" for k in range(len(rings) - 1))]
        oriented = [_ring(ring, labels[k], hole=k > 0) for k, ring in enumerate(rings)]
        rings, self._reversed = map(list, zip(*oriented, strict=True))
        offsets = offsets_of(np.array([len(ring) for ring in rings]))
        self.points, self.starts = np.vstack(rings), offsets[:-1]
        self.following = next_slots(offsets)
        self.rings = cells_of(offsets, np.arange(offsets[-1]))
        given = self.points[:, 0] + 1j * self.points[:, 1]
        self.centre = complex(*(self.points.min(axis=0) + self.points.max(axis=0)) / 2)
        self.radius = np.abs(given - self.centre).max()
        self.corners = (given - self.centre) / self.radius
        self.sides = self.corners[self.following] - self.corners
        if len(rings) > 1:
            self._check_holes(labels)

    def ring_sides(self, names: Sequence[Sequence[str | None]] = ()) -> dict[str, list[int]]:
        """The sides of each boundary part, from the `names` of each ring's edges as it was given.

        Edges without a name are "outer", "hole0", "hole1" and so on.
        """
        parts: dict[str, list[int]] = {}
        for k, start in enumerate(self.starts.tolist()):
            count, default = np.count_nonzero(self.rings == k), f"hole{k - 1}" if k else "outer"
            for edge, name in enumerate((names and names[k]) or [None] * count):
                side = (count - 2 - edge) % count if self._reversed[k] else edge
                parts.setdefault(name or default, []).append(start + side)
        return parts

    def contains(self, points: Array) -> Array:
        """Which of `points` (n,) are inside."""
        inside = np.empty(len(points), bool)
        for part in slices(len(points), 1 << 14):
            own = points[part]
            side, k = self._level_with(own.imag)
            right = k[self._x(side, own.imag[k]) > own.real[k]]
            inside[part] = np.bincount(right, minlength=len(own)) % 2 == 1
        return inside

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform random points (count,), drawn from triangles that tile the domain."""
        levels = np.unique(self.corners.imag)
        side, slab = self._level_with(levels[:-1])
        bottom, top = (self._x(side, y) + 1j * y for y in (levels[slab], levels[slab + 1]))
        left, right = np.lexsort(((bottom + top).real, slab)).reshape(-1, 2).T
        a = np.concatenate([bottom[left], top[right]])
        u = np.concatenate([bottom[right], top[left]]) - a
        v = np.concatenate([top[left], bottom[right]]) - a
        areas = np.abs((u.conj() * v).imag)
        k = rng.choice(len(areas), count, p=areas / areas.sum())
        s, t = np.sort(rng.random((2, count)), axis=0)
        return a[k] + s * u[k] + (t - s) * v[k]

    def _level_with(self, heights: Array) -> tuple[Array, Array]:
        """Every side and index of a height such that low end <= height < high end."""
        order = np.argsort(heights)
        ends = np.sort([self.corners.imag, self.corners.imag[self.following]], axis=0)
        first, last = np.searchsorted(heights[order], ends)
        return np.repeat(np.arange(len(first)), last - first), order[ranges(first, last - first)]

    def _x(self, side: Array, y: Array) -> Array:
        """Where the line of each side is at the height y."""
        start, along = self.corners[side], self.sides[side]
        return start.real + (y - start.imag) / along.imag * along.real

    def _check_holes(self, labels: list[str]) -> None:
        a, b = self.points, self.points[self.following]
        for i, j in close_pairs(a, b):
            meet = (self.rings[i] != self.rings[j]) & (straddle(a[i], b[i], a[j], b[j]) <= 0)
            if meet.any():
                first, second = np.sort(self.rings[[i[meet][0], j[meet][0]]])
                raise MeshError(f"domain: {labels[second]} touches or crosses {labels[first]}")
        # The other rings must wind exactly once about a corner of each hole.
        probes = self.corners[self.starts]
        side, ring = self._level_with(probes.imag)
        right = (self._x(side, probes.imag[ring]) > probes.real[ring]) & (self.rings[side] != ring)
        turns = np.bincount(ring[right], np.sign(self.sides.imag[side[right]]), len(probes))
        if (turns[1:] != 1).any():
            raise MeshError(
                f"domain: {labels[1 + np.argmax(turns[1:] != 1)]} is outside the outline or "
                "inside another hole; the outline comes first"
            )


def _ring(ring: Any, label: str, hole: bool) -> tuple[Array, bool]:
    """The checked corners (m, 2) with the domain on their left, and whether that reversed them."""
    corners = as_corners(ring, f"domain: {label}")
    points = plane(corners[corners != np.roll(corners, -1)])
    if len(points) < 3:
        raise MeshError(f"domain: {label} needs 3 corners and has {len(points)}")
    area, valid = measure(points[:, :1], points[:, 1:])
    if not valid[0]:
        raise MeshError(f"domain: {label} {fault(points, np.arange(len(points)))}")
    return (points, False) if (area[0] < 0) == hole else (points[::-1], True)
