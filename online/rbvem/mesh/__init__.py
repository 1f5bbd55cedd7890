"""Polygonal meshes: their checks, repair, arcs, named parts, refinement and point search."""

from .mesh import Mesh
from .selections import select_edges

__all__ = ["Mesh", "select_edges"]
