"""What a space asks of a batch of cells, at any order."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.polynomials import dimension
from .basis import Functions, Table
from .data import Scalars, Tensors


def local_size(vertices: int, order: int) -> int:
    """n: a cell's unknowns. They are its vertices, its edges' points, and its moments."""
    return vertices * order + dimension(order - 2)


class Element(Functions):
    """n functions on each of B cells, one for each unknown.

    Together they hold every polynomial of degree `order`, and each is such a polynomial on every
    edge. The moments are the means against the cell's `Polynomials` of degree `order` - 2.
    """

    order: int
    treatment: str

    @abstractmethod
    def stiffness(self, tensors: Tensors) -> Array:
        """The integrals (B, n, n) of K grad e_j . grad e_i. Rows are test functions."""

    @abstractmethod
    def mass(self, rates: Scalars | None = None) -> Array:
        """The integrals (B, n, n) of c e_j e_i, with c = 1 by default."""

    @abstractmethod
    def tables(self, points: int) -> Iterator[Table]:
        """The functions on `triangle_rule(points)` in each triangle of a cell, piece by piece."""

    @abstractmethod
    def bounds(self) -> Array:
        """Guaranteed bounds (B,) on the cell errors."""

    def integrate(self, integrals: Callable[[Table], Array], points: int) -> Array:
        """Each cell's sum (B, ...) of the integrals (G, ...) over the groups of its `tables`."""
        result = None
        for table in self.tables(points):
            part = integrals(table)
            if result is None:
                result = np.zeros((len(self.polygons), *part.shape[1:]))
            starts = np.flatnonzero(np.diff(table.rows, prepend=-1))
            repeated = len(starts) < len(part)
            result[table.rows[starts]] += np.add.reduceat(part, starts) if repeated else part
        assert result is not None
        return result
