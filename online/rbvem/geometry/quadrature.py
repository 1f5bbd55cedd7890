"""Gauss rules on a line and a triangle, and the Gauss-Lobatto points of an edge.

The `order` of a rule is its number of points in each direction, and not its degree.
"""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array


@cache
def line_rule(order: int) -> tuple[Array, Array]:
    """`order` points on [0, 1], and their weights: exact to degree 2 order - 1."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


@cache
def triangle_rule(order: int) -> tuple[Array, Array]:
    """Barycentric points (order^2, 3) and weights that sum to 1/2, exact to degree 2 order - 1.

    This is the collapsed, or conical, product rule: Gauss-Jacobi points in the distance from the
    first corner, times Gauss-Legendre points across. The second index runs fastest.
    """
    # Golub and Welsch: the points for the weight 1 + x are the eigenvalues of its Jacobi matrix.
    k = np.arange(order)
    subdiagonal = np.sqrt(k[1:] * (k[1:] + 1)) / (2 * k[1:] + 1)
    roots, vectors = np.linalg.eigh(
        np.diag(1 / ((2 * k + 1) * (2 * k + 3))) + np.diag(subdiagonal, -1)
    )
    angles, angle_weights = line_rule(order)
    radius, angle = np.repeat((roots + 1) / 2, order), np.tile(angles, order)
    points = np.stack([1 - radius, radius * (1 - angle), radius * angle], axis=1)
    return points, np.outer(vectors[0] ** 2 / 2, angle_weights).ravel()


@cache
def lobatto_points(degree: int) -> Array:
    """The degree + 1 Gauss-Lobatto points of [0, 1], ascending."""
    inner = np.sort(np.polynomial.Legendre.basis(degree).deriv().roots().real)
    return np.r_[0, 0.5 + (inner - inner[::-1]) / 4, 1]


def lobatto_functions(degree: int, places: Array) -> Array:
    """The Lagrange polynomials (..., degree + 1) of those points, at places (...) in [0, 1]."""
    nodes, others = lobatto_points(degree), _others(degree)
    factors = (places.ravel() - others[..., None]) / (nodes - others)[..., None]
    return np.ascontiguousarray(factors.prod(axis=0).T).reshape(*places.shape, degree + 1)


@cache
def _others(degree: int) -> Array:
    """In column j (degree, degree + 1), the Gauss-Lobatto points other than point j."""
    return np.column_stack([np.delete(lobatto_points(degree), j) for j in range(degree + 1)])


@cache
def cone_rule(order: int) -> tuple[Array, Array]:
    """`order` Gauss-Jacobi radii in [0, 1], and their weights for the measure rho^2 d rho.

    With `triangle_rule` across, they make a rule on a tetrahedron.
    """
    from scipy.special import roots_jacobi

    roots, weights = roots_jacobi(order, 0, 2)
    return (roots + 1) / 2, weights / 8
