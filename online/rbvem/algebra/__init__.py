"""Sparse matrices: their assembly, constraints and solvers."""

from .constraints import Constraints
from .matrix import Matrix
from .solver import SOLVERS, Solver, choose_solver
from .structure import Structure
from .system import System

__all__ = ["SOLVERS", "Constraints", "Matrix", "Solver", "Structure", "System", "choose_solver"]
