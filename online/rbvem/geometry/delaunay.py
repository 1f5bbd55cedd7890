"""Constrained Delaunay triangulations of simple polygons, of all vertex counts at once.

Points are complex numbers, each the sum of a `high` and a `low` part, so that the vector between
two close points keeps its digits.
"""

import numpy as np

from rbvem_shared.arrays import Array, ranges


def triangulate(high: Array, low: Array, counts: Array) -> Array:
    """Triangles (T, 3) on the counter-clockwise polygons that have `counts` (C,) of the points.

    They are sorted by polygon, and each polygon has two fewer than it has vertices. They tile it
    if all have a positive area, which only rounding can prevent.

    The triangle on an edge has the apex that sees the edge under the largest angle. Its other two
    sides cut off two chains of vertices, which are treated alike in the next round.
    """
    last = np.cumsum(counts) - 1
    first, firsts, lasts = last - counts + 1, np.full(len(high), -1), np.empty(len(high), int)
    hidden = np.zeros(len(high), bool)
    while True:
        ears = last - first == 2
        firsts[first[ears] + 1], lasts[first[ears] + 1] = first[ears], last[ears]
        longer = last - first > 2
        if not longer.any():
            break
        first, last = first[longer], last[longer]
        apex, found = _apexes(high, low, first, last, hidden)
        firsts[apex[found]], lasts[apex[found]] = first[found], last[found]
        first = np.concatenate([first, apex[found]])
        last = np.concatenate([np.where(found, apex, last), last[found]])
    apexes = np.flatnonzero(firsts >= 0)
    return np.column_stack([firsts[apexes], apexes, lasts[apexes]])


def _apexes(
    high: Array, low: Array, first: Array, last: Array, hidden: Array
) -> tuple[Array, Array]:
    """The best apex of each chain from `first` to `last`, and whether it is in view of the base.

    If it is not, it is marked in `hidden` for the next try, with all that the same edge hides.
    """
    sizes = last - first - 1
    starts, chain = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    inner = ranges(first + 1, sizes)
    base = ((high[last] - high[first]) + (low[last] - low[first]))[chain]
    coarse, fine = high[inner], low[inner]
    back = (high[first][chain] - coarse) + (low[first][chain] - fine)
    ahead = (high[last][chain] - coarse) + (low[last][chain] - fine)
    # The shorter side keeps the digits of a needle's area.
    areas = _cross(base, np.where(((back + ahead) * base.conj()).real > 0, back, ahead))
    cotangents = np.full(len(inner), np.inf)
    np.divide((back * ahead.conj()).real, areas, cotangents, where=(areas > 0) & ~hidden[inner])
    least = np.minimum.reduceat(cotangents, starts)
    winners, best = np.flatnonzero(cotangents == least[chain]), starts.copy()
    best[chain[winners]] = winners
    apex, sight = inner[best], (back[best] + ahead[best]) / 2

    # The edges that straddle the line from the apex to the middle of the base.
    arms = (coarse - high[apex][chain]) + (fine - low[apex][chain])
    left = _cross(sight[chain], arms) > 0
    before = np.concatenate([[False], left[:-1]])
    before[starts] = True
    slots, ends = np.flatnonzero(left != before), np.flatnonzero(left[starts + sizes - 1])
    owner, tail = np.append(chain[slots], ends), np.append(inner[slots], last[ends]) - 1
    tip = apex[owner]
    edge = (high[tail + 1] - high[tail]) + (low[tail + 1] - low[tail])
    arm = (high[tail] - high[tip]) + (low[tail] - low[tip])
    blocks = _cross(edge, arm) * _cross(edge, arm - sight[owner]) < 0
    blocks &= (tail != tip) & (tail + 1 != tip) & (least[owner] < np.inf)
    found = np.ones(len(first), bool)
    if blocks.any():
        walls = np.full(len(first), -1)
        walls[owner[blocks]] = np.flatnonzero(blocks)
        tried = np.flatnonzero(walls[chain] >= 0)
        wall, vertex = walls[chain[tried]], inner[tried]
        eye = sight[chain[tried]]
        start, along, ray = arm[wall] - eye, edge[wall], arms[tried] - eye
        behind = _cross(along, start) * _cross(along, start - ray) < 0
        behind &= _cross(ray, start) * _cross(ray, start + along) < 0
        hidden[vertex[behind & (vertex != tail[wall]) & (vertex != tail[wall] + 1)]] = True
        hidden[tip[blocks]], found[owner[blocks]] = True, False
    hidden[inner[found[chain]]] = False
    return apex, found


def _cross(a: Array, b: Array) -> Array:
    return a.real * b.imag - a.imag * b.real
