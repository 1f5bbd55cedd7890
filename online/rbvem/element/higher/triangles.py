"""The triangles of a batch of cells, as images of the reference triangle."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.quadrature import triangle_rule


class Triangles(NamedTuple):
    """T triangles in each of B cells: x = high + low + s sides[0] + t sides[1].

    A corner is the sum of two floats, which keeps the digits of a tiny triangle.
    """

    high: Array  # (B, T, 2)
    low: Array  # (B, T, 2)
    sides: Array  # (B, T, 2, 2)
    jacobians: Array  # (B, T): twice the areas

    def part(self, rows: Array | slice, span: slice = np.s_[:]) -> "Triangles":
        """A `span` of the triangles of some cells."""
        return Triangles._make(array[rows, span] for array in self)

    def rule(self, points: int) -> tuple[Array, Array]:
        """The points (B, T Q, 2) and weights (B, T Q) of `triangle_rule(points)`."""
        barycentric, weights = triangle_rule(points)
        count = len(self.sides)
        terms = np.concatenate([self.sides, self.low[:, :, None]], axis=2)
        # One large product gives all the points, coordinate by coordinate.
        places = terms.transpose(3, 0, 1, 2).reshape(-1, 3) @ np.vstack(
            [barycentric[:, 1:].T, np.ones(len(weights))]
        )
        places += self.high.transpose(2, 0, 1).reshape(-1, 1)
        return (
            places.reshape(2, count, -1).transpose(1, 2, 0),
            (self.jacobians[..., None] * weights).reshape(count, -1),
        )

    def slopes(self) -> Array:
        """The gradients (B, T, 2, 2) of s and of t."""
        turned = self.sides[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
        return turned / self.jacobians[..., None, None]

    def metrics(self, tensors: Array | None) -> Array:
        """The coefficients (B, T, 4, Q) of the stiffness bricks, for tensors that broadcast to
        (B, T, Q, 2, 2). The default is the identity."""
        slopes = self.slopes()[..., None]
        x, y = slopes[:, :, :, 0], slopes[:, :, :, 1]
        flux_x, flux_y = x, y
        if tensors is not None:
            (a, b), (c, d) = np.moveaxis(tensors[:, :, None], (4, 5), (0, 1))
            flux_x, flux_y = a * x + b * y, c * x + d * y
        scale = self.jacobians[..., None, None]
        result = (scale * x)[:, :, :, None] * flux_x[:, :, None]
        result += (scale * y)[:, :, :, None] * flux_y[:, :, None]
        return result.reshape(*result.shape[:2], 4, -1)
