"""Linear functions on cells: the projection, which on a triangle is the whole basis."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices, times

from ..geometry.polygons import Polygons
from .basis import Basis, Functions, Samples


class Projection(Functions):
    """The linear function with the mean gradient and the boundary mean of the virtual one."""

    def __init__(self, polygons: Polygons) -> None:
        self.polygons = polygons

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        linear = self.polygons.project(values).take(rows, axis=0)
        if gradient:
            return linear[:, 1:]
        offsets = self.polygons.offsets(points[:, None], rows)
        return linear[:, :1] + offsets[..., :1] * linear[:, 1:2] + offsets[..., 1:] * linear[:, 2:]

    def samples(self, values: Array) -> Iterator[Samples]:
        for rows in slices(len(values), 4096 // self.polygons.vertices):
            part = self.polygons[rows]
            points, weights = part.quadrature(4)
            linear = part.project(values[rows, :, None])
            heights = linear[:, 0] + (part.offsets(points) @ linear[:, 1:])[..., 0]
            slopes = np.broadcast_to(linear[:, None, 1:, 0], points.shape)
            yield Samples(np.arange(rows.start, rows.stop), points, weights, heights, slopes)


class TriangleBasis(Projection, Basis):
    """Linear finite elements."""

    treatment = "triangle"

    def energy(self, tensors: Array) -> Array:
        return consistency(self.polygons, (tensors + tensors.transpose(0, 2, 1)) / 2)

    def mass(self) -> Array:
        return self.polygons.areas[:, None, None] * (1 + np.eye(3)) / 12

    def bounds(self) -> Array:
        return np.zeros(len(self.polygons))


def consistency(polygons: Polygons, tensors: Array) -> Array:
    """The Galerkin matrices (B, N, N) of the projected basis, for tensors (B or 1, 2, 2)."""
    gradients = polygons.gradients
    fluxes = times(tensors, gradients)
    fluxes *= polygons.areas[:, None, None]
    return times(gradients.transpose(0, 2, 1), fluxes)
