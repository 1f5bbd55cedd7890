"""Prager and Synge's bound on polyhedra, at order 1, for data that are constant on cells and faces.

The flux is linear on each sector of a cell: it is a field of Brezzi, Douglas and Marini's lowest
element on those tetrahedra. These modules make it, in this order:

data       the data on the cells, and the refusal of all that the bound does not cover
surfaces   the conditions on the facets, and the functions there
sectors    the functions in the sectors of a batch of cells
recovery   a linear field in each cell, near its flux, from the gradients of its neighbours
outflows   what those fields lack on each triangle, to agree across it and to balance every cell
interior   a field of nearly the least norm that carries this into a cell
flux       the sum of the two fields
bounds     its distance from the function's own flux

A *side* is a facet as one cell sees it, and a *slot* is one triangle of a facet, as in `Fans`. A
linear flux through a triangle is given by its densities at the hub, the tail and the head, each
times the triangle's area, so that their mean is the total.

With K = L L^T, a *whitened* position or flux is L^-1 times it, and a whitened gradient is L^T times
it. The flux of a function is then its gradient, and the norms of the bound are Euclid's.
"""

from .bounds import SolidBounds

__all__ = ["SolidBounds"]
