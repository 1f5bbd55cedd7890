"""The boundary value problem: its conditions, its linear system, and the solvers for that."""

from .solve import solve

__all__ = ["solve"]
