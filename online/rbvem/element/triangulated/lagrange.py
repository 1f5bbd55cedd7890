"""Lagrange polynomials on the triangle s, t >= 0, s + t <= 1, and their bricks."""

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
        spread = lobatto_points(degree)[self._powers]
        nodes = spread + (1 - spread.sum(axis=1, keepdims=True)) / 3
        self._weights = np.linalg.inv(self._products(nodes, self._powers))
        self.on_rule, self.projected = cache(self._on_rule), cache(self._projected)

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
        return self.stiffness_at(self.degree).sum(axis=1)

    @cached_property
    def mass(self) -> Array:
        """The mass brick (L * L,)."""
        return self.mass_at(self.degree + 1).sum(axis=0)

    def _projected(self, degree: int) -> Array:
        """The values (Q, L) on `triangle_rule(degree + 1)` of the polynomials' L2 projections onto
        this degree. With them, that low rule is exact against polynomials of the degree."""
        low, (high, weights) = triangle_rule(degree + 1)[0], triangle_rule(self.degree)
        tests = [self._products(at, lattice(degree)[0]) for at in (low, high)]
        roots = np.sqrt(weights)[:, None]
        return (
            tests[0] @ np.linalg.lstsq(tests[1] * roots, self.values(high) * roots, rcond=None)[0]
        )

    def stiffness_at(self, points: int) -> Array:
        """Each quadrature point's share (4, Q, L * L) of the stiffness bricks."""
        _, slopes = self.on_rule(points)
        shares = np.einsum("q,aqi,bqj->abqij", triangle_rule(points)[1], slopes, slopes)
        return shares.reshape(4, -1, self.size**2)

    def mass_at(self, points: int) -> Array:
        """Each quadrature point's share (Q, L * L) of the mass brick."""
        values, _ = self.on_rule(points)
        shares = np.einsum("q,qi,qj->qij", triangle_rule(points)[1], values, values)
        return shares.reshape(-1, self.size**2)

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


lagrange = cache(Lagrange)
