"""Generators of meshes."""

from .voronoi import voronoi_mesh

__all__ = ["voronoi_mesh"]
