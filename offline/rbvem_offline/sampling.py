"""Random polygons (N, 2), counter-clockwise, to train and test on."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from rbvem_shared import fan
from rbvem_shared.arrays import Array

Sampler = Callable[[int, np.random.Generator], Array]


def valtr(n: int, rng: np.random.Generator) -> Array:
    """A convex polygon, uniform among those in a square (P. Valtr, 1995)."""

    def steps() -> Array:
        values = np.sort(rng.random(n))
        upper = np.r_[False, rng.random(n - 2) < 0.5, False]
        loop = np.r_[values[~upper], values[upper][::-1]]
        return np.roll(loop, -1) - loop

    edges = np.stack([steps(), rng.permutation(steps())], axis=1)
    return np.cumsum(edges[np.argsort(np.arctan2(edges[:, 1], edges[:, 0]))], axis=0)


def voronoi(n: int, rng: np.random.Generator) -> Array:
    """The Voronoi cell of the origin among random sites.

    Cells with many vertices are rare, so a gap round the origin widens until one turns up.
    """
    gap = 0.0
    while True:
        count = 20 + 4 * n
        radii = np.sqrt(gap**2 + np.cumsum(rng.exponential(size=count)))
        sites = radii[:, None] * _directions(rng.uniform(0, 2 * np.pi, count))
        hull = ConvexHull(sites / radii[:, None] ** 2)  # the cell's polar
        if len(hull.vertices) == n and (hull.equations[:, 2] < 0).all():
            corners = hull.equations[:, :2] / -hull.equations[:, 2:]
            return corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
        gap = max(0.0, gap + 0.05 * (1 + gap) * np.sign(n - len(hull.vertices)))


def star(n: int, rng: np.random.Generator) -> Array:
    """A star-shaped polygon, seldom convex."""
    angles = 2 * np.pi * (np.arange(n) + rng.uniform(-0.4, 0.4, n)) / n
    return rng.uniform(rng.uniform(0.3, 0.8), 1, (n, 1)) * _directions(angles)


def hanging(n: int, rng: np.random.Generator) -> Array:
    """A convex polygon with extra vertices on its edges, as local refinement leaves them."""
    corners = int(rng.integers(3, min(n, 7)))
    polygon = fan.regular_polygon(corners) + rng.uniform(-0.2, 0.2, (corners, 2))
    while len(polygon) < n:
        edges = np.roll(polygon, -1, axis=0) - polygon
        weights = (edges**2).sum(axis=1)
        k = int(rng.choice(len(polygon), p=weights / weights.sum()))
        polygon = np.insert(polygon, k + 1, polygon[k] + rng.uniform(0.3, 0.7) * edges[k], axis=0)
    return polygon


def stretched(n: int, rng: np.random.Generator) -> Array:
    """A Voronoi cell as an anisotropic operator sees it."""
    return voronoi(n, rng) * [1, 10 ** rng.uniform(0.5, 2)]


# What each layout trains on, in turn.
RECIPES: dict[str, tuple[Sampler, ...]] = {
    "paper": (valtr,),
    "joint": (valtr, voronoi, star, valtr, voronoi, hanging, valtr, voronoi, stretched, valtr),
}


def normalized(polygon: Array) -> Array:
    """The polygon with the centre of its fan at the origin, and diameter 1."""
    spokes = fan.spokes(polygon[None])[0]
    return spokes / np.linalg.norm(spokes[:, None] - spokes, axis=2).max()


def _directions(angles: Array) -> Array:
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)
