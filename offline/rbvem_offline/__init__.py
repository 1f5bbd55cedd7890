"""The offline engine: it learns the basis functions of polygons, and writes a library."""

from .api import build

__all__ = ["build"]
