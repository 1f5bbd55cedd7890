"""The opposite sides of a periodic domain, which lie on a box (2, 2): its low and high corner."""

import numpy as np

from rbvem_shared.arrays import Array

from .strands import Strands, plane

SIDE_NAMES = (("left", "right"), ("bottom", "top"))


def opposite_points(points: Array, box: Array, tolerance: float) -> Array:
    """Each of the complex `points` that is on a side of the box, moved to the opposite side."""
    images = []
    for axis, end in np.ndindex(2, 2):
        own = plane(points)[np.abs(plane(points)[:, axis] - box[end, axis]) <= tolerance]
        own[:, axis] = box[1 - end, axis]
        images.append(own @ [1, 1j])
    return np.concatenate(images)


def opposite_edges(edges: Strands, box: Array, axis: int, tolerance: float) -> Array | None:
    """Pairs (k, 2) of an edge on the box's low side across `axis` and the same on its high side.

    None if some edge there has no partner, or if there are none.
    """
    ends = np.stack([plane(edges.a), plane(edges.b)], axis=1)
    rows, extents = [], []
    for level in box[:, axis]:
        on = (np.abs(ends[..., axis] - level) <= tolerance).all(axis=1) & (edges.angles == 0)
        along = np.sort(ends[on, :, 1 - axis], axis=1)
        order = np.argsort(along[:, 0])
        rows.append(np.flatnonzero(on)[order])
        extents.append(along[order])
    if 0 < len(rows[0]) == len(rows[1]) and np.abs(extents[0] - extents[1]).max() <= 2 * tolerance:
        return np.column_stack(rows)
    return None
