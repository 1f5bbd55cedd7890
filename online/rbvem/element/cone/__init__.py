"""Closed-form functions on star-shaped cells, with straight edges or circular arcs.

The modules are, from the top:

    choice         which cells the functions suit
    combined       the element with the plain unknowns
    element        the enriched element
    separated      its matrices, by quadrature
    stiffness      its stiffness matrix in closed form
    rim            the functions on a cell's boundary
    sectors        the geometry of a cone
    reference      the definition of the functions

`solid` has the same functions on polyhedra, and `lowest` their plain element of order 1.
"""

from .choice import cells_at_corners, cone_element, nearly_isotropic, sectors_of, well_shaped

__all__ = ["cells_at_corners", "cone_element", "nearly_isotropic", "sectors_of", "well_shaped"]
