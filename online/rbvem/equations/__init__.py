"""The boundary value problem: its conditions, its linear system, and the solvers for that."""

from .diffusion import solve

__all__ = ["solve"]
