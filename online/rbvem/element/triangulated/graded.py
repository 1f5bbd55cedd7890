"""Any simple polygon above order 1, on a triangulation that is graded towards its short edges."""

import numpy as np

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array
from rbvem_shared.fan import following, preceding

from ...geometry.polygons import Polygons
from ..element import select
from .element import Degrees, TriangulatedElement
from .meshes import SHORTEST, CellMeshes, degenerate
from .moments import triangle_moments
from .problems import CellProblems, similar_sizes
from .triangulation import Triangulation

# A triangle is at most this many times as long as an edge of the cell that it touches. The
# stiffness, and with it the rounding, grows with that ratio.
_STEEPEST = 210.0


def graded_elements(
    polygons: Polygons, metrics: Array | None, degrees: Degrees
) -> list[TriangulatedElement]:
    """Elements that together cover the cells, in the energy of metrics (B or 1, 2, 2)."""
    points = np.ascontiguousarray(polygons.points @ np.array([1, 1j]))
    lengths = np.abs(following(points) - points)
    if (lost := lengths.min(axis=1) <= SHORTEST * lengths.max(axis=1)).any():
        raise degenerate(polygons.cells[lost.argmax()])
    mesh = Triangulation(points, 0 * points)
    limits = _STEEPEST * np.minimum(lengths, preceding(lengths))
    mesh.refine(np.full(len(mesh.owner), np.inf), limits.ravel())
    if (folded := ~(quadratic.double_areas(mesh.sides()) > 0)).any():
        raise degenerate(polygons.cells[mesh.owner[folded.argmax()]])
    return [
        _element(*select(polygons, metrics, rows), _with_centres(mesh.part(rows)), degrees)
        for rows in similar_sizes(np.bincount(mesh.owner), degrees.triangles)
    ]


def _with_centres(mesh: CellMeshes) -> CellMeshes:
    """Cut each polygon's largest triangle in three. That leaves room to meet the moments."""
    starts = np.flatnonzero(np.diff(mesh.owner, prepend=-1))
    largest = np.lexsort((-quadratic.double_areas(mesh.sides()), mesh.owner))[starts]
    a, b, c = mesh.triangles[largest].T
    arms = mesh.vectors(a, b) + mesh.vectors(a, c)
    centres = mesh.add_points(mesh.high[a], mesh.low[a] + arms / 3, np.nan)
    thirds = np.column_stack([centres, b, c, centres, c, a, centres, a, b]).reshape(-1, 3)
    mesh.replace(largest, thirds, np.repeat(mesh.owner[largest], 3))
    return mesh


def _element(
    polygons: Polygons, metrics: Array | None, mesh: CellMeshes, degrees: Degrees
) -> TriangulatedElement:
    """The moments are met by Lagrange multipliers. Those add to a function of least energy the
    solutions of the problems whose loads are the moments."""
    order, n = degrees.order, polygons.vertices
    problems = CellProblems(mesh, np.full(len(polygons), n), degrees.triangles, metrics)
    shares = triangle_moments(polygons, problems.triangles(), problems.reference, degrees.moments)
    functions = problems.functions(problems.extensions(order, problems.scatter(shares)))
    weights, moments, boundary = functions.weights, functions.moments(shares), n * order
    weights[..., boundary:] = weights[..., boundary:] @ np.linalg.inv(moments[..., boundary:])
    weights[..., :boundary] -= weights[..., boundary:] @ moments[..., :boundary]
    return TriangulatedElement(polygons, order, "direct", functions)
