"""What `rbvem check` finds out about the shapes of cells."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, cross, slices

from ..geometry.arcs import edge_derivatives
from ..geometry.polyhedra import Polyhedra
from ..geometry.space import dot3
from ..mesh import Mesh

# These bound the memory of the tests for convexity.
_CELLS_AT_ONCE, _PAIRS_AT_ONCE = 2**14, 2**20  # polygons; pairs of a triangle and a vertex
# A dent below this, over the cell's size and at edges or faces as large as it, is rounded input.
_STRAIGHT = 1e-7


class CellShapes(NamedTuple):
    sizes: Array  # (cells,): the numbers of their edges, or in space of their faces
    non_convex: Array  # (cells,)
    facts: dict[str, int]  # for JSON


def of_polygons(mesh: Mesh) -> CellShapes:
    topology = mesh._topology
    curved, non_convex = np.zeros((2, len(mesh.areas)), bool)
    for cells, vertices, angles in topology.uniform_groups():
        curved[cells] = angles is not None
        for rows in slices(len(cells), _CELLS_AT_ONCE):
            turns = 0.0 if angles is None else angles[rows]
            non_convex[cells[rows]] = _turns_right(mesh.points[vertices[rows]], turns)
    facts = {
        "boundary_edges": len(topology.boundary_edges),
        "arcs": len(mesh.arcs[0]),
        "cells_with_arcs": int(curved.sum()),
    }
    return CellShapes(np.diff(topology.offsets), non_convex, facts)


def of_polyhedra(mesh: Mesh) -> CellShapes:
    solid, non_convex = mesh._solid, np.zeros(len(mesh.volumes), bool)
    for table in solid.tables:
        pairs = table.tails.shape[1] * table.vertices.shape[1]
        for rows in slices(len(table.cells), _PAIRS_AT_ONCE // pairs):
            non_convex[table.cells[rows]] = _dented(solid.polyhedra(mesh.points, table.cells[rows]))
    faces = solid.fans.faces
    facts = {
        "faces": len(solid.faces.sizes),
        "boundary_faces": len(np.unique(faces[solid.boundary_facets[:, 0] // 2])),
        "warped_faces": len(np.unique(faces[~solid.fans.planar])),
    }
    return CellShapes(np.diff(solid.cell_faces()[1]), non_convex, facts)


def _turns_right(polygons: Array, angles: Array | float) -> Array:
    """The mask (B,) of counter-clockwise cells (B, N, 2) whose outline turns right: at a vertex,
    or along an edge, whose `angles` (B, N) are those of `geometry.arcs`."""
    heads = np.roll(polygons, -1, axis=1)
    leaving, arriving = (edge_derivatives(polygons, heads, angles, t) for t in (0.0, 1.0))
    squared_sizes = (np.ptp(polygons, axis=1) ** 2).sum(axis=1, keepdims=True)
    turns = cross(np.roll(arriving, 1, axis=1), leaving) / squared_sizes
    return (np.minimum(turns, angles) < -_STRAIGHT).any(axis=1)


def _dented(shapes: Polyhedra) -> Array:
    """The mask (B,) of the cells with a vertex beyond the plane of one of their triangles."""
    sectors = shapes.tetrahedra()
    normals = sectors.normals()
    beyond = (shapes.corners @ normals.swapaxes(0, 1)).max(axis=1) - dot3(normals, sectors.hubs)
    return (
        beyond.max(axis=1) > _STRAIGHT * np.linalg.norm(np.ptp(shapes.corners, axis=1), axis=1) ** 3
    )
