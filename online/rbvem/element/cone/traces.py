"""The functions along an edge."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from rbvem_shared.arrays import Array

from ...geometry.quadrature import lobatto_points


@cache
def _coefficients(degree: int) -> tuple[Array, Array]:
    values = np.linalg.inv(legendre.legvander(2 * lobatto_points(degree) - 1, degree))
    return values, 2 * legendre.legder(values)


def lagrange_table(degree: int, places: Array) -> tuple[Array, Array]:
    """The Lagrange polynomials (..., degree + 1) of the Lobatto points, and their derivatives."""
    table, (values, slopes) = legendre.legvander(2 * places - 1, degree), _coefficients(degree)
    return table @ values, table[..., :-1] @ slopes
