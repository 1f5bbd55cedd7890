"""A mesh of polyhedra as simplices: tetrahedra for files, and triangles for pictures."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...drawing import View
from ...geometry.sections import Plane, section
from ..topology import edge_keys
from .topology import SolidTopology

# A slice is moved towards the mesh's middle by this share of the mesh's height over it, which no
# picture shows. So a slice along faces, those of the boundary too, has the cells of one side.
_SHIFT = 1e-6


class Pieces(NamedTuple):
    """T triangles or tetrahedra."""

    points: Array  # (n, 3)
    corners: Array  # (T, 3 or 4)
    cells: Array  # (T,): that of each


def tetrahedra(points: Array, solid: SolidTopology, broken: bool) -> Pieces:
    """The sectors of one cell after another, with positive volumes. A triangular facet has only
    one, and a cell that is a tetrahedron stays whole. If `broken`, cells share no points; otherwise
    the mesh's points come first."""
    sides = np.flatnonzero(solid.side_cells >= 0)
    corners, sides = _sectors(
        len(points), solid, sides[solid.side_cells[sides].argsort(kind="stable")]
    )
    # Of the sectors over a triangle the first stays, with the third vertex in place of the hub.
    plain = np.flatnonzero(solid.fans.rings.sizes[sides // 2] == 3).reshape(-1, 3)
    corners[plain[:, 0], 1] = corners[plain, 2].sum(axis=1) - corners[plain[:, 0], 2:].sum(axis=1)
    corners, sides = (np.delete(array, plain[:, 1:].ravel(), axis=0) for array in (corners, sides))
    # Likewise in a tetrahedron, with the fourth vertex in place of the apex.
    cells = solid.side_cells[sides]
    whole = np.flatnonzero(np.diff(solid.offsets)[cells] == 4).reshape(-1, 4)
    vertices = solid.vertices[solid.offsets[cells[whole[:, 0]], None] + np.arange(4)]
    corners[whole[:, 0], 0] = vertices.sum(axis=1) - corners[whole[:, 0], 1:].sum(axis=1)
    corners, cells = (np.delete(array, whole[:, 1:].ravel(), axis=0) for array in (corners, cells))
    return _numbered(_all_points(points, solid), corners, cells, broken, len(points))


def visible_pieces(
    points: Array, solid: SolidTopology, plane: Plane | None, broken: bool
) -> tuple[Pieces, View]:
    """The triangles of the surface, or of the slice along a plane. If `broken`, cells share no
    points."""
    every = _all_points(points, solid)
    if plane is None:
        corners, sides = _sectors(len(points), solid, solid.boundary_facets[:, 0])
        pieces = _numbered(every, corners[:, 1:], solid.side_cells[sides], broken)
        # Where a face was cut into facets, the edges between these are none of the cell's.
        edges = np.unique(edge_keys(*corners[:, 2:].T), return_inverse=True)[1]
        keys = edges.astype(np.int64) * len(solid.fans.faces) + solid.fans.faces[sides // 2]
        _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return pieces, View(None, counts[which] == 1, sides // 2)
    heights = plane.heights(points)[solid.vertices]
    lows, highs = (
        bound.reduceat(heights, solid.offsets[:-1]) for bound in (np.minimum, np.maximum)
    )
    low, high = lows.min(), highs.max()
    shift = np.copysign(_SHIFT * (high - low), low + high)
    cut = np.append((lows <= shift) & (shift < highs), False)
    corners, sides = _sectors(len(points), solid, np.flatnonzero(cut[solid.side_cells]))
    if not len(sides):
        gap = np.minimum(np.abs(lows), np.abs(highs)).min()
        raise RbvemError(f"the slice misses the mesh: the nearest vertex is {gap:g} from its plane")
    moved = plane._replace(origin=plane.origin + shift * np.cross(*plane.axes))
    found = section(*_numbered(every, corners, solid.side_cells[sides], broken)[:2], moved)
    sides = sides[found.sources]
    pieces = Pieces(found.points, found.triangles, solid.side_cells[sides])
    return pieces, View(plane, found.on_base, sides // 2)


def _all_points(points: Array, solid: SolidTopology) -> Array:
    """The vertices, the hubs of all facets, and the apexes of all cells."""
    return np.vstack([points, solid.hubs(points, np.arange(len(solid.fans.faces))), solid.apexes])


def _sectors(count: int, solid: SolidTopology, sides: Array) -> tuple[Array, Array]:
    """The sectors over these sides of facets, in a mesh of `count` vertices: the apex, hub, tail
    and head (T, 4) of each among `_all_points`, with a positive volume, and its side (T,)."""
    rings = solid.fans.rings.picked(sides // 2)
    sides, ends = np.repeat(sides, rings.sizes), rings.steps(closed=True)
    ends = np.where(sides[:, None] % 2 == 1, ends[:, ::-1], ends)
    apexes = count + len(solid.fans.faces) + solid.side_cells[sides]
    return np.column_stack([apexes, count + sides // 2, ends]), sides


def _numbered(points: Array, corners: Array, cells: Array, broken: bool, kept: int = 0) -> Pieces:
    """The pieces without the points that they do not use. If `broken`, each cell gets points of
    its own; otherwise the first `kept` points stay in any case."""
    if broken:
        keys = cells[:, None].astype(np.int64) * len(points) + corners
        keys, numbers = np.unique(keys, return_inverse=True)
        return Pieces(points[keys % len(points)], numbers.reshape(corners.shape), cells)
    used = np.arange(len(points)) < kept
    used[corners] = True
    return Pieces(points[used], (np.cumsum(used) - 1)[corners], cells)
