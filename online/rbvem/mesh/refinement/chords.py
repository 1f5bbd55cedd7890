"""The way to split any simple polygon: in two, along the best chord between its places."""

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.fan import following, preceding

from .shapes import STRAIGHT, TINY, places, turns, wedge, widths

MOST_VERTICES = 14
# A polygon offers so few of its places at first, and so many unless it still has no chord.
_FEW_PLACES, _MANY_PLACES = 48, 200
_AT_ONCE = 1 << 17
# Costs, beside the share of the polygon's moment of inertia that its two pieces keep.
_NEW_VERTEX = 0.04
_SHARP_ANGLE = 0.6
_REFLEX_ANGLE = 0.3
_NEAR_MISS = 1.0
_FAIR = 0.9
# The least angle, in radians, between a chord and anything else.
_GRAZING = 1e-9


def chord_cuts(polygons: Array) -> Array:
    """The two places (B, 2 N) of each normalized polygon's chord; none if rounding hides all."""
    count, size = polygons.shape
    ends, least = np.zeros((count, 2), np.intp), np.full(count, np.inf)
    pending, stride = np.arange(count), 1 << ((2 * size - 1) // _FEW_PLACES).bit_length()
    while len(pending) and stride:
        offered = np.arange(0, 2 * size, stride)
        pairs = offered[np.array(np.triu_indices(len(offered), 1))]
        for part in slices(len(pending), _AT_ONCE // pairs.shape[1]):
            best, least[pending[part]] = _best(polygons[pending[part]], *pairs)
            ends[pending[part]] = pairs.T[best]
        enough = _FAIR if 2 * len(offered) <= _MANY_PLACES else np.inf
        pending, stride = pending[least[pending] >= enough], stride // 2
    cuts = np.zeros((count, 2 * size), bool)
    np.put_along_axis(cuts, ends, np.isfinite(least)[:, None], axis=1)
    return cuts


def _best(polygons: Array, i: Array, j: Array) -> tuple[Array, Array]:
    """Which (B,) of the chords from places i to places j (C,) is best, and its cost (B,).

    Whether a chord stays inside is dear to find out, so they are tried from the cheapest up.
    """
    ring = places(polygons)
    costs = _costs(ring, i, j)
    order = np.argsort(costs, axis=1, kind="stable")
    costs = np.take_along_axis(costs, order, axis=1)
    best, least = np.zeros(len(ring), np.intp), np.full(len(ring), np.inf)
    start = 0
    while start < len(i) and len(rows := np.flatnonzero(costs[:, start] < least)):
        stop = start + 1 + min(3 * start, _AT_ONCE // (len(rows) * ring.shape[1]))
        tried = order[rows, start:stop]
        totals = costs[rows, start:stop] + _obstruction(ring[rows], i[tried], j[tried])
        better = totals.min(axis=1) < least[rows]
        best[rows[better]] = tried[better, totals[better].argmin(axis=1)]
        least[rows[better]], start = totals[better].min(axis=1), stop
    return best, least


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
    tiny = np.abs(ring[:, j] - ring[:, i]) < TINY * widths(ring)[:, None]
    costs[tiny & ((i | j) % 2 == 1)] = np.inf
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
