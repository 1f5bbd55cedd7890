"""The solvers by name. MPI is loaded only for the one that needs it."""

from ..base.arguments import choice
from .solver import Solver

SOLVERS = ("auto", "direct", "amg", "petsc")


def choose_solver(name: str) -> Solver:
    """The solver with one of the names in `SOLVERS`."""
    if choice(name, "solver", SOLVERS) != "petsc":
        return Solver(name)
    from .ranks import ParallelSolver

    return ParallelSolver(name)
