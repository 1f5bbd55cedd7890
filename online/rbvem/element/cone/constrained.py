"""Cone functions with more bubbles than the cell has moments.

As a virtual function does, each has the least energy that its boundary values and its moments
allow. That holds of a function whose energy product with the bubbles is a combination of their
moments. So with the bubbles' matrix A, their coupling C to the traces, and their moments M, the
space is spanned by the traces with the bubbles -A^-1 C, and by the bubbles A^-1 M^T.
"""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...data.coefficients import Scalars
from ...geometry.polynomials import lower_inverse
from ..element import Samples, Table
from .element import ConeElement
from .tabulated import TabulatedElement

# The bubbles' coefficients grow with the order, and a product of two loses twice their digits. Up
# to this order that leaves 12; beyond it, matrices come from the values of the functions.
_HIGHEST_GALERKIN_ORDER = 6


class ConstrainedCones(TabulatedElement):
    """The element with the plain unknowns: moments up to degree `order` - 2, and none at order 1.

    Its functions are those of `cones` that have the least energy in the `metrics` (B or 1, 2, 2),
    which are symmetric and of trace 2. The cell's own functions are orthonormal in that energy.
    """

    def __init__(self, cones: ConeElement, metrics: Array) -> None:
        self.polygons, self.order, self.degree = cones.polygons, cones.order, cones.degree
        # Straight cells keep the name of the functions on a fan that use no library.
        self.treatment = "modes=0" if self.polygons.angles is None else "cone"
        self._cones, self._metrics = cones, metrics
        self._rim = rim = self.polygons.vertices * self.order
        energies = cones.energy(metrics)
        inverse = lower_inverse(np.linalg.cholesky(energies[:, rim:, rim:]))
        columns = -(inverse @ energies[:, rim:, :rim])
        self._condensed = energies[:, :rim, :rim] - columns.swapaxes(1, 2).copy() @ columns
        if self.order > 1:
            own = np.linalg.qr(inverse @ cones.bubble_moments(self.order - 2).swapaxes(1, 2))[0]
            # The traces' functions sum to 1. Each gives up a share of the cell's first function,
            # because the constant must have that unknown equal to 1.
            columns = np.concatenate([columns - own[..., :1] / rim, own], axis=2)
        self._bubbles = inverse.swapaxes(1, 2) @ columns  # (B, bubbles, n)

    def energy(self, tensors: Array) -> Array:
        scales = (tensors[:, :1, :1] + tensors[:, 1:, 1:]) / 2
        if (np.abs(tensors / scales - self._metrics) <= 1e-15 * np.abs(self._metrics)).all():
            return self._least_energy() * scales
        if self.order > _HIGHEST_GALERKIN_ORDER:
            return super().energy(tensors)
        return self._galerkin(self._cones.energy(tensors))

    def unit_mass(self) -> Array:
        if self.order > _HIGHEST_GALERKIN_ORDER:
            return super().unit_mass()
        return self._galerkin(self._cones.unit_mass())

    def load(self, source: Scalars, extra: int = 0) -> Array:
        return self._restrict(self._cones.load(source, extra)[:, None])[:, 0]

    def integrals(self) -> Array:
        return self._restrict(self._cones.integrals()[:, None])[:, 0]

    def moments(self) -> Array | None:
        return None if self.order == 1 else self._restrict(self._cones.moments(self.order - 2))

    def bounds(self) -> Array:
        if self.order > 1:
            return super().bounds()
        raise RbvemError(
            f"error bounds measure the reduced basis, and cell {self.polygons.cells[0]} has none, "
            "since it has an arc: u.certify() bounds the error of a solution in any space"
        )

    def tables(self, points: int) -> Iterator[Table]:
        for table in self._cones.tables(points):
            count, _, places, size = table.gradients.shape
            gradients = self._restrict(table.gradients.reshape(count, -1, size), table.rows)
            yield table._replace(
                values=self._restrict(table.values, table.rows),
                gradients=gradients.reshape(count, 2, places, -1),
            )

    def samples(self, values: Array) -> Iterator[Samples]:
        return self._cones.samples(self._extend(values[..., None])[..., 0])

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        return self._cones.evaluate(self._extend(values), rows, points, gradient)

    def _least_energy(self) -> Array:
        """The stiffness matrices in the element's own metrics, which need no integration."""
        rim, (count, _, size) = self._rim, self._bubbles.shape
        result = np.zeros((count, size, size))
        result[:, :rim, :rim] = self._condensed
        if size > rim:
            result[:, :rim, :rim] += 1 / rim**2
            result[:, rim, :rim] = result[:, :rim, rim] = -1 / rim
            result[:, range(rim, size), range(rim, size)] = 1
        return result

    def _extend(self, values: Array) -> Array:
        """The coefficients of all cone functions, from the unknowns (B, n, k)."""
        return np.concatenate([values[:, : self._rim], self._bubbles @ values], axis=1)

    def _restrict(self, forms: Array, rows: Array | slice = np.s_[:]) -> Array:
        """Linear forms (B, k, n) of our functions, from those of all cone functions."""
        result = forms[..., self._rim :] @ self._bubbles[rows]
        result[..., : self._rim] += forms[..., : self._rim]
        return result

    def _galerkin(self, matrices: Array) -> Array:
        right = self._restrict(matrices)
        result = self._bubbles.swapaxes(1, 2) @ right[:, self._rim :]
        result[:, : self._rim] += right[:, : self._rim]
        return result
