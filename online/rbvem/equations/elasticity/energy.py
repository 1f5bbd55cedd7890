"""The strain energy of cells.

With e the strain less the thermal strain, and the `Law`'s two parts, twice its density is

    e . rest e + bulk (P m . e)^2.

P projects on the polynomials of degree order - 1. That leaves a nearly incompressible cell few
enough constraints not to lock. The first term is integrated with the basis functions themselves,
so it needs no stabilization. Above the lowest order it must keep a part of the divergence: without
that it vanishes on all conformal maps, most of which the projection misses too.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Tensors
from ...element.element import Element, Table
from ...geometry.polynomials import Polynomials
from .law import IDENTITY, VOIGT, Law
from .material import Material, circumference

# The products of the derivatives of two functions, as sums over these matrices: the Laplacian's,
# the Jacobian determinant's, and two that an isotropic material does not need at the lowest order.
_PRODUCTS = np.array([[[1, 0], [0, 1]], [[0, 1], [-1, 0]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])


class CellEnergy(NamedTuple):
    """Twice the energy of a batch's cells, for their unknowns u (B, 2 n), is

    u . matrix u - 2 forces . u + constant + |factor u - offset|^2.
    """

    matrix: Array  # (B, 2 n, 2 n)
    factor: Array  # (B, M, 2 n)
    forces: Array  # (B, 2 n)
    constant: Array  # (B,)
    offset: Array  # (B, M, 1)

    def thermal_load(self) -> Array:
        """The forces (B, 2 n) with which the cells push when they cannot expand."""
        return self.forces + (self.offset * self.factor).sum(axis=1)

    def of(self, unknowns: Array) -> Array:
        """The energies (B,) for the unknowns (B, 2 n)."""
        pulls = (self.matrix @ unknowns[..., None])[..., 0] - 2 * self.forces
        squares = ((self.factor @ unknowns[..., None] - self.offset) ** 2).sum(axis=(1, 2))
        return ((pulls * unknowns).sum(axis=1) + self.constant + squares) / 2


def cell_energy(element: Element, material: Material) -> CellEnergy:
    """That of an element's cells."""
    pointwise = material.revolved or (material.varies and not material.lowest)
    integrals = _by_quadrature if pointwise else _of_uniform_cells
    matrix, forces, constant, divergence = integrals(element, material)
    cells, roots = element.polygons.cells, np.sqrt(element.polygons.areas)[:, None, None]
    factor = roots * material.rooted(cells, material.projected(cells, divergence))
    offset = np.zeros((*factor.shape[:2], 1))
    if material.heated:
        offset = roots * material.rooted(cells, material.free_dilatation(cells, factor.shape[1]))
    return CellEnergy(matrix, factor, forces, constant, offset)


def strains(table: Table, revolved: bool) -> Array:
    """Those (G, Q, S, 2 n) of the basis functions along x and along y in turn."""
    result = np.zeros((*table.values.shape[:2], 3 + revolved, table.values.shape[2], 2))
    for component, axis in np.ndindex(2, 2):
        result[:, :, VOIGT[component, axis], :, component] = table.gradients[:, axis]
    if revolved:
        result[:, :, 3, :, 0] = table.values / table.points[..., :1]
    return result.reshape(*result.shape[:3], -1)


def _of_uniform_cells(element: Element, material: Material) -> tuple[Array, Array, Array, Array]:
    """The `matrix`, `forces` and `constant`, and the means (B, M, 2 n) of the divergence times
    the polynomials, for a law that is constant on each cell."""
    polygons = element.polygons
    law = Law.unpacked(material.series[polygons.cells, 0])
    tensor = law.rest[:, VOIGT[:, None, :, None], VOIGT[None, :, None, :]]
    weights = np.einsum("cijab,kab->kcij", tensor, _PRODUCTS / 2)
    used = np.flatnonzero(weights.any(axis=(1, 2, 3)))
    products, slopes = (_lowest_products if material.lowest else _products)(element, used)
    count, n = products[0].shape[:2]
    matrix = np.zeros((count, n, 2, n, 2))
    for k, product in zip(used, products, strict=True):
        for i, j in np.argwhere(weights[k].any(axis=0)):
            matrix[:, :, i, :, j] += weights[k, :, i, j, None, None] * product
    forces, constant = np.zeros((count, 2 * n)), np.zeros(count)
    if material.heated:
        stress = polygons.areas[:, None] * (law.rest @ law.thermal[..., None])[..., 0]
        forces = (slopes[:, 0] @ stress[:, VOIGT]).reshape(count, -1)
        constant = (stress * law.thermal).sum(axis=1) + polygons.areas * law.locked
    return matrix.reshape(count, 2 * n, -1), forces, constant, slopes.reshape(count, -1, 2 * n)


