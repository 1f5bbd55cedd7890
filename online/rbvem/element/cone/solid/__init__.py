"""Cone functions on star-shaped polyhedra. They are those of `cone.reference`, with functions on
the faces for their traces. The modules are, from the top:

    element     the element of all cone functions
    stiffness   its stiffness matrix for a constant K
    pyramids    the functions in the pyramid over one facet
    traces      the functions on the facets
    lagrange    the polynomials on one triangle of a facet
"""

from .element import SolidCones
from .traces import Traces

__all__ = ["SolidCones", "Traces"]
