"""Polygonal meshes: their checks, their repair and their named parts."""

from .mesh import Mesh
from .selections import select_edges

__all__ = ["Mesh", "select_edges"]
