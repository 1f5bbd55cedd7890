"""The usual way to split a cell: from the middle of each side to the centre.

A side runs from corner to corner, through any hanging nodes. A polygon gives quadrilaterals, and
these tend to parallelograms; a triangle may give four like itself. So shapes do not degenerate.
"""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.fan import following, preceding

from .chords import are_clear, spans_one_edge
from .shapes import STRAIGHT, Contours

# The outline turns by more than this, in radians, at a corner. No cut makes a sharper angle.
_CORNER = 0.4
# A side is not cut if it is shorter than this share of the longest.
_SHORT = 0.3
# A quadrilateral that is so much longer than wide is only cut across.
_OBLONG = 1.7
# A vertex is preferred to a midpoint that is nearer the side's middle by this share of the side.
_REUSE = 0.1
# More cuts than this would meet at too sharp an angle.
_MOST_CUTS = 8
# The cuts meet at a point with at least this clearance, so that no piece is a sliver.
_CLEARANCE = 0.2


def star_cuts(cells: Contours, keep_triangles: bool) -> tuple[Array, Array, Array]:
    """For B normalized cells: the places (B, 2 N) that are cut, the centres (B,) where
    the cuts meet, and whether that gives good pieces (B,).

    The centre is NaN where the cuts join each other instead: two of them, or a triangle's three.
    Unless `keep_triangles`, a triangle gives quadrilaterals if those are good.
    """
    count, size = cells.vertices.shape
    rows = np.arange(count)[:, None]
    leaving, edges, reaching = cells.tangents()
    reaching = preceding(reaching)
    bends = np.angle(leaving * reaching.conj())
    corners = bends > _CORNER
    order = (corners.argmax(axis=1)[:, None] + np.arange(size)) % size
    row, place = _middles(np.abs(edges)[rows, order], corners[rows, order])
    cuts = np.zeros((count, 2 * size), bool)
    cuts[row, (place + 2 * order[row, 0]) % (2 * size)] = True

    ring, number = cells.places(), cuts.sum(axis=1)
    means = (ring * cuts).sum(axis=1) / number
    centres = np.where((number == 2) | (number == 4), means, cells.centroids())
    good = (number >= 2) & (number <= _MOST_CUTS) & (bends.min(axis=1) > -_CORNER)
    good &= cells.clearances(centres) > _CLEARANCE

    row, place = np.nonzero(cuts)
    spokes = ring[row, place] - centres[row]
    ahead = np.arange(1, len(row) + 1)
    ahead[np.cumsum(number) - 1] -= number
    opening = np.angle(spokes[ahead] * spokes.conj())
    sharp = (number[row] > 2) & ((opening < _CORNER) | (opening > np.pi - _CORNER / 2))
    edge, middle = (row, place // 2), place % 2 == 1
    sharp |= np.angle(-spokes * np.where(middle, edges[edge], leaving[edge]).conj()) < _CORNER
    sharp |= np.angle(np.where(middle, edges[edge], reaching[edge]) * spokes.conj()) < _CORNER
    good[row[sharp]] = False
    if cells.angles is not None:  # A cut along an arc's own chord would leave only two vertices.
        good[row[(number[row] == 2) & spans_one_edge(place, place[ahead], size)]] = False

    triangles = (number == 3) & ((np.abs(bends) > STRAIGHT).sum(axis=1) == 3)
    triangles &= (corners.sum(axis=1) == 3) & (keep_triangles | ~good)
    if cells.angles is not None and triangles.any():
        # An arc may bulge across the cuts, or leave them a far sharper angle than the corners.
        ends = np.nonzero(cuts[triangles])[1].reshape(-1, 3)
        sharpest = (np.pi - bends[triangles].max(axis=1, keepdims=True)) / 2
        triangles[triangles] = are_clear(cells.take(triangles), ends, following(ends), sharpest)
    return cuts, np.where(triangles | (number == 2), np.nan, centres), good | triangles


def _middles(lengths: Array, corners: Array) -> tuple[Array, Array]:
    """The polygon and the place (sides,) of the middle of each side that is to be cut.

    Polygons have edges of these `lengths` (B, N), and start at one of their `corners` (B, N).
    """
    ends = np.cumsum(lengths, axis=1)
    starts = np.concatenate([np.zeros_like(ends[:, :1]), ends[:, :-1]], axis=1)
    first = np.maximum.accumulate(np.where(corners, starts, 0), axis=1)
    last = np.where(following(corners), ends, ends[:, -1:])
    last = np.minimum.accumulate(last[:, ::-1], axis=1)[:, ::-1]
    sides, middles = last - first, (first + last) / 2

    chosen = sides >= _SHORT * sides.max(axis=1, keepdims=True)
    odd = np.cumsum(corners, axis=1) % 2 == 1
    pair = np.where(
        odd, (lengths * odd).sum(axis=1)[:, None], (lengths * ~odd).sum(axis=1)[:, None]
    )
    chosen &= (corners.sum(axis=1) != 4)[:, None] | (pair * (1 + _OBLONG) > ends[:, -1:])

    row, edge = np.nonzero(chosen & (starts <= middles) & (middles < ends))
    behind, before = (middles - starts)[row, edge], (ends - middles)[row, edge]
    midway = np.abs(behind - before) / 2 + _REUSE * sides[row, edge]
    return row, 2 * edge + np.argmin([behind, midway, before], axis=0)
