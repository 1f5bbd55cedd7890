"""Splitting cells into well-shaped polygons."""

from .passes import Refinement

__all__ = ["Refinement"]
