"""Small matrices that are sums of coefficients times fixed ones, in batches.

For many cells with few modes, the cell is the last axis in memory, so that every loop is long. A
BLAS or LAPACK call for each cell is slower at these sizes, and takes a lock on which threads
queue. Those calls win where the matrices are large, or the cells too few to pay for Python's loop
over the rows.
"""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.library import pack, unpack

from ..algebra.blas import one_thread

# Numbers in the arrays of one piece of a batch: a balance of the cache against Python's overhead.
_PIECE = 2_000_000
# A batch of a multiple of this many cells takes the fewest calls.
UNIT = 16
_FEW_CELLS, _MANY_ROWS = 100, 34
# The same where each matrix is formed whole, but with enough cells to pay for reading the terms.
_WHOLE_PIECE, _WHOLE_CELLS = 120_000, 24


class AffineForm:
    """The symmetric matrices M that are combinations of `terms` (terms, S, S).

    Their last N rows are the outer ones: M is [[A, B], [B^T, C]], with A positive definite.
    If M always maps inner weights `constant` (S - N,) on top of ones to zero, that saves work.
    """

    def __init__(self, terms: Array, n: int, constant: Array | None = None) -> None:
        self._constant, self._solved = constant, n - (constant is not None)
        self._n, self._size, self._width = n, terms.shape[1] - n, terms.shape[1]
        self._terms = np.ascontiguousarray(terms)

    @one_thread()
    def solve(self, coefficients: Array) -> tuple[Array, Array]:
        """The weights W (B, S - N, N) with A W + B = 0, for the coefficients (B, terms); and the
        lower triangles (N (N + 1) / 2, B), by rows, of the minima C + B^T W."""
        size, n, count = self._size, self._n, len(coefficients)
        minima = np.empty((n * (n + 1) // 2, count))
        if self._whole_is_quicker(count):
            weights = np.empty((count, size, n))
            for rows, matrices in self._whole(coefficients):
                inner, outer = matrices[:, :size], matrices[:, size:]
                weights[rows] = np.linalg.solve(inner[..., :size], -inner[..., size:])
                minima[:, rows] = pack(outer[..., size:] + outer[..., :size] @ weights[rows]).T
            return weights, minima
        weights = np.empty((size, n, count))
        for rows in slices(count, _PIECE // (size * self._width), UNIT):
            self._eliminate(coefficients[rows], weights[..., rows], minima[:, rows])
        return weights.transpose(2, 0, 1), minima

    @one_thread()
    def galerkin(self, coefficients: Array, weights: Array) -> Array:
        """V^T M V (B, N, N), where V is the weights (B, S - N, N) on top of the identity."""
        size, n, count = self._size, self._n, len(weights)
        if self._whole_is_quicker(count):
            result = np.empty((count, n, n))
            for rows, matrices in self._whole(coefficients):
                inner = np.ascontiguousarray(weights[rows])
                product = matrices[..., size:] + matrices[..., :size] @ inner
                result[rows] = product[:, size:] + inner.transpose(0, 2, 1) @ product[:, :size]
            return (result + result.transpose(0, 2, 1)) / 2
        result = np.empty((n, n, count))
        for rows in slices(count, _PIECE // (2 * self._width * n), UNIT):
            half = self._half(coefficients[rows], weights[rows].transpose(1, 2, 0))
            np.add(half, half.transpose(1, 0, 2), out=result[..., rows])
        return result.T

    @one_thread()
    def minima(self, coefficients: Array, sizes: list[int]) -> Array:
        """C - B^T A^-1 B (sizes, B, N, N), with the inner rows cut down to each of the sizes.

        One factorization gives them all, from its last N rows. C is no part of those.
        """
        size = self._size
        result = np.empty((len(sizes), len(coefficients), self._n, self._n))
        for rows, matrices in self._whole(coefficients):
            result[:, rows] = matrices[:, size:, size:]
            np.einsum("cii->ci", matrices)[:, size:] = 1e100
            factor = _cholesky(matrices)[:, size:]
            turned = np.ascontiguousarray(factor.transpose(0, 2, 1))
            for k, inner in enumerate(sizes):
                result[k, rows] -= factor[..., :inner] @ turned[:, :inner]
        return result

    def _whole_is_quicker(self, count: int) -> bool:
        return count < _FEW_CELLS or self._size > _MANY_ROWS

    def _whole(self, coefficients: Array) -> Iterator[tuple[slice, Array]]:
        """Pieces of the batch, each with its matrices (B, S, S), which the next overwrites."""
        flat = self._terms.reshape(len(self._terms), -1)
        count = min(len(coefficients), max(_WHOLE_CELLS, _WHOLE_PIECE // flat.shape[1]))
        room = np.empty((count, flat.shape[1]))
        for rows in slices(len(coefficients), count):
            matrices = np.matmul(coefficients[rows], flat, out=room[: rows.stop - rows.start])
            yield rows, matrices.reshape(-1, self._width, self._width)

    @cached_property
    def _inner_rows(self) -> list[Array]:
        """The rows of [A, B] from the diagonal on."""
        end = self._size + self._solved
        return [np.ascontiguousarray(self._terms[:, k, k:end]) for k in range(self._size)]

    @cached_property
    def _outer_triangle(self) -> Array:
        outer = slice(self._size, self._size + self._solved)
        return np.ascontiguousarray(pack(self._terms[:, outer, outer]))

    @cached_property
    def _upper_rows(self) -> list[Array]:
        """The rows of the triangle U, where U + U^T is M with its outer rows first."""
        terms = np.roll(self._terms, (self._n, self._n), (1, 2))
        rows = [terms[:, k, k:].copy() for k in range(self._width)]
        for row in rows:
            row[:, 0] /= 2
        return rows

    def _eliminate(self, coefficients: Array, solution: Array, minima: Array) -> None:
        """Symmetric Gaussian elimination, row by row, into `solution` (., N, B) and `minima`."""
        size, count, n = self._size, len(coefficients), self._solved
        # The given row comes first, then the finished ones: the next is one sum over them all.
        rows, factors = np.empty((size + 1, size + n, count)), np.empty((size, count))
        upper, scales, factors[0] = rows[1:], np.empty((size, count)), 1
        for k, terms in enumerate(self._inner_rows):
            _combine(coefficients, terms, rows[0, k:])
            np.multiply(upper[:k, k], scales[:k], out=factors[1 : k + 1])
            np.einsum("jc,jmc->mc", factors[: k + 1], rows[: k + 1, k:], out=upper[k, k:])
            np.divide(-1, upper[k, k], out=scales[k])
        _combine(coefficients, self._outer_triangle, minima[: n * (n + 1) // 2])
        for k in range(n):
            scaled = np.multiply(upper[:, size + k], scales, out=factors)
            row = minima[k * (k + 1) // 2 :][: k + 1]
            row += np.einsum("jc,jnc->nc", scaled, upper[:, size : size + k + 1])
        for k in reversed(range(size)):
            known = np.einsum("jc,jnc->nc", upper[k, k + 1 : size], solution[k + 1 :, :n])
            known += upper[k, size:]
            np.multiply(known, scales[k], out=solution[k, :n])
        if self._constant is not None:
            last = np.einsum("jnc->jc", solution[:, :n], out=solution[:, n])
            np.subtract(self._constant[:, None], last, out=last)
            np.matmul(_completion(n), minima[: -n - 1], out=minima[-n - 1 :])

    def _half(self, coefficients: Array, weights: Array) -> Array:
        """V^T U V (N, N, B), for W (S - N, N, B)."""
        size, (n, count) = self._width, weights.shape[1:]
        row, product = np.empty((size, count)), np.empty((size, n, count))
        for k, terms in enumerate(self._upper_rows):
            _combine(coefficients, terms, row[k:])
            first = max(k, n)
            np.einsum("jc,jnc->nc", row[first:], weights[first - n :], out=product[k])
            if k < n:
                product[k, k:] += row[k:n]
        return product[:n] + np.einsum("jmc,jnc->mnc", weights, product[n:])


def _cholesky(matrices: Array) -> Array:
    """The lower factors. Where rounding has cost a very stretched cell's matrix its definiteness,
    its diagonal is raised, which can only raise a minimum, and so a bound."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        diagonals = np.einsum("cii->ci", matrices)
        scaled = matrices / np.sqrt(diagonals[:, None] * diagonals[:, :, None])
        diagonals *= 1 + 1e-12 - 4 * np.linalg.eigvalsh(scaled)[:, :1].clip(None, 0)
        return np.linalg.cholesky(matrices)


@cache
def _completion(n: int) -> Array:
    """The map from the lower triangle of a symmetric n x n matrix to the further row (n + 1,) that
    makes every row sum to zero."""
    sums = unpack(np.eye(n * (n + 1) // 2), n).sum(axis=1).T
    return np.vstack([-sums, sums.sum(axis=0)])


def _combine(coefficients: Array, terms: Array, out: Array) -> None:
    """Write the transpose of coefficients (B, k) @ terms (k, n) to `out` (n, B)."""
    np.matmul(terms.T, coefficients.T, out=out)
