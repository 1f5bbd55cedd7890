"""Factorizations: by fronts in single or double precision, and by SuperLU."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .frontal import Factorization
from .reduction import Reduced

# The largest condition number, of the matrix with a unit diagonal, that single precision takes.
_SINGLE_CONDITION = 5e5


class Frontal:
    """The multifrontal factorization. In `single` precision it takes half the memory and less
    time, and each correction gains about four digits."""

    name, exact = "the direct solver", True

    def __init__(self, system: Reduced, single: bool = False) -> None:
        matrix, points = system.matrix, system.structure.points()
        matrix.sum_duplicates()
        self._scales = np.ones(1)
        if single:
            self._scales = 1 / np.sqrt(np.abs(system.diagonal))
            data = self._scales.repeat(np.diff(matrix.indptr))
            data *= self._scales[matrix.indices]
            data = np.multiply(data, matrix.data, np.empty(len(data), np.float32))
            matrix = sparse.csr_matrix((data, matrix.indices, matrix.indptr), matrix.shape)
        try:
            self._factors = Factorization(matrix, points, system.definite and system.symmetric)
        except (np.linalg.LinAlgError, MemoryError) as error:
            raise _failure(system, error) from None
        # A mode that is softer than the rounding would be missed by every correction alike.
        if single and not self._factors.solve(np.ones(len(points))).max() < _SINGLE_CONDITION:
            raise RbvemError("single precision is too coarse for this matrix")

    def solve(self, right: Array, tolerance: float = 0.0) -> Array:
        right = right * self._scales
        unit = np.abs(right).max() or 1.0
        return self._factors.solve(right / unit) * (unit * self._scales)


class SuperLU:
    """SciPy's factorization. It starts sooner, and can pivot across the whole matrix."""

    name, exact = "the direct solver", True

    def __init__(self, system: Reduced) -> None:
        # The transpose is the CSC matrix that SuperLU wants, at no cost. Relaxed supernodes
        # would pad the factors with zeros, and take several times as long.
        pivoting, options = 0 if system.definite else 0.01, {"SymmetricMode": True}
        try:
            self._factors = splu(system.matrix.T, "MMD_AT_PLUS_A", pivoting, 1, options=options)
        except (RuntimeError, MemoryError, SystemError) as error:
            raise _failure(system, error) from None

    def solve(self, right: Array, tolerance: float = 0.0) -> Array:
        return self._factors.solve(right, "T")


def _failure(system: Reduced, error: Exception) -> RbvemError:
    return RbvemError(
        f"the direct solver failed on {system.matrix.shape[0]:,} unknowns ({error}): the problem "
        "is singular, or so large that it needs solver='amg'"
    )
