"""Steady, incompressible flow: the equations of Stokes, and of Navier and Stokes."""

from .equations.flow import Flow, solve

__all__ = ["Flow", "solve"]


def __dir__() -> list[str]:
    return __all__
