"""Small matrices that are sums of coefficients times fixed ones, in batches.

The cell is the last axis in memory, so that every loop is long. A BLAS or LAPACK call for each
cell is slower at these sizes, and takes a lock on which threads queue.
"""

import numpy as np

from rbvem_shared.arrays import Array, slices

# Numbers in the arrays of one piece of a batch: a balance of the cache against Python's overhead.
_PIECE = 2_000_000
# A batch of a multiple of this many cells takes the fewest calls.
UNIT = 16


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
        result = np.empty((size, width - size, len(coefficients)))
        for rows in slices(len(coefficients), _PIECE // (size * width), UNIT):
            self._eliminate(coefficients[rows], result[..., rows])
        return result.transpose(2, 0, 1)

    def _eliminate(self, coefficients: Array, solution: Array) -> None:
        """Symmetric Gaussian elimination, row by row, into `solution` (R, N, B)."""
        size, count = self._size, len(coefficients)
        # The given row comes first, then the finished ones: the next is one sum over them all.
        rows, factors = np.empty((size + 1, self._width, count)), np.empty((size, count))
        upper, scales, factors[0] = rows[1:], np.empty((size, count)), 1
        for k, terms in enumerate(self._rows):
            _combine(coefficients, terms, rows[0, k:])
            np.multiply(upper[:k, k], scales[:k], out=factors[1 : k + 1])
            np.einsum("jc,jmc->mc", factors[: k + 1], rows[: k + 1, k:], out=upper[k, k:])
            np.divide(-1, upper[k, k], out=scales[k])
        for k in reversed(range(size)):
            known = np.einsum("jc,jnc->nc", upper[k, k + 1 : size], solution[k + 1 :])
            known += upper[k, size:]
            np.multiply(known, scales[k], out=solution[k])


class AffineForm:
    """The products V^T A V, where A is a combination of the symmetric `terms` (terms, S, S) and
    V (S, N) is the identity on top of weights W."""

    def __init__(self, terms: Array) -> None:
        # A = U + U^T, and these are the rows of the triangle U.
        self._rows = [terms[:, k, k:].copy() for k in range(terms.shape[1])]
        for row in self._rows:
            row[:, 0] /= 2

    def galerkin(self, coefficients: Array, weights: Array) -> Array:
        """The matrices (B, N, N) for the coefficients (B, terms) and W (B, S - N, N)."""
        size, n = len(self._rows), weights.shape[2]
        result = np.empty((n, n, len(weights)))
        for rows in slices(len(weights), _PIECE // (2 * size * n), UNIT):
            half = self._half(coefficients[rows], weights[rows].transpose(1, 2, 0))
            np.add(half, half.transpose(1, 0, 2), out=result[..., rows])
        return result.T

    def _half(self, coefficients: Array, weights: Array) -> Array:
        """V^T U V (N, N, B), for W (S - N, N, B)."""
        size, (n, count) = len(self._rows), weights.shape[1:]
        row, product = np.empty((size, count)), np.empty((size, n, count))
        for k, terms in enumerate(self._rows):
            _combine(coefficients, terms, row[k:])
            first = max(k, n)
            np.einsum("jc,jnc->nc", row[first:], weights[first - n :], out=product[k])
            if k < n:
                product[k, k:] += row[k:n]
        return product[:n] + np.einsum("jmc,jnc->mnc", weights, product[n:])


def _combine(coefficients: Array, terms: Array, out: Array) -> Array:
    """Write the transpose of coefficients (B, k) @ terms (k, n) to `out` (n, B).

    It is done as a stack of products too small for BLAS to start its own threads, which would
    fight with ours.
    """
    blocks = 1 << (len(coefficients) // max(16, 250_000 // terms.size)).bit_length()
    step = len(coefficients) // blocks
    whole = blocks * step
    stack = coefficients[:whole].reshape(blocks, step, len(terms))
    np.matmul(stack, terms, out=out.T[:whole].reshape(blocks, step, len(out)))
    if whole < len(coefficients):
        np.matmul(coefficients[whole:], terms, out=out.T[whole:])
    return out
