"""The geometry of cones. Points and vectors of the plane are complex numbers here."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.fan import following

from ...geometry.polygons import Polygons


def as_complex(vectors: Array) -> Array:
    """Vectors (..., 2) as complex numbers (...)."""
    return np.ascontiguousarray(vectors).view(complex)[..., 0]


def as_vectors(numbers: Array) -> Array:
    """Complex numbers (...) as vectors (..., 2)."""
    return np.ascontiguousarray(numbers)[..., None].view(float)


class Sectors(NamedTuple):
    """S sectors of each of B cells: x = c + rho y(t), with rho and t in [0, 1].

    The bubbles' monomials are in the coordinates (xi, eta) = Re(y axes). Those follow the cell's
    principal axes and are scaled to fit [-1, 1], so that thin cells lose no digits.
    """

    centres: Array  # (B, 1): c
    axes: Array  # (B, 2)
    starts: Array  # (B, S): y(0)
    ends: Array  # (B, S): y(1)
    angles: Array | None  # (B, S): by which each edge turns left, or None if all are straight

    @classmethod
    def of(cls, polygons: Polygons, spokes: Array) -> "Sectors":
        """All sectors of the cells, from their spokes (B, N, 2)."""
        starts = as_complex(spokes)
        ends, angles = following(starts), polygons.angles
        centres = as_complex(polygons.points[:, :1]) - starts[:, :1]
        a, b = starts, ends
        if angles is not None:  # take a polygon with the arcs' middles as further vertices
            middles = (a + b) / 2 - 0.5j * np.tan(angles / 4) * (b - a)
            a, b = np.hstack([a, middles]), np.hstack([middles, b])
        # The integral of y^2 over the cell points along twice the angle of its long axis.
        inertia = ((a.conj() * b).imag * (a * (a + b) + b * b)).sum(axis=1, keepdims=True)
        axes = np.exp(-0.5j * np.angle(inertia)) * np.array([1, -1j])
        axes /= np.abs((axes[..., None] * a[:, None]).real).max(axis=2)
        return cls(centres, axes, starts, ends, angles)

    def part(self, rows: Array | slice, span: Array | slice = np.s_[:]) -> "Sectors":
        """A `span` of the sectors of some cells. Two arrays (P,) give one sector for each pair."""
        index = (rows, span) if isinstance(span, slice) else (rows, span, None)
        angles = None if self.angles is None else self.angles[index]
        return Sectors(
            self.centres[rows], self.axes[rows], self.starts[index], self.ends[index], angles
        )

    def boundary(self, places: Array) -> tuple[Array, Array]:
        """y (B, S, Q) at the `places` t (Q,) or (B, S, Q), and y', which broadcasts to that."""
        starts, chords = self.starts[..., None], (self.ends - self.starts)[..., None]
        if self.angles is None:
            return starts + chords * places, chords
        turns = np.exp(0.5j * self.angles)[..., None]
        scales = 1 / ((1 - places) * turns + places)
        return starts + chords * places * scales, chords * turns * scales**2

    def coordinates(self, vectors: Array) -> Array:
        """xi and eta (2, B, S, Q) of vectors (B, S, Q)."""
        return (self.axes.T[..., None, None] * vectors).real

    def locate(self, offsets: Array) -> tuple[Array, Array]:
        """The sector (B,) that each cell's point x - c (B, 1) is in, and its place t (B,) there."""
        turned = self.starts[:, :1].conj()
        bearings = np.angle(self.starts[:, 1:] * turned) % (2 * np.pi)
        found = (bearings <= np.angle(offsets * turned) % (2 * np.pi)).sum(axis=1)
        index, ray = (np.arange(len(found)), found), offsets[:, 0].conj()
        a, b = self.starts[index], self.ends[index]
        before, after = (ray * a).imag, (ray * b).imag
        # The ray meets the edge where  after r^2 + mixed r + before = 0,  with r = t / (1 - t).
        if self.angles is None:
            near, far = -before, after
        else:
            turns = np.exp(0.5j * self.angles[index])
            mixed = (ray * (a * turns + b * turns.conj())).imag
            root = np.sqrt((mixed**2 - 4 * before * after).clip(0))
            near = np.where(mixed > 0, -2 * before, root - mixed)
            far = np.where(mixed > 0, root + mixed, 2 * after)
        total = near + far
        return found, (near / np.where(total == 0, 1, total)).clip(0, 1)
