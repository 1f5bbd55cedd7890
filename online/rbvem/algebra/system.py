"""A matrix with its constraints, ready for any number of solves."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .constraints import Constraints
from .matrix import Matrix


class System:
    """The equations `matrix @ u = load` of the unknowns that `constraints` leaves free."""

    def __init__(
        self,
        matrix: Matrix,
        constraints: Constraints,
        invert: Callable[[sparse.csr_matrix], Callable[[Array], Array]],
    ) -> None:
        self._matrix, self._invert = matrix, invert
        self._fixed, self._values = constraints.fixed.copy(), constraints.values.copy()
        self._leaders, self._free = constraints.leaders(), constraints.free()
        rows = np.flatnonzero(self._free[self._leaders])
        columns = (np.cumsum(self._free) - 1)[self._leaders[rows]]
        shape = constraints.size, self._free.sum()
        self._spread = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), shape)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        return self._invert((self._spread.T @ self._matrix.share() @ self._spread).tocsr())

    def solve(self, load: Array, values: Array | None = None, start: Array | None = None) -> Array:
        """All unknowns (size,), for a `load` (size,).

        `values` (size,) replaces those of the constraints, and `start` (size,) is a guess.
        """
        solution = self._begin(values, start)
        for _ in range(8):
            change = self._correct(solution, load)
            if change <= 1e-9 * np.ptp(solution) + 1e-14 * np.abs(solution).max():
                return solution
        raise RbvemError("the problem is singular, or too nearly so")

    def estimate(
        self,
        load: Array,
        values: Array | None = None,
        start: Array | None = None,
        tolerance: float = 1e-3,
    ) -> Array:
        """As `solve`, but unchecked, and only to about `tolerance` of the error of `start`."""
        solution = self._begin(values, start)
        self._correct(solution, load)
        return solution

    def _begin(self, values: Array | None, start: Array | None) -> Array:
        given = np.where(self._fixed, self._values if values is None else values, 0.0)
        return (given if start is None else np.where(self._free, start, given))[self._leaders]

    def _correct(self, solution: Array, load: Array) -> float:
        residual = self._spread.T @ (load - self._matrix @ solution)
        if not residual.any():
            return 0.0
        step = self._inverse(residual)
        solution += self._spread @ step
        return np.abs(step).max()
