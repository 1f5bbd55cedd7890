"""Elements whose functions are combinations of the cone functions."""

from collections.abc import Iterator

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...data.coefficients import Scalars, Tensors
from ...geometry.polynomials import lower_inverse
from ..element import Element, Samples, Table, energies, masses
from ..sparse import Support
from .element import ConeElement
from .solid.element import SolidCones

# A matrix W^T A W has rounding errors of the coefficients W squared. Up to this size, that leaves
# 11 digits. Beyond it, matrices come from tables of values, whose errors are linear in W.
_LARGEST_COEFFICIENT = 300


class CombinedCones(Element):
    """The traces' functions of `cones`, and then the cell's own, each with the coefficients
    `bubbles` (B, all bubbles, n) on the bubbles."""

    treatment = "cone"

    def __init__(self, cones: ConeElement | SolidCones, bubbles: Array) -> None:
        self.shapes, self.order, self.degree = cones.shapes, cones.order, cones.degree
        self.cones, self.bubbles = cones, bubbles
        self._nodes = cones.nodes  # the unknowns on the boundary
        self._moderate = np.abs(bubbles).max() <= _LARGEST_COEFFICIENT

    def stiffness(self, tensors: Tensors) -> Array:
        cells = self.shapes.cells
        if not tensors.varies:
            return self.energy(tensors.of(cells))
        if self._moderate:
            return self._galerkin(self.cones.stiffness(tensors))

        def integrals(table: Table) -> Array:
            given = tensors.at(table.points, cells[table.rows])
            tensors.require_valid(given, cells[table.rows])
            return energies(table, given)

        return self.integrate(integrals, self.degree + 1)

    def energy(self, tensors: Array) -> Array:
        """The stiffness matrices (B, n, n) for constant tensors (B or 1, d, d)."""
        if self._moderate:
            return self._galerkin(self.cones.energy(tensors))
        each = np.broadcast_to(tensors, (len(self.shapes), *tensors.shape[1:]))
        return self.integrate(lambda table: energies(table, each[table.rows, None]), self.degree)

    def mass(self, rates: Scalars | None = None) -> Array:
        if self._moderate:
            return self._galerkin(self.cones.mass(rates))

        def integrals(table: Table) -> Array:
            given = 1 if rates is None else rates.at(table.points, self.shapes.cells[table.rows])
            return masses(table, given)

        return self.integrate(integrals, self.degree + 1)

    def sparse_tables(self, points: int) -> Iterator[tuple[Table, Support | None]]:
        if not (self._moderate and isinstance(self.cones, SolidCones)):
            return super().sparse_tables(points)
        bubbles, pieces = self.bubbles, self.cones.sparse_tables(points)
        return ((table, support._replace(bubbles=bubbles)) for table, support in pieces)

    def load(self, source: Scalars, extra: int = 0) -> Array:
        return self._restrict(self.cones.load(source, extra)[:, None])[:, 0]

    def integrals(self) -> Array:
        return self._restrict(self.cones.integrals()[:, None])[:, 0]

    def moments(self) -> Array | None:
        return self._restrict(self.cones.moments())

    def tables(self, points: int) -> Iterator[Table]:
        for table in self.cones.tables(points):
            count, axes, places, size = table.gradients.shape
            gradients = self._restrict(table.gradients.reshape(count, -1, size), table.rows)
            yield table._replace(
                values=self._restrict(table.values, table.rows),
                gradients=gradients.reshape(count, axes, places, -1),
            )

    def tables_of(self, values: Array, points: int) -> Iterator[Table]:
        return self.cones.tables_of(self._extend(values), points)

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

    def _galerkin(self, matrices: Array) -> Array:
        """The same for bilinear forms."""
        right = self._restrict(matrices)
        result = self.bubbles.swapaxes(1, 2) @ right[:, self._nodes :]
        result[:, : self._nodes] += right[:, : self._nodes]
        return result


