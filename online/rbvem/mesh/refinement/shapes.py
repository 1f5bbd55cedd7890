"""The shapes of cells, as refinement measures them. Points and vectors are complex numbers.

A cut ends at one of a cell's 2 N places: place 2 k is vertex k, and place 2 k + 1 is the middle of
edge k. So two cells that cut the edge between them agree on the point.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.fan import following, preceding

from ...geometry import arcs, curved
from ...geometry.quadrature import line_rule

# A turn, in radians, below this is a straight angle.
STRAIGHT = 1e-3
# An edge is tiny below this share of its cell's width.
TINY = 1e-3


def wedge(a: Array, b: Array) -> Array:
    """The cross product."""
    return a.real * b.imag - a.imag * b.real


def as_pairs(points: Array) -> Array:
    """Complex numbers (...) as coordinates (..., 2)."""
    return np.stack([points.real, points.imag], axis=-1)


def edge_middles(tails: Array, heads: Array, angles: Array | None) -> Array:
    """The points halfway along edges, which are straight if `angles` is None."""
    middles = (tails + heads) / 2
    return middles if angles is None else middles - 0.5j * np.tan(angles / 4) * (heads - tails)


class Contours(NamedTuple):
    """Counter-clockwise cells: their vertices (B, N), and their edges' angles (B, N) or None."""

    vertices: Array
    angles: Array | None

    def take(self, rows: Array | slice) -> "Contours":
        """Some of the cells."""
        return Contours(self.vertices[rows], None if self.angles is None else self.angles[rows])

    def normalized(self) -> tuple["Contours", Array]:
        """The cells from their first vertex and in units of their size, and that size (B,)."""
        local = self.vertices - self.vertices[:, :1]
        sizes = np.abs(local).max(axis=1)
        return Contours(local / sizes[:, None], self.angles), sizes

    def places(self) -> Array:
        """Where the places are, (B, 2 N)."""
        middles = edge_middles(self.vertices, following(self.vertices), self.angles)
        return np.stack([self.vertices, middles], axis=2).reshape(len(middles), -1)

    def tangents(self) -> tuple[Array, Array, Array]:
        """Each edge's direction (B, N) at its tail, middle and head, times its length."""
        chords = following(self.vertices) - self.vertices
        if self.angles is None:
            return chords, chords, chords
        chords, turn = chords / np.sinc(self.angles / (2 * np.pi)), np.exp(0.5j * self.angles)
        return chords / turn, chords, chords * turn

    def place_tangents(self) -> tuple[Array, Array]:
        """The directions (B, 2 N) in which the boundary reaches and leaves each place."""
        tails, middles, heads = self.tangents()
        reaching, leaving = np.stack([preceding(heads), middles], 2), np.stack([tails, middles], 2)
        return reaching.reshape(len(tails), -1), leaving.reshape(len(tails), -1)

    def half_edges(self) -> tuple[Array, Array, Array]:
        """Tails (B, 2 N, 2), heads and angles (B, 2 N) of the edges from each place to the next."""
        places = as_pairs(self.places())
        angles = np.zeros(self.vertices.shape) if self.angles is None else self.angles
        return places, following(places), np.repeat(angles / 2, 2, axis=1)

    def sector_moments(self) -> list[Array]:
        """The integrals (B, 2 N) of 1, z and |z|² between the origin and the half edge that ends
        at each place."""
        if self.angles is None:
            return triangle_moments(preceding(places := self.places()), places)
        t, weights = line_rule(2 + arcs.extra_points(self.angles / 2, 2, 1e-9))
        tails, heads, angles = (preceding(part)[:, :, None] for part in self.half_edges())
        z = arcs.edge_points(tails, heads, angles, t) @ [1, 1j]
        jacobians = wedge(z, arcs.edge_derivatives(tails, heads, angles, t) @ [1, 1j])
        return [(jacobians * f) @ weights for f in (1 / 2, z / 3, np.abs(z) ** 2 / 4)]

    def centroids(self) -> Array:
        """The centres of mass (B,) of normalized cells."""
        if self.angles is not None:
            return curved.areas_and_centroids(as_pairs(self.vertices), self.angles)[1] @ [1, 1j]
        edges = following(self.vertices) - self.vertices
        sectors = wedge(self.vertices, edges)
        return (sectors * (2 * self.vertices + edges)).sum(axis=1) / (3 * sectors.sum(axis=1))

    def widths(self) -> Array:
        """Four times the area over the perimeter, (B,): the side of a square."""
        local = self.vertices - self.vertices[:, :1]
        if self.angles is not None:
            areas = curved.areas_and_centroids(as_pairs(local), self.angles)[0]
            return 4 * areas / np.abs(self.tangents()[1]).sum(axis=1)
        doubled = wedge(local[:, :-1], local[:, 1:]).sum(axis=1)
        return 2 * doubled / np.abs(following(local) - local).sum(axis=1)

    def diameters(self) -> Array:
        """A lower bound (B,) that is seldom far off: from the point farthest from the first."""
        points = self.vertices if self.angles is None else self.places()
        farthest = np.abs(points - points[:, :1]).argmax(axis=1)
        return np.abs(points - np.take_along_axis(points, farthest[:, None], axis=1)).max(axis=1)

    def clearances(self, centres: Array) -> Array:
        """How well `centres` (B,) see all of their cells, (B,): the least distance to a tangent,
        scaled to about 1 at the centre of a regular polygon. It is negative outside the kernel."""
        if self.angles is not None:
            return curved.clearances_about(as_pairs(self.vertices), self.angles, as_pairs(centres))
        return _clearances(self.vertices - centres[:, None])

    def dented(self) -> Array:
        """Which cells (B,) are not star-shaped, or barely so, and would gain from a split.

        One with a tiny edge would not, as the piece that keeps that edge is no better. So it is
        chosen only if it is curved and invalid.
        """
        local = self.normalized()[0]
        edges = local.tangents()[1]
        result: Array = np.abs(edges).min(axis=1) > TINY * local.widths()
        if self.angles is not None:
            needed = np.where(result, curved.GOOD_CLEARANCE, curved.LEAST_CLEARANCE)
            return curved.star_centres(as_pairs(self.vertices), self.angles)[1] < needed
        result &= np.angle(edges * preceding(edges).conj()).min(axis=1) < -STRAIGHT
        if result.any():
            spokes = fan.spokes(as_pairs(local.vertices[result])) @ [1, 1j]
            result[result] = _clearances(spokes) < curved.GOOD_CLEARANCE
        return result

    def invalid(self) -> Array:
        """Which cells (B,) a mesh would refuse for their arcs."""
        if self.angles is None:
            return np.zeros(len(self.vertices), bool)
        return ~curved.valid_cells(as_pairs(self.vertices), self.angles)


def triangle_moments(a: Array, b: Array) -> list[Array]:
    """The integrals of 1, z and |z|² on the triangles of the origin, a and b."""
    area = wedge(a, b) / 2
    return [area, area * (a + b) / 3, area * (a * (a + b).conj() + b * b.conj()).real / 6]


def _clearances(spokes: Array) -> Array:
    """`Contours.clearances` of straight cells about the origin."""
    edges = following(spokes) - spokes
    sectors, lengths = wedge(spokes, edges), np.abs(edges)
    return (sectors / lengths).min(axis=1) * lengths.sum(axis=1) / np.abs(sectors).sum(axis=1)
