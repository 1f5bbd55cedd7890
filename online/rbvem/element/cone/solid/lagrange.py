"""Lagrange's polynomials on the triangle of a sector, and the integrals that all sectors share.

In a sector, x = c + rho y, where y has the barycentric coordinates (1 - s - t, s, t) in the
triangle. A function p(rho) g(s, t) has the gradient

    p' (g, 0, 0)  +  (p / rho) (-s g_s - t g_t, g_s, g_t)

in the sector's three *directions*: the gradients of rho, of rho s and of rho t, which are constant.
The two vectors are the *radial* and the *tangential* part of g.
"""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array

from ....geometry.quadrature import cone_rule, triangle_rule
from ....mesh.solid.nodes import triangle_nodes
from ..reference import Profiles, exponents, profiles


def lagrange_parts(degree: int, barycentric: Array) -> Array:
    """The radial and tangential parts (2, 3, Q, l) of the l polynomials, at points (Q, 3). So the
    first entry (Q, l) has their values."""
    (a, b, _), (s, t) = exponents(degree), barycentric[:, 1:].T[..., None]
    values = s**a * t**b
    by_s, by_t = a * s ** (a - 1).clip(0) * t**b, b * s**a * t ** (b - 1).clip(0)
    parts = [[values, 0 * values, 0 * values], [-(a + b) * values, by_s, by_t]]
    return np.array(parts) @ _coefficients(degree)


@cache
def _coefficients(degree: int) -> Array:
    (a, b, _), (s, t) = exponents(degree), triangle_nodes(degree)[:, 1:].T[..., None]
    return np.linalg.inv(s**a * t**b)


@cache
def parts_on_rule(degree: int, points: int) -> Array:
    """`lagrange_parts` on `triangle_rule(points)`."""
    return lagrange_parts(degree, triangle_rule(points)[0])


@cache
def profiles_on_rule(alpha: int, points: int) -> Profiles:
    """The factors in rho on `cone_rule(points)`."""
    return profiles(alpha, cone_rule(points)[0])


@cache
def stiffness_bricks(degree: int, alpha: int) -> Array:
    """For each pair of directions (3 x 3, l x l), the integrals over the reference sector of the
    products of those components of the gradients of rho^alpha times two polynomials."""
    (radial, tangential), weights = parts_on_rule(degree, degree + 1), triangle_rule(degree + 1)[1]
    parts = alpha * radial + tangential
    return np.einsum("aqi,bqj,q->abij", parts, parts, weights).reshape(9, -1) / (2 * alpha + 1)


@cache
def mass_brick(degree: int) -> Array:
    """The integrals (l, l) of the polynomials' products."""
    values, weights = parts_on_rule(degree, degree + 1)[0, 0], triangle_rule(degree + 1)[1]
    return (values.T * weights) @ values


@cache
def radial_products(alpha: int) -> Array:
    """The integrals (alpha + 1, alpha + 1) over rho^2 d rho of the products of two profiles."""
    values, weights = profiles_on_rule(alpha, alpha + 1).values, cone_rule(alpha + 1)[1]
    return (values.T * weights) @ values
