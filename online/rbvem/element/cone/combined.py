"""Elements whose functions are combinations of the cone functions."""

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
# to this order that leaves 12 on a straight cell. Beyond it, matrices come from tables of values.
_HIGHEST_GALERKIN_ORDER = 6


class CombinedCones(TabulatedElement):
    """The traces' functions of `cones`, and then the cell's own, each with the coefficients
    `bubbles` (B, all bubbles, n) on the bubbles."""

    treatment = "cone"

    def __init__(self, cones: ConeElement, bubbles: Array) -> None:
        self.polygons, self.order, self.degree = cones.polygons, cones.order, cones.degree
        self.cones, self.bubbles = cones, bubbles
        self._nodes = cones.polygons.vertices * cones.order  # the unknowns on the boundary

    def load(self, source: Scalars, extra: int = 0) -> Array:
        return self._restrict(self.cones.load(source, extra)[:, None])[:, 0]

    def integrals(self) -> Array:
        return self._restrict(self.cones.integrals()[:, None])[:, 0]

    def moments(self) -> Array | None:
        return self._restrict(self.cones.moments())

    def tables(self, points: int) -> Iterator[Table]:
        for table in self.cones.tables(points):
            count, _, places, size = table.gradients.shape
            gradients = self._restrict(table.gradients.reshape(count, -1, size), table.rows)
            yield table._replace(
                values=self._restrict(table.values, table.rows),
                gradients=gradients.reshape(count, 2, places, -1),
            )

    def samples(self, values: Array) -> Iterator[Samples]:
        return self.cones.samples(self._extend(values[..., None])[..., 0])

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        return self.cones.evaluate(self._extend(values), rows, points, gradient)

    def _extend(self, values: Array) -> Array:
        """The coefficients of all cone functions, from the unknowns (B, n, k)."""
        return np.concatenate([values[:, : self._nodes], self.bubbles @ values], axis=1)

    def _restrict(self, forms: Array, rows: Array | slice = np.s_[:]) -> Array:
        """Linear forms (B, k, n) of our functions, from those of all cone functions."""
        result = forms[..., self._nodes :] @ self.bubbles[rows]
        result[..., : self._nodes] += forms[..., : self._nodes]
        return result


def orthogonalized(cones: ConeElement) -> CombinedCones:
    """The same space, with bubbles that are orthogonal in energy and all as large as the first.

    On a crescent the monomials are so nearly dependent that their matrix is singular in floating
    point. A QR factorization of their gradients needs only half as many digits.
    """
    count, nodes = len(cones.polygons), cones.polygons.vertices * cones.order
    factors = None
    for table in cones.tables(cones.degree):
        rows = table.gradients[..., nodes:] * np.sqrt(table.weights)[:, None, :, None]
        m = rows.shape[3]
        factors = np.zeros((count, m, m)) if factors is None else factors
        stacked = np.concatenate([factors[table.rows], rows.reshape(len(rows), -1, m)], axis=1)
        factors[table.rows] = np.linalg.qr(stacked, "r")
    assert factors is not None
    inverse = lower_inverse(factors.swapaxes(1, 2) / factors[:, :1, :1]).swapaxes(1, 2)
    return CombinedCones(cones, np.pad(inverse, ((0, 0), (0, 0), (nodes, 0))))


class PlainCones(CombinedCones):
    """The element with the plain unknowns: moments up to degree `order` - 2, and none at order 1.

    Of the `enriched` functions, it has those with the least energy that their traces and these
    moments allow, as virtual functions do. The energy is that of the `metrics` (B or 1, 2, 2),
    which are symmetric and of trace 2. With the bubbles' matrix A, their coupling C to the traces,
    and their moments M, those are the traces with the bubbles -A^-1 C, and the bubbles A^-1 M^T.
    The last are made orthonormal in the energy.
    """

    def __init__(self, enriched: ConeElement | CombinedCones, metrics: Array) -> None:
        cones = enriched if isinstance(enriched, ConeElement) else enriched.cones
        nodes, energies = cones.polygons.vertices * cones.order, enriched.energy(metrics)
        inverse = lower_inverse(np.linalg.cholesky(energies[:, nodes:, nodes:]))
        columns = -(inverse @ energies[:, nodes:, :nodes])
        self._condensed = energies[:, :nodes, :nodes] - columns.swapaxes(1, 2).copy() @ columns
        if isinstance(enriched, CombinedCones):
            inverse = inverse @ enriched.bubbles[..., nodes:].swapaxes(1, 2)
        if cones.order > 1:
            own = np.linalg.qr(inverse @ cones.bubble_moments(cones.order - 2).swapaxes(1, 2))[0]
            # The traces' functions sum to 1. Each gives up a share of the cell's first function,
            # because the constant must have that unknown equal to 1.
            columns = np.concatenate([columns - own[..., :1] / nodes, own], axis=2)
        super().__init__(cones, inverse.swapaxes(1, 2) @ columns)
        straight, self._metrics = self.polygons.angles is None, metrics
        self._small_coefficients = straight and self.order <= _HIGHEST_GALERKIN_ORDER
        if straight:  # the name of all plain functions on a cell's fan that use no library
            self.treatment = "modes=0"

    def energy(self, tensors: Array) -> Array:
        scales = (tensors[:, :1, :1] + tensors[:, 1:, 1:]) / 2
        if (np.abs(tensors / scales - self._metrics) <= 1e-15 * np.abs(self._metrics)).all():
            return self._least_energy() * scales
        if self._small_coefficients:
            return self._galerkin(self.cones.energy(tensors))
        return super().energy(tensors)

    def unit_mass(self) -> Array:
        if self._small_coefficients:
            return self._galerkin(self.cones.unit_mass())
        return super().unit_mass()

    def moments(self) -> Array | None:
        return None if self.order == 1 else self._restrict(self.cones.moments(self.order - 2))

    def bounds(self) -> Array:
        if self.order > 1:
            return super().bounds()
        raise RbvemError(
            f"error bounds measure the reduced basis, and cell {self.polygons.cells[0]} has none, "
            "since it has an arc: u.certify() bounds the error of a solution in any space"
        )

    def _least_energy(self) -> Array:
        """The stiffness matrices in the element's own metrics, which need no integration."""
        nodes, (count, _, size) = self._nodes, self.bubbles.shape
        result = np.zeros((count, size, size))
        result[:, :nodes, :nodes] = self._condensed
        if size > nodes:
            result[:, :nodes, :nodes] += 1 / nodes**2
            result[:, nodes, :nodes] = result[:, :nodes, nodes] = -1 / nodes
            result[:, range(nodes, size), range(nodes, size)] = 1
        return result

    def _galerkin(self, matrices: Array) -> Array:
        right = self._restrict(matrices)
        result = self.bubbles.swapaxes(1, 2) @ right[:, self._nodes :]
        result[:, : self._nodes] += right[:, : self._nodes]
        return result
