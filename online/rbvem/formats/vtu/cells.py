"""Cells as the arrays that a .vtu file holds."""

import numpy as np

from rbvem_shared.arrays import Array

from ..tools import shapes
from ..tools.lists import Lists
from ..tools.solids import Solids

Arrays = dict[str, Array]
# VTK's types of the tetrahedron, pyramid and hexahedron, by their corners. A wedge is written as a
# polyhedron: VTK 9.3 and 9.7 give opposite signs to the volume of the same standard wedge.
_STANDARD = {4: 10, 5: 14, 8: 12}


def of_polygons(cells: Lists) -> Arrays:
    # Viewers take a VTK quadrilateral to be convex, so four vertices make a polygon.
    return _arrays(cells, np.where(cells.sizes == 3, shapes.VTK_TRIANGLE, shapes.VTK_POLYGON))


def of_tetrahedra(points: Array, corners: Array) -> Arrays:
    """`corners` (k, 4) may be in either orientation."""
    a, b, c = (points[corners[:, k]] - points[corners[:, 0]] for k in (1, 2, 3))
    inverted = np.einsum("ck,ck->c", np.cross(a, b), c) < 0
    corners = np.where(inverted[:, None], corners[:, [0, 2, 1, 3]], corners)
    return _arrays(Lists.of_rows(corners), np.full(len(corners), _STANDARD[4]))


def of_solids(solids: Solids) -> Arrays:
    """Standard cells where they serve, and else polyhedra in the layout that every VTK reads."""
    nodes, types = solids.vertices(), np.full(len(solids.counts), shapes.VTK_POLYHEDRON)
    for size, kind in _STANDARD.items():
        cells, corners = solids.as_standard(size)
        nodes.values[nodes.offsets[cells, None] + np.arange(size)] = corners
        types[cells] = kind
    if not len(others := np.flatnonzero(types == shapes.VTK_POLYHEDRON)):
        return _arrays(nodes, types)
    streams, ends = solids.picked(others).streams(), np.full(len(types), -1)
    ends[others] = streams.offsets[1:]
    return _arrays(nodes, types, faces=streams.values, faceoffsets=ends)


def _arrays(cells: Lists, types: Array, **more: Array) -> Arrays:
    arrays = {"connectivity": cells.values, "offsets": cells.offsets[1:]} | more
    index = np.int32 if max(a.max(initial=0) for a in arrays.values()) < 2**31 else np.int64
    return {name: a.astype(index) for name, a in arrays.items()} | {"types": types.astype(np.uint8)}
