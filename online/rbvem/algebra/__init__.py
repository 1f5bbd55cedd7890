"""Sparse matrices: their assembly, constraints and solvers.

A `Solver` assembles a `Matrix`, and prepares it with `Constraints` as a `System`, which solves for
any number of loads. On the way to a solution,

1. `condensation` eliminates the unknowns inside cells;
2. `reduction` removes the unknowns that are given, or tied to others;
3. `methods` picks what solves for the rest: `direct`, `multigrid` or `petsc`;
4. `system` corrects the solution until the equations hold, or says why they cannot.

Under MPI each process holds a share of a matrix, and the whole of every vector (`ranks`).
"""

from .choice import SOLVERS, choose_solver
from .constraints import Constraints
from .errors import SingularError
from .matrix import Matrix
from .solver import Solver
from .structure import Structure
from .system import System

__all__ = [
    "SOLVERS",
    "Constraints",
    "Matrix",
    "SingularError",
    "Solver",
    "Structure",
    "System",
    "choose_solver",
]
