"""The cells of one kind, checked: each is closed, is oriented, and has a point that sees it all."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges

from ...geometry.kernels import deepest_points
from ...geometry.polyhedra import Polyhedra
from ...geometry.proximity import SKEW
from ...geometry.space import dot3, norm3
from ..orientation import find_sheets
from .arguments import face_name
from .fans import Fans

# The least distance of an apex from the planes of the triangles, over 3 volume / surface. Below the
# first figure a better point than the centroid is sought. Below the second the cell is refused.
_CLEAR, _LEAST_CLEARANCE = 0.15, 1e-7
_FLAT = 1e-14  # a smaller volume, over the cell's surface and its size, is rounding
_PIECES = "is not star-shaped: it has a cavity, or is in several pieces. Split it"
_TUNNEL = "is not star-shaped: it has a tunnel, or touches itself at a vertex. Split it"


class CellError(Exception):
    """The `cause` for which a `cell` is refused."""

    def __init__(self, cell: int, cause: str) -> None:
        self.cell, self.cause = cell, cause


class CellTable(NamedTuple):
    """What a mesh keeps of the cells of one kind. The arrays are those of `Polyhedra`, but for the
    numbers (B, V) of the `vertices`."""

    cells: Array
    vertices: Array
    facets: Array
    signs: Array
    tails: Array
    heads: Array
    apexes: Array
    centroids: Array
    volumes: Array

    def polyhedra(self, kind: int, points: Array, fans: Fans, rows: Array | slice) -> Polyhedra:
        """Some of the cells, with their coordinates."""
        cells, vertices, facets, signs, tails, heads, apexes, *rest = (a[rows] for a in self)
        starts, (centroids, volumes) = fans.rings.offsets[facets], rest
        corners = points.take(vertices, axis=0) - apexes[:, None]
        hubs = points.take(fans.rings.values[starts], axis=0) - apexes[:, None]
        hubs += fans.hubs.take(facets, axis=0)
        counts = fans.rings.offsets[facets + 1] - starts
        return Polyhedra(
            kind,
            cells,
            apexes,
            centroids,
            volumes,
            corners,
            hubs,
            facets,
            counts,
            signs,
            tails,
            heads,
        )


def make_cells(points: Array, fans: Fans, cells: Array, facets: Array) -> CellTable:
    """The table of `cells` (B,) with these `facets` (B, F), which have equally many edges."""
    starts = fans.rings.offsets[facets]
    sizes = fans.rings.offsets[facets + 1] - starts
    slots = ranges(starts.ravel(), sizes.ravel()).reshape(len(cells), -1)
    numbers = fans.rings.values.take(slots)
    ordered, fresh, tails = _ranks(numbers)
    following, ends = np.arange(1, tails.size + 1), sizes.cumsum()
    following[ends - 1] = ends - sizes.ravel()
    heads = tails.take(following).reshape(tails.shape)
    owners = np.repeat(np.arange(facets.size), sizes.ravel()).reshape(tails.shape)

    # In a convex cell, the facets' normals point away from the mean of the hubs.
    hubs = points.take(fans.rings.values[starts], axis=0) + fans.hubs.take(facets, axis=0)
    means, areas = hubs.mean(axis=1), fans.areas.take(facets, axis=0)
    heights = np.einsum("cfk,cfk->cf", hubs - means[:, None], areas)
    signs = np.where(heights < 0, np.int8(-1), np.int8(1))
    if (rows := np.flatnonzero(~_closed(tails, heads, signs.take(owners) > 0))).size:
        local = owners[rows] % facets.shape[1]
        signs[rows] = _orient(cells[rows], numbers[rows], tails[rows], heads[rows], local)
        signs[(signs * heights).sum(axis=1) < 0] *= -1
    count = 2 + tails.shape[1] // 2 - facets.shape[1]  # the vertices, by Euler's formula
    if (surplus := fresh.sum(axis=1) - count).any():
        row = np.flatnonzero(surplus)[0]
        raise CellError(cells[row], _PIECES if surplus[row] > 0 else _TUNNEL)
    vertices = ordered[fresh].reshape(len(cells), count)
    table = CellTable(cells, vertices, facets, signs, tails, heads, means, means, means[:, 0])
    return _with_apexes(table, table.polyhedra(0, points, fans, np.s_[:]), fans)


def _ranks(numbers: Array) -> tuple[Array, Array, Array]:
    """Each row of `numbers` (B, T) sorted; where in it a new value starts; and the place of each of
    the numbers among the different ones of its row."""
    count, width = numbers.shape
    bits = width.bit_length()
    keys = np.sort(numbers.astype(np.int64, copy=False) << bits | np.arange(width), axis=1)
    ordered, fresh = keys >> bits, np.ones((count, width), bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=fresh[:, 1:])
    ranks = np.empty((count, width), np.int16 if width < 2**15 else np.int32)
    places = (keys & (1 << bits) - 1) + np.arange(0, ranks.size, width)[:, None]
    ranks.ravel()[places] = fresh.cumsum(axis=1, dtype=ranks.dtype) - 1
    return ordered, fresh, ranks


def _closed(tails: Array, heads: Array, forward: Array) -> Array:
    """Whether each cell (B,) has every edge (B, T) once in each direction, if the facets that are
    not `forward` (B, T) are reversed."""
    if tails.shape[1] % 2:
        return np.zeros(len(tails), bool)
    low = np.minimum(tails, heads).astype(np.int32 if tails.shape[1] < 2**15 else np.int64)
    keys = 2 * (low * tails.shape[1] + np.maximum(tails, heads)) + ((tails < heads) == forward)
    keys.sort(axis=1)
    paired = (keys[:, ::2] ^ keys[:, 1::2] == 1).all(axis=1)
    return paired & (keys[:, 1:-1:2] != keys[:, 2::2]).all(axis=1)


def _orient(cells: Array, numbers: Array, tails: Array, heads: Array, owners: Array) -> Array:
    """Signs (B, F) with which the facets agree on all edges. `owners` (B, T) are the facets of the
    edges, and `numbers` those of their tails in the mesh."""
    width, facets = tails.shape[1], owners.max() + 1
    low, high = np.sort([tails, heads], axis=0).astype(np.int64)
    keys = (np.arange(len(cells))[:, None] * width + low) * width + high
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    if (wrong := counts != 2).any():
        (row, slot), count = divmod(first[wrong.argmax()], width), counts[wrong.argmax()]
        head = numbers[row][tails[row] == heads[row, slot]][0]
        edge = f"its edge ({numbers[row, slot]}, {head})"
        if count > 2:
            raise CellError(cells[row], f"touches itself: {count} of its faces meet at {edge}")
        raise CellError(
            cells[row],
            f"is open: only one of its faces has {edge}. A face is missing, or leaves out a "
            "hanging node that its neighbour lists, which repair=True mends",
        )
    owners = np.arange(len(cells))[:, None] * facets + owners
    sheets, turned = find_sheets(keys.ravel(), owners.ravel(), (tails < heads).ravel())
    if (twisted := ~_closed(tails, heads, ~turned[owners])).any():
        raise CellError(cells[twisted.argmax()], "intersects itself: it has no inside and outside")
    if (apart := np.ptp(sheets.reshape(len(cells), facets), axis=1) > 0).any():
        raise CellError(cells[apart.argmax()], _PIECES)
    return np.where(turned, -1, 1).reshape(len(cells), facets)


def _with_apexes(table: CellTable, shapes: Polyhedra, fans: Fans) -> CellTable:
    """The table with its true apexes, centroids and volumes. `shapes` may have any apexes."""
    sectors = shapes.tetrahedra()
    normals = sectors.normals()
    determinants, areas = dot3(normals, sectors.hubs), norm3(normals)
    volumes, surfaces = determinants.sum(axis=1) / 6, areas.sum(axis=1) / 2
    if (flat := ~(volumes > _FLAT * surfaces * np.abs(shapes.corners).max(axis=(1, 2)))).any():
        raise CellError(table.cells[flat.argmax()], "is degenerate: it has no volume")
    sums = sectors.hubs + sectors.tails + sectors.heads
    centroids = np.einsum("kct,ct->kc", sums, determinants) / (24 * volumes)
    radii = 3 * volumes / surfaces  # that of the inscribed sphere, if there is one
    distances = (determinants - dot3(normals, centroids[..., None])) / (areas * radii[:, None])
    apexes = centroids.copy()
    if (rows := np.flatnonzero(distances.min(axis=1) < _CLEAR)).size:
        units = (normals[:, rows] / areas[rows]).transpose(1, 2, 0)
        shifts, clearances = deepest_points(units, distances[rows])
        apexes[:, rows] += shifts.T * radii[rows]
        if (hidden := clearances < _LEAST_CLEARANCE).any():
            k = hidden.argmax()
            worst = (distances[rows[k]] - units[k] @ shifts[k]).argmin()
            facet = shapes.by_sector(shapes.facets)[rows[k], worst]
            name = face_name(fans.rings.picked(np.array([facet])).values)
            raise CellError(
                table.cells[rows[k]],
                "is not star-shaped: no point inside sees all of its faces, and the best one "
                f"misses the {name}. Split the cell",
            )
    # Triangles that all face the apex might still wrap round it twice. Then a ray meets two.
    hubs, tails, heads = (
        np.tensordot(SKEW[:2], corners, 1) - (SKEW[:2] @ apexes)[..., None]
        for corners in sectors[:3]
    )
    turns = (a[0] * b[1] - a[1] * b[0] for a, b in ((hubs, tails), (tails, heads), (heads, hubs)))
    met = np.all([turn * sectors.signs > 0 for turn in turns], axis=0).sum(axis=1)
    if (wrapped := met > 1).any():
        raise CellError(table.cells[wrapped.argmax()], "intersects itself: it wraps round twice")
    placed = shapes.apexes + apexes.T
    moved = centroids.T - (placed - shapes.apexes)
    return table._replace(apexes=placed, centroids=moved, volumes=volumes)
