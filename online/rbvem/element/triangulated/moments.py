"""The moments of the Lagrange functions on a cell's triangles."""

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials
from .lagrange import Lagrange
from .triangles import Triangles


def triangle_moments(
    polygons: Polygons, triangles: Triangles, reference: Lagrange, degree: int
) -> Array:
    """Each triangle's share (B, m, T, L) of the means against `Polynomials` of this degree."""
    values = reference.projected(degree)
    if degree == 0:
        shares = triangles.measures / triangles.measures.sum(axis=1, keepdims=True)
        return np.ascontiguousarray(shares)[:, None, :, None] * values[0]
    shares = Polynomials(polygons, degree, triangles.rule(degree + 1)).means
    return (shares.reshape(-1, len(values)) @ values).reshape(*shares.shape[:2], -1, reference.size)
