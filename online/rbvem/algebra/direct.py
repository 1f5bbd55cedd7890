"""Factorizations: by fronts in single or double precision, and by SuperLU."""

import numpy as np
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .frontal import Factorization
from .reduction import Reduced

# Rounding acts like a source in proportion to the diagonal. This is the largest response to the
# diagonal itself with which corrections in single precision converge.
_SINGLE_RESPONSE = 2e6


def suits_single(system: Reduced) -> bool:
    """Whether single precision is likely to do: not for a high contrast, nor for a solid, which
    is too often slender or nearly incompressible."""
    nodal = system.diagonal[: len(system.diagonal) - system.structure.interior]
    if not (system.definite and system.structure.components == 1 and system.diagonal.min() > 0):
        return False
    return bool(nodal.size and 0.1 * nodal.sum() < _SINGLE_RESPONSE * np.quantile(nodal, 0.05))


class Frontal:
    """The multifrontal factorization. In `single` precision it takes half the memory and less
    time, and each correction gains about four digits."""

    name, exact = "the direct solver", True

    def __init__(self, system: Reduced, single: bool = False) -> None:
        matrix, points = system.matrix, system.structure.points()
        symmetric, kind = system.definite and system.symmetric, np.float32 if single else float
        try:
            self._factors = Factorization(matrix, points, symmetric, kind)
        except (np.linalg.LinAlgError, MemoryError) as error:
            raise _failure(system, error) from None
        if single:
            # A mode that is softer than the rounding would be missed by every correction alike.
            nodal = np.arange(len(points)) < len(points) - system.structure.interior
            if not np.abs(self.solve(system.diagonal * nodal)).max() < _SINGLE_RESPONSE:
                raise RbvemError("single precision is too coarse for this matrix")

    def solve(self, right: Array, tolerance: float = 0.0) -> Array:
        return self._factors.solve(right)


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
