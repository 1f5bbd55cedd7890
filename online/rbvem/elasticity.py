"""Linear elasticity: displacements, stresses and natural frequencies."""

from .equations.elasticity import Displacement, solve, stiffness, vibrations

__all__ = ["Displacement", "solve", "stiffness", "vibrations"]


def __dir__() -> list[str]:
    return __all__
