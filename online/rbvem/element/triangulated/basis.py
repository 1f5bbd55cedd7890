"""Cells that take their basis from the finite element solution of their shape."""

from collections.abc import Callable, Iterator

import numpy as np

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array, cross, dot, ranges, slices, times

from ...geometry.polygons import Polygons
from ...geometry.quadrature import triangle_rule
from ..basis import Basis
from ..element import Samples, Table
from .shapes import Shapes
from .similarity import Placement

_ROUNDING = 4e-15
_SHARED = 2000  # more vertex values than this are not copied for each point in the cell


class DirectBasis(Basis):
    """Cells with their `placement` among `shapes`. The shapes' bounds are `bounds()`."""

    treatment = "direct"

    def __init__(
        self, polygons: Polygons, placement: Placement, shapes: Shapes, bounds: Callable[[], Array]
    ) -> None:
        self.polygons, self._placement, self._shapes = polygons, placement, shapes
        self._bounds = bounds

    def __getitem__(self, rows: slice) -> "DirectBasis":
        placement = Placement(*(array[rows] for array in self._placement))
        return DirectBasis(self.polygons[rows], placement, self._shapes, self._bounds)

    def energy(self, tensors: Array) -> Array:
        shape, maps = self._placement.shape, self._placement.maps
        (a, b), (c, d) = times(maps.transpose(0, 2, 1), times(tensors, maps)).transpose(1, 2, 0)
        weights = np.array([a + d, a - d, b + c]) * (self._scales() / 2)
        result = weights[0, :, None, None] * self._shapes.energies(0)[shape]
        for k in (1, 2):
            if (np.abs(weights[k]) > _ROUNDING * np.abs(weights[0])).any():
                result += weights[k, :, None, None] * self._shapes.energies(k)[shape]
        return self._own_order(result)

    def mass(self) -> Array:
        masses = self._shapes.masses[self._placement.shape]
        return self._own_order(masses) * self._scales()[:, None, None]

    def bounds(self) -> Array:
        return self._bounds()[self._placement.shape]

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        (shape, order, maps, high, low), shapes = self._placement, self._shapes
        values = np.take_along_axis(values, order[..., None], axis=1)
        corners = np.take_along_axis(self.polygons.points, order[..., None], axis=1)
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(
            len(rows), 200_000 // (min(values[0].size, _SHARED) + 6 * order.shape[1])
        ):
            cells = rows[piece]
            # Measured from the nearest vertex, a point keeps its digits beside a tiny edge.
            offsets = points[piece, None] - corners[cells]
            nearest = dot(offsets, offsets).argmin(axis=1)
            offsets = (offsets[np.arange(len(cells)), nearest, None] @ maps[cells])[:, 0]
            place = high[cells, nearest], low[cells, nearest] + offsets @ [1, 1j]
            triangle, barycentric = shapes.locate(shape[cells], *place)
            if gradient:
                weights = quadratic.shape_derivatives(barycentric) @ shapes.gradients[triangle]
                weights = maps[cells] @ weights.transpose(0, 2, 1)
            else:
                weights = quadratic.shape_values(barycentric)[:, None]
            result[piece] = _apply(weights @ shapes.values[shapes.nodes[triangle]], values, cells)
        return result

    def samples(self, values: Array) -> Iterator[Samples]:
        values = np.take_along_axis(values, self._placement.order, axis=1)
        for rows, points, weights, heights, slopes in self._tabulate(
            3, lambda rows, nodal: nodal @ values[rows, :, None]
        ):
            yield Samples(rows, points, weights, heights[..., 0], slopes[..., 0].swapaxes(1, 2))

    def tables(self, order: int) -> Iterator[Table]:
        back = np.argsort(self._placement.order, axis=1)
        return self._tabulate(
            order, lambda rows, nodal: np.take_along_axis(nodal, back[rows, None], 2)
        )

    def _tabulate(self, order: int, combine: Callable[[Array, Array], Array]) -> Iterator[Table]:
        """Tables of the functions whose nodal values (G, 6, k) `combine` makes from the cells' rows
        (G,) and the nodal values (G, 6, N) of their shapes' bases."""
        (shape, vertices, maps, _, _), shapes = self._placement, self._shapes
        barycentric, weights = triangle_rule(order)
        derivatives = quadratic.shape_derivatives(barycentric).transpose(2, 0, 1).reshape(-1, 6)
        origins = self.polygons.points[np.arange(len(shape)), vertices[:, 0]]
        inverses, scales, counts = np.linalg.inv(maps), self._scales(), shapes.counts[shape]
        owners = np.repeat(np.arange(len(shape)), counts)
        numbers = ranges(shapes.starts[shape], counts)
        for piece in slices(len(owners), 100_000 // (vertices.shape[1] * max(6, len(weights)))):
            rows, triangles = owners[piece], numbers[piece]
            nodal = combine(rows, shapes.values.take(shapes.nodes[triangles], axis=0))
            sides, first = shapes.sides[triangles], shapes.high[triangles] + shapes.low[triangles]
            points = barycentric[:, 1:] @ (sides[:, :0:-1] * [[1], [-1]])
            points += first.view(float).reshape(-1, 1, 2)
            slopes = maps[rows] @ shapes.gradients[triangles].transpose(0, 2, 1)
            gradients = slopes @ (derivatives @ nodal).reshape(len(rows), 3, -1)
            yield Table(
                rows,
                points @ inverses[rows] + origins[rows, None],
                (quadratic.double_areas(sides) * scales[rows])[:, None] * weights,
                quadratic.shape_values(barycentric) @ nodal,
                gradients.reshape(len(rows), 2, len(weights), -1),
            )

    def _scales(self) -> Array:
        """Each cell's area over its shape's."""
        maps = self._placement.maps
        return 1 / np.abs(cross(maps[:, 0], maps[:, 1]))

    def _own_order(self, matrices: Array) -> Array:
        order = self._placement.order
        if (order == np.arange(order.shape[1])).all():
            return matrices
        back = np.argsort(order, axis=1)
        return matrices[np.arange(len(back))[:, None, None], back[:, :, None], back[:, None]]


def _apply(rows: Array, values: Array, cells: Array) -> Array:
    """rows (P, ., N) @ values[cells], for values (B, N, k)."""
    if values[0].size <= _SHARED:
        return rows @ values[cells]
    result = np.empty((*rows.shape[:2], values.shape[2]))
    for cell in np.unique(cells):
        result[cells == cell] = np.tensordot(rows[cells == cell], values[cell], 1)
    return result
