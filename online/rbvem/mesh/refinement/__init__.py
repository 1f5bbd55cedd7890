"""Splitting cells into well-shaped polygons."""

from .passes import refine

__all__ = ["refine"]
