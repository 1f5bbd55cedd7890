"""The equations: each turns its data into a matrix, a load and constraints, and solves."""

from .certificate import Certificate
from .modes import eigenmodes
from .steady import solve

__all__ = ["Certificate", "eigenmodes", "solve"]
