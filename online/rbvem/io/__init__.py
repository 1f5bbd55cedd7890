"""Meshes, values and points in files."""

from .vtu import write_vtu

__all__ = ["write_vtu"]
