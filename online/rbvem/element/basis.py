"""The bases of order 1."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

from .element import CellFunctions, Table


class Basis(CellFunctions):
    """N functions on each of B cells: 1 at one vertex and 0 at the others, linear on every
    edge, and together able to represent every linear function."""

    treatment: str

    @abstractmethod
    def energy(self, tensors: Array) -> Array:
        """The Galerkin matrices (B, N, N) of the symmetric part of tensors (B or 1, 2, 2)."""

    @abstractmethod
    def mass(self) -> Array:
        """The mass matrices (B, N, N)."""

    @abstractmethod
    def bounds(self) -> Array:
        """Guaranteed bounds (B,) on the cell errors."""

    def tables(self, order: int) -> Iterator[Table]:
        """The basis on `triangle_rule(order)` in each sector or triangle, piece by piece.

        Gradients are integrated exactly against polynomials of degree below `order`, and from
        order 2 so are values. This plain version suits a basis that is linear on the whole cell.
        """
        count, n = len(self.polygons), self.polygons.vertices
        identity = np.broadcast_to(np.eye(n), (count, n, n))
        for piece in slices(count, 100_000 // (n * order) ** 2):
            rows = np.arange(piece.start, piece.stop)
            points, weights = self.polygons[piece].quadrature(order)
            at = np.repeat(rows, weights.shape[1]), points.reshape(-1, 2)
            values = self.evaluate(identity, *at, False).reshape(len(rows), -1, n)
            gradients = self.evaluate(identity, *at, True).reshape(len(rows), -1, 2, n)
            yield Table(rows, points, weights, values, gradients.swapaxes(1, 2))
