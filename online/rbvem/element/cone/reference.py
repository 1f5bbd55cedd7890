"""What the cone functions of one order share, whatever the cell.

A star-shaped cell is a cone over its boundary: x = c + rho y, with 0 <= rho <= 1 and c + y on the
boundary. With alpha one above the bubbles' degree, the functions are

    rho^alpha l(y)                 for each trace l, a polynomial of degree `order` on every edge;
    s_d (rho^d - rho^alpha) q(y)   for each monomial q of degree d < alpha.

The second are bubbles, which vanish on the boundary. Since rho^d q(y) = q(x - c), the functions
hold every polynomial of degree `order`. The scale s_d = (alpha + d) / (alpha - d) gives the bubbles
energies of one size.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polynomials import dimension
from ...geometry.quadrature import triangle_rule


class Monomials(NamedTuple):
    """The exponents (m,) of 1, xi, eta, xi^2, xi eta, ..., and their sums."""

    xi: Array
    eta: Array
    degrees: Array


@cache
def exponents(degree: int) -> Monomials:
    """The monomials of at most this degree."""
    degrees, eta = np.tril_indices(degree + 1)
    return Monomials(degrees - eta, eta, degrees)


def powers(base: Array, highest: int) -> Array:
    """The powers 0 to `highest` (highest + 1, ...) of an array, by doubling."""
    result = np.empty((highest + 1, *base.shape))
    result[0], result[1:2], known = 1, base, 1
    while known < highest:
        more = min(known, highest - known)
        np.multiply(result[1 : more + 1], result[known], out=result[known + 1 : known + more + 1])
        known += more
    return result


def products(table: Array, degree: int) -> Array:
    """The monomials (m, ...) of at most `degree`, from the `powers` (., 2, ...) of xi and eta."""
    result = np.empty((dimension(degree), *table.shape[2:]))
    for d in range(degree + 1):
        first = d * (d + 1) // 2
        np.multiply(table[d::-1, 0], table[: d + 1, 1], out=result[first : first + d + 1])
    return result


class Profiles(NamedTuple):
    """The factors (..., alpha + 1) in rho: of the bubbles of each degree, and last rho^alpha."""

    values: Array
    slopes: Array
    quotients: Array  # the values over rho; 0 for the first, whose monomial has no derivative


def profiles(alpha: int, radii: Array) -> Profiles:
    """The factors at the radii (...)."""
    d = np.arange(alpha + 1)
    combinations = np.diag(np.append((alpha + d[:-1]) / (alpha - d[:-1]), 1))
    combinations[-1, :-1] = -combinations.diagonal()[:-1]
    table = np.moveaxis(powers(radii, alpha), 0, -1)
    quotients = table[..., :-1] @ combinations[1:]
    quotients[..., 0] = 0
    return Profiles(table @ combinations, (table[..., :-1] * d[1:]) @ combinations[1:], quotients)


@cache
def radial_rule(alpha: int, points: int) -> tuple[Array, Array, Profiles]:
    """Gauss-Jacobi radii and weights (points,) for the measure rho d rho, and the factors there."""
    barycentric, weights = triangle_rule(points)
    radii = 1 - barycentric[::points, 0]
    return radii, weights.reshape(points, points).sum(axis=1), profiles(alpha, radii)


@lru_cache(maxsize=256)
def edge_unknowns(vertices: int, order: int) -> Array:
    """A cell's unknowns (N, order + 1) along each of its edges."""
    ring = np.arange(vertices)
    inner = np.arange(vertices, vertices * order).reshape(vertices, order - 1)
    return np.column_stack([ring, inner, (ring + 1) % vertices])


def sum_edges(terms: Array, out: Array) -> None:
    """Sum the terms (B, N, order + 1, ...) of each edge into the unknowns' (B, N order, ...)."""
    n = terms.shape[1]
    np.add(terms[:, 1:, 0], terms[:, :-1, -1], out=out[:, 1:n])
    np.add(terms[:, 0, 0], terms[:, -1, -1], out=out[:, 0])
    inner = terms[:, :, 1:-1]
    out[:, n:].reshape(inner.shape)[:] = inner  # splitting one axis gives a view
