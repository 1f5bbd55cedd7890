"""Polynomials along an edge, in the parameter that runs from 0 to 1.

A function of order k is its k + 1 values at the Gauss-Lobatto points. A flux is its k coefficients
in the orthonormal Legendre polynomials, per unit of the parameter: the first is the edge's total.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from rbvem_shared.arrays import Array

from ..geometry.quadrature import line_rule, lobatto_functions, lobatto_points


class Line(NamedTuple):
    """Matrices that act from the right."""

    project: Array  # (k + 1, k): a function's nearest flux
    derive: Array  # (k + 1, k): its derivative, as a flux
    integrate: Array  # (k, k + 1): a flux's integral from 0, as a function
    mass: Array  # (k + 1, k + 1): a function's integrals against the points' functions
    reverse: Array  # (k,): the factors that give a flux as the neighbouring cell sees it


@cache
def line(order: int) -> Line:
    """The matrices of one order."""
    along, weights = line_rule(order + 1)
    shapes = lobatto_functions(order, along)
    integrals = legendre.legint(np.diag(np.sqrt(2 * np.arange(order) + 1)), lbnd=-1, scl=0.5)
    integrate = legendre.legval(2 * lobatto_points(order) - 1, integrals)
    inverse = np.linalg.inv(integrate[:, 1:])
    return Line(
        (shapes.T * weights) @ legendre_functions(order, along),
        np.vstack([-inverse.sum(axis=0), inverse]),
        integrate,
        (shapes.T * weights) @ shapes,
        -((-1.0) ** np.arange(order)),
    )


def legendre_functions(count: int, places: Array) -> Array:
    """The first orthonormal Legendre polynomials (..., count) at places (...) in [0, 1]."""
    return legendre.legvander(2 * places - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)


def times(rows: Array, matrix: Array) -> Array:
    """rows (..., a) @ matrix (a, b), as one product."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])
