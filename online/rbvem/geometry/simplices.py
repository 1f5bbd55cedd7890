"""Segments and triangles in the plane, straight or bent, and their subdivision."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

# From simplices (G,) and coordinates (V - 1, G, Q) in them, to points (2, G, Q) and to the ratios
# (G, Q) of true sizes to those of the simplices.
Warp = Callable[[Array, Array], tuple[Array, Array]]


class Simplices(NamedTuple):
    """T segments or triangles, with V = 2 or 3 corners. Each is part of one of B owners.

    A piece of one is given by that `root` and by its own corners, in the root's coordinates.
    Without a `warp`, coordinates are points. Points are measured from the `origins`, which keeps
    the digits of a small simplex far from (0, 0).
    """

    corners: Array  # (V - 1, T, V): their coordinates
    sizes: Array  # (T,): lengths or areas
    owners: Array  # (T,)
    origins: Array  # (2, B)
    warp: Warp | None = None
    bent: Array | None = None  # (T,): where the warp is not affine

    def place(self, roots: Array, coordinates: Array) -> tuple[Array, Array | float]:
        """The points (2, G, Q) with coordinates (V - 1, G, Q), and the warp's ratios there."""
        return self.warp(roots, coordinates) if self.warp else (coordinates, 1.0)

    def absolute(self, roots: Array, points: Array) -> Array:
        """Points (2, G, Q) as the user's functions take them, (G, Q, 2)."""
        return np.moveaxis(points + self.origins[:, self.owners[roots], None], 0, 2)


def at_barycentric(corners: Array, barycentric: Array) -> Array:
    """The coordinates (V - 1, G, Q) of the points (Q, V) in pieces (V - 1, G, V)."""
    flat = corners.reshape(-1, corners.shape[2]) @ barycentric.T
    return flat.reshape(*corners.shape[:2], len(barycentric))


def subdivide(corners: Array) -> Array:
    """The halves or quarters (V - 1, C G, V) of pieces (V - 1, G, V), C for each in turn."""
    count = corners.shape[2]
    return at_barycentric(corners, _children(count)).reshape(len(corners), -1, count)


@cache
def _children(corners: int) -> Array:
    """Their corners (C V, V), in barycentric coordinates."""
    unit = np.eye(corners)
    middles = ((unit[:, None] + unit) / 2).reshape(-1, corners)
    return middles if corners == 2 else np.vstack([middles, (1 - unit) / 2])
