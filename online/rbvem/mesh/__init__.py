"""Polygonal meshes: their checks, their repair and their named parts."""

from .boundaries import select_edges
from .mesh import Mesh

__all__ = ["Mesh", "select_edges"]
