"""The element types of finite element files, as points, paths, polygons and solids."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rbvem_shared.errors import RbvemError

VTK_TRIANGLE, VTK_POLYGON, VTK_POLYHEDRON = 5, 7, 42


class Shape(NamedTuple):
    """`outline` puts the nodes in their order along a line or round a cell. It omits inner ones.

    A cell's outline starts at a corner and takes `order` steps along each side. The order is 0 if
    the sides differ in that. A solid's outline is its corners, as `solids.FACES` has them.
    """

    dimension: int
    nodes: int
    outline: Sequence[int]
    order: int = 1


def plain(dimension: int, nodes: int, order: int = 1) -> Shape:
    """An element whose nodes are in order already."""
    return Shape(dimension, nodes, range(nodes), order)


def line(order: int = 1) -> Shape:
    """A line that lists its ends, then the nodes between them."""
    return Shape(1, order + 1, [0, *range(2, order + 1), 1])


def polygon(corners: int, order: int = 1, inner: int = 0) -> Shape:
    """A cell that lists its corners, the nodes on each edge in turn, then `inner` nodes."""
    between, outline = order - 1, []
    for k in range(corners):
        outline += [k, *range(corners + k * between, corners + (k + 1) * between)]
    return Shape(2, corners * order + inner, outline, order)


def triangle(order: int) -> Shape:
    """The Lagrange triangle of an order."""
    return polygon(3, order, (order - 1) * (order - 2) // 2)


def quadrilateral(order: int) -> Shape:
    """The Lagrange quadrilateral of an order."""
    return polygon(4, order, (order - 1) ** 2)


def of_count(corners: int, nodes: int) -> Shape:
    """The cell of order 1 or 2 with that many `nodes`, of which one may be at its centre."""
    order, inner = divmod(nodes, corners)
    if order not in (1, 2) or inner > 1:
        raise unsupported(f"{corners} corners and {nodes} nodes")
    return polygon(corners, order, inner)


def solid(corners: int, nodes: int = 0) -> Shape:
    """A solid that lists its corners first. With more `nodes`, its order is given as 2."""
    return Shape(3, max(nodes, corners), range(corners), 1 + (nodes > corners))


def solid_of_count(nodes: int) -> Shape:
    """The solid of order 1 or 2 with that many `nodes`."""
    if nodes not in _CORNERS:
        raise unsupported(f"three dimensions and {nodes} nodes")
    return solid(_CORNERS[nodes], nodes)


def unsupported(kind: str) -> RbvemError:
    return RbvemError(
        f"it has cells of {kind}, which rbvem does not read: it reads polygons in a plane, "
        "polyhedra, and the usual finite elements"
    )


# By a solid's number of nodes
_CORNERS = {4: 4, 10: 4, 5: 5, 13: 5, 6: 6, 15: 6, 18: 6, 8: 8, 20: 8, 27: 8}


_VTK = {
    1: plain(0, 1),
    3: line(),
    VTK_TRIANGLE: plain(2, 3),
    8: Shape(2, 4, [0, 1, 3, 2]),  # a pixel
    9: plain(2, 4),
    21: line(2),
    22: triangle(2),
    23: polygon(4, 2),
    28: quadrilateral(2),
    30: Shape(2, 6, [0, 4, 1, 2, 5, 3], 0),  # quadratic in one direction
    34: polygon(3, 2, 1),
    35: line(3),
    11: Shape(3, 8, [0, 1, 3, 2, 4, 5, 7, 6]),  # a voxel
}
for _corners, _nodes in [  # of the solids, the nodes by the type
    (4, {10: 4, 24: 10}),
    (5, {14: 5, 27: 13, 37: 19}),
    (6, {13: 6, 31: 12, 26: 15, 32: 18}),
    (8, {12: 8, 25: 20, 33: 24, 29: 27}),
    (10, {15: 10}),
    (12, {16: 12}),
]:
    _VTK |= {kind: solid(_corners, count) for kind, count in _nodes.items()}
# The corners of the Lagrange and Bézier solids, which have any order
_VTK_CORNERS = {71: 4, 72: 8, 73: 6, 74: 5, 78: 4, 79: 8, 80: 6, 81: 5}


def of_vtk(kind: int, nodes: int) -> Shape:
    """The shape of a cell of a VTK type, which for some types depends on its number of nodes."""
    match kind:
        case 0 | 2:  # an empty cell, and several points
            return plain(0, nodes)
        case 4:
            return plain(1, nodes)
        case 7:
            return plain(2, nodes)
        case 36:
            return polygon(nodes // 2, 2)
        case 42:  # its faces are listed apart
            return plain(3, nodes)
        case _ if kind in _VTK_CORNERS:
            return solid(_VTK_CORNERS[kind], nodes)
        case 68:
            return line(max(nodes - 1, 1))
        case 69:
            return _VTK[34] if nodes == 7 else triangle(max(math.isqrt(2 * nodes) - 1, 1))
        case 70:  # the last two edges run against the cell
            order = max(math.isqrt(nodes) - 1, 1)
            shape = quadrilateral(order)
            outline = list(shape.outline)
            for first in (2 * order + 1, 3 * order + 1):
                outline[first : first + order - 1] = outline[first : first + order - 1][::-1]
            return shape._replace(outline=outline)
    if kind not in _VTK:
        raise unsupported(f"VTK type {kind}")
    return _VTK[kind]
