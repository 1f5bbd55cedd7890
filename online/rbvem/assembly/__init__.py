"""From elements to global matrices: the map of unknowns, forms, and their assembly."""

from .basis import Basis
from .dofmap import DofMap
from .facets import Facets
from .form import Form, assemble

__all__ = ["Basis", "DofMap", "Facets", "Form", "assemble"]