def unit_metrics(tensors: Array) -> Array:
    """The symmetric parts of tensors (B, d, d), scaled to the trace d."""
    traces = np.einsum("cii->c", tensors)[:, None, None]
    return (tensors + tensors.swapaxes(1, 2)) / (2 * traces / tensors.shape[1])


def orthogonalized(cones: ConeElement) -> CombinedCones:
    """The same space, with bubbles that are orthogonal in energy and all as large as the first.

    On a crescent the monomials are so nearly dependent that their matrix is singular in floating
    point. A QR factorization of their gradients needs only half as many digits.
    """
    count, nodes = len(cones.shapes), cones.nodes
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
    moments allow, as virtual functions do. The energy is that of the `metrics` (B or 1, d, d),
    which are symmetric and of trace d. With the bubbles' matrix A, their coupling C to the traces,
    and their moments M, those are the traces with the bubbles -A^-1 C, and the bubbles A^-1 M^T.
    The last are made orthogonal in the energy, and of one size.
    """

    def __init__(self, enriched: ConeElement | SolidCones | CombinedCones, metrics: Array) -> None:
        cones = enriched.cones if isinstance(enriched, CombinedCones) else enriched
        nodes, matrices = cones.nodes, enriched.energy(metrics)
        inverse = lower_inverse(np.linalg.cholesky(matrices[:, nodes:, nodes:]))
        columns = -(inverse @ matrices[:, nodes:, :nodes])
        self._condensed = matrices[:, :nodes, :nodes] - columns.swapaxes(1, 2).copy() @ columns
        if isinstance(enriched, CombinedCones):
            inverse = inverse @ enriched.bubbles[..., nodes:].swapaxes(1, 2)
        # The energy of a function of size 1, which in three dimensions grows with the cell.
        self._units = cones.shapes.volumes[:, None, None] ** (1 - 2 / cones.shapes.dimension)
        if cones.order > 1:
            own = np.linalg.qr(inverse @ cones.bubble_moments(cones.order - 2).swapaxes(1, 2))[0]
            own *= np.sqrt(self._units)
            # The traces' functions sum to 1. Each gives up a share of the cell's first function,
            # because the constant must have that unknown equal to 1.
            columns = np.concatenate([columns - own[..., :1] / nodes, own], axis=2)
        super().__init__(cones, inverse.swapaxes(1, 2) @ columns)
        self._metrics = metrics
        if self.shapes.dimension == 2 and self.polygons.angles is None:
            self.treatment = "modes=0"  # as all plain functions on a fan that use no library

    def energy(self, tensors: Array) -> Array:
        scales = np.einsum("cii->c", tensors)[:, None, None] / tensors.shape[1]
        if (np.abs(tensors - scales * self._metrics) <= 1e-15 * np.abs(tensors)).all():
            return self._least_energy() * scales
        return super().energy(tensors)

    def moments(self) -> Array | None:
        return None if self.order == 1 else self._restrict(self.cones.moments(self.order - 2))

    def bounds(self) -> Array:
        if self.order > 1 or self.shapes.dimension == 3:
            return super().bounds()
        raise RbvemError(
            f"error bounds measure the reduced basis, and cell {self.shapes.cells[0]} has none, "
            "since it has an arc: u.certify() bounds the error of a solution in any space"
        )

    def _least_energy(self) -> Array:
        """The stiffness matrices in the element's own metrics, which need no integration."""
        nodes, (count, _, size) = self._nodes, self.bubbles.shape
        result = np.zeros((count, size, size))
        result[:, :nodes, :nodes] = self._condensed
        if size > nodes:
            result[:, :nodes, :nodes] += self._units / nodes**2
            result[:, nodes, :nodes] = result[:, :nodes, nodes] = -self._units[:, 0] / nodes
            result[:, range(nodes, size), range(nodes, size)] = self._units[:, 0]
        return result
