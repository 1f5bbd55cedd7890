"""Virtual elements on polygonal meshes, with reduced bases.

The names listed here are the public API. Everything in the subpackages may change.
"""

from rbvem_shared.errors import LibraryError, MeshError, RbvemError, RbvemWarning

from . import elasticity, flow, forms, goals
from .element.standalone import element_stiffness
from .equations import Certificate, eigenmodes, evolve, solve, solve_assembled, solve_form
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
    "flow",
    "forms",
    "goals",
    "read_mesh",
    "solve",
    "solve_assembled",
    "solve_form",
    "voronoi_mesh",
]


def __dir__() -> list[str]:
    """The public names, without the subpackages that importing leaves here."""
    return __all__
