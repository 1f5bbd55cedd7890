"""Measures of counter-clockwise polygons (B, N), whose vertices are complex numbers.

A cut ends at one of a polygon's 2 N places: place 2 k is vertex k, and place 2 k + 1 is the
midpoint of edge k. So two cells that cut the edge between them agree on the point.
"""

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.fan import following, preceding

# A turn, in radians, below this is a straight angle.
STRAIGHT = 1e-3
# An edge is tiny below this share of its polygon's width.
TINY = 1e-3


def wedge(a: Array, b: Array) -> Array:
    """The cross product."""
    return a.real * b.imag - a.imag * b.real


def normalized(polygons: Array) -> tuple[Array, Array]:
    """The polygons from their first vertex and in units of their size, and that size (B,)."""
    local = polygons - polygons[:, :1]
    sizes = np.abs(local).max(axis=1)
    return local / sizes[:, None], sizes


def places(polygons: Array) -> Array:
    """Where the places are, (B, 2 N)."""
    middles = (polygons + following(polygons)) / 2
    return np.stack([polygons, middles], axis=2).reshape(len(polygons), -1)


def turns(edges: Array) -> Array:
    """The angle (B, N) by which the outline turns left at each vertex, from its edges (B, N)."""
    return np.angle(edges * preceding(edges).conj())


def widths(polygons: Array) -> Array:
    """Four times the area over the perimeter, (B,): the side of a square."""
    local = polygons - polygons[:, :1]
    doubled = wedge(local[:, :-1], local[:, 1:]).sum(axis=1)
    return 2 * doubled / np.abs(following(local) - local).sum(axis=1)


def diameters(polygons: Array) -> Array:
    """A lower bound (B,) that is seldom far off: from the vertex farthest from the first."""
    farthest = np.abs(polygons - polygons[:, :1]).argmax(axis=1)
    return np.abs(polygons - np.take_along_axis(polygons, farthest[:, None], axis=1)).max(axis=1)


def clearances(spokes: Array) -> Array:
    """How well the origin sees all of each polygon, (B,): the least distance to an edge's line.

    It is 1 at the centre of a regular polygon, and negative outside the kernel.
    """
    edges = following(spokes) - spokes
    sectors, lengths = wedge(spokes, edges), np.abs(edges)
    return (sectors / lengths).min(axis=1) * lengths.sum(axis=1) / np.abs(sectors).sum(axis=1)


def dented(polygons: Array) -> Array:
    """Which polygons (B,) are not star-shaped, or barely so, and would gain from a split.

    One with a tiny edge would not: the library cannot serve the piece that keeps that edge.
    """
    local = normalized(polygons)[0]
    edges = following(local) - local
    result: Array = turns(edges).min(axis=1) < -STRAIGHT
    result &= np.abs(edges).min(axis=1) > TINY * widths(local)
    if result.any():
        spokes = fan.spokes(np.stack([local[result].real, local[result].imag], axis=2))
        result[result] = clearances(spokes[..., 0] + 1j * spokes[..., 1]) < 0.15
    return result
