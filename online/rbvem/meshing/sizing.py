"""How wide the cells are to be at each point, and random seeds of that spacing."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..mesh.arguments import as_numbers
from .site import Site
from .strands import plane

# How much the spacing grows with the distance from a small feature. The gentle grade is for holes
# and bends, near which solutions vary quickly, and costs 100 cells for each factor of ten. The
# steep one only keeps the cells well shaped where edges happen to come close, and costs 35.
GENTLE, STEEP = 0.4, 0.7
# The area of a regular hexagon whose neighbours' centres are 1 away.
_HEXAGON = np.sqrt(3) / 2
# Demands within this factor of each other share a search tree.
_BAND = 1.3
# A box of the quadtree is at most this many spacings wide, so it holds less than one seed.
_BOX = 0.7
# `size` is taken to be at least this share of its greatest value.
_LEAST_SIZE = 1e-7
# A quadtree about this point has no centre on a line of symmetry, where `size` may well be 0.
_OFF_CENTRE = 0.0123 + 0.0234j
# From the centre of a square of width 1 to those of its quarters.
_CHILDREN = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 4


class Spacing:
    """The distance between neighbouring seeds, as a function of complex points.

    It is at most `widest`. Each demand for a spacing at a point holds within half that spacing
    of the point, and further away it relaxes in proportion to the distance.
    """

    def __init__(self, widest: float, bands: Sequence[tuple[Any, Array, float]] = ()) -> None:
        """A band is a search tree of points, their demands (n,) and the grade of those."""
        self.widest, self._bands = widest, sorted(bands, key=lambda band: band[1][0])

    def limited(self, points: Array, spacings: Array, grade: float) -> "Spacing":
        """This with further demands: `spacings` (n,) at `points` (n,), which relax at `grade`."""
        from scipy.spatial import cKDTree

        band = np.floor(np.log(self.widest / spacings) / np.log(_BAND))
        bands = list(self._bands)
        for k in np.unique(band[spacings < self.widest]):
            tree = cKDTree(plane(points[band == k]), balanced_tree=False)
            bands.append((tree, spacings[band == k], grade))
        return Spacing(self.widest, bands)

    def __call__(self, points: Array) -> Array:
        result, coordinates = np.full(len(points), self.widest), plane(points)
        for tree, spacings, grade in self._bands:
            least = spacings.min()
            rows = np.flatnonzero(result > least)
            reach = (self.widest - least) / grade + spacings.max() / 2
            # An approximate nearest demand is as good, and is found much sooner from afar.
            distances, k = tree.query(coordinates[rows], eps=0.1, distance_upper_bound=reach)
            asked = spacings.take(k, mode="clip")
            relaxed = asked + grade * np.maximum(distances - asked / 2, 0)
            result[rows] = np.minimum(result[rows], relaxed)
        return result


def wanted_spacing(site: Site, count: int, size: Callable[..., Any] | None) -> Spacing:
    """The spacing in proportion to `size` that gives a site about `count` cells."""
    edges, sides = site.strands, site.inside.reshape(-1, 2).sum(axis=1)
    even = _scale(site.boundary.area(), edges.lengths @ sides, count)
    if size is None:
        return Spacing(even)
    # The integrals that fix the scale need boxes and pieces of edges as fine as the cells, so the
    # scale and the subdivision are improved in turn.
    centres, widths = _cover(site, even, _OFF_CENTRE)
    centres, widths = _divided(centres, widths, np.ones(len(centres), bool))
    pieces, parents = edges.divided(np.ceil(edges.lengths / even).astype(int))
    sides, boundary = sides[parents], site.boundary
    while True:
        inside = boundary.surround(centres)
        centres, widths = centres[inside], widths[inside]
        points = np.concatenate([centres, pieces.at(0.5)])
        sizes = _evaluate(size, points, site)
        within, along = np.split(sizes, [len(centres)])
        scale = _scale(((widths / within) ** 2).sum(), (pieces.lengths / along) @ sides, count)
        wide, long = widths > _BOX * scale * within, pieces.lengths > scale * along
        if not wide.any() and not long.any():
            return Spacing(scale * sizes.max()).limited(points, scale * sizes, STEEP)
        centres, widths = _divided(centres, widths, wide)
        pieces, parents = pieces.divided(1 + long)
        sides = sides[parents]


def scatter(site: Site, spacing: Spacing, rng: np.random.Generator) -> Array:
    """Random seeds in the domain, as many as hexagons of the `spacing` would have.

    This is stratified sampling: the boxes of a quadtree are lined up in the order of the tree,
    and one seed falls in each stretch that has room for one.
    """
    centres, widths = _cover(site, spacing.widest, complex(*rng.uniform(-0.2, 0.2, 2)))
    spacings = spacing(centres)
    while (wide := widths > _BOX * spacings).any():
        centres, widths = _divided(centres, widths, wide)
        spacings, new = (np.repeat(array, 1 + 3 * wide) for array in (spacings, wide))
        spacings[new] = spacing(centres[new])
    room = np.cumsum((widths / spacings) ** 2) / _HEXAGON
    k = np.searchsorted(room, np.arange(rng.random(), room[-1]))
    seeds = centres[k] + widths[k] * (rng.uniform(-0.5, 0.5, (len(k), 2)) @ [1, 1j])
    return seeds[site.boundary.surround(seeds)]


def _scale(area: float, length: float, count: int) -> float:
    """The spacing h with count = area / (hexagon h^2) + length / (2 h).

    The second term is there because the cells along a `length` of edges are half cells.
    """
    return float(length / 2 + np.sqrt(length**2 / 4 + 4 * count * area / _HEXAGON)) / (2 * count)


def _cover(site: Site, width: float, middle: complex) -> tuple[Array, Array]:
    """The centres and widths of squares, just under _BOX times `width`, that cover the domain.

    They come from halving a square about `middle`, and dropping at each level those far outside.
    """
    from scipy.spatial import cKDTree

    boundary = site.boundary
    finest = 0.99 * _BOX * width
    levels = max(int(np.ceil(np.log2(2.5 / finest))), 0)
    centres, widths = np.array([middle]), np.array([finest * 2.0**levels])
    # A square may be cut by the boundary if one of these marks along it is within its reach.
    marks = boundary.divided(np.ceil(boundary.lengths / finest).astype(int))[0].a
    tree, cut = cKDTree(plane(marks)), np.ones(1, bool)
    for _ in range(levels):
        centres, widths = _divided(centres, widths, np.ones(len(centres), bool))
        cut = np.repeat(cut, 4)
        reach, doubtful = 0.71 * widths[0] + finest / 2, np.flatnonzero(cut)
        cut[doubtful] = tree.query(plane(centres[doubtful]), distance_upper_bound=reach)[0] < reach
        clear = doubtful[~cut[doubtful]]
        outside = clear[~boundary.surround(centres[clear])]
        centres, widths, cut = (np.delete(array, outside) for array in (centres, widths, cut))
    return centres, widths


def _divided(centres: Array, widths: Array, chosen: Array) -> tuple[Array, Array]:
    """Squares, with each `chosen` one replaced by its four quarters."""
    centres, widths, new = (np.repeat(a, 1 + 3 * chosen) for a in (centres, widths, chosen))
    centres[new] += widths[new] * np.tile(_CHILDREN, np.count_nonzero(chosen))
    widths[new] /= 2
    return centres, widths


def _evaluate(size: Callable[..., Any], points: Array, site: Site) -> Array:
    """The user's `size` at `points`, over its greatest value."""
    x, y = plane(site.sketch.restore(points)).T.copy()
    values = as_numbers(size(x, y), "the result of size").astype(float)
    if values.shape not in ((), x.shape):
        raise RbvemError(f"size must return an array of the shape {x.shape}, not {values.shape}")
    values = np.broadcast_to(values, x.shape)
    if not (valid := (values > 0) & (values < np.inf)).all():
        k = np.argmin(valid)
        where = site.sketch.place(points[k])
        raise RbvemError(f"size must be positive and finite, but is {values[k]:g} at {where}")
    return np.maximum(values / values.max(), _LEAST_SIZE)