def _lowest_products(element: Element, used: Array) -> tuple[list[Array], Array]:
    """The integrals (B, n, n) of the `used` `_PRODUCTS`, and the means (B, M, n, 2) of the
    gradients times the polynomials. At the lowest order they come from the element's bricks."""

    def stiffness(tensor: Array) -> Array:
        return element.stiffness(Tensors(tensor, 1, "a product"))

    laplacian, ahead = (
        stiffness(_PRODUCTS[0]),
        np.roll(np.eye(element.polygons.vertices), 1, axis=1),
    )
    known = [laplacian, ((ahead - ahead.T) / 2)[None]]  # The second is an integral round the cell.
    products = [
        known[k] if k < 2 else 2 * (stiffness(_PRODUCTS[0] + _PRODUCTS[k] / 2) - laplacian)
        for k in used
    ]
    return products, np.ascontiguousarray(element.polygons.gradients.swapaxes(1, 2))[:, None]


def _products(element: Element, used: Array) -> tuple[list[Array], Array]:
    """The same by quadrature."""
    polygons = element.polygons
    polynomials = Polynomials(polygons, element.order - 1)

    def integrals(table: Table) -> Array:
        x, y = np.moveaxis(table.gradients, 1, 0)
        weighted = (table.gradients * table.weights[:, None, :, None]).swapaxes(2, 3)
        tests = polynomials.values(table.points, table.rows) * table.weights[:, None]
        parts = [weighted[:, 0] @ x, weighted[:, 1] @ y, weighted[:, 0] @ y, tests @ x, tests @ y]
        return np.concatenate(parts, axis=1)

    sums = element.integrate(integrals, element.degree)
    xx, yy, xy, moments = np.split(sums, sums.shape[2] * np.arange(1, 4), axis=1)
    products = [xx + yy, xy - xy.swapaxes(1, 2), xx - yy, xy + xy.swapaxes(1, 2)]
    slopes = np.stack(np.split(moments, 2, axis=1), axis=3) / polygons.areas[:, None, None, None]
    return [products[k] for k in used], slopes


def _by_quadrature(element: Element, material: Material) -> tuple[Array, Array, Array, Array]:
    """As `_of_uniform_cells`, for any law. The thermal strain is taken as one more function."""
    polygons = element.polygons
    polynomials = Polynomials(polygons, element.order - 1)

    def integrals(table: Table) -> Array:
        cells, basis = polygons.cells[table.rows], strains(table, material.revolved)
        law = (
            Law.unpacked(material.series[cells])
            if material.lowest
            else material.at(table.points, cells)
        )
        thermal = np.broadcast_to(law.thermal[..., None], (*basis.shape[:3], 1))
        basis = np.concatenate([basis, thermal], axis=3)
        weights = (
            table.weights * circumference(table.points) if material.revolved else table.weights
        )
        stresses = (weights[..., None, None] * law.rest) @ basis
        flat = len(basis), -1, basis.shape[3]
        tests = polynomials.values(table.points, table.rows) * weights[:, None]
        divergence = IDENTITY[: basis.shape[2]] @ basis
        products = basis.reshape(flat).swapaxes(1, 2) @ stresses.reshape(flat)
        products[:, -1, -1] += (weights * law.locked).sum(axis=1)
        return np.hstack([products, tests @ divergence])

    sums = element.integrate(integrals, max(element.degree, 2) + 1)
    n = sums.shape[2] - 1
    means = sums[:, n + 1 :, :n] / polygons.areas[:, None, None]
    return sums[:, :n, :n], sums[:, n, :n], sums[:, n, n], means
