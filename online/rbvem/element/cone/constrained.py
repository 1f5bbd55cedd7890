"""Cone functions with more bubbles than the cell has moments.

As a virtual function does, each has the least energy that its boundary values and its moments
allow. That holds of a function whose energy product with the bubbles is a combination of their
moments. So with the bubbles' matrix A, their coupling C to the traces, and their moments M, the
space is spanned by the traces with the bubbles -A^-1 C, and by the bubbles A^-1 M^T.
"""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Scalars, Tensors
from ...geometry.polynomials import lower_inverse
from ..element import Element, Samples, Table
from .element import ConeElement


class ConstrainedCones(Element):
    """The functions of `cones` that have the least energy, in the symmetric `metrics`
    (B or 1, 2, 2), for their moments of up to `moment_degree`, which may be -1."""

    treatment = "cone"

    def __init__(self, cones: ConeElement, moment_degree: int, metrics: Array) -> None:
        self.polygons, self.order, self.degree = cones.polygons, cones.order, cones.degree
        self._cones, self._moment_degree = cones, moment_degree
        self._rim = rim = self.polygons.vertices * self.order
        energies = cones.energy(metrics)
        inverse = lower_inverse(np.linalg.cholesky(energies[:, rim:, rim:]))
        columns = -(inverse @ energies[:, rim:, :rim])
        if moment_degree >= 0:
            # Orthonormal in energy. The first is taken off the traces, so that the constant has it.
            own = np.linalg.qr(inverse @ cones.bubble_moments(moment_degree).swapaxes(1, 2))[0]
            columns = np.concatenate([columns - own[..., :1] / rim, own], axis=2)
        self._bubbles = inverse.swapaxes(1, 2) @ columns  # (B, bubbles, n)

    def stiffness(self, tensors: Tensors) -> Array:
        return self._galerkin(self._cones.stiffness(tensors))

    def mass(self, rates: Scalars | None = None) -> Array:
        return self._galerkin(self._cones.mass(rates))

    def load(self, source: Scalars, extra: int = 0) -> Array:
        return self._restrict(self._cones.load(source, extra)[:, None])[:, 0]

    def moments(self) -> Array | None:
        if self._moment_degree < 0:
            return None
        return self._restrict(self._cones.moments(self._moment_degree))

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
