"""The moments of the Lagrange functions on a cell's triangles."""

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials
from .lagrange import Lagrange, lagrange
from .triangles import Triangles


def triangle_moments(
    polygons: Polygons, triangles: Triangles, reference: Lagrange, degree: int
) -> Array:
    """Each triangle's share (B, m, T, L) of the means against `Polynomials` of this degree."""
    mass = reference.mixed_mass(degree)
    shares = 2 * triangles.measures / triangles.measures.sum(axis=1, keepdims=True)
    values = np.repeat(shares, len(mass), axis=1)[:, None]
    if degree:  # on each triangle, the polynomials are given by their values at Lagrange nodes
        # Points are taken from the first vertex, or their rounding would spoil the moments.
        origins = polygons.points[:, :1]
        local = Polygons(polygons.cells, polygons.points - origins)
        points = triangles._replace(high=triangles.high - origins).points(lagrange(degree).nodes)
        values = values * Polynomials(local, degree).values(points)
    return (values.reshape(-1, len(mass)) @ mass).reshape(*values.shape[:2], -1, reference.size)
