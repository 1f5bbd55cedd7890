"""Symmetric positive definite 2 x 2 matrices, by their entries."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array


class Metric(NamedTuple):
    """The matrices [[xx, xy], [xy, yy]]. Vectors have their two components first."""

    xx: Array
    xy: Array
    yy: Array

    @classmethod
    def of(cls, tensors: Array) -> "Metric":
        """From symmetric matrices (..., 2, 2)."""
        return cls(tensors[..., 0, 0], tensors[..., 0, 1], tensors[..., 1, 1])

    def tensors(self) -> Array:
        """The matrices (..., 2, 2)."""
        return np.stack([self.xx, self.xy, self.xy, self.yy], axis=-1).reshape(*self.xx.shape, 2, 2)

    def at(self, index: object) -> "Metric":
        """Some of them, or the same with more axes."""
        return Metric._make(entries[index] for entries in self)  # type: ignore[call-overload]

    def determinant(self) -> Array:
        """The determinants."""
        return self.xx * self.yy - self.xy**2

    def inverse(self) -> "Metric":
        """The inverses."""
        scale = 1 / self.determinant()
        return Metric(self.yy * scale, -self.xy * scale, self.xx * scale)

    def times(self, vectors: Array) -> Array:
        """The products with vectors."""
        x, y = vectors
        return np.stack([self.xx * x + self.xy * y, self.xy * x + self.yy * y])

    def square(self, vectors: Array) -> Array:
        """v . K v, which rounding cannot make negative."""
        (x, y), slope = vectors, self.xy / self.xx
        return self.xx * (x + slope * y) ** 2 + (self.yy - slope * self.xy) * y**2

    def whiten(self, vectors: Array) -> Array:
        """Vectors whose plain dot products are the products v . K w of these."""
        (x, y), slope = vectors, self.xy / self.xx
        return np.stack([self.xx**0.5 * (x + slope * y), (self.yy - slope * self.xy) ** 0.5 * y])

    def across(self, vectors: Array) -> Array:
        """The `square` of the vectors turned by a right angle."""
        return Metric(self.yy, -self.xy, self.xx).square(vectors)
