"""Any simple polygon: polynomials on a triangulation that is graded towards its short edges."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError
from rbvem_shared.fan import following, preceding

from ...geometry.lattice import along_side, number_lattices
from ...geometry.polygons import Polygons
from ...geometry.quadrature import lobatto_functions, lobatto_points
from ..element import local_size
from .inner import triangle_moments, unit_metrics
from .maps import Triangles
from .piecewise import PiecewiseElement
from .reference import lagrange
from .triangulation import Triangulation

# A triangle is at most this many times as long as an edge of the cell that it touches. The
# stiffness, and with it the rounding, grows with that ratio.
_STEEPEST = 210.0
_SHORTEST = 1e-24  # of the longest edge: two floats resolve no less


class _Pieces(NamedTuple):
    """The T triangles of each of B cells."""

    corners: Array  # (B, T, 3): their numbers, among those of all cells
    high: Array  # (B, T, 3), complex
    low: Array
    places: Array  # (B, T, 3): a corner's place on the boundary, from j to j + 1 along edge j
    outer: Array  # (B, T, 3): whether the side opposite a corner is on the boundary


def graded_elements(
    polygons: Polygons, order: int, metrics: Array | None
) -> list[PiecewiseElement]:
    """Elements that together cover the cells, in the energy of metrics (B or 1, 2, 2)."""
    points = np.ascontiguousarray(polygons.points @ np.array([1, 1j]))
    lengths = np.abs(following(points) - points)
    _require(lengths.min(axis=1) > _SHORTEST * lengths.max(axis=1), polygons)
    mesh = Triangulation(points, 0 * points)
    limits = _STEEPEST * np.minimum(lengths, preceding(lengths))
    mesh.refine(np.full(len(mesh.owner), np.inf), limits.ravel())
    counts, ordered = np.bincount(mesh.owner), np.argsort(mesh.owner, kind="stable")
    starts, elements = np.cumsum(counts) - counts, []
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        own = ordered[starts[rows, None] + np.arange(count)]
        corners = mesh.triangles[own]
        outer = mesh.twin.reshape(-1, 3)[own] < 0
        pieces = _Pieces(
            corners, mesh.high[corners], mesh.low[corners], mesh.position[corners], outer
        )
        tensors = metrics if metrics is None or len(metrics) == 1 else metrics[rows]
        elements.append(_element(polygons[rows], _with_centre(pieces), order, tensors))
    return elements


def _with_centre(pieces: _Pieces) -> _Pieces:
    """Cut each cell's largest triangle in three. That leaves room to meet the moments."""
    cells = np.arange(len(pieces.corners))
    largest = _triangles(pieces).jacobians.argmax(axis=1)
    _, high, low, _, _ = whole = _Pieces._make(array[cells, largest] for array in pieces)
    arms = (high - high[:, :1]) + (low - low[:, :1])
    centre = (pieces.corners.max() + 1 + cells, high[:, 0], low[:, 0] + arms.mean(axis=1))
    ring = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])
    thirds = _Pieces._make(array[:, ring] for array in whole)
    for array, value in zip(thirds, centre, strict=False):
        array[:, :, 0] = value[:, None]
    thirds.outer[:, :, 1:] = False
    keep = np.arange(pieces.corners.shape[1]) != largest[:, None]
    return _Pieces._make(
        np.concatenate([old[keep].reshape(len(cells), -1, 3), new], axis=1)
        for old, new in zip(pieces, thirds, strict=True)
    )


def _triangles(pieces: _Pieces) -> Triangles:
    def plane(values: Array) -> Array:
        return np.stack([values.real, values.imag], axis=-1)

    high, low = plane(pieces.high), plane(pieces.low)
    opposite = quadratic.opposite_sides(high) + quadratic.opposite_sides(low)
    sides = opposite[:, :, :0:-1] * [[1], [-1]]
    return Triangles(high[:, :, 0], low[:, :, 0], sides, quadratic.double_areas(opposite))


