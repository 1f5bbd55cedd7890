"""A basis given by its values at the nodes of Lagrange triangles."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ...data.coefficients import Scalars, Tensors
from ...geometry.polygons import Polygons
from ..element import Element, Samples, Table
from .maps import Triangles
from .reference import lagrange

_PIECE = 150_000  # numbers in the largest array of one piece of work


class OwnEnergy(NamedTuple):
    """The stiffness matrices (B, n, n) in the basis's own `metrics` (B or 1, 2, 2), of trace 2."""

    metrics: Array
    matrices: Array


class PiecewiseElement(Element):
    """Continuous polynomials of degree `order` on the `triangles` of each cell.

    `nodes` (B or 1, T, L) numbers each triangle's nodes within its cell. The first N * order
    nodes are the boundary's unknowns. `weights` (B, R, n) holds the functions at the other R.
    """

    def __init__(
        self,
        polygons: Polygons,
        order: int,
        treatment: str,
        triangles: Triangles,
        nodes: Array,
        weights: Array,
        own: OwnEnergy | None = None,
    ) -> None:
        self.polygons, self.order, self.treatment = polygons, order, treatment
        self.degree = order
        self.triangles, self._nodes, self._weights = triangles, nodes, weights
        self._reference, self._rim = lagrange(order), polygons.vertices * order
        self._size, self._own = weights.shape[2], own

    def stiffness(self, tensors: Tensors) -> Array:
        if self._own is not None and not tensors.varies:
            given = tensors.of(self.polygons.cells)
            scales = (given[:, :1, :1] + given[:, 1:, 1:]) / 2
            if np.allclose(given / scales, self._own.metrics, rtol=1e-15, atol=0):
                result = self._own.matrices + self._own.matrices.swapaxes(1, 2)
                return np.multiply(result, scales / 2, out=result)
        reference, points = self._reference, self.order + 1
        bricks = reference.stiffness_at(points) if tensors.varies else reference.stiffness

        def matrices(triangles: Triangles, cells: Array) -> Array:
            if tensors.varies:
                given = tensors.at(triangles.rule(points)[0], cells)
                tensors.require_valid(given, cells)
                given = given.reshape(*triangles.jacobians.shape, -1, 2, 2)
            else:
                given = tensors.of(cells)[:, None, None]
            terms = bricks.reshape(-1, reference.size**2)
            return triangles.metrics(given).reshape(-1, len(terms)) @ terms

        return self._galerkin(matrices)

    def mass(self, rates: Scalars | None = None) -> Array:
        points = self.order + 1
        if rates is None or not rates.varies:
            result = self._galerkin(
                lambda part, _: part.jacobians[..., None] * self._reference.mass
            )
            return result if rates is None else result * rates.on(self.polygons)[:, None, None]
        bricks = self._reference.mass_at(points)

        def matrices(triangles: Triangles, cells: Array) -> Array:
            given = rates.at(triangles.rule(points)[0], cells).reshape(-1, len(bricks))
            return (given * triangles.jacobians.reshape(-1, 1)) @ bricks

        return self._galerkin(matrices)

    def load(self, source: Scalars, extra: int = 0) -> Array:
        points = self.order + 1 + extra
        shapes, _ = self._reference.on_rule(points)
        result, width = np.empty((len(self.polygons), self._size)), self._width
        for rows in slices(len(result), _PIECE // (self._nodes.shape[1] * len(shapes))):
            places, weights = self.triangles.part(rows).rule(points)
            weights = weights * source.at(places, self.polygons.cells[rows])
            count, local = len(weights), weights.reshape(-1, len(shapes)) @ shapes
            slots = self._nodes_of(rows) + width * np.arange(count)[:, None, None]
            nodal = np.bincount(slots.ravel(), local.ravel(), count * width).reshape(count, 1, -1)
            result[rows] = (nodal[..., self._rim :] @ self._weights[rows])[:, 0]
            result[rows, : self._rim] += nodal[:, 0, : self._rim]
        return result

    def integrals(self) -> Array:
        result = np.zeros((len(self.polygons), self._size))
        result[:, self._rim] = self.polygons.areas  # the first moment is the mean
        return result

    def tables(self, points: int) -> Iterator[Table]:
        for rows, triangles, local in self._pieces(2 * points**2):
            yield Table(np.arange(rows.start, rows.stop), *self._tabulate(triangles, local, points))

    def samples(self, values: Array) -> Iterator[Samples]:
        points, nodal = self.order + 3, self._nodal(values[..., None])
        for rows in slices(len(values), _PIECE // (4 * self._nodes.shape[1] * points**2)):
            local = self._gather(nodal[rows], self._nodes_of(rows))
            places, weights, heights, slopes = self._tabulate(
                self.triangles.part(rows), local, points
            )
            index = np.arange(rows.start, rows.stop)
            yield Samples(index, places, weights, heights[..., 0], slopes[..., 0].swapaxes(1, 2))

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        nodal, reference = self._nodal(values), self._reference
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        each = 4 * self._nodes.shape[1] + reference.size * values.shape[2]
        for piece in slices(len(rows), _PIECE // each):
            cells, index = rows[piece], np.arange(piece.stop - piece.start)
            around = self.triangles.part(cells)
            offsets, slopes = points[piece, None] - around.high - around.low, around.slopes()
            s, t = np.einsum("ptak,ptk->apt", slopes, offsets)
            found = np.minimum(np.minimum(s, t), 1 - s - t).argmax(axis=1)
            s, t = s[index, found], t[index, found]
            barycentric = np.column_stack([1 - s - t, s, t])
            local = nodal[cells[:, None], self._nodes[cells if len(self._nodes) > 1 else 0, found]]
            if gradient:
                derivatives = reference.derivatives(barycentric).swapaxes(0, 1)
                result[piece] = slopes[index, found].swapaxes(1, 2) @ (derivatives @ local)
            else:
                result[piece] = reference.values(barycentric)[:, None] @ local
        return result

    @property
    def _width(self) -> int:
        """S: the nodes of a cell."""
        return self._rim + int(self._weights.shape[1])

    def _nodal(self, values: Array) -> Array:
        """The values (B, S, k) at all nodes, from the unknowns (B, n, k)."""
        return np.concatenate([values[:, : self._rim], self._weights @ values], axis=1)

    def _nodes_of(self, rows: slice) -> Array:
        return self._nodes[rows] if len(self._nodes) > 1 else self._nodes

    @staticmethod
    def _gather(nodal: Array, nodes: Array) -> Array:
        """Triangle by triangle (B, T, L, k), the values (B, S, k) at `nodes` (B or 1, T, L)."""
        if len(nodes) == 1:
            return nodal.take(nodes[0], axis=1)
        return nodal[np.arange(len(nodal))[:, None, None], nodes]

    def _pieces(self, each: int) -> Iterator[tuple[slice, Triangles, Array]]:
        """Cells, some of their triangles, and the basis (B, T, L, n) there. A piece has room for
        `each` numbers a triangle and function."""
        count, room = self._nodes.shape[1], _PIECE // (max(each, self._reference.size) * self._size)
        for rows in slices(len(self.polygons), room // count):
            nodal = np.zeros((rows.stop - rows.start, self._width, self._size))
            nodal[:, range(self._rim), range(self._rim)] = 1
            nodal[:, self._rim :] = self._weights[rows]
            for span in slices(count, max(room, 32)):
                local = self._gather(nodal, self._nodes_of(rows)[:, span])
                yield rows, self.triangles.part(rows, span), local

    def _galerkin(self, matrices: Callable[[Triangles, Array], Array]) -> Array:
        """The matrices (B, n, n) of the basis, from those of the triangles of some cells."""
        n, size = self._size, self._reference.size
        result = np.zeros((len(self.polygons), n, n))
        for rows, triangles, local in self._pieces(size):
            own = matrices(triangles, self.polygons.cells[rows]).reshape(len(local), -1, size, size)
            product = (own @ local).reshape(len(local), -1, n)
            result[rows] += local.reshape(product.shape).swapaxes(1, 2) @ product
        return result

    def _tabulate(
        self, triangles: Triangles, local: Array, points: int
    ) -> tuple[Array, Array, Array, Array]:
        """Points, weights, values (B, T Q, k) and gradients (B, 2, T Q, k) of functions with the
        nodal values (B, T, L, k)."""
        shapes, derivatives = self._reference.on_rule(points)
        (count, many), k = local.shape[:2], local.shape[3]
        slopes = (derivatives.reshape(-1, local.shape[2]) @ local).reshape(count, many, 2, -1)
        gradients = np.empty((count, 2, many, slopes.shape[3]))
        np.matmul(triangles.slopes().swapaxes(2, 3), slopes, out=gradients.swapaxes(1, 2))
        values = (shapes @ local).reshape(count, -1, k)
        return *triangles.rule(points), values, gradients.reshape(count, 2, -1, k)
