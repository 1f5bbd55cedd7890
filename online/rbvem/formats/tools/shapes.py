"""The cell types of finite element files, as polygons."""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .lists import Lists

# Types go by their numbers in VTK.
VERTEX, LINE, TRIANGLE, POLYGON, PIXEL, QUAD = 1, 3, 5, 7, 8, 9
LINE3, TRIANGLE6, QUAD8, QUAD9 = 21, 22, 23, 28
NODES = {
    VERTEX: 1,
    LINE: 2,
    LINE3: 3,
    TRIANGLE: 3,
    PIXEL: 4,
    QUAD: 4,
    TRIANGLE6: 6,
    QUAD8: 8,
    QUAD9: 9,
}
_POINTS_AND_LINES = [0, VERTEX, 2, LINE, 4, LINE3]
# The nodes in their order round the cell. The centre of QUAD9 is left unused.
_OUTLINES = {
    PIXEL: [0, 1, 3, 2],
    TRIANGLE6: [0, 3, 1, 4, 2, 5],
    QUAD8: [0, 4, 1, 5, 2, 6, 3, 7],
    QUAD9: [0, 4, 1, 5, 2, 6, 3, 7],
}


def unsupported(kind: str) -> RbvemError:
    return RbvemError(
        f"it has cells of {kind}: only a planar mesh of polygons, or of triangles and "
        "quadrilaterals of order 1 or 2, can be read (no solid cells, no triangle strips)"
    )


def polygons(cells: Lists, types: Array) -> Lists:
    """The outlines of the two-dimensional cells, in order. Points and lines are dropped."""
    sizes = cells.sizes
    if len(types) != len(sizes):
        raise RbvemError(f"there are {len(sizes)} cells but {len(types)} cell types")
    values, kept = cells.values.copy(), np.where(np.isin(types, _POINTS_AND_LINES), 0, sizes)
    for kind in np.setdiff1d(types, [*_POINTS_AND_LINES, POLYGON]).tolist():
        if kind not in NODES:
            raise unsupported(f"VTK type {kind}")
        (these,) = np.nonzero(types == kind)
        if len(wrong := these[sizes[these] != NODES[kind]]):
            raise RbvemError(
                f"cell {wrong[0]} has {sizes[wrong[0]]} vertices, but its type has {NODES[kind]}"
            )
        if outline := _OUTLINES.get(kind):
            starts = cells.offsets[these, None]
            values[starts + np.arange(len(outline))] = cells.values[starts + np.array(outline)]
            kept[these] = len(outline)
    keep = ~np.isin(types, _POINTS_AND_LINES)
    return Lists.gathered(values, cells.offsets[:-1][keep], kept[keep])


def segments(lines: Array) -> Array:
    """The edges (edges, 2) of line cells (lines, 2 or 3), whose third node is the middle one."""
    return lines if lines.shape[1] == 2 else lines[:, [0, 2, 2, 1]].reshape(-1, 2)
