"""The shape of a file's mesh: its axes and arcs in the plane, and its collapsed faces in space."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, cross
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.lists import Lists

# A deviation below this share of a length is noise: many files hold six or seven digits.
_NOISE = 1e-6


def tidy_solids(contents: Contents) -> None:
    """Drop the edges and faces that have collapsed, as where a hexahedron stands for a wedge, and
    the nodes that solids of a higher order have beside their corners."""
    assert contents.faces is not None
    faces = contents.faces.without_repeats()
    if len(faces.values) < len(contents.faces.values):
        stays = faces.sizes > 2
        offsets, numbers = contents.cells.only(stays[contents.cells.values])
        contents.faces = faces.where(stays)
        contents.cells = Lists(offsets, (np.cumsum(stays) - 1)[numbers])
    is_corner = contents.used if contents.has_other_orders else None
    kinds: list[dict[str, Any]] = [contents.boundaries, contents.curves, contents.vertex_sets]
    for parts in kinds:
        for name, part in parts.items():
            if isinstance(part, Lists):
                parts[name] = (rings := part.without_repeats()).where(rings.sizes > 2)
            elif is_corner is not None:
                parts[name] = part[is_corner.take(part, mode="clip")]
    if is_corner is not None:
        contents.periodic = [link[is_corner[link].all(axis=1)] for link in contents.periodic]
        contents.notes.append(
            "its solids of a higher order are read by their corners, with straight edges"
        )


def normal_axis(contents: Contents) -> int | None:
    """Of three coordinates, the one that is constant on the cells, if one is."""
    points = contents.points
    if points.shape[1:] != (3,) or not (on_cells := contents.used).any():
        return None
    spreads = np.array([np.ptp(column[on_cells].astype(float)) for column in points.T])
    normal = 2 - int(np.argmin(spreads[::-1]))  # z, in a tie
    return normal if spreads[normal] <= _NOISE * spreads.max() < np.inf else None


def flatten(contents: Contents) -> None:
    """Drop the coordinate that is constant on the cells, if one is. `Mesh` refuses the rest."""
    points = contents.points
    if (normal := normal_axis(contents)) is None:
        return
    contents.points = np.delete(points, normal, axis=1)
    if normal != 2:
        contents.notes.append(
            f"it lies in the plane {'xy'[normal]} = {points[contents.used.argmax(), normal]:.6g}, "
            f"so its {'yx'[normal]} and z are taken as x and y"
        )


def make_arcs(contents: Contents) -> None:
    """Turn each side of a second-order cell into one edge: the arc through its middle node.

    A side whose middle node is on its chord becomes a straight edge. The middle nodes stay as
    unused points, and leave the named lines, the vertex sets and the periodic links.
    """
    if contents.faces is not None:
        raise RbvemError("curved=True is for meshes in the plane, and this one has solid cells")
    if contents.has_other_orders:
        contents.notes.append(
            "only cells of the second order get arcs: the others with nodes on their sides "
            "are the polygons through those nodes"
        )
    if not len(sides := contents.quadratic_sides):
        return
    count, vertices = len(contents.points), contents.cells.values
    if min(vertices.min(), sides.min()) < 0 or max(vertices.max(), sides.max()) >= count:
        return  # `Mesh` names the cell
    ends = np.full((count, 2), -1)  # of the side that a node is the middle of
    ends[sides[:, 1]] = np.sort(sides[:, ::2], axis=1)
    # A middle node that is also the corner of a neighbour is a hanging node, and must stay.
    steps = contents.cells.steps(closed=True)
    nodes, neighbours = steps.ravel(), steps[:, ::-1].ravel()
    is_corner = np.zeros(count, bool)
    is_corner[nodes[~_between(ends, nodes, neighbours)]] = True
    sides = sides[np.unique(sides[:, 1], return_index=True)[1]]
    points = contents.points[:, :2].astype(float)
    is_curved = _is_curved(points[sides])
    is_kept = is_corner[sides[:, 1]]
    if (is_kept & is_curved).any():
        contents.notes.append(
            f"vertex {sides[is_kept & is_curved][0, 1]} is the middle of a curved side and the "
            "corner of another cell: each such side is two straight edges, and no arc"
        )
    ends[is_corner] = -1
    is_vertex = ends[:, 0] < 0

    contents.cells = contents.cells.only(is_vertex[vertices])
    if len(curved := sides[is_curved & ~is_kept]):
        contents.arcs = curved[:, ::2], points[curved[:, 1]]
    for parts in (contents.boundaries, contents.curves, contents.vertex_sets):
        for name, part in parts.items():
            if ((part >= 0) & (part < count)).all():
                parts[name] = part[is_vertex[part]] if part.ndim == 1 else _joined(part, ends)
    contents.periodic = [link[is_vertex[link].all(axis=1)] for link in contents.periodic]


def _between(ends: Array, middles: Array, others: Array) -> Array:
    """Whether each of `others` (k,) is an end of the side whose middle is in `middles` (k,)."""
    return (ends[middles] == others[:, None]).any(axis=1)


def _joined(pairs: Array, ends: Array) -> Array:
    """Vertex pairs (k, 2), with each half of a side replaced by the whole, in its direction."""
    joined = pairs.copy()
    for k in (0, 1):
        middles, others = pairs[:, k], pairs[:, 1 - k]
        is_half = _between(ends, middles, others)
        joined[is_half, k] = (ends[middles].sum(axis=1) - others)[is_half]
    return joined


def _is_curved(triples: Array) -> Array:
    """Of starts, middle nodes and ends (k, 3, 2), whether the middle node is off the chord."""
    start, node, end = triples.swapaxes(0, 1)
    lengths = np.hypot(*(end - start).T)
    rounding = 4 * np.finfo(float).eps * np.abs(node).max(axis=1)
    return np.abs(cross(end - start, node - start)) > (_NOISE * lengths + rounding) * lengths
