"""Least energy on a cell's own triangles: any simple polygon, at any order.

A basis function is a finite element function on a triangulation of its cell. Among those with its
values on the boundary and its moments, it has the least energy. The modules are, from the top:

    coarse, adaptive    order 1: one solve on a coarse mesh, or refinement to a tolerance
    fans, graded        higher orders: on the fan of a star-shaped cell, or on a graded mesh
    element, harmonic   the `Element`, and what order 1 adds to it
    problems            the finite element problems, solved for many cells at once
    piecewise           their solutions: matrices, tables and values at points
    lagrange, triangles the reference triangle, and the maps from it
    meshes              the triangulations, which coarse_meshes and triangulation make
"""

from rbvem_shared import fan
from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from ..element import Element, select
from .element import Degrees
from .fans import fan_element, has_good_fan
from .graded import graded_elements

# With less, the enriched order 1 loses to the reduced basis on cells that a metric stretches.
_LEAST_ENRICHED_DEGREE = 4


def triangulated_elements(
    polygons: Polygons, order: int, metrics: Array | None, enriched: bool = False
) -> list[Element]:
    """Elements that cover the cells, in the energy of metrics (B or 1, 2, 2), at any order but
    the plain order 1.

    The enriched functions lie on the same triangles as the plain ones, and have a higher degree.
    Where the source is a polynomial of degree `order` on each cell and the diffusion is the metric,
    the solution is the best of all such piecewise polynomials, among which are the plain functions.
    """
    degree = max(order + 1, _LEAST_ENRICHED_DEGREE) if enriched else order
    degrees = Degrees(order, order if enriched else order - 2, degree)
    spokes = fan.spokes(polygons.points)
    fanned = has_good_fan(spokes, order if order > 1 else degree)
    elements: list[Element] = []
    if fanned.any():
        elements.append(fan_element(*select(polygons, metrics, fanned), spokes[fanned], degrees))
    if not fanned.all():
        elements += graded_elements(*select(polygons, metrics, ~fanned), degrees)
    return elements
