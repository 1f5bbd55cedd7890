"""Batches of small matrices that are sums of coefficients times fixed ones, and their Schur
complements. Reduced basis methods call such a sum an affine decomposition.

For many cells with few modes, the cell is the last axis in memory, so that every loop is long. A
BLAS or LAPACK call for each cell is slower at these sizes, and takes a lock on which threads
queue. Those calls win where the matrices are large, or the cells too few to pay for Python's loop
over the rows.
"""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from rbvem_shared.arrays import Array, slices
from rbvem_shared.library import pack, unpack

from ...base.blas import one_thread

# Numbers in the arrays of one piece of a batch: a balance of the cache against Python's overhead.
_PIECE = 2_000_000
# A batch of a multiple of this many cells takes the fewest calls.
UNIT = 16
# Elimination row by row, for all cells at once, is quicker than a LAPACK call for each whole matrix
# if there are at least this many cells for each row, and at most this many rows.
_CELLS_A_ROW, _MANY_ROWS = 8, 50
# Where each matrix is formed whole, a piece has this many numbers, for the cache, but at least this
# many cells, to pay for reading the terms.
_WHOLE_PIECE, _WHOLE_CELLS = 120_000, 24
# One Cholesky factorization of M = [[A, B], [B^T, C]] gives both A = U^T U and U^-T B, neither of
# which depends on C. But M is singular, so the square of this number replaces the diagonal of C. It
# is so large that M is then positive definite, and as a power of two it divides out exactly.
_HUGE_PIVOT = 2.0**150


class AffineForm:
    """The symmetric matrices M that are combinations of `terms` (terms, S, S).

    M is [[A, B], [B^T, C]], with A positive definite. Its first S - N rows, the inner ones, belong
    to functions that vanish on the cell's boundary. The last N, the outer ones, are the vertices'.

    `constant` (S - N,) may give the inner weights of a vector that is 1 in all outer rows, and that
    every M maps to zero. The last outer column then follows from the others, which saves work.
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
            weights, ends = np.empty((count, size, n)), _HUGE_PIVOT * np.eye(self._width, n, -size)
            for rows, outer, factors in self._factors(coefficients):
                weights[rows] = [dtrtrs(u.T, ends, True, True)[0][:size] for u in factors]
                border = factors[:, :size, size:]
                minima[:, rows] = pack(outer - border.transpose(0, 2, 1).copy() @ border).T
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
        """C - B^T A^-1 B (sizes, B, N, N), with the inner rows cut down to each of the sizes."""
        result = np.empty((len(sizes), len(coefficients), self._n, self._n))
        for rows, outer, factors in self._factors(coefficients):
            border = factors[:, : self._size, self._size :]
            turned = border.transpose(0, 2, 1).copy()
            for k, inner in enumerate(sizes):
                result[k, rows] = outer - turned[..., :inner] @ border[:, :inner]
        return result

    def _factors(self, coefficients: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Pieces of the batch, each with its C and the upper Cholesky factors (B, S, S) of M with
        a huge diagonal in C. Their first S - N rows are [U, U^-T B], where A = U^T U."""
        size = self._size
        for rows, matrices in self._whole(coefficients):
            outer, diagonals = matrices[:, size:, size:].copy(), np.einsum("cii->ci", matrices)
            diagonals[:, size:] = _HUGE_PIVOT**2
            # NumPy's own loop copies each matrix three times, and takes twice as long as this one.
            failed = [k for k, m in enumerate(matrices) if dpotrf(m.T, True, False, True)[1]]
            for k in failed:
                matrices[k] = _raised_factor(
                    np.tensordot(coefficients[rows][k], self._terms, 1), size
                )
            yield rows, outer, matrices

    def _whole_is_quicker(self, count: int) -> bool:
        return count < _CELLS_A_ROW * self._size or self._size > _MANY_ROWS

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
        # rows[0] holds the row to be reduced, and rows[1:] the finished ones. With the factor 1 for
        # the first, one einsum subtracts the multiples of all finished rows from it.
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


def _raised_factor(matrix: Array, size: int) -> Array:
    """The factor for a very stretched cell, whose A of this size has lost its definiteness in
    rounding. Its diagonal is raised, which can only raise a minimum, and so a bound."""
    diagonal = np.einsum("ii->i", matrix)
    roots = np.sqrt(diagonal[:size])
    least = np.linalg.eigvalsh(matrix[:size, :size] / np.outer(roots, roots))[0]
    diagonal *= 1 + 1e-12 - 4 * min(least, 0)
    diagonal[size:] = _HUGE_PIVOT**2
    return np.linalg.cholesky(matrix).T


@cache
def _completion(n: int) -> Array:
    """The map from the lower triangle of a symmetric n x n matrix to the further row (n + 1,) that
    makes every row sum to zero."""
    sums = unpack(np.eye(n * (n + 1) // 2), n).sum(axis=1).T
    return np.vstack([-sums, sums.sum(axis=0)])


def _combine(coefficients: Array, terms: Array, out: Array) -> None:
    """Write the transpose of coefficients (B, k) @ terms (k, n) to `out` (n, B)."""
    np.matmul(terms.T, coefficients.T, out=out)
