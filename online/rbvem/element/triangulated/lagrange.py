"""Lagrange polynomials on the triangle s, t >= 0, s + t <= 1, and their bricks.

A brick is the matrix of one term of a form on that triangle. Any other triangle's matrix is a
combination of the bricks.
"""

from functools import cache, cached_property

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.lattice import lattice
from ...geometry.quadrature import lobatto_points, triangle_rule


class Lagrange:
    """The L polynomials of this `degree` that are 1 at one node, in the order of `lattice`.

    The nodes are Blyth and Pozrikidis's: on each side, they are the Gauss-Lobatto points.
    """

    def __init__(self, degree: int) -> None:
        self.degree, self._powers = degree, lattice(degree)[0]
        self.size = len(self._powers)
        spread = lobatto_points(max(degree, 1))[self._powers]
        self.nodes = spread + (1 - spread.sum(axis=1, keepdims=True)) / 3  # (L, 3), barycentric
        self._weights = np.linalg.inv(self._products(self.nodes, self._powers))
        self.on_rule, self.mixed_mass = cache(self._on_rule), cache(self._mixed_mass)

    def values(self, barycentric: Array) -> Array:
        """The polynomials (P, L) at barycentric coordinates (P, 3)."""
        return self._products(barycentric, self._powers) @ self._weights

    def derivatives(self, barycentric: Array) -> Array:
        """Their derivatives (2, P, L) by s and t, the second and third coordinates."""
        first, second, third = (
            self._products(barycentric, (self._powers - step).clip(0)) * (self._powers @ step)
            for step in np.eye(3, dtype=int)
        )
        return np.stack([second - first, third - first]) @ self._weights

    @cached_property
    def stiffness(self) -> Array:
        """The bricks (4, L * L) of the terms ss, st, ts and tt, the test function's first."""
        return self.stiffness_with(
            np.repeat(np.eye(4)[..., None], self.degree**2, axis=2), self.degree
        )

    @cached_property
    def mass(self) -> Array:
        """The mass brick (L * L,)."""
        return self.mass_with(np.ones((1, (self.degree + 1) ** 2)), self.degree + 1)[0]

    def _mixed_mass(self, degree: int) -> Array:
        """The integrals (L', L) of the products with the polynomials of a lower degree."""
        tests, values = lagrange(degree).on_rule(self.degree)[0], self.on_rule(self.degree)[0]
        return tests.T * triangle_rule(self.degree)[1] @ values

    def stiffness_with(self, coefficients: Array, points: int) -> Array:
        """The matrices (T, L * L) for the terms' coefficients (T, 4, Q) on a rule of `points`."""
        _, slopes = self.on_rule(points)
        tests = slopes[[0, 0, 1, 1]] * triangle_rule(points)[1][:, None]
        pairs = (array.reshape(-1, self.size) for array in (tests, slopes[[0, 1, 0, 1]]))
        return _weighted_products(coefficients, *pairs)

    def mass_with(self, coefficients: Array, points: int) -> Array:
        """The mass matrices (T, L * L) for coefficients (T, Q) on a rule of `points`."""
        values, _ = self.on_rule(points)
        return _weighted_products(coefficients, values * triangle_rule(points)[1][:, None], values)

    def _on_rule(self, points: int) -> tuple[Array, Array]:
        """The values (Q, L) and derivatives (2, Q, L) on `triangle_rule(points)`."""
        barycentric = triangle_rule(points)[0]
        return self.values(barycentric), self.derivatives(barycentric)

    def _products(self, barycentric: Array, powers: Array) -> Array:
        """The products (P, L) of the barycentric coordinates (P, 3) to these `powers` (L, 3)."""
        table = np.ones((self.degree + 1, 3, len(barycentric)))
        for k in range(self.degree):
            np.multiply(table[k], barycentric.T, out=table[k + 1])
        result = table[powers[:, 0], 0] * table[powers[:, 1], 1] * table[powers[:, 2], 2]
        return result.T


def _weighted_products(weights: Array, left: Array, right: Array) -> Array:
    """The sums (T, L * L) over k of weights (T, k) times the outer products of rows (k, L)."""
    weights = weights.reshape(-1, len(left))
    if len(weights) > left.shape[1]:  # enough triangles to pay for forming the outer products
        return weights @ (left[:, :, None] * right[:, None]).reshape(len(left), -1)
    return ((left.T * weights[:, None]).reshape(-1, len(left)) @ right).reshape(len(weights), -1)


lagrange = cache(Lagrange)