def _element(
    polygons: Polygons, pieces: _Pieces, order: int, metrics: Array | None
) -> PiecewiseElement:
    (count, many), n = pieces.corners.shape[:2], polygons.vertices
    triangles, reference = _triangles(pieces), lagrange(order)
    _require(triangles.jacobians.min(axis=1) > 0, polygons)
    nodes, width = _number(pieces.corners, order)
    slots = (nodes + width * np.arange(count)[:, None, None]).reshape(count * many, -1)

    coefficients = triangles.metrics(unit_metrics(metrics)[:, None, None])
    entries = coefficients.reshape(-1, 4) @ reference.stiffness
    rows, columns = np.broadcast_arrays(slots[:, :, None], slots[:, None])
    size = count * width
    matrix = sparse.csr_matrix((entries.ravel(), (rows.ravel(), columns.ravel())), (size, size))
    shares = triangle_moments(polygons, triangles, order).transpose(1, 0, 2, 3)
    moments = np.column_stack([np.bincount(slots.ravel(), s.ravel(), size) for s in shares])

    functions, free = np.zeros((size, local_size(n, order))), np.zeros(size, bool)
    fixed, unknowns, values = _boundary(pieces, slots, n, order)
    functions[fixed[..., None], unknowns[:, None]] = values
    free[slots], free[fixed] = True, False
    matrix = matrix[free]
    loads = -(matrix @ functions)
    loads[:, n * order :] = moments[free]
    factor = splu(matrix[:, free].T, "MMD_AT_PLUS_A", 0, 1, 1, {"SymmetricMode": True})
    functions[free] = factor.solve(loads)
    functions = functions.reshape(count, width, -1)
    weights = _impose_moments(
        functions, moments.reshape(count, width, -1).swapaxes(1, 2) @ functions
    )
    return PiecewiseElement(polygons, order, "direct", triangles, nodes + n * order, weights)


def _impose_moments(functions: Array, moments: Array) -> Array:
    """Turn free functions into the basis, in place. Returns `functions` (B, R, n).

    Its first columns have the least energy for their boundary values. Its last m vanish on the
    boundary, and solve the problems whose loads are the moments. `moments` (B, m, n) are theirs.
    """
    rim = moments.shape[2] - moments.shape[1]
    functions[..., rim:] = functions[..., rim:] @ np.linalg.inv(moments[..., rim:])
    functions[..., :rim] -= functions[..., rim:] @ moments[..., :rim]
    return functions


def _number(corners: Array, order: int) -> tuple[Array, int]:
    """The triangles' nodes (B, T, L), numbered within each cell, and the most that a cell has."""
    nodes, total = number_lattices(corners.reshape(-1, 3), corners.max() + 1, order)
    keys = (
        nodes.reshape(len(corners), -1) + total * np.arange(len(corners), dtype=np.int64)[:, None]
    )
    nodes = np.unique(keys, return_inverse=True)[1].reshape(*corners.shape[:2], -1)
    nodes -= nodes.min(axis=(1, 2), keepdims=True)
    return nodes, int(nodes.max()) + 1


def _boundary(pieces: _Pieces, slots: Array, n: int, order: int) -> tuple[Array, Array, Array]:
    """For the E sides on the boundary: their nodes (E, order + 1), the unknowns (E, order + 1) of
    the cell's edge there, and those unknowns' functions (E, nodes, unknowns) at the nodes."""
    triangle, side = np.nonzero(pieces.outer.reshape(-1, 3))
    start, end = (pieces.places.reshape(-1, 3)[triangle, (side + k) % 3] for k in (1, 2))
    edge = start.astype(int)
    start, end = start - edge, np.where(end == 0, n, end) - edge
    along = start[:, None] + (end - start)[:, None] * lobatto_points(order)
    points = n + edge[:, None] % n * (order - 1) + np.arange(order - 1)
    sides = np.array([along_side(order, k) for k in range(3)])
    unknowns = np.column_stack([edge % n, points, (edge + 1) % n])
    return slots[triangle[:, None], sides[side]], unknowns, lobatto_functions(order, along)


def _require(good: Array, polygons: Polygons) -> None:
    if not good.all():
        raise MeshError(
            f"cell {polygons.cells[good.argmin()]} is degenerate: it is too thin, somewhere, to be "
            "triangulated in floating point"
        )
