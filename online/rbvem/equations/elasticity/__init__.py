"""Linear elasticity, which users reach as `rbvem.elasticity`."""

from .displacement import Displacement
from .problems import solve, stiffness, vibrations

__all__ = ["Displacement", "solve", "stiffness", "vibrations"]
