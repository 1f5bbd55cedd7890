"""The one interface to the basis functions of a batch of cells.

In the shapes of arrays, a batch has B cells of one kind in d dimensions; in the plane they have N
vertices each. A cell has n basis functions, of which m vanish on its boundary.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ..data.coefficients import Scalars, Tensors
from ..geometry.polygons import Polygons
from ..geometry.polynomials import dimension, polynomials_on
from ..geometry.shapes import Shapes
from .sparse import CellSums, Support, add_by_cell

_PIECE = 200_000  # numbers in the largest array of one piece of work, which the cache should hold


def cell_unknowns(order: int, enriched: bool = False, variables: int = 2) -> int:
    """m: how many unknowns belong to a cell alone. There is one for each of its moments."""
    return dimension(order if enriched else order - 2, variables)


def local_size(vertices: int, order: int, enriched: bool = False) -> int:
    """n: the unknowns of a polygon's vertices, of its edges, and of the cell itself."""
    return vertices * order + cell_unknowns(order, enriched)


def select(
    polygons: Polygons, metrics: Array | None, rows: Array | slice
) -> tuple[Polygons, Array | None]:
    """The cells `rows` of a batch, ascending, with their `metrics` (B or 1, 2, 2).

    A metric is a cell's tensor from `adapt_to`, whose energy its basis functions minimize.
    """
    if len(polygons.cells[rows]) == len(polygons):
        return polygons, metrics
    return polygons[rows], metrics if metrics is None or len(metrics) == 1 else metrics[rows]


class Samples(NamedTuple):
    """A function at quadrature points, in groups of Q that each lie in one cell."""

    rows: Array  # (G,): the cells, by their place in the batch
    points: Array  # (G, Q, d)
    weights: Array  # (G, Q)
    values: Array  # (G, Q)
    gradients: Array  # (G, Q, d)


class Table(NamedTuple):
    """All n basis functions at quadrature points, in groups of Q that each lie in one cell.

    A cell may have several groups, and they may be spread over several tables.
    """

    rows: Array  # (G,): the cells, by their place in the batch, ascending
    points: Array  # (G, Q, d)
    weights: Array  # (G, Q)
    values: Array  # (G, Q, n)
    gradients: Array  # (G, d, Q, n)


class CellFunctions(ABC):
    """A function on each of B cells for every choice of the cell's n unknowns."""

    shapes: Shapes

    @property
    def polygons(self) -> Polygons:
        """The `shapes`, for code that works only in the plane."""
        if not isinstance(self.shapes, Polygons):
            raise RbvemError("this works only in two dimensions, and the mesh has three")
        return self.shapes

    @abstractmethod
    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        """The k functions with the unknowns (B, n, k), at points (P, d) in the cells `rows`.

        Returns their values (P, 1, k) or, with `gradient`, their gradients (P, d, k).
        """

    @abstractmethod
    def samples(self, values: Array) -> Iterator[Samples]:
        """The function with the unknowns (B, n), on a rule that resolves it, piece by piece."""

    def tabulate(self, size: int, rows: Array, points: Array) -> tuple[Array, Array]:
        """The values (G, Q, n) and gradients (G, d, Q, n) of all n = `size` functions, at points
        (G, Q, d) in the cells `rows` (G,)."""
        unit = np.broadcast_to(np.eye(size), (len(self.shapes), size, size))
        where = np.repeat(rows, points.shape[1]), points.reshape(-1, points.shape[2])
        values, gradients = (
            self.evaluate(unit, *where, gradient).reshape(*points.shape[:2], -1, size)
            for gradient in (False, True)
        )
        return values[:, :, 0], gradients.swapaxes(1, 2)


