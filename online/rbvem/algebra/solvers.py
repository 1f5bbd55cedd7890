"""Linear solvers for one process. Each checks its answer, and raises if it is poor."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..space import Space
from .multigrid import multigrid

Result = TypeVar("Result")

SOLVERS = ("auto", "direct", "amg", "petsc")
# Unknowns up to which "auto" factorizes: at once, and after multigrid has failed.
_SMALL, _LARGEST_DIRECT = 100_000, 1_500_000


class Solver:
    """A solver with all the cells to itself. `PetscSolver` shares them among ranks."""

    first = True  # whether this process adds what belongs to no cell

    def __init__(self, name: str) -> None:
        self._name = name

    def share(self, space: Space) -> Space:
        """The cells that this process assembles."""
        return space

    def local(self, work: Callable[[], Result]) -> Result:
        """Work on this process's share. If it fails on one process, it raises on all."""
        return work()

    def total(self, work: Callable[[], Array]) -> Array:
        """The same, summed over the processes."""
        return work()

    def solve(self, matrix: sparse.csr_matrix, right: Array, definite: bool) -> Array:
        """Solve with the sum of all processes' matrices, which is known to be positive
        `definite`, or is not."""
        if self._name == "amg":
            return multigrid(matrix, right, definite)
        if self._name == "auto" and len(right) > _SMALL and definite and find_spec("pyamg"):
            try:
                return multigrid(matrix, right, definite)
            except RbvemError:
                if len(right) > _LARGEST_DIRECT:
                    raise
        return _direct(matrix, right, definite)


def _direct(matrix: sparse.csr_matrix, right: Array, definite: bool) -> Array:
    try:
        # The transpose is the CSC matrix that SuperLU wants, at no cost. Relaxed supernodes
        # would pad the factors with zeros, and take several times as long.
        pivoting = 0 if definite else 0.01
        factor = splu(matrix.T, "MMD_AT_PLUS_A", pivoting, relax=1, options={"SymmetricMode": True})
    except (RuntimeError, MemoryError, SystemError) as error:
        raise RbvemError(
            f"the direct solver failed on {len(right):,} unknowns ({error}): the problem is "
            "singular, or so large that it needs solver='amg'"
        ) from error
    solution = factor.solve(right, "T")
    correction = factor.solve(right - matrix @ solution, "T")
    doubt = np.abs(correction).max() / np.abs(solution).max()
    if not doubt < 1e-4:
        raise RbvemError(
            f"the problem is singular, or too nearly so: rounding alone changes the solution by "
            f"{doubt:.1g} of its size. Check the reaction, Robin data and contrast in the diffusion"
        )
    return solution + correction
