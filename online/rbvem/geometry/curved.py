"""Cells with circular arcs among their edges: their areas, and whether they are valid.

Cells are given by their vertices `points` (B, N, 2) and the `angles` (B, N) of the edges that leave
them. A curved cell is valid if it is star-shaped: from some centre, all of its boundary is seen
once, and nowhere at a grazing angle. Such a cell is simple, whatever its chords alone look like.
"""

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, cross, slices
from rbvem_shared.fan import following

from .arcs import (
    LARGEST_ANGLE,
    angles_between,
    edge_derivatives,
    edge_points,
    nearest_parameters,
    segments,
    subtended_angles,
)

# The least clearance (see `star_centres`) of a valid cell. Nearer to 0, the map from the centre to
# the boundary is so nearly singular that Gauss rules cannot integrate the cell's energy.
LEAST_CLEARANCE = 0.04
# The clearance that a mesher should reach. Refinement asks as much of straight cells.
GOOD_CLEARANCE = 0.15
# An arc is replaced by its tangents at these t. They are under 90° apart on the largest arc.
_TANGENTS = np.linspace(0, 1, 5)
# Vertices handled at once, so that the temporaries fit the cache.
_AT_ONCE = 1 << 12


def areas_and_centroids(points: Array, angles: Array) -> tuple[Array, Array]:
    """The areas (B,), negative for clockwise cells, and the centres of mass (B, 2)."""
    tails = points - points[:, :1]
    heads = following(tails)
    triangles, (bulges, moments) = cross(tails, heads) / 2, segments(tails, heads, angles)
    areas = (triangles + bulges).sum(axis=1)
    moments += (triangles / 3 + bulges / 2)[..., None] * (tails + heads)
    return areas, points[:, 0] + moments.sum(axis=1) / np.where(areas == 0, 1, areas)[:, None]


def star_centres(points: Array, angles: Array) -> tuple[Array, Array]:
    """The centres (B, 2) of counter-clockwise cells, and their clearances (B,).

    The kernel is the set of points that see all of the boundary: those to the left of every
    tangent. The centre is its centroid. The clearance is the least distance from the centre to a
    tangent, over the cell's half-width in that direction. It is 1 for every parallelogram, 0.8 for
    every triangle, and at most 0 for a cell that is not star-shaped.
    """
    centres, clearances = np.empty((len(points), 2)), np.empty(len(points))
    for rows in slices(len(points), _AT_ONCE // points.shape[1]):
        local = points[rows] - points[rows, :1]
        with np.errstate(divide="ignore", invalid="ignore"):  # Invalid cells may give NaN.
            spokes = fan.spokes(_tangent_polygons(local, angles[rows]))
            found = _clearances(local + spokes[:, :1], angles[rows], spokes)
        centres[rows] = points[rows, 0] - spokes[:, 0]
        clearances[rows] = np.where(np.isfinite(found), found, -1)
    return centres, clearances


def valid_cells(points: Array, angles: Array, clearance: float = LEAST_CLEARANCE) -> Array:
    """Which counter-clockwise cells (B,) have this `clearance`, and no arc that is too long."""
    short = (np.abs(angles) <= LARGEST_ANGLE).all(axis=1)
    return short & (star_centres(points, angles)[1] >= clearance)


def clearances_about(points: Array, angles: Array, centres: Array) -> Array:
    """The clearances (B,) of counter-clockwise cells about any `centres` (B, 2)."""
    local = points - centres[:, None]
    return _clearances(local, angles, _tangent_polygons(local, angles))


def _tangent_polygons(points: Array, angles: Array) -> Array:
    """Polygons (B, 5 N, 2) of each vertex and the corners where its edge's tangents meet."""
    tails, turns = points[:, :, None], angles[..., None]
    touching = edge_points(tails, following(tails), turns, _TANGENTS)
    # Two tangents meet over the middle of their chord, as high as an arc of twice the angle.
    doubled = 2 * angles_between(turns, _TANGENTS[:-1], _TANGENTS[1:])
    corners = edge_points(touching[:, :, :-1], touching[:, :, 1:], doubled, 0.5)
    return np.concatenate([tails, corners], axis=2).reshape(len(points), -1, 2)


def _clearances(points: Array, angles: Array, outlines: Array) -> Array:
    """The clearances (B,) about the origin, of cells whose shapes are near polygons `outlines`."""
    tails, heads, turns = points[:, :, None], following(points)[:, :, None], angles[..., None]
    # The distance to an arc's tangent is least at an end, or where the arc is nearest or farthest.
    nearest = nearest_parameters(tails, heads, turns, np.zeros(2))
    t = np.concatenate([nearest, np.broadcast_to(_TANGENTS, (*angles.shape, len(_TANGENTS)))], 2)
    tangents = edge_derivatives(tails, heads, turns, t).reshape(len(points), -1, 2)
    heights = cross(edge_points(tails, heads, turns, t).reshape(tangents.shape), tangents)

    # Half-widths are √3 standard deviations of the area, which is exact for a rectangle. The rule
    # for each triangle of the fan takes its three edges' middles.
    ahead = following(outlines)
    weights = np.tile(np.abs(cross(outlines, ahead)), 3)
    weights /= weights.sum(axis=1, keepdims=True)
    samples = np.concatenate([outlines, ahead, outlines + ahead], axis=1) / 2
    samples -= np.einsum("cq,cqk->ck", weights, samples)[:, None]
    # By QR, and not from the covariance, a thin cell keeps the digits of its width.
    factors = np.asarray(np.linalg.qr(samples * np.sqrt(3 * weights)[..., None], mode="r"))
    widths = np.hypot(cross(factors[:, :1], tangents), cross(factors[:, 1:], tangents))

    once = subtended_angles(tails, heads, turns).sum(axis=(1, 2)) < 3 * np.pi
    return np.minimum((heights / widths).min(axis=1), np.where(once, np.inf, 0))
