"""Symmetric positive definite 2 x 2 matrices, by their entries."""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array


class Metric(NamedTuple):
    """The matrices [[xx, xy], [xy, yy]]. Vectors have their two components first."""

    xx: Array
    xy: Array
    yy: Array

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

    def across(self, vectors: Array) -> Array:
        """The same for the vectors turned by a right angle."""
        return Metric(self.yy, -self.xy, self.xx).square(vectors)
