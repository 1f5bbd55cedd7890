"""From elements to global matrices: the map of unknowns, forms, and their assembly."""

from .basis import Basis
from .dofmap import DofMap
from .edges import Edges
from .facets import Facets, facet_runs
from .form import Form, assemble, rule_on

__all__ = ["Basis", "DofMap", "Edges", "Facets", "Form", "assemble", "facet_runs", "rule_on"]
