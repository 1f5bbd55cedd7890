"""Each face of a mesh as a fan of triangles about a point in its middle, its hub.

A face is projected on the plane normal to its area vector. There, with spokes p_j from a centre,
edges E_j = p_{j+1} - p_j and d_j = p_j x p_{j+1}, the centre's value in the piecewise linear
function of least energy has the weights

    w_j  ~  E_j . p_{j+1} / d_j  -  E_{j-1} . p_{j-1} / d_{j-1},

which is the cotangent formula. The hub is defined as the sum of w_j times the vertices. So a linear
function has its own value there even if the face is warped, and the patch test holds. A twisted
face is first stretched until it is as wide as it is long and warped.

A face that no point sees whole is cut into triangles first. The faces and such pieces of faces are
the mesh's *facets*.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbvem_shared import fan
from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import MeshError

from ...base.threads import thread_map
from ...formats import Lists
from ...geometry.ears import clip_ears
from ...geometry.space import cross3, dot3, norm3, tangents
from ...geometry.validity import fault, measure
from ..topology import group_cells

_SLOTS_AT_ONCE = 16_000  # whose temporaries the cache should hold
# The least distance of a centre from the lines of the edges, over 2 area / perimeter. The centroid
# of a convex face has a third. Below the first figure the kernel's centroid is tried, and below the
# second the face is cut.
_CLEAR, _LEAST_CLEARANCE = 0.25, 0.02
# A face counts as planar within this share of its size, plus the rounding of its coordinates.
_FLAT, _ROUNDING = 1e-10, 4e-15
# The sides of thin warped cells are twisted: their warp times their length exceeds this share of
# twice their area, or seen along their normal they seem to cross themselves.
_TWISTED = 0.5
# A face is distorted by this matrix before it is cut. That decides between the diagonals of a
# rectangle, whatever the order of the vertices, so that periodic partners are cut alike.
_SKEW = np.eye(3) + np.array([[0.013, 0.029, 0.047], [0.029, 0.0, 0.071], [0.047, 0.071, -0.019]])


class Fans(NamedTuple):
    """The facets of a mesh. A *slot* is an index into `rings.values`: one vertex of one facet,
    and also the triangle between the hub and the edge that starts there."""

    rings: Lists  # the vertices of each facet
    faces: Array  # (facets,): the face that each is, or is a piece of; ascending
    hubs: Array  # (facets, 3): from the facet's first vertex, which keeps their digits
    weights: Array  # (slots,): w
    areas: Array  # (facets, 3): the area vectors, by the right-hand rule
    planar: Array  # (facets,)


def cotangent_weights(spokes: Array, metrics: Array | None = None) -> Array:
    """The weights w (N, B) of plane polygons with the `spokes` (d, N, B), which may lie in space.

    They minimize the energy of the tensors whose inverses are the `metrics` (d, d, B or 1).
    """
    ahead = np.roll(spokes, -1, axis=1)
    edges = ahead - spokes
    if len(spokes) == 2:
        areas = spokes[0] * edges[1] - spokes[1] * edges[0]
    else:
        areas = norm3(cross3(spokes, edges))
    edges = (edges if metrics is None else np.einsum("ij...,jn...->in...", metrics, edges)) / areas
    weights = dot3(edges, ahead) - np.roll(dot3(edges, spokes), 1, axis=0)
    return weights / weights.sum(axis=0)


def make_fans(points: Array, faces: Lists, label: Callable[[int], str], stretch: bool) -> Fans:
    """The fans of checked faces. label(k) names face k in errors. If `stretch`, all warped faces
    count as twisted."""
    coordinates = points.T.copy()
    fans, pieces = _fans(coordinates, faces, np.arange(len(faces.sizes)), label, stretch)
    if not pieces:
        return fans
    cut = np.concatenate([numbers for numbers, _ in pieces])
    whole = np.setdiff1d(fans.faces, cut)
    rings = Lists.joined([faces.picked(whole), *(Lists.of_rows(rows) for _, rows in pieces)])
    order = np.argsort(numbers := np.append(whole, cut), kind="stable")
    fans, pieces = _fans(coordinates, rings.picked(order), numbers[order], label, stretch)
    if pieces:
        raise MeshError(f"{label(pieces[0][0][0])} is degenerate: a part of it has no width")
    return fans


def _fans(
    coordinates: Array, rings: Lists, faces: Array, label: Callable[[int], str], stretch: bool
) -> tuple[Fans, list[tuple[Array, Array]]]:
    """The fans, and for the rings that have none: their faces (P,) and their triangles (P, 3)."""
    hubs, areas = np.empty((2, len(faces), 3))
    result = Fans(
        rings, faces, hubs, np.empty(len(rings.values)), areas, np.empty(len(faces), bool)
    )

    def work(job: tuple[int, Array]) -> tuple[Array, Array] | None:
        size, rows = job
        slots = rings.offsets[rows] + np.arange(size)[:, None]
        vertices = rings.values.take(slots)
        corners = coordinates.take(vertices, axis=1)
        magnitudes = np.abs(corners[:, 0]).max(axis=0)
        corners -= corners[:, :1].copy()
        doubled, normals, flat = _projected(corners)
        lengths, heights = norm3(doubled), np.abs(dot3(corners, normals[:, None])).max(axis=0)
        extents = np.abs(flat).max(axis=(0, 1))
        result.planar[rows] = planar = (heights <= _FLAT * extents + _ROUNDING * magnitudes) | (
            size == 3
        )
        weights, seen = _weights(flat)
        awry = ~planar & (stretch | (heights * extents > _TWISTED * lengths))
        if (hidden := np.flatnonzero(~planar & ~seen)).size:
            awry[hidden] |= ~measure(*flat[..., hidden])[1]
        if (twisted := np.flatnonzero(awry)).size:
            others, better = _weights(_projected(_whitened(corners[..., twisted]))[2])
            weights[:, twisted[better]], seen[twisted[better]] = others[:, better], True
        result.weights[slots], areas[rows] = weights, doubled.T / 2
        hubs[rows] = np.einsum("knc,nc->ck", corners, weights)
        if not (hidden := np.flatnonzero(~seen | (lengths == 0))).size:
            return None
        polygons, names = flat[..., hidden].T, vertices[:, hidden].T
        if not (simple := measure(*flat[..., hidden])[1] & (lengths[hidden] > 0)).all():
            k = simple.argmin()
            if lengths[hidden[k]] == 0:  # It has no normal, so it is seen along its thinnest axis.
                local = corners[..., hidden[k]].T
                polygons[k] = local @ np.linalg.svd(local)[2][:2].T
            raise MeshError(f"{label(faces[rows[hidden[k]]])} {fault(polygons[k], names[k])}")
        axes = np.array(tangents(normals[:, hidden])).transpose(2, 0, 1)
        polygons = polygons @ axes @ _SKEW @ axes.swapaxes(1, 2)
        ears = names[np.arange(len(names))[:, None, None], clip_ears(polygons)]
        return np.repeat(faces[rows[hidden]], size - 2), ears.reshape(-1, 3)

    jobs = [
        (size, rows[part])
        for size, rows in group_cells(rings.offsets).items()
        for part in slices(len(rows), _SLOTS_AT_ONCE // size)
    ]
    return result, [pieces for pieces in thread_map(work, jobs) if pieces is not None]


def _projected(corners: Array) -> tuple[Array, Array, Array]:
    """Of faces (3, N, B) whose first vertex is at the origin: twice the area vectors (3, B), the
    unit normals (3, B), and the polygons (2, N, B) that are seen along these."""
    doubled = cross3(corners[:, 1:-1], corners[:, 2:]).sum(axis=1)
    lengths = norm3(doubled)
    normals = doubled / np.where(lengths > 0, lengths, 1)
    return doubled, normals, np.array([dot3(corners, axis[:, None]) for axis in tangents(normals)])


def _whitened(corners: Array) -> Array:
    """The affine images of warped faces (3, N, B) whose vertices spread equally in all directions.
    The first stays at the origin."""
    images = np.linalg.svd((corners - corners.mean(axis=1, keepdims=True)).T, False)[0].T
    return images - images[:, :1]


def _weights(polygons: Array) -> tuple[Array, Array]:
    """The weights (N, B) of plane polygons (2, N, B), and whether their centres see all edges."""
    with np.errstate(divide="ignore", invalid="ignore"):
        spokes, seen = _spokes(polygons)
        return cotangent_weights(spokes), seen


def _spokes(polygons: Array) -> tuple[Array, Array]:
    """The spokes (2, N, B) of plane polygons from a centre, and whether it sees all edges (B,)."""
    ahead = np.roll(polygons, -1, axis=1)
    edges = ahead - polygons
    lengths, shares = np.sqrt(dot3(edges, edges)), polygons[0] * edges[1] - polygons[1] * edges[0]
    doubled = shares.sum(axis=0)
    spokes = polygons - (np.einsum("knc,nc->kc", polygons + ahead, shares) / (3 * doubled))[:, None]
    scales = lengths.sum(axis=0) / doubled

    def clearances() -> Array:
        return ((spokes[0] * edges[1] - spokes[1] * edges[0]) / lengths).min(axis=0) * scales

    if (dented := np.flatnonzero((found := clearances()) < _CLEAR)).size:
        spokes[..., dented] = fan.spokes(polygons[..., dented].T).T
        found = clearances()
    above = spokes[1] > 0  # A ring that winds twice, as a pentagram does, passes y = 0 four times.
    return spokes, (found > _LEAST_CLEARANCE) & ((above != np.roll(above, 1, axis=0)).sum(0) == 2)
