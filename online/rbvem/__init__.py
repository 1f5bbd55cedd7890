"""Virtual elements on polygonal meshes, with reduced bases.

The names listed here are the public API. Everything in the subpackages may change.
"""

from rbvem_shared.errors import LibraryError, MeshError, RbvemError, RbvemWarning

from . import elasticity
from .element.standalone import element_stiffness
from .equations import Certificate, eigenmodes, evolve, solve, solve_assembled
from .mesh import Mesh
from .mesh.files import read_mesh
from .meshing import Outline, voronoi_mesh
from .space import Function, Series, Space

__all__ = [
    "Certificate",
    "Function",
    "LibraryError",
    "Mesh",
    "MeshError",
    "Outline",
    "RbvemError",
    "RbvemWarning",
    "Series",
    "Space",
    "eigenmodes",
    "elasticity",
    "element_stiffness",
    "evolve",
    "read_mesh",
    "solve",
    "solve_assembled",
    "voronoi_mesh",
]
