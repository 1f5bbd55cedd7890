"""Krylov methods that stop on the preconditioned residual.

Unlike the plain residual, that measures the error in every part of the domain alike, whatever the
contrast in the coefficients.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

Preconditioner = Callable[[Array], Array]

MOST_ITERATIONS = 1000
_RESTART = 40


class Krylov:
    """Conjugate gradients if the matrix is `symmetric` and definite, and GMRES if not.

    It gives up as soon as it is clear that a digit takes more iterations than its `patience`.
    """

    exact = False

    def __init__(
        self,
        name: str,
        matrix: sparse.csr_matrix,
        preconditioner: Preconditioner,
        symmetric: bool,
        patience: float = np.inf,
    ) -> None:
        self.name, self._matrix, self._preconditioner = name, matrix, preconditioner
        self._symmetric, self._patience = symmetric, patience

    def solve(self, right: Array, tolerance: float) -> Array:
        """The solution (size,), to about `tolerance` of its size."""
        unit = np.abs(right).max()
        method = self._conjugate_gradients if self._symmetric else self._gmres
        with np.errstate(all="ignore"):
            return method(right / unit, tolerance) * unit

    def _done(self, count: int, miss: float, tolerance: float) -> bool:
        if miss <= tolerance:
            return True
        slow = count > self._patience * (2 + max(0.0, -np.log10(miss)))
        if slow or count >= MOST_ITERATIONS or not np.isfinite(miss):
            raise RbvemError(
                f"{self.name} did not converge: after {count} iterations the relative residual is "
                f"{miss:.1e}, not {tolerance:.0e}. Try solver='direct'"
            )
        return False

    def _conjugate_gradients(self, residual: Array, tolerance: float) -> Array:
        solution, direction = np.zeros(len(residual)), self._preconditioner(residual)
        product, first = _dot(residual, direction), _norm(direction)
        count, miss = 0, 1.0
        while not self._done(count, miss, tolerance):
            image = self._matrix @ direction
            length = product / _dot(direction, image)
            solution += length * direction
            residual -= length * image
            step = self._preconditioner(residual)
            product, last = _dot(residual, step), product
            direction *= product / last
            direction += step
            count, miss = count + 1, _norm(step) / first
        return solution

    def _gmres(self, right: Array, tolerance: float) -> Array:
        solution, basis = np.zeros(len(right)), np.empty((_RESTART + 1, len(right)))
        count, first = 0, 0.0
        while True:
            step = self._preconditioner(right - self._matrix @ solution)
            hessenberg, target = np.zeros((_RESTART + 1, _RESTART)), np.zeros(_RESTART + 1)
            target[0] = _norm(step)
            first, basis[0] = first or target[0], step / target[0]
            for k in range(1, _RESTART + 1):
                step = self._preconditioner(self._matrix @ basis[k - 1])
                hessenberg[:k, k - 1] = overlaps = basis[:k] @ step
                step -= overlaps @ basis[:k]
                hessenberg[k, k - 1] = length = _norm(step)
                basis[k], count = step / (length or 1), count + 1
                if not np.isfinite(length):
                    self._done(count, np.nan, tolerance)
                weights = np.linalg.lstsq(hessenberg[: k + 1, :k], target[: k + 1], None)[0]
                if self._done(
                    count, _norm(target - hessenberg[:, :k] @ weights) / first, tolerance
                ):
                    return solution + weights @ basis[:k]
            solution += weights @ basis[:-1]


def _dot(first: Array, second: Array) -> float:
    """Not by BLAS, whose threads would spin beside the sparse products."""
    return np.einsum("i,i", first, second)


def _norm(vector: Array) -> float:
    return np.sqrt(_dot(vector, vector))
