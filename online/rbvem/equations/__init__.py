"""The equations: each turns its data into a matrix, a load and constraints, and solves."""

from ..estimator import Certificate
from .assembled import solve_assembled
from .modes import eigenmodes
from .steady import solve
from .transient import evolve

__all__ = ["Certificate", "eigenmodes", "evolve", "solve", "solve_assembled"]
