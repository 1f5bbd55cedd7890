"""From the arcs that a user or a file gives to a checked table of them."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, cross, dot
from rbvem_shared.errors import MeshError

from ..geometry.arcs import LARGEST_ANGLE, angles_through
from ..geometry.validity import ROUNDING
from .arguments import as_numbers
from .selections import as_indices
from .topology import ArcTable, EdgeTable, edge_keys, slot_edges

# A middle point is on its chord within this share of the chord, beyond the rounding of its
# coordinates. Mesh generators place the nodes of straight edges about that well.
_FLAT = 1e-12
# Two descriptions of one arc may differ by this angle. Their middles are then 1e-4 chords apart,
# which is also how near vertices must be for repair to merge them.
_SAME_ANGLE = 8e-4


def as_arcs(arcs: Any, points: Array, offsets: Array, vertices: Array) -> ArcTable | None:
    """The keyword `arcs` of `Mesh`, checked against its cells; None if no edge is curved."""
    if arcs is None:
        return None
    if not isinstance(arcs, tuple | list) or len(arcs) != 2:
        raise MeshError("arcs must be a pair: the edges (E, 2), and a middle point of each (E, 2)")
    edges = as_indices(arcs[0], len(points), "arcs: the list of edges")
    middles = as_numbers(arcs[1], "arcs: the middle points")
    if not edges.size and not middles.size:
        return None
    if edges.shape[1:] != (2,) or middles.shape not in ((len(edges), 2), (len(edges), 3)):
        raise MeshError(
            "arcs must be the edges (E, 2), and a middle point of each (E, 2), not arrays of "
            f"shapes {edges.shape} and {middles.shape}"
        )
    middles = middles[:, :2].astype(float)

    def refuse(wrong: Any, cause: str) -> None:
        if wrong.any():
            k = np.argmax(wrong)
            (a, b), (x, y) = edges[k], middles[k]
            raise MeshError(f"arc {k}, from vertex {a} through ({x:.9g}, {y:.9g}) to {b}, {cause}")

    refuse(~np.isfinite(middles).all(axis=1), "has a middle point that is not finite")
    slots = np.flatnonzero(np.bincount(edges.ravel(), minlength=len(points))[vertices])
    refuse(EdgeTable(slot_edges(offsets, vertices, slots)).find(edges) < 0, "is no edge of a cell")
    tails, heads = points[edges.T]
    chords, spokes = heads - tails, middles - tails
    lengths = np.hypot(*chords.T)
    noise = _FLAT * lengths + ROUNDING * np.abs([tails, heads]).max(axis=(0, 2))
    flat = np.abs(cross(chords, spokes)) <= noise * lengths
    between = (dot(chords, spokes) > 0) & (dot(chords, heads - middles) > 0)
    refuse(flat & ~between, "has a middle point that is not between its ends")
    angles = np.where(flat, 0.0, angles_through(tails, middles, heads))
    refuse(
        np.abs(angles) > LARGEST_ANGLE,
        "is more than three quarters of a circle: check its middle point, or put a vertex on it",
    )
    return arc_table(edges, angles)


def arc_table(edges: Array, angles: Array) -> ArcTable | None:
    """The table of those `edges` (E, 2) whose `angles` (E,) are not 0, or None if there are none.

    An edge may come twice, in either direction. It keeps its first place.
    """
    _, firsts, copies = np.unique(edge_keys(*edges.T), return_index=True, return_inverse=True)
    rising = np.where(edges[:, 0] < edges[:, 1], angles, -angles)
    if (differ := np.abs(rising - rising[firsts[copies]]) > _SAME_ANGLE).any():
        a, b = edges[np.argmax(differ)]
        raise MeshError(
            f"two edges of different curvature join the vertices {a} and {b}: give both the same "
            f"middle point, or put a vertex on one of them"
        )
    kept = np.sort(firsts[angles[firsts] != 0])
    return ArcTable(edges[kept], angles[kept]) if len(kept) else None
