"""The shape of a file's mesh in the plane: the axes that it lies along, and its arcs."""

import numpy as np

from rbvem_shared.arrays import Array, cross

from .contents import Contents
from .tools.lists import Lists

# A deviation below this share of a length is noise: many files hold six or seven digits.
_NOISE = 1e-6


def flatten(contents: Contents) -> None:
    """Drop the coordinate that is constant on the cells, if one is. `Mesh` refuses the rest."""
    points, used = contents.points, contents.cells.values
    if points.shape[1:] != (3,) or not len(points) or not len(used):
        return
    on_cells = np.zeros(len(points), bool)
    on_cells[used.clip(0, len(points) - 1)] = True
    spreads = np.array([np.ptp(column[on_cells].astype(float)) for column in points.T])
    normal = 2 - int(np.argmin(spreads[::-1]))  # z, in a tie
    if not spreads[normal] <= _NOISE * spreads.max() < np.inf:
        return
    contents.points = np.delete(points, normal, axis=1)
    if normal != 2:
        contents.notes.append(
            f"it lies in the plane {'xy'[normal]} = {points[on_cells.argmax(), normal]:.6g}, "
            f"so its {'yx'[normal]} and z are taken as x and y"
        )


def make_arcs(contents: Contents) -> None:
    """Turn each side of a second-order cell into one edge: the arc through its middle node.

    A side whose middle node is on its chord becomes a straight edge. The middle nodes stay as
    unused points, and leave the named lines, the vertex sets and the periodic links.
    """
    if contents.has_other_orders:
        contents.notes.append(
            "only cells of the second order get arcs: the others with nodes on their sides "
            "are the polygons through those nodes"
        )
    if not len(sides := contents.quadratic_sides):
        return
    count, (offsets, vertices) = len(contents.points), contents.cells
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

    keep = is_vertex[vertices]
    contents.cells = Lists(np.append(0, np.cumsum(keep))[offsets], vertices[keep])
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
