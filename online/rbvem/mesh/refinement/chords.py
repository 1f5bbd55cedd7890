"""The way to split any simple cell: in two, along the best chord between its places."""

import numpy as np

from rbvem_shared.arrays import Array, slices

from ...geometry.arcs import crossing_sines
from .shapes import STRAIGHT, TINY, Contours, as_pairs, triangle_moments

# Pieces have no more vertices than the shipped libraries of bases serve.
MOST_VERTICES = 14
# Chords are sought among this few of a cell's places at first, then among more while none is fair,
# up to the second number. Beyond that the search goes on only while there is no chord at all.
_FEW_PLACES, _MANY_PLACES = 48, 200
# Chords that are priced at once, which bounds the memory.
_AT_ONCE = 1 << 17
# A chord costs the share of the cell's moment of inertia that its two pieces keep, and up to this
# much more for each vertex that it adds, sharp or reflex angle that it leaves, or near miss.
_NEW_VERTEX = 0.04
_SHARP_ANGLE = 0.6
_REFLEX_ANGLE = 0.3
_NEAR_MISS = 1.0
# A chord is fair below this cost. Halving a square costs 0.7.
_FAIR = 0.9
# The least angle, in radians, between a chord and anything else.
_GRAZING = 1e-9


def chord_cuts(cells: Contours) -> Array:
    """The two places (B, 2 N) of each normalized cell's chord; none if arcs or rounding hide it."""
    count, size = cells.vertices.shape
    ends, least = np.zeros((count, 2), np.intp), np.full(count, np.inf)
    pending, stride = np.arange(count), 1 << ((2 * size - 1) // _FEW_PLACES).bit_length()
    while len(pending) and stride:
        offered = np.arange(0, 2 * size, stride)
        pairs = offered[np.array(np.triu_indices(len(offered), 1))]
        for part in slices(len(pending), _AT_ONCE // pairs.shape[1]):
            best, least[pending[part]] = _best(cells.take(pending[part]), *pairs)
            ends[pending[part]] = pairs.T[best]
        enough = _FAIR if 2 * len(offered) <= _MANY_PLACES else np.inf
        pending, stride = pending[least[pending] >= enough], stride // 2
    cuts = np.zeros((count, 2 * size), bool)
    np.put_along_axis(cuts, ends, np.isfinite(least)[:, None], axis=1)
    return cuts


def are_clear(cells: Contours, i: Array, j: Array, sharpest: Array) -> Array:
    """In which cells (B,) all chords from places i to places j (B, K) stay inside, and meet the
    boundary at angles of at least `sharpest` (B, 1)."""
    rows, ring = np.arange(len(i))[:, None], cells.places()
    reaching, leaving = cells.place_tangents()
    clear = np.isfinite(_obstruction(cells, i, j)) & ~spans_one_edge(i, j, cells.vertices.shape[1])
    for start, end in ((i, j), (j, i)):
        chords = ring[rows, end] - ring[rows, start]
        clear &= np.angle(chords * leaving[rows, start].conj()) >= sharpest
        clear &= np.angle(-reaching[rows, start] * chords.conj()) >= sharpest
    return np.asarray(clear.all(axis=1))


def spans_one_edge(i: Array, j: Array, size: int) -> Array:
    """Whether places i and j lie on one edge of a cell with `size` vertices."""
    apart = np.minimum((j - i) % (2 * size), (i - j) % (2 * size))
    return apart <= 2 - i % 2


def _best(cells: Contours, i: Array, j: Array) -> tuple[Array, Array]:
    """Which (B,) of the chords from places i to places j (C,) is best, and its cost (B,).

    Whether a chord stays inside is dear to find out, so they are tried from the cheapest up.
    """
    count, size = cells.vertices.shape
    costs = _costs(cells, i, j)
    order = np.argsort(costs, axis=1, kind="stable")
    costs = np.take_along_axis(costs, order, axis=1)
    best, least = np.zeros(count, np.intp), np.full(count, np.inf)
    start = 0
    while start < len(i) and len(rows := np.flatnonzero(costs[:, start] < least)):
        stop = start + 1 + min(3 * start, _AT_ONCE // (len(rows) * 2 * size))
        tried = order[rows, start:stop]
        totals = costs[rows, start:stop] + _obstruction(cells.take(rows), i[tried], j[tried])
        better = totals.min(axis=1) < least[rows]
        best[rows[better]] = tried[better, totals[better].argmin(axis=1)]
        least[rows[better]], start = totals[better].min(axis=1), stop
    return best, least


def _costs(cells: Contours, i: Array, j: Array) -> Array:
    """How bad (B, C) each chord is, if nothing is in its way."""
    ring, size = cells.places(), cells.vertices.shape[1]
    reaching, edges = cells.place_tangents()
    bends = np.angle(edges * reaching.conj())
    # Six decimals keep rounding from choosing among equals.
    costs = _inertia(ring, cells.sector_moments(), i, j).round(6)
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
    tiny = np.abs(ring[:, j] - ring[:, i]) < TINY * cells.widths()[:, None]
    costs[tiny & ((i | j) % 2 == 1)] = np.inf
    costs[:, spans_one_edge(i, j, size)] = np.inf
    return costs


def _angle_costs(angles: Array, reflex: Array) -> Array:
    """The cost of interior angles: it grows below 1.2 radians, and from π to π + 0.5."""
    sharpness = np.maximum(1 - angles / 1.2, 0)
    dent = np.clip(angles - np.pi, 0, 0.5) / 0.5
    return _SHARP_ANGLE * sharpness**2 + reflex * dent


def _inertia(ring: Array, sectors: list[Array], i: Array, j: Array) -> Array:
    """The share (B, C) of the cell's polar moment that the pieces have about their centroids.

    `ring` (B, 2 N) holds the places, and `sectors` the cells' `sector_moments`.
    """

    def polar(area: Array, first: Array, second: Array) -> Array:
        return np.where(area > 0, second - np.abs(first) ** 2 / np.maximum(area, 1e-200), np.inf)

    sums = [np.cumsum(part, axis=1) for part in sectors]
    whole = [part[:, -1:] for part in sums]
    closing = triangle_moments(ring[:, j], ring[:, i])
    one = [part[:, j] - part[:, i] + chord for part, chord in zip(sums, closing, strict=True)]
    other = [total - part for total, part in zip(whole, one, strict=True)]
    return (polar(*one) + polar(*other)) / polar(*whole)


def _obstruction(cells: Contours, i: Array, j: Array) -> Array:
    """The cost (B, K) of what is near chords from i to j (B, K); infinite if it is in the way."""
    ring = cells.places()
    a, b = (np.take_along_axis(ring, ends, axis=1)[..., None] for ends in (i, j))
    # Vertices as seen from both ends, with the chord from 0 to 1. Each is exact near its own end.
    corners = cells.vertices if cells.angles is None else ring
    ahead, back = ((corners[:, None] - end) / (b - a) for end in (a, b))
    heights = np.where(ahead.real < 0.5, ahead.imag, back.imag)
    along = np.minimum(ahead.real, -back.real)
    slopes = np.where(along > 0, np.abs(heights) / np.maximum(along, 1e-100), np.inf).min(axis=2)
    if cells.angles is None:
        crossing = _crossings(ahead.real, heights, i, j)
    else:
        tails, heads, angles = (part[:, None] for part in cells.half_edges())
        chords = as_pairs(a), as_pairs(b), np.zeros(1)
        crossing = crossing_sines(chords, (tails, heads, angles)) > 0
    blocked = crossing.any(axis=2) | (slopes < _GRAZING)
    return np.where(blocked, np.inf, _NEAR_MISS * np.maximum(1 - slopes / 0.4, 0) ** 2)


def _crossings(x: Array, y: Array, i: Array, j: Array) -> Array:
    """Which straight edges (B, K, N) cross the chords from places i to places j (B, K).

    The vertices are at x and y (B, K, N), in the frame where the chord runs from (0, 0) to (1, 0).
    """
    next_x, next_y = np.roll(x, -1, axis=2), np.roll(y, -1, axis=2)
    parted = y * next_y < 0
    meeting = x + y / np.where(parted, y - next_y, 1) * (next_x - x)
    crossing: Array = parted & (meeting >= 0) & (meeting <= 1)
    for ends in (i, j):
        for touched in (ends // 2, (ends - 1) // 2):
            np.put_along_axis(crossing, touched[..., None], False, axis=2)
    return crossing
