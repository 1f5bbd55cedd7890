"""A polynomial on each cell, with no tie to its neighbours."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ..base.threads import thread_map
from ..data.coefficients import Scalars, Tensors
from ..geometry.polynomials import dimension, polynomials_on
from ..geometry.shapes import Shapes
from .element import CellFunctions, Element, Samples, Table, masses
from .family import HIGHEST_ORDER, Family
from .solid_family import HIGHEST_SOLID_ORDER

_PIECE = 200_000  # numbers in the largest array of one piece of work


class DiscontinuousElement(Element):
    """The orthonormal `Polynomials` of degree `order`. So the first unknown is the mean."""

    treatment = "polynomial"

    def __init__(self, shapes: Shapes, order: int) -> None:
        self.shapes, self.order, self.degree = shapes, order, order
        self._polynomials = polynomials_on(shapes, order)
        self._size = dimension(order, shapes.dimension)

    def tabulate(self, size: int, rows: Array, points: Array) -> tuple[Array, Array]:
        values, gradients = self._polynomials.values, self._polynomials.gradients
        return values(points, rows).swapaxes(1, 2), gradients(points, rows).swapaxes(2, 3)

    def tables(self, points: int) -> Iterator[Table]:
        each = self.shapes.simplices * points**self.shapes.dimension * self._size
        for piece in slices(len(self.shapes), _PIECE // each):
            rows, rule = np.arange(piece.start, piece.stop), self.shapes[piece].quadrature(points)
            yield Table(rows, *rule, *self.tabulate(self._size, rows, rule[0]))

    def stiffness(self, tensors: Tensors) -> Array:
        raise RbvemError(
            "a discontinuous space has no stiffness, since its functions jump between cells"
        )

    def mass(self, rates: Scalars | None = None) -> Array:
        def integrals(table: Table) -> Array:
            cells = self.shapes.cells[table.rows]
            return masses(table, 1.0 if rates is None else rates.at(table.points, cells))

        return self.integrate(integrals, self.order + 1)

    def integrals(self) -> Array:
        return self.shapes.volumes[:, None] * (np.arange(self._size) == 0)

    def projection(self) -> CellFunctions:
        return self

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        polynomials = self._polynomials
        result = np.empty((len(rows), points.shape[1] if gradient else 1, values.shape[2]))
        for piece in slices(len(rows), _PIECE // self._size**2):
            at = points[piece, None], rows[piece]
            table = polynomials.gradients(*at) if gradient else polynomials.values(*at)[:, None]
            result[piece] = table[..., 0] @ values[rows[piece]]
        return result

    def samples(self, values: Array) -> Iterator[Samples]:
        count = self.order + (4 if self.shapes.dimension == 2 else 2)
        for rows, points, weights, heights, slopes in self.tables(count):
            local = values[rows, :, None]
            gradients = (slopes @ local[:, None])[..., 0].swapaxes(1, 2)
            yield Samples(rows, points, weights, (heights @ local)[..., 0], gradients)


class DiscontinuousFamily(Family):
    """The options of a `Space` with continuous=False, checked."""

    def __init__(self, counts: list[int], order: int, *options: Any) -> None:
        variables = options[5].dimension  # that of the mesh
        highest = HIGHEST_ORDER if variables == 2 else HIGHEST_SOLID_ORDER
        if type(order) is bool or not isinstance(order, Integral) or not 0 <= order <= highest:
            raise RbvemError(f"order must be an integer from 0 to {highest}, not {order!r}")
        if options[:5] != (None, None, "joint", None, False):
            raise RbvemError(
                "with continuous=False the functions are plain polynomials, so modes, tol, "
                "library, adapt_to and enriched do not apply"
            )
        self.order, self.cell_unknowns = int(order), dimension(order, variables)
        self.enriched = self.projects_load = False
        self.metrics, self.options = None, {"order": self.order}

    def change_of_basis(self, element: Element) -> None:
        return None

    def chunks(self, cells: int, vertices: int) -> list[slice]:
        return list(slices(cells, _PIECE // (vertices * self.cell_unknowns)))

    def elements(self, batches: list[Any]) -> Sequence[Element]:
        return thread_map(lambda batch: DiscontinuousElement(batch, self.order), batches)
