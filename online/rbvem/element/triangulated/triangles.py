"""The triangles of a batch of cells, as images of the reference triangle."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.quadrature import triangle_rule

_TURN = np.array([[1.0, -1.0], [-1.0, 1.0]])[..., None, None]  # the signs of an adjugate matrix


class Triangles(NamedTuple):
    """T triangles in each of B cells: x = high + low + s sides[0] + t sides[1].

    A corner is the sum of two floats, which keeps the digits of a tiny triangle. A cell with fewer
    than T triangles is padded with copies of its last one, which have no measure.
    """

    high: Array  # (B, T, 2)
    low: Array  # (B, T, 2)
    sides: Array  # (B, T, 2, 2)
    jacobians: Array  # (B, T): twice the signed areas
    measures: Array  # (B, T): twice the areas, or 0

    def part(self, rows: Array | slice, span: Array | slice = np.s_[:]) -> "Triangles":
        """A `span` of the triangles of some cells."""
        return Triangles._make(array[rows, span] for array in self)

    def points(self, barycentric: Array) -> Array:
        """The points (B, T Q, 2) with these coordinates (Q, 3) in each triangle."""
        terms = np.concatenate([self.sides, self.low[:, :, None]], axis=2)
        # One large product gives all the points, coordinate by coordinate.
        factors = np.vstack([barycentric[:, 1:].T, np.ones(len(barycentric))])
        places = terms.transpose(3, 0, 1, 2).reshape(-1, 3) @ factors
        places += self.high.transpose(2, 0, 1).reshape(-1, 1)
        return places.reshape(2, len(terms), -1).transpose(1, 2, 0)

    def rule(self, points: int) -> tuple[Array, Array]:
        """The points (B, T Q, 2) and weights (B, T Q) of `triangle_rule(points)`."""
        barycentric, weights = triangle_rule(points)
        places = self.points(barycentric)
        return places, (self.measures[..., None] * weights).reshape(places.shape[:2])

    def gradients(self) -> Array:
        """The gradients (B, T, 2, 2) of s and of t."""
        turned = self.sides[..., ::-1, ::-1] * _TURN[..., 0, 0]
        return turned / self.jacobians[..., None, None]

    def barycentric(self, high: Array, low: Array) -> Array:
        """The coordinates (3, B, T) of points high + low, which broadcast to (B, T, 2)."""
        x, y = np.moveaxis((high - self.high) + (low - self.low), -1, 0)
        (sx, sy), (tx, ty) = np.moveaxis(self.sides, (-2, -1), (0, 1))
        s, t = (ty * x - tx * y) / self.jacobians, (sx * y - sy * x) / self.jacobians
        return np.stack([1 - s - t, s, t])

    def coefficients(self, tensors: Array) -> Array:
        """Those (B, T, 4, Q) of the stiffness bricks, for tensors K that broadcast to
        (B, T, Q, 2, 2): the entries of |det J| J^-1 K J^-T."""
        (a, b), (c, d) = tensors.transpose(3, 4, 0, 1, 2)
        # The normals to the lines of constant s and of constant t, along the first axis.
        x, y = np.multiply(self.sides.T[::-1, ::-1].swapaxes(2, 3), _TURN, order="C")[..., None]
        scale = (self.measures / self.jacobians / self.jacobians)[..., None]
        products = x[:, None] * ((a * x + b * y) * scale) + y[:, None] * ((c * x + d * y) * scale)
        return products.reshape(4, *products.shape[2:]).transpose(1, 2, 0, 3)


def unit_metrics(metrics: Array | None) -> Array:
    """The symmetric parts (B or 1, 2, 2) of metrics, with trace 2; by default the identity."""
    if metrics is None:
        return np.eye(2)[None]
    return (metrics + metrics.swapaxes(1, 2)) / (metrics[:, :1, :1] + metrics[:, 1:, 1:])
