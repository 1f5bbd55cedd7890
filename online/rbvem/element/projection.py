"""The broken polynomial that other virtual element codes show."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..geometry.polynomials import Polynomials, dimension
from .element import CellFunctions, Element, Samples, Table

_PIECE = 200_000


class PolynomialProjection(CellFunctions):
    """On each cell, the polynomial of the element's degree that has the function's mean, and is
    nearest to it in the H1 seminorm."""

    def __init__(self, element: Element) -> None:
        self.polygons, self._order = element.polygons, element.order
        self._polynomials = Polynomials(self.polygons, self._order)
        size = dimension(self._order) - 1

        def products(table: Table) -> Array:
            slopes = self._polynomials.gradients(table.points, table.rows)[:, :, 1:]
            trial = np.concatenate([slopes.swapaxes(2, 3), table.gradients], axis=3)
            return ((slopes * table.weights[:, None, None]) @ trial).sum(axis=1)

        sums = element.integrate(products, (element.degree + self._order) // 2)
        rest = np.linalg.solve(sums[..., :size], sums[..., size:])
        mean = element.integrals()[:, None] / self.polygons.areas[:, None, None]
        self._weights = np.concatenate([mean, rest], axis=1)

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        weights, polynomials = self._weights @ values, self._polynomials
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(len(rows), _PIECE // weights.shape[1] ** 2):
            at = points[piece, None], rows[piece]
            table = polynomials.gradients(*at) if gradient else polynomials.values(*at)[:, None]
            result[piece] = table[..., 0] @ weights[rows[piece]]
        return result

    def samples(self, values: Array) -> Iterator[Samples]:
        weights, points = (self._weights @ values[..., None]).swapaxes(1, 2), self._order + 3
        each = self.polygons.vertices * points**2 * weights.shape[2]
        for rows in slices(len(values), _PIECE // each):
            places, shares = self.polygons[rows].quadrature(points)
            heights = (weights[rows] @ self._polynomials.values(places, rows))[:, 0]
            slopes = (weights[rows, None] @ self._polynomials.gradients(places, rows))[:, :, 0]
            index = np.arange(rows.start, rows.stop)
            yield Samples(index, places, shares, heights, slopes.swapaxes(1, 2))
