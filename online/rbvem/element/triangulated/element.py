"""The element whose functions are piecewise polynomials on a cell's triangles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ...data.coefficients import Scalars, Tensors
from ...geometry.polygons import Polygons
from ..element import Element, Samples, Table
from .piecewise import PIECE, PiecewisePolynomials
from .triangles import Triangles


class Degrees(NamedTuple):
    """The polynomial degrees that define an element."""

    order: int  # on the cell's edges
    moments: int  # of the polynomials that the cell's unknowns are the means against
    triangles: int  # on each triangle


class LeastEnergy(NamedTuple):
    """The stiffness matrices (B, n, n) in the `metrics` (B or 1, 2, 2), of trace 2, whose energy
    the functions minimize. They are a by-product of finding the functions."""

    metrics: Array
    matrices: Array


class TriangulatedElement(Element):
    """The `functions` of the cells `polygons`. Its cell unknowns are the orthonormal moments."""

    def __init__(
        self,
        polygons: Polygons,
        order: int,
        treatment: str,
        functions: PiecewisePolynomials,
        least: LeastEnergy | None = None,
    ) -> None:
        self.shapes, self.order, self.treatment = polygons, order, treatment
        self.degree = functions.reference.degree
        self._functions, self._least = functions, least
        # Errors are measured on the samples, so their rule goes well beyond the functions' degree.
        self._sample_points = self.degree + 3

    def stiffness(self, tensors: Tensors) -> Array:
        if not tensors.varies:
            given = tensors.of(self.polygons.cells)
            scales, least = (given[:, :1, :1] + given[:, 1:, 1:]) / 2, self._least
            if least is None or not np.allclose(given / scales, least.metrics, rtol=1e-15, atol=0):
                return self._functions.stiffness(given)
            result = least.matrices + least.matrices.swapaxes(1, 2)
            return np.multiply(result, scales / 2, out=result)
        reference, points = self._functions.reference, self.degree + 1

        def matrices(triangles: Triangles, rows: slice) -> Array:
            given = tensors.at(triangles.rule(points)[0], self.polygons.cells[rows])
            tensors.require_valid(given, self.polygons.cells[rows])
            given = given.reshape(*triangles.measures.shape, -1, 2, 2)
            return reference.stiffness_with(triangles.coefficients(given), points)

        return self._functions.galerkin(matrices)

    def mass(self, rates: Scalars | None = None) -> Array:
        if rates is None or not rates.varies:
            result = self._functions.mass()
            return result if rates is None else result * rates.on(self.polygons)[:, None, None]
        reference, points = self._functions.reference, self.degree + 1

        def matrices(triangles: Triangles, rows: slice) -> Array:
            given = rates.at(triangles.rule(points)[0], self.polygons.cells[rows])
            return reference.mass_with(
                given.reshape(-1, points**2) * triangles.measures.reshape(-1, 1), points
            )

        return self._functions.galerkin(matrices)

    def load(self, source: Scalars, extra: int = 0) -> Array:
        points, loads = self.degree + 1 + extra, []
        values, _ = self._functions.reference.on_rule(points)
        for rows, part in self._parts(points**2):
            places, weights = part.triangles.rule(points)
            weights = weights * source.at(places, self.polygons.cells[rows])
            (slots, size), local = part.slots(), weights.reshape(-1, len(values)) @ values
            nodal = np.bincount(slots.ravel(), local.ravel(), size).reshape(len(part), 1, -1)
            loads.append((nodal[..., part.implied :] @ part.weights)[:, 0])
            loads[-1][:, : part.implied] += nodal[:, 0, : part.implied]
        return np.concatenate(loads)

    def integrals(self) -> Array:
        result = np.zeros((len(self.polygons), self._functions.weights.shape[2]))
        result[:, self.polygons.vertices * self.order] = self.polygons.areas  # the mean's function
        return result

    def tables(self, points: int) -> Iterator[Table]:
        each = max(2 * points**2, self._functions.reference.size)
        for rows, part in self._parts(each * self._functions.weights.shape[2]):
            for arrays in part.tabulate(part.nodal(), points):
                yield Table(rows, *arrays)

    def samples(self, values: Array) -> Iterator[Samples]:
        points = self._sample_points
        for rows, part in self._parts(4 * points**2):
            nodal = part.nodal(values[rows, :, None])
            for places, weights, heights, slopes in part.tabulate(nodal, points):
                yield Samples(rows, places, weights, heights[..., 0], slopes[..., 0].swapaxes(1, 2))

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        functions, nodal = self._functions, self._functions.nodal(values)
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(len(rows), PIECE // (functions.reference.size * values.shape[2])):
            cells = rows[piece]
            located = functions.locate(cells, points[piece], 0 * points[piece])
            nodes, weights = functions.interpolation(cells, *located, gradient)
            result[piece] = weights @ nodal[cells[:, None], nodes]
        return result

    def _parts(self, each: int) -> Iterator[tuple[Array, PiecewisePolynomials]]:
        """Rows of the batch and their functions, in pieces with `each` numbers a triangle."""
        for rows in self._functions.batches(len(self.polygons), each):
            yield np.arange(rows.start, rows.stop), self._on(rows)

    def _on(self, rows: slice) -> PiecewisePolynomials:
        return self._functions[rows]
