"""Virtual elements on polygonal meshes, with reduced bases.

The names listed here are the public API. Everything in the subpackages may change.
"""

from rbvem_shared.errors import LibraryError, MeshError, RbvemError, RbvemWarning

from . import elasticity
from .element.standalone import element_stiffness
from .equations import Certificate, eigenmodes, solve
from .mesh import Mesh
from .mesh.files import read_mesh
from .meshing import voronoi_mesh
from .space import Function, Space

__all__ = [
    "Certificate",
    "Function",
    "LibraryError",
    "Mesh",
    "MeshError",
    "RbvemError",
    "RbvemWarning",
    "Space",
    "eigenmodes",
    "elasticity",
    "element_stiffness",
    "read_mesh",
    "solve",
    "voronoi_mesh",
]
