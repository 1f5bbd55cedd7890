"""Plane elasticity: displacements, stresses and natural frequencies of an isotropic body."""

from .equations.elasticity import Displacement, solve, stiffness, vibrations

__all__ = ["Displacement", "solve", "stiffness", "vibrations"]
