"""The element of order 1: the projection, plus a basis on what the projection leaves over.

That keeps linear functions exact, whatever the basis and its rounding.
"""

from collections.abc import Iterator

from rbvem_shared.arrays import Array

from ..data.coefficients import Scalars, Tensors
from .basis import Basis
from .element import Element, Samples, Table
from .linear import Projection
from .matrices import rb_stiffness


class LowestElement(Element):
    """One function for each vertex. Coefficients are averaged over each cell."""

    order = degree = 1

    def __init__(self, basis: Basis) -> None:
        self.basis, self.polygons, self.treatment = basis, basis.polygons, basis.treatment

    def stiffness(self, tensors: Tensors) -> Array:
        return rb_stiffness(self.basis, tensors.on(self.polygons))

    def mass(self, rates: Scalars | None = None) -> Array:
        masses = self.basis.mass()
        return masses if rates is None else rates.on(self.polygons)[:, None, None] * masses

    def integrals(self) -> Array:
        return self.basis.mass().sum(axis=2)

    def projection(self) -> Projection:
        return Projection(self.polygons)

    def tables(self, points: int) -> Iterator[Table]:
        return self.basis.tables(points)

    def bounds(self) -> Array:
        return self.basis.bounds()

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        result = Projection(self.polygons).evaluate(values, rows, points, gradient)
        if isinstance(self.basis, Projection):
            return result
        return result + self.basis.evaluate(self.polygons.residuals(values), rows, points, gradient)

    def samples(self, values: Array) -> Iterator[Samples]:
        if isinstance(self.basis, Projection):
            yield from self.basis.samples(values)
            return
        polygons = self.polygons
        linear = polygons.project(values[..., None])
        for rest in self.basis.samples(polygons.residuals(values[..., None])[..., 0]):
            height, slope = linear[rest.rows, 0], linear[rest.rows, 1:]
            height = height + (polygons.offsets(rest.points, rest.rows) @ slope)[..., 0]
            gradients = rest.gradients + slope.transpose(0, 2, 1)
            yield rest._replace(values=rest.values + height, gradients=gradients)
