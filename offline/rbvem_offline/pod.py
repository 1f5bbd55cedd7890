"""Proper orthogonal decomposition of a stream of snapshots, in bounded memory."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

# The correlation matrix resolves singular values down to about 1e-8 of the first.
_NOISE = 1e-7


class Pod:
    """The leading `count` modes of rows, in the inner product with the matrix `product`.

    The rows are compressed as they come, to a few times `count`. Only what lies beyond that rank
    is lost, so the leading modes are those of the whole set to within its smallest parts.
    """

    def __init__(self, product: sparse.spmatrix, count: int) -> None:
        self._product, self._count, self._keep = product, count, 2 * count + 30
        self._rows = [np.empty((0, product.shape[0]))]
        self._size = 0

    def add(self, rows: Array) -> None:
        """Take snapshots (k, size) into account."""
        self._rows.append(rows)
        self._size += len(rows)
        if self._size >= 2 * self._keep:
            self._compress()

    def modes(self) -> tuple[Array, Array]:
        """Orthonormal modes (at most count, size) and their singular values, decreasing."""
        values = self._compress()[: self._count]
        values = values[values > _NOISE * values.max(initial=0)]
        return self._rows[0][: len(values)] / values[:, None], values

    def _compress(self) -> Array:
        rows = np.vstack(self._rows)
        squares, vectors = np.linalg.eigh(rows @ (self._product @ rows.T))
        self._rows = [vectors[:, ::-1][:, : self._keep].T @ rows]
        self._size = len(self._rows[0])
        return np.sqrt(np.maximum(squares[::-1][: self._keep], 0))
