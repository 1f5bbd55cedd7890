"""Numbers for cells and vertices that keep neighbours close in memory."""

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.search import spatial_order
from ..mesh.topology import take_cells
from .strands import plane


def order_by_place(points: Array, offsets: Array, vertices: Array) -> tuple[Array, ...]:
    """Sort cells along a k-d tree, and number their complex `points` in the order of first use.

    Returns the old number of each cell and of each slot, the new offsets, the old number of each
    point that is used, and the new vertices.
    """
    centres = np.add.reduceat(points[vertices], offsets[:-1]) / np.diff(offsets)
    cells = spatial_order(plane(centres))
    offsets, slots = take_cells(offsets, np.arange(len(vertices)), cells)
    vertices = vertices[slots]
    first_use = np.empty(len(points), np.intp)
    first_use[vertices[::-1]] = np.arange(len(vertices))[::-1]
    used = vertices[first_use[vertices] == np.arange(len(vertices))]
    number = np.empty(len(points), np.intp)
    number[used] = np.arange(len(used))
    return cells, slots, offsets, used, number[vertices]
