"""The projection of the functions of order 1 onto linear ones, which needs no basis."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..data.coefficients import Scalars
from ..geometry.polygons import Polygons
from .element import CellFunctions, Samples

_SAMPLE_ORDER = 4  # points each way in a triangle, for error norms: exact to degree 7
_SAMPLED_TRIANGLES = 4096  # about this many are sampled at once, which the cache should hold


class Projection(CellFunctions):
    """The linear function with the mean gradient and the boundary mean of the virtual one."""

    def __init__(self, polygons: Polygons) -> None:
        self.shapes = polygons

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        linear = self.polygons.project(values).take(rows, axis=0)
        if gradient:
            return linear[:, 1:]
        offsets = self.polygons.offsets(points[:, None], rows)
        return linear[:, :1] + offsets[..., :1] * linear[:, 1:2] + offsets[..., 1:] * linear[:, 2:]

    def samples(self, values: Array) -> Iterator[Samples]:
        for rows in slices(len(values), _SAMPLED_TRIANGLES // self.polygons.vertices):
            part = self.polygons[rows]
            points, weights = part.quadrature(_SAMPLE_ORDER)
            linear = part.project(values[rows, :, None])
            heights = linear[:, 0] + (part.offsets(points) @ linear[:, 1:])[..., 0]
            slopes = np.broadcast_to(linear[:, None, 1:, 0], points.shape)
            yield Samples(np.arange(rows.start, rows.stop), points, weights, heights, slopes)

    def load(self, source: Scalars, points: int, boundary_mean: bool = False) -> Array:
        """The integrals (B, N) of a source against these functions, or against their means over
        the boundary, on `triangle_rule(points)`."""
        polygons = self.polygons
        places, weights = polygons.quadrature(points if source.varies else 1)
        weights = weights * source.at(places, polygons.cells)
        result = weights.sum(axis=1, keepdims=True) * polygons.weights
        if not boundary_mean:
            result += (weights[:, None] @ polygons.offsets(places) @ polygons.gradients)[:, 0]
        return result
