"""Incompressible flow, which users reach as `rbvem.flow`."""

from .equations import solve
from .result import Flow

__all__ = ["Flow", "solve"]
