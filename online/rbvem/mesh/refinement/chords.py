"""The way to split any simple polygon: in two, along the best chord between its places."""

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.fan import following, preceding

from .shapes import STRAIGHT, places, turns, wedge

MOST_VERTICES = 14
# A polygon with more places than this offers only some at first.
_FEW_PLACES = 48
_AT_ONCE = 1 << 17
# Costs, beside the share of the polygon's moment of inertia that its two pieces keep.
_NEW_VERTEX = 0.04
_SHARP_ANGLE = 0.6
_REFLEX_ANGLE = 0.3
_NEAR_MISS = 1.0
# The least angle, in radians, between a chord and anything else.
_GRAZING = 1e-9


def chord_cuts(polygons: Array) -> Array:
    """The two places (B, 2 N) of each normalized polygon's chord; none if rounding hides all."""
    count, size = polygons.shape
    cuts = np.zeros((count, 2 * size), bool)
    pending, stride = np.arange(count), 1 if 2 * size <= _FEW_PLACES else 4 * size // _FEW_PLACES
    while len(pending) and stride:
        offered = np.arange(0, 2 * size, stride + stride % 2 if stride > 1 else 1)
        pairs = offered[np.array(np.triu_indices(len(offered), 1))]
        for part in slices(len(pending), _AT_ONCE // pairs.shape[1]):
            rows = pending[part]
            best = _best(polygons[rows], *pairs)
            cuts[rows[best >= 0], pairs[:, best[best >= 0]]] = True
        pending, stride = pending[~cuts[pending].any(axis=1)], min(stride // 2, stride - 1)
    return cuts


def _best(polygons: Array, i: Array, j: Array) -> Array:
    """Which (B,) of the chords from places i to places j (C,) is best, or -1.

    Whether a chord stays inside is dear to find out, so they are tried from the cheapest up.
    """
    ring = places(polygons)
    costs = _costs(ring, i, j)
    order = np.argsort(costs, axis=1, kind="stable")
    costs = np.take_along_axis(costs, order, axis=1)
    best, least = np.full(len(ring), -1), np.full(len(ring), np.inf)
    start = 0
    while start < len(i) and len(rows := np.flatnonzero(costs[:, start] < least)):
        stop = start + 1 + min(3 * start, _AT_ONCE // (len(rows) * ring.shape[1]))
        tried = order[rows, start:stop]
        totals = costs[rows, start:stop] + _obstruction(ring[rows], i[tried], j[tried])
        better = totals.min(axis=1) < least[rows]
        best[rows[better]] = tried[better, totals[better].argmin(axis=1)]
        least[rows[better]], start = totals[better].min(axis=1), stop
    return best


def _costs(ring: Array, i: Array, j: Array) -> Array:
    """How bad (B, C) each chord is, if nothing is in its way. `ring` (B, 2 N) holds the places."""
    size = ring.shape[1] // 2
    edges = np.repeat(following(ring[:, ::2]) - ring[:, ::2], 2, axis=1)
    bends = turns(edges)
    # Six decimals keep rounding from choosing among equals.
    costs = _inertia(ring, i, j).round(6)
    if size > MOST_VERTICES:
        costs += 4 * ((j - i) / (2 * size) - 0.5) ** 2

    lengths = np.abs(edges)
    shortness = np.maximum(1 - 6 * lengths / lengths.sum(axis=1, keepdims=True), 0)
    fees = np.where(shortness > 0.99, np.inf, _NEW_VERTEX + shortness**2)
    fees[:, ::2] = 0
    dents = np.maximum((bends < -STRAIGHT).sum(axis=1, keepdims=True), 1)
    reflex = _REFLEX_ANGLE / np.sqrt(dents)
    fees -= _angle_costs(np.pi - bends, reflex)
    for start, end in ((i, j), (j, i)):
        left = np.angle((ring[:, end] - ring[:, start]) * edges[:, start].conj()) % (2 * np.pi)
        right = np.pi - bends[:, start] - left
        costs += fees[:, start] + _angle_costs(left, reflex) + _angle_costs(right, reflex)
        costs[np.minimum(left, right) < _GRAZING] = np.inf
    return costs


def _angle_costs(angles: Array, reflex: Array) -> Array:
    sharpness = np.maximum(1 - angles / 1.2, 0)
    dent = np.clip(angles - np.pi, 0, 0.5) / 0.5
    return _SHARP_ANGLE * sharpness**2 + reflex * dent


def _inertia(ring: Array, i: Array, j: Array) -> Array:
    """The share (B, C) of the polygon's polar moment that the pieces have about their centroids."""

    def moments(a: Array, b: Array) -> list[Array]:
        """The integrals of 1, z and |z|^2 on the triangles of the origin, a and b."""
        area = wedge(a, b) / 2
        return [area, area * (a + b) / 3, area * (a * (a + b).conj() + b * b.conj()).real / 6]

    def polar(area: Array, first: Array, second: Array) -> Array:
        return np.where(area > 0, second - np.abs(first) ** 2 / np.maximum(area, 1e-200), np.inf)

    sums = [np.cumsum(part, axis=1) for part in moments(preceding(ring), ring)]
    whole = [part[:, -1:] for part in sums]
    closing = moments(ring[:, j], ring[:, i])
    one = [part[:, j] - part[:, i] + chord for part, chord in zip(sums, closing, strict=True)]
    other = [total - part for total, part in zip(whole, one, strict=True)]
    return (polar(*one) + polar(*other)) / polar(*whole)


def _obstruction(ring: Array, i: Array, j: Array) -> Array:
    """The cost (B, K) of what is near chords from i to j (B, K); infinite if it is in the way."""
    a, b = (np.take_along_axis(ring, ends, axis=1)[..., None] for ends in (i, j))
    # Vertices as seen from both ends, with the chord from 0 to 1. Each is exact near its own end.
    ahead, back = ((ring[:, None, ::2] - end) / (b - a) for end in (a, b))
    heights = np.where(ahead.real < 0.5, ahead.imag, back.imag)
    along = np.minimum(ahead.real, -back.real)
    slopes = np.where(along > 0, np.abs(heights) / np.maximum(along, 1e-100), np.inf).min(axis=2)

    next_heights, next_along = np.roll(heights, -1, axis=2), np.roll(ahead.real, -1, axis=2)
    parted = heights * next_heights < 0
    share = heights / np.where(parted, heights - next_heights, 1)
    meeting = ahead.real + share * (next_along - ahead.real)
    crossing = parted & (meeting >= 0) & (meeting <= 1)
    for ends in (i, j):
        for own in (ends // 2, (ends - 1) // 2):
            np.put_along_axis(crossing, own[..., None], False, axis=2)
    blocked = crossing.any(axis=2) | (slopes < _GRAZING)
    return np.where(blocked, np.inf, _NEAR_MISS * np.maximum(1 - slopes / 0.4, 0) ** 2)
