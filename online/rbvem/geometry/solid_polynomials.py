"""Polynomials on a batch of polyhedra, in a basis that stays well conditioned on thin ones."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from rbvem_shared.arrays import Array, slices

from .polyhedra import Polyhedra
from .quadrature import triangle_rule

_PIECE = 200_000  # numbers in the largest array of one piece of work


@cache
def factors(degree: int) -> list[tuple[int, ...]]:
    """The monomials 1, x, y, z, x^2, xy, xz, y^2, ... up to this degree, each as the axes of its
    factors."""
    return [axes for d in range(degree + 1) for axes in combinations_with_replacement(range(3), d)]


@cache
def degrees(degree: int) -> Array:
    """Those (M,) of the same monomials."""
    return np.array([len(axes) for axes in factors(degree)])


def solid_monomials(coordinates: Array, degree: int) -> Array:
    """Their values (M, ...) at the `coordinates` (3, ...)."""
    listed = factors(degree)
    result = np.ones((len(listed), *coordinates.shape[1:]))
    for k, axes in enumerate(listed[1:], 1):
        np.multiply(result[listed.index(axes[:-1])], coordinates[axes[-1]], out=result[k])
    return result


def whitening(polyhedra: Polyhedra) -> Array:
    """Lower triangular maps (B, 3, 3) under which each cell's vertices, seen from its apex, have
    the identity for their second moments."""
    upper = np.linalg.qr(polyhedra.corners / np.sqrt(polyhedra.corners.shape[1]), "r")
    return np.linalg.inv(upper * np.sign(np.einsum("cii->ci", upper))[..., None]).swapaxes(1, 2)


class SolidPolynomials:
    """`Polynomials` in three dimensions: Gram and Schmidt's process on the monomials, in the order
    of `factors`. The `coefficients` (B, M, M) take the monomials in the coordinates of `whitening`
    to them."""

    def __init__(
        self, polyhedra: Polyhedra, degree: int, rule: tuple[Array, Array] | None = None
    ) -> None:
        self.degree, self._apexes, size = degree, polyhedra.apexes, len(factors(degree))
        self._axes, self.coefficients = whitening(polyhedra), np.ones((len(polyhedra), size, size))
        each = size * polyhedra.simplices * (degree + 1) ** 2
        for rows in slices(len(polyhedra) * (degree > 0), _PIECE // each):
            gram = _mean_products(polyhedra[rows], self._axes[rows], degree)
            self.coefficients[rows] = np.linalg.inv(np.linalg.cholesky(gram))
        if rule is not None:
            self.means = self.values(rule[0]) * (rule[1] / polyhedra.volumes[:, None])[:, None]

    def values(self, points: Array, rows: Array | slice = np.s_[:]) -> Array:
        """The polynomials (G, M, Q) at points (G, Q, 3) of the cells `rows` (G,)."""
        return self.coefficients[rows] @ self._monomials(points, rows)

    def gradients(self, points: Array, rows: Array | slice = np.s_[:]) -> Array:
        """Their gradients (G, 3, M, Q)."""
        slopes = np.einsum("gak,aij->gkij", self._axes[rows], derivatives(self.degree))
        return self.coefficients[rows, None] @ slopes @ self._monomials(points, rows)[:, None]

    def _monomials(self, points: Array, rows: Array | slice) -> Array:
        whitened = self._axes[rows] @ (points - self._apexes[rows, None]).swapaxes(1, 2)
        return solid_monomials(whitened.swapaxes(0, 1), self.degree).swapaxes(0, 1)


def _mean_products(polyhedra: Polyhedra, axes: Array, degree: int) -> Array:
    """Those (B, M, M) of the monomials. Each is homogeneous about the apex, so the integral along
    the rays is known, and one over the boundary is left."""
    sectors, (barycentric, weights) = polyhedra.tetrahedra(), triangle_rule(degree + 1)
    points = sectors.on_boundary(barycentric).reshape(3, len(polyhedra), -1).swapaxes(0, 1)
    table = solid_monomials((axes @ points).swapaxes(0, 1), degree).swapaxes(0, 1)
    shares = (sectors.determinants() / polyhedra.volumes[:, None])[..., None] * weights
    sums = table @ (table * shares.reshape(len(table), 1, -1)).swapaxes(1, 2)
    return sums / (degrees(degree)[:, None] + degrees(degree) + 3)


@cache
def derivatives(degree: int) -> Array:
    """For each axis, the matrix (3, M, M) that takes the monomials to their derivatives."""
    listed = factors(degree)
    result = np.zeros((3, len(listed), len(listed)))
    for k, axes in enumerate(listed):
        for j, axis in enumerate(axes):
            result[axis, k, listed.index(axes[:j] + axes[j + 1 :])] += 1
    return result
