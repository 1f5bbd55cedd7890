"""Factorizations: by fronts in single or double precision, and by SuperLU."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .errors import SingularError
from .frontal import Factorization
from .reduction import Reduced

# The condition number up to which corrections in single precision, with its 7 digits, converge.
_SINGLE_CONDITION = 2e7


def suits_single(system: Reduced) -> bool:
    """Whether single precision is likely to do: not for a high contrast, nor for a solid, which
    is too often slender or nearly incompressible."""
    diagonal = system.matrix.diagonal
    if not system.definite or system.structure.components > 1 or np.iscomplexobj(diagonal):
        return False
    # In the plane, the sum of the diagonal over its low values is about the condition number.
    nodal = diagonal[: len(diagonal) - system.structure.interior]
    return bool(
        nodal.size
        and diagonal.min() > 0
        and nodal.sum() < _SINGLE_CONDITION * np.quantile(nodal, 0.05)
    )


class Frontal:
    """The multifrontal factorization. In `single` precision it takes half the memory and less
    time, and each correction gains about four digits."""

    name, exact = "the direct solver", True

    def __init__(self, system: Reduced, single: bool = False) -> None:
        matrix, points, scaling = system.matrix, system.structure.points(), system.scaling
        symmetric = system.definite and matrix.symmetric
        kind = np.float32 if single else matrix.dtype.type
        try:
            self._factors = Factorization(matrix, points, symmetric, kind, scaling, system.analysis)
        except (np.linalg.LinAlgError, MemoryError) as error:
            raise _failure(system, error) from None

    def solve(self, right: Array, tolerance: float = 0.0) -> Array:
        return self._factors.solve(right)


class SuperLU:
    """SciPy's factorization. It starts sooner, and can pivot across the whole matrix."""

    name, exact = "the direct solver", True

    def __init__(self, system: Reduced) -> None:
        # The transpose is the CSC matrix that SuperLU wants, at no cost. Its relaxed supernodes
        # would pad the factors with zeros, and take several times as long.
        matrix, self._scales = system.matrix.assembled().T, np.ones(1)
        try:
            if system.scaling is None:
                options = {"SymmetricMode": True}
                self._factors = splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, options=options)
            else:
                # The symmetric ordering counts on diagonal pivots, and fills almost densely without
                # them. This one bounds the fill whatever the pivots are.
                self._scales = scales = system.scaling.scales
                data = matrix.data * scales[matrix.indices] * scales.repeat(np.diff(matrix.indptr))
                scaled = sparse.csc_matrix((data, matrix.indices, matrix.indptr), matrix.shape)
                self._factors = splu(scaled.copy(), "COLAMD", 0.1, relax=1)
        except (RuntimeError, MemoryError, SystemError) as error:
            raise _failure(system, error) from None

    def solve(self, right: Array, tolerance: float = 0.0) -> Array:
        return self._factors.solve(right * self._scales, "T") * self._scales


def _failure(system: Reduced, error: Exception) -> RbvemError:
    kind: type[RbvemError] = SingularError
    cause = "is singular"
    if isinstance(error, MemoryError | SystemError) or "alloc" in str(error).lower():
        kind = RbvemError
        cause = "is too large for the memory" + ": try solver='amg'" * system.definite
    return kind(
        f"the direct solver failed on {system.matrix.size:,} unknowns ({error}): "
        f"the problem {cause}"
    )
