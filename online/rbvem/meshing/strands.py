"""Straight segments and circular arcs, treated alike. Points are complex numbers.

Every formula uses the curvature and not the centre, so it holds to rounding for an arc that is
nearly or exactly straight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, vstack

from rbvem_shared.arrays import Array, ranges, slices

# Points whose winding numbers are counted at once, which bounds the memory.
_CHUNK = 1 << 14


def plane(points: Array) -> Array:
    """Complex `points` (n,) as coordinates (n, 2)."""
    return np.ascontiguousarray(points).view(float).reshape(-1, 2)


@dataclass(frozen=True)
class Strands:
    """Strand k runs from a[k] to b[k], and turns left by angles[k] on the way."""

    a: Array
    b: Array
    angles: Array

    def __getitem__(self, rows: Array | slice) -> "Strands":
        return Strands(self.a[rows], self.b[rows], self.angles[rows])

    @cached_property
    def lengths(self) -> Array:
        """Along the arcs."""
        return np.abs(self.b - self.a) / np.sinc(self.angles / (2 * np.pi))

    @cached_property
    def curvatures(self) -> Array:
        """Positive where a strand turns left."""
        return self.angles / self.lengths

    @property
    def bulges(self) -> Array:
        """The greatest distance of each strand from its chord."""
        return np.abs((self.b - self.a) * np.tan(self.angles / 4)) / 2

    def area(self) -> float:
        """The signed area inside strands that form closed rings."""
        chords = ((self.a - self.a[0]).conj() * (self.b - self.a[0])).imag.sum() / 2
        arcs = self[self.angles != 0]
        return float(chords + ((arcs.angles - np.sin(arcs.angles)) / arcs.curvatures**2).sum() / 2)

    def at(self, fractions: Array | float) -> Array:
        """The point at a fraction of each strand's length."""
        turns = self.angles / (2 * np.pi)
        chords = fractions * np.sinc(fractions * turns) / np.sinc(turns)
        return self.a + (self.b - self.a) * chords * np.exp(0.5j * (fractions - 1) * self.angles)

    def tangents(self, fractions: Array | float) -> Array:
        """The unit direction at a fraction of each strand's length."""
        chords = self.b - self.a
        return chords / np.abs(chords) * np.exp(1j * (fractions - 0.5) * self.angles)

    def project(self, points: Array) -> tuple[Array, Array]:
        """For one point to each strand: the fraction of the length at which its foot lies on the
        strand's line or circle, and its distance to the left of that."""
        local = (points - self.a) / self.tangents(0)
        radial = 1 + 1j * self.curvatures * local
        fractions = local.real / self.lengths
        np.divide(np.angle(radial), self.angles, fractions, where=self.angles != 0)
        heights = 2 * local.imag - self.curvatures * np.abs(local) ** 2
        return fractions, heights / (1 + np.abs(radial))

    def meet(self, others: "Strands", tolerance: float) -> tuple[Array, Array]:
        """The points (2, n) at which each line or circle meets that of its partner in `others`,
        NaN if there are fewer, and whether the two only touch (n,), to within `tolerance`.

        The first is u / (1 - i curvature u / 2) from its start, in the direction there. That
        makes the equation of the second a quadratic in u.
        """
        own, other = self.curvatures, others.curvatures
        start = (self.a - others.a) / others.tangents(0)
        slope = self.tangents(0) / others.tangents(0) * (-1j - other * start.conj())
        c = start.imag - other * np.abs(start) ** 2 / 2
        a, b = c * own**2 / 4 - slope.imag * own / 2 - other / 2, slope.real
        discriminant = b * b - 4 * a * c
        touching = np.abs(discriminant) < 4 * np.abs(a) * tolerance
        with np.errstate(all="ignore"):
            q = -(b + np.copysign(np.sqrt(discriminant), b)) / 2
            u = np.where(touching, [-b / (2 * a), np.full(len(a), np.nan)], [c / q, q / a])
            u[~np.isfinite(u)] = np.nan
            return self.a + self.tangents(0) * u / (1 - 0.5j * own * u), touching

    def windings(self, points: Array, rings: csr_matrix) -> csr_matrix:
        """How often each ring winds about each point, (points, rings).

        `rings` (strands, rings) is 1 where a ring runs along a strand, and -1 against it. The
        chords are counted where they cross a ray to the right. The space between an arc and its
        chord adds one more turn.
        """
        low = np.minimum(self.a.imag, self.b.imag) - self.bulges
        high = np.maximum(self.a.imag, self.b.imag) + self.bulges
        blocks = [csr_matrix((0, rings.shape[1]), dtype=int)]
        for part in slices(len(points), _CHUNK):
            order = np.argsort(points[part].imag)
            first, last = np.searchsorted(points[part].imag[order], [low, high])
            strand = np.repeat(np.arange(len(first)), last - first)
            row = order[ranges(first, last - first)]
            p, a, b = points[part][row], self.a[strand], self.b[strand]
            left = ((b - a).conj() * (p - a)).imag > 0
            rising = (a.imag <= p.imag).astype(int) - (b.imag <= p.imag)
            turns = rising * (left == (rising > 0))
            sense = np.sign(self.angles[strand]).astype(int)
            k = np.flatnonzero((sense != 0) & (left == (sense < 0)))
            turns[k] += sense[k] * (self[strand[k]].project(p[k])[1] * sense[k] > 0)
            k = np.flatnonzero(turns)
            blocks.append(
                csr_matrix((turns[k], (row[k], strand[k])), (len(order), len(low))) @ rings
            )
        return vstack(blocks, "csr")

    def surround(self, points: Array) -> Array:
        """Whether strands that form closed rings wind about each of `points`."""
        ring = csr_matrix(np.ones((len(self.a), 1), int))
        return self.windings(points, ring).toarray()[:, 0] != 0

    def divided(self, counts: Array) -> tuple["Strands", Array]:
        """Each strand in `counts` equal pieces, and the strand that each piece is part of."""
        parents = np.repeat(np.arange(len(counts)), counts)
        whole, place, count = self[parents], ranges(0 * counts, counts), counts[parents]
        ends = np.where(place + 1 == count, whole.b, whole.at((place + 1) / count))
        return Strands(whole.at(place / count), ends, whole.angles / count), parents
