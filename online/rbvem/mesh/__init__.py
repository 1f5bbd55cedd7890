"""Polygonal meshes: their checks, their repair and their generation."""

from .boundaries import select_edges
from .mesh import Mesh
from .polygons import check_polygons
from .voronoi import voronoi_mesh

__all__ = ["Mesh", "check_polygons", "select_edges", "voronoi_mesh"]