class Element(CellFunctions):
    """n basis functions on each of B cells, one for each unknown.

    Together they hold every polynomial of degree `order`, and each is such a polynomial on every
    straight edge. The unknowns are the values at the nodes, in the `Numbering`'s order, and last
    the m unknowns of the cell itself, whose functions vanish on its boundary. An element is free to
    choose those m functions, and `moments` relates them to the unknowns that users see. But the
    constant 1 must have the value 1 for the first of them, and 0 for the others.
    """

    order: int
    degree: int  # a rule that is exact for polynomials of this degree integrates the functions
    treatment: str  # what `Space.treatments` reports

    @abstractmethod
    def tables(self, points: int) -> Iterator[Table]:
        """The functions on a rule of degree 2 `points` - 1 in each simplex of a cell."""

    def sparse_tables(self, points: int) -> Iterator[tuple[Table, Support | None]]:
        """The same, or if that is cheaper, tables of only the functions that a `Support` names."""
        return ((table, None) for table in self.tables(points))

    @abstractmethod
    def stiffness(self, tensors: Tensors) -> Array:
        """The integrals (B, n, n) of K grad e_j . grad e_i. Rows are test functions."""

    @abstractmethod
    def mass(self, rates: Scalars | None = None) -> Array:
        """The integrals (B, n, n) of c e_j e_i, with c = 1 by default."""

    def load(self, source: Scalars, extra: int = 0) -> Array:
        """The integrals (B, n) of f e_i, by a rule with `extra` more points each way than usual."""

        def integrals(table: Table) -> Array:
            weights = table.weights * source.at(table.points, self.shapes.cells[table.rows])
            return (weights[:, None] @ table.values)[:, 0]

        return self.integrate(integrals, self.degree + 1 + extra)

    def integrals(self) -> Array:
        """The integrals (B, n) of the functions."""
        return self.integrate(
            lambda table: (table.weights[:, None] @ table.values)[:, 0], self.degree // 2 + 1
        )

    def projection(self) -> CellFunctions:
        """The broken polynomial of degree `order` that other virtual element codes show."""
        return PolynomialProjection(self)

    def moments(self) -> Array | None:
        """The means (B, m, n) of the functions times the cell's orthonormal `Polynomials`.

        It is None if the cell's own unknowns are those means.
        """
        return None

    def bounds(self) -> Array:
        """Guaranteed bounds (B,) on the energy error against the exact virtual functions."""
        space = f"order {self.order}" if self.order != 1 else "this space"
        space = space if self.shapes.dimension == 2 else "a space on polyhedra"
        raise RbvemError(
            f"error bounds measure the reduced basis of order 1, and {space} has none: "
            "u.certify() bounds the error of a solution in any space"
        )

    def integrate(self, integrals: Callable[[Table], Array], points: int) -> Array:
        """Each cell's sum (B, ...) of the integrals (G, ...) over the groups of its `tables`."""
        return sum_by_cell(len(self.shapes), ((t.rows, integrals(t)) for t in self.tables(points)))

    def integrate_vectors(self, integrals: Callable[[Table], Array], points: int) -> Array:
        """The same for matrices (G, d n + r, d n + c). Their first rows and columns belong to the
        functions times the d unit vectors, interleaved, and the others to anything else. A table
        may leave out the functions that vanish on it, which is far cheaper on polyhedra."""
        sums, d = CellSums(len(self.shapes)), self.shapes.dimension
        for table, support in self.sparse_tables(points):
            parts, size = integrals(table), d * table.values.shape[2]
            if support is None:
                sums.add((0, 0), table.rows, parts, None, None)
                continue
            sides = (support.of_vectors(d), np.s_[:size]), (None, np.s_[size:])
            for (i, (down, rows)), (j, (across, columns)) in product(enumerate(sides), repeat=2):
                sums.add((i, j), table.rows, parts[:, rows, columns], down, across)
        blocks = sums.totals()
        if len(blocks) == 1:
            return blocks[0, 0]
        return np.block([[blocks[i, j] for j in (0, 1)] for i in (0, 1)])

    def tables_of(self, values: Array, points: int) -> Iterator[Table]:
        """The `tables` of the k functions with the unknowns (B, n, k)."""
        for table in self.tables(points):
            own = values[table.rows]
            yield table._replace(
                values=table.values @ own, gradients=table.gradients @ own[:, None]
            )


def energies(table: Table, tensors: Array) -> Array:
    """The stiffness matrices (G, n, n) of a table, for tensors (G, Q or 1, d, d)."""
    weighted = np.moveaxis(tensors * table.weights[..., None, None], 1, 3)
    fluxes = np.einsum("gabq,gbqn->gaqn", weighted, table.gradients)
    flat = len(fluxes), -1, fluxes.shape[3]
    return table.gradients.reshape(flat).swapaxes(1, 2) @ fluxes.reshape(flat)


def masses(table: Table, rates: Array | float) -> Array:
    """The mass matrices (G, n, n) of a table, for rates that broadcast to (G, Q)."""
    return table.values.swapaxes(1, 2) @ ((table.weights * rates)[..., None] * table.values)


def sum_by_cell(count: int, parts: Iterable[tuple[Array, Array]]) -> Array:
    """The sums (count, ...) of real or complex arrays (G, ...), by their ascending rows (G,)."""
    result = None
    for rows, part in parts:
        if result is None:
            result = np.zeros((count, *part.shape[1:]))
        result = result.astype(np.result_type(result, part), copy=False)
        add_by_cell(result, rows, part)
    assert result is not None
    return result


class PolynomialProjection(CellFunctions):
    """On each cell, the polynomial of the element's degree that has the function's mean, and is
    nearest to it in the H1 seminorm."""

    def __init__(self, element: Element) -> None:
        self.shapes, self._order = element.shapes, element.order
        self._polynomials = polynomials_on(self.shapes, self._order)
        size = dimension(self._order, self.shapes.dimension) - 1

        def products(table: Table) -> Array:
            """The normal equations: the polynomials' Gram matrix, and then the right sides."""
            slopes = self._polynomials.gradients(table.points, table.rows)[:, :, 1:]
            trial = np.concatenate([slopes.swapaxes(2, 3), table.gradients], axis=3)
            return ((slopes * table.weights[:, None, None]) @ trial).sum(axis=1)

        sums = element.integrate(products, (element.degree + self._order) // 2)
        rest = np.linalg.solve(sums[..., :size], sums[..., size:])
        mean = element.integrals()[:, None] / self.shapes.volumes[:, None, None]
        self._weights = np.concatenate([mean, rest], axis=1)

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        weights, polynomials = self._weights @ values, self._polynomials
        result = np.empty((len(rows), points.shape[1] if gradient else 1, values.shape[2]))
        for piece in slices(len(rows), _PIECE // weights.shape[1] ** 2):
            at = points[piece, None], rows[piece]
            table = polynomials.gradients(*at) if gradient else polynomials.values(*at)[:, None]
            result[piece] = table[..., 0] @ weights[rows[piece]]
        return result

    def samples(self, values: Array) -> Iterator[Samples]:
        weights, points = (self._weights @ values[..., None]).swapaxes(1, 2), self._order + 3
        each = self.shapes.simplices * points**self.shapes.dimension * weights.shape[2]
        for rows in slices(len(values), _PIECE // each):
            places, shares = self.shapes[rows].quadrature(points)
            heights = (weights[rows] @ self._polynomials.values(places, rows))[:, 0]
            slopes = (weights[rows, None] @ self._polynomials.gradients(places, rows))[:, :, 0]
            index = np.arange(rows.start, rows.stop)
            yield Samples(index, places, shares, heights, slopes.swapaxes(1, 2))
