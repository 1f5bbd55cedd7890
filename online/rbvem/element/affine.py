"""Small linear systems that are sums of coefficients times fixed matrices, solved in batches."""

import numpy as np

from rbvem_shared.arrays import Array, slices

# Up to this size, elimination across the batch beats one LAPACK call per cell.
_LARGEST_VECTORIZED = 56


class AffineSystem:
    """The systems A W + B = 0, where [A, B] is a combination of `terms` (terms, R, R + N).

    Each A must be symmetric and positive definite.
    """

    def __init__(self, terms: Array) -> None:
        self._size, self._width = terms.shape[1:]
        if self._size <= _LARGEST_VECTORIZED:
            self._rows = [np.ascontiguousarray(terms[:, k, k:].T) for k in range(self._size)]
        else:
            self._flat = terms.reshape(len(terms), -1)

    def solve(self, coefficients: Array) -> Array:
        """W (B, R, N) for the coefficients (B, terms)."""
        size, width = self._size, self._width
        result = np.empty((len(coefficients), size, width - size))
        for rows in slices(len(coefficients), 1_000_000 // (size * width)):
            if size <= _LARGEST_VECTORIZED:
                result[rows] = self._eliminate(coefficients[rows]).transpose(2, 0, 1)
            else:
                system = (coefficients[rows] @ self._flat).reshape(-1, size, width)
                result[rows] = -np.linalg.solve(system[..., :size], system[..., size:])
        return result

    def _eliminate(self, coefficients: Array) -> Array:
        """Cholesky's method with the cell as the last axis, so that every loop is long."""
        size, weights = self._size, np.ascontiguousarray(coefficients.T)
        upper = np.empty((size, self._width, len(coefficients)))
        for k, terms in enumerate(self._rows):
            row = np.matmul(terms, weights, out=upper[k, k:])
            if k:
                row -= np.einsum("jc,jmc->mc", upper[:k, k], upper[:k, k:])
            row *= 1 / np.sqrt(row[0])
        solution = upper[:, size:]
        for k in reversed(range(size)):
            solution[k] += np.einsum("jc,jnc->nc", upper[k, k + 1 : size], solution[k + 1 :])
            solution[k] *= -1 / upper[k, k]
        return solution
