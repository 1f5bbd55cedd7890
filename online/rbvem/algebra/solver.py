"""The solver that an equation talks to."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.threads import thread_map
from .assembly import Assembler
from .constraints import Constraints
from .frontal import Analysis
from .inverse import Equations
from .matrix import Matrix
from .methods import Plan
from .structure import Structure
from .system import System
from .terms import CellTerm, GramTerm, SparseTerm, Term

Result = TypeVar("Result")


class Solver:
    """The solver whose `name` is one of `SOLVERS`, on one process.

    `ranks.ParallelSolver` is the same for an MPI job, whose processes must all make the same calls.
    """

    first = True  # whether this process writes files and shows progress
    _matrix_class = Matrix

    def __init__(self, name: str) -> None:
        self.name = name

    def share(self, places: Array, *fingerprint: Array) -> Array | None:
        """The mask of the cells that this process assembles, or None for all.

        `places` (cells, d) has a point of each. The `fingerprint` must be the same on all.
        """
        return None

    def vector(self, work: Callable[[], Array]) -> Array:
        """The sum of work() over the processes. If it fails on one, it raises on all."""
        return self._total(self._guarded(work))

    def matrix(
        self, work: Callable[[], sparse.csr_matrix], constants: Array | None = None
    ) -> Matrix:
        """The sum of work() over the processes, kept in shares.

        `constants` (size, k) are vectors of zeros and ones that the exact matrix sends to zero.
        """
        return self._matrix_class([(1.0, SparseTerm(self._guarded(work), constants))])

    def assemble(
        self,
        assembler: Assembler,
        local: Callable[[int], Array | tuple[Array, Array]],
        constants: Array | None = None,
    ) -> Matrix:
        """The sum over the cells of all processes. The `assembler` has this process's.

        local(k) gives the matrices A (B, n, n) of batch k, or a pair (A, F) with F (B, M, n), which
        stands for A + F^T F. `constants` are as for `matrix`. Cells with interior unknowns keep
        their matrices, for static condensation.
        """
        batches, factors = range(len(assembler.unknowns)), {}

        def matrices(k: int) -> Array:
            result = local(k)
            if isinstance(result, tuple):
                result, factors[k] = result
            return result

        def contiguous(k: int) -> Array:
            return np.ascontiguousarray(result := matrices(k), np.result_type(result, float))

        def terms() -> list[Term]:
            result: list[Term] = [
                CellTerm(assembler, thread_map(contiguous, batches), constants)
                if assembler.interior and batches
                else SparseTerm(assembler.matrix(matrices), constants)
            ]
            if factors:
                arrays = [factors.get(k, 0.0 * assembler.unknowns[k][:, None]) for k in batches]
                result.append(GramTerm(assembler, arrays, constants))
            return result

        return self._matrix_class((1.0, term) for term in self._guarded(terms))

    def whole(self, entries: sparse.csr_matrix) -> Matrix:
        """A matrix that every process has whole."""
        return self.matrix(lambda: entries if self.first else sparse.csr_matrix(entries.shape))

    def prepare(
        self,
        matrix: Matrix,
        constraints: Constraints,
        structure: Structure,
        definite: bool = True,
        many: bool = False,
        like: System | None = None,
    ) -> System:
        """The system of a matrix with its constraints. The work is done at the first solve.

        definite: the symmetric part of the matrix is known to be positive definite.
        many: it will be solved again and again.
        like: an earlier system, whose ordering is reused if it has the same pattern.
        """
        analysis = Analysis() if like is None else like.analysis.reused()
        leaders, free = constraints.leaders(), constraints.free()
        equations = Equations(matrix, leaders, free, structure, definite, analysis, self._total)
        return System(equations, constraints, Plan(self.name, many))

    def _guarded(self, work: Callable[[], Result]) -> Result:
        """This process's work. If it fails on one process, it raises on all."""
        return work()

    def _total(self, array: Array) -> Array:
        """The sum of every process's array."""
        return array
