"""The solver that an equation talks to: it shares out the work, and picks a method."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.arguments import choice
from .assembly import Assembler
from .constraints import Constraints
from .matrix import Matrix, Square, Term
from .methods import plan
from .reduction import Reduction
from .structure import Structure
from .system import System
from .team import Team

SOLVERS = ("auto", "direct", "amg", "petsc")


class Solver:
    """One of `SOLVERS`, on the processes of `team`. They must all make the same calls."""

    def __init__(self, name: str, team: Team) -> None:
        self.name, self._team = name, team
        self.first = team.first  # whether this process writes files and shows progress

    def share(self, places: Array, *fingerprint: Array) -> Array | None:
        """The mask of the cells that this process assembles, or None for all.

        `places` (cells, 2) has a point of each. The `fingerprint` must be the same on all.
        """
        return self._team.share(places, *fingerprint)

    def vector(self, work: Callable[[], Array]) -> Array:
        """The sum of work() over the processes. If it fails on one, it raises on all."""
        return self._team.sum(self._team.local(work))

    def matrix(
        self, work: Callable[[], sparse.csr_matrix], constants: Array | None = None
    ) -> Matrix:
        """The sum of work() over the processes, kept in shares.

        `constants` (size, k) are vectors of zeros and ones that the exact matrix sends to zero.
        """
        return Matrix([(1.0, Term(self._team.local(work), constants))], self._team)

    def assemble(
        self,
        assembler: Assembler,
        local: Callable[[int], Array | tuple[Array, Array]],
        constants: Array | None = None,
    ) -> Matrix:
        """The sum over the cells of all processes. The `assembler` has this process's.

        local(k) gives the matrices A (B, n, n) of batch k, or a pair (A, F) with F (B, M, n), which
        stands for A + F^T F. `constants` are as for `matrix`.
        """
        size, factors = assembler.size, {}

        def keep(k: int) -> Array:
            matrices = local(k)
            if not isinstance(matrices, tuple):
                return matrices
            matrices, rows = matrices
            columns = assembler.unknowns[k].repeat(rows.shape[1], 0)
            starts = np.arange(0, rows.size + 1, rows.shape[2])
            arrays = rows.ravel(), columns.ravel(), starts
            factors[k] = sparse.csr_matrix(arrays, (len(columns), size))
            return matrices

        result = self.matrix(lambda: assembler.matrix(keep), constants)
        if factors:
            factor = sparse.vstack([factors[k] for k in sorted(factors)], "csr")
            result.terms.append((1.0, Square(factor)))
        return result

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
        """The system of a matrix whose symmetric part is known to be positive `definite`, or is
        not. `many` says that it will be solved again and again. `like` is an earlier system
        with the same pattern and constraints, whose work may be reused."""
        reduction = Reduction(constraints, structure)
        return System(
            matrix,
            constraints,
            reduction,
            lambda: reduction.reduce(matrix.share(), definite, self._team),
            partial(plan, self.name, many),
        )


def choose_solver(name: str) -> Solver:
    """The solver with one of the names in `SOLVERS`."""
    if choice(name, "solver", SOLVERS) != "petsc":
        return Solver(name, Team())
    from .petsc import Ranks

    return Solver(name, Ranks())
