"""What the elements of order 1 share: one function for each vertex, linear on every edge.

The function with the vertex values v is P v + sum_j (R v)_j e_j. Here P v is its linear projection,
and R v = v - P v is what that misses at the vertices. So linear functions are exact, whatever the
basis functions e_j and their rounding. Coefficients are averaged over each cell.
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..data.coefficients import Scalars, Tensors
from ..geometry.quadrature import triangle_rule
from .element import Element, Samples, Table
from .linear import Projection
from .matrices import consistency, stabilized
from .reduced.affine import UNIT

# The entries of all matrices of one batch: enough that NumPy's loops are long, so that threads
# seldom wait for the interpreter lock, and few enough for the cache.
_BATCH_ENTRIES = 200_000
_TABLE_POINTS = 20_000  # in one table of triangles, which the cache should hold


def batches(cells: int, vertices: int) -> list[slice]:
    """The slices that cut this many cells, with this many vertices each, into batches."""
    size = _BATCH_ENTRIES // vertices**2
    return list(slices(cells, size, UNIT if size > UNIT else 1))


class LowestOrderElement(Element):
    """N functions on each of B cells, each 1 at one vertex and 0 at the others."""

    order = degree = 1

    @abstractmethod
    def energy(self, tensors: Array) -> Array:
        """The Galerkin matrices (B, N, N) of the symmetric part of tensors (B or 1, 2, 2)."""

    @abstractmethod
    def unit_mass(self) -> Array:
        """The mass matrices (B, N, N) for c = 1."""

    @abstractmethod
    def _basis_values(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        """`evaluate`, from the basis alone."""

    @abstractmethod
    def _basis_samples(self, values: Array) -> Iterator[Samples]:
        """`samples`, from the basis alone."""

    def stiffness(self, tensors: Tensors) -> Array:
        """C + R^T S R (see `matrices`), where S is the Galerkin matrix of the basis functions."""
        polygons, means = self.polygons, tensors.on(self.polygons)
        energy, skew = self.energy(means), (means[:, 0, 1] - means[:, 1, 0]) / 2
        if skew.any():
            # The skew term is the integral of v du round the cell, the same for every basis.
            ahead = np.roll(np.eye(polygons.vertices), 1, axis=1)
            energy = energy + skew[:, None, None] * (ahead - ahead.T) / 2
        return stabilized(polygons, consistency(polygons, means), energy)

    def mass(self, rates: Scalars | None = None) -> Array:
        masses = self.unit_mass()
        return masses if rates is None else rates.on(self.polygons)[:, None, None] * masses

    def integrals(self) -> Array:
        return self.unit_mass().sum(axis=2)

    def projection(self) -> Projection:
        return Projection(self.polygons)

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        rest = self._basis_values(self.polygons.residuals(values), rows, points, gradient)
        return self.projection().evaluate(values, rows, points, gradient) + rest

    def samples(self, values: Array) -> Iterator[Samples]:
        polygons = self.polygons
        linear = polygons.project(values[..., None])
        for rest in self._basis_samples(polygons.residuals(values[..., None])[..., 0]):
            height, slope = linear[rest.rows, 0], linear[rest.rows, 1:]
            height = height + (polygons.offsets(rest.points, rest.rows) @ slope)[..., 0]
            gradients = rest.gradients + slope.transpose(0, 2, 1)
            yield rest._replace(values=rest.values + height, gradients=gradients)


class LinearTriangle(Projection, LowestOrderElement):
    """Linear finite elements. On a triangle the projection is the whole function."""

    treatment = "triangle"
    _basis_values, _basis_samples = Projection.evaluate, Projection.samples
    load = LowestOrderElement.load  # type: ignore[assignment]

    def energy(self, tensors: Array) -> Array:
        return consistency(self.polygons, (tensors + tensors.transpose(0, 2, 1)) / 2)

    def unit_mass(self) -> Array:
        return self.polygons.areas[:, None, None] * (1 + np.eye(3)) / 12

    def bounds(self) -> Array:
        return np.zeros(len(self.polygons))

    def tables(self, points: int) -> Iterator[Table]:
        barycentric = triangle_rule(points)[0]
        for rows in slices(len(self.polygons), _TABLE_POINTS // points**2):
            part = self.polygons[rows]
            yield Table(
                np.arange(rows.start, rows.stop),
                *part.quadrature(points),
                np.broadcast_to(barycentric, (len(part), *barycentric.shape)),
                np.broadcast_to(part.gradients[:, :, None], (len(part), 2, *barycentric.shape)),
            )
