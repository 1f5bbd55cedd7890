"""A search for what the samples of a function miss, such as a small well or a thin wall.

It is branch and bound with interval arithmetic. A piece is suspect if the function's enclosure on
it reaches far beyond the range of its samples. A suspect piece is subdivided, and the search goes
on in the suspect parts. An overestimate shrinks with the parts, and a hidden feature does not. A
feature counts as found only when a point is met at which the function has such a value, so the
search raises no false alarm. It can miss, though: it is no proof.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from .intervals import Interval
from .simplices import Simplices, at_barycentric, subdivide

# A value is far if it lies this many times the samples' range beyond it. Smooth data stay within.
_REACH = 1.5
# Features are followed down to 2^-30 of a piece. The search keeps as far from the piece's edges, on
# which a jump may lie that the mesh follows.
_DEPTH = 30
# A subdivision halves or quarters an overestimate. A part is dropped when its enclosure has shrunk
# by a factor in this range twice in a row. A faster fall is that of an overestimate inside exp.
_SHRINKING = 0.1, 0.75
# All pieces together go on with about this many parts, and each with at least the second number.
_MOST_PARTS, _FEWEST_PARTS = 2048, 8


class Integrands(NamedTuple):
    """F functions of x and y on some `Simplices`.

    values(owners, points): a list of arrays (G, Q), at points (G, Q, 2) of the owners (G,).
    enclosures(owners, x, y): their bounds (2, F, G) for two `Interval`s, or NaN where they are
        not known or not needed.
    floors (F, B): differences that are too small to matter on each owner.
    leniencies (F,): how many times less exactly than usual a jump of each must be integrated.
    """

    values: Callable[[Array, Array], list[Array]]
    enclosures: Callable[[Array, Interval, Interval], Array]
    floors: Array
    leniencies: Sequence[float] = ()


def expected_range(values: list[Array], floors: Array) -> Array:
    """The bounds (2, F, G) beyond which a value is far from the samples (G, Q) of a function."""
    low, high = (
        np.array([f(np.asfortranarray(v), axis=1) for v in values]) for f in (np.min, np.max)
    )
    margins = _REACH * (high - low) + floors
    return np.stack([low - margins, high + margins])


def exceeds(enclosures: Array, expected: Array) -> Array:
    """Whether enclosures (2, F, G) reach beyond the expected ones, (F, G)."""
    return (enclosures[0] < expected[0]) | (enclosures[1] > expected[1])


def hidden(
    simplices: Simplices, integrands: Integrands, roots: Array, corners: Array, expected: Array
) -> Array:
    """Which pieces (G,) have a point where a function is outside its `expected` range (2, F, G).

    The pieces lie in the simplices `roots` (G,), and have the `corners` (V - 1, G, V).
    """
    found, count = np.zeros(len(roots), bool), corners.shape[2]
    corners = corners + 0.5**_DEPTH * (corners.mean(axis=2, keepdims=True) - corners)
    pieces, strikes = np.arange(len(roots)), np.zeros(len(roots), int)
    widths = np.full(expected.shape[1:], np.nan)
    for _ in range(_DEPTH):
        own, ranges = roots[pieces], expected[..., pieces]
        x, y, middles = _coordinates(simplices, own, corners)
        with np.errstate(all="ignore"):
            enclosures = integrands.enclosures(simplices.owners[own], x, y)
            ratios = (narrower := enclosures[1] - enclosures[0]) / widths
        beyond = exceeds(enclosures, ranges)
        shrinks = ~beyond | ((ratios > _SHRINKING[0]) & (ratios < _SHRINKING[1]))
        strikes = np.where(shrinks.all(axis=0), strikes + 1, 0)
        kept = np.flatnonzero(beyond.any(axis=0) & (strikes < 2))
        if not len(kept):
            break
        values = np.array(integrands.values(simplices.owners[own[kept]], middles[kept]))[..., 0]
        far = exceeds(np.stack([values, values]), ranges[..., kept]).any(axis=0)
        found[pieces[kept[far]]] = True
        kept = kept[~found[pieces[kept]]]
        if not len(kept):
            break
        kept = kept[_thinned(pieces[kept])]
        corners, kept = subdivide(corners[:, kept]), np.repeat(kept, 2 ** (count - 1))
        pieces, strikes, widths = pieces[kept], strikes[kept], narrower[:, kept]
    return found


def _coordinates(
    simplices: Simplices, roots: Array, corners: Array
) -> tuple[Interval, Interval, Array]:
    """x and y on G pieces, and a point (G, 1, 2) in each."""
    count = corners.shape[2]
    unit, centre = np.eye(count), np.full((1, count), 1 / count)
    inner = centre if simplices.bent is None else np.vstack([centre, (1 - unit) / (count - 1)])
    coordinates = at_barycentric(corners, np.vstack([unit, inner]))
    points = simplices.place(roots, coordinates)[0]
    # A bent piece leaves the straight one most near the middle of a side.
    slack = 1.5 * np.abs(points[..., count:] - points[..., :count] @ inner.T).max(axis=2)
    points = simplices.absolute(roots, points)
    x, y = (Interval.affine(points[:, :count, k].T.copy(), slack[k]) for k in (0, 1))
    return x, y, points[:, count : count + 1]


def _thinned(pieces: Array) -> Array:
    """A mask of parts, by their ascending `pieces`, that leaves each piece an even selection."""
    _, starts, counts = np.unique(pieces, return_index=True, return_counts=True)
    strides = -(-counts // max(_MOST_PARTS // len(counts), _FEWEST_PARTS))
    return (np.arange(len(pieces)) - np.repeat(starts, counts)) % np.repeat(strides, counts) == 0
