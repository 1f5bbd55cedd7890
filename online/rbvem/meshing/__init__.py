"""Generators of meshes."""

from .outline import Outline
from .voronoi import voronoi_mesh

__all__ = ["Outline", "voronoi_mesh"]
