"""Small linear systems that are sums of coefficients times fixed matrices, solved in batches."""

import numpy as np

from rbvem_shared.arrays import Array, slices


def combine(coefficients: Array, terms: Array, out: Array) -> None:
    """Write coefficients (B, k) @ terms (k, n) to `out` (B, n).

    It is done as a stack of products too small for BLAS to start its own threads, which would
    fight with ours.
    """
    step = max(8, 250_000 // terms.size)
    blocks = len(out) // step
    whole = blocks * step
    stack = coefficients[:whole].reshape(blocks, step, len(terms))
    np.matmul(stack, terms, out=out[:whole].reshape(blocks, step, terms.shape[1]))
    np.matmul(coefficients[whole:], terms, out=out[whole:])


class AffineSystem:
    """The systems A W + B = 0, where [A, B] is a combination of `terms` (terms, R, R + N).

    Each A must be symmetric and positive definite.
    """

    def __init__(self, terms: Array) -> None:
        self._size, self._width = terms.shape[1:]
        self._rows = [np.ascontiguousarray(terms[:, k, k:]) for k in range(self._size)]

    def solve(self, coefficients: Array) -> Array:
        """W (B, R, N) for the coefficients (B, terms)."""
        size, width = self._size, self._width
        result = np.empty((len(coefficients), size, width - size))
        for rows in slices(len(coefficients), max(16, 1_000_000 // (size * width))):
            result[rows] = self._eliminate(coefficients[rows])
        return result

    def _eliminate(self, coefficients: Array) -> Array:
        """Cholesky's method with the cell as the last axis, so that every loop is long.

        Up to size 100 that beats a LAPACK call for each cell, which may also start threads.
        """
        size = self._size
        upper = np.empty((size, self._width, len(coefficients)))
        for k, terms in enumerate(self._rows):
            row = upper[k, k:]
            combine(coefficients, terms, row.T)
            if k:
                row -= np.einsum("jc,jmc->mc", upper[:k, k], upper[:k, k:])
            row *= 1 / np.sqrt(row[0])
        solution = upper[:, size:]
        for k in reversed(range(size)):
            solution[k] += np.einsum("jc,jnc->nc", upper[k, k + 1 : size], solution[k + 1 :])
            solution[k] *= -1 / upper[k, k]
        return solution.transpose(2, 0, 1)
