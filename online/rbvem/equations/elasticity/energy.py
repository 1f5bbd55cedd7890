"""The strain energy of cells.

With e the strain less the thermal strain, and the `Law`'s two parts, twice its density is

    e . rest e + bulk (P m . e)^2.

P projects on the polynomials of degree order - 1. That leaves a nearly incompressible cell few
enough constraints not to lock. The first term is integrated with the basis functions themselves,
so it needs no stabilization. But for the plane's lowest order, it must keep a part of the
divergence: without that it vanishes on all conformal maps, some of which the projection misses too.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Tensors
from ...element.cone.lowest import LowestCones
from ...element.element import Element, Table
from ...geometry.polynomials import polynomials_on
from .law import IDENTITY, VOIGT, Law
from .material import Material, circumference

# In the plane, the products of the derivatives of two functions, as sums over these matrices: the
# Laplacian's, the Jacobian determinant's, and two that an isotropic material does not need.
_PRODUCTS = np.array([[[1, 0], [0, 1]], [[0, 1], [-1, 0]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])


class CellEnergy(NamedTuple):
    """Twice the energy of a batch's cells, for their unknowns u (B, d n), is

    u . matrix u - 2 forces . u + constant + |factor u - offset|^2.
    """

    matrix: Array  # (B, d n, d n)
    factor: Array  # (B, M, d n)
    forces: Array  # (B, d n)
    constant: Array  # (B,)
    offset: Array  # (B, M, 1)

    def thermal_load(self) -> Array:
        """The forces (B, d n) with which the cells push when they cannot expand."""
        return self.forces + (self.offset * self.factor).sum(axis=1)

    def of(self, unknowns: Array) -> Array:
        """The energies (B,) for the unknowns (B, d n)."""
        pulls = (self.matrix @ unknowns[..., None])[..., 0] - 2 * self.forces
        squares = ((self.factor @ unknowns[..., None] - self.offset) ** 2).sum(axis=(1, 2))
        return ((pulls * unknowns).sum(axis=1) + self.constant + squares) / 2


def cell_energy(element: Element, material: Material) -> CellEnergy:
    """That of an element's cells."""
    pointwise = material.revolved or (material.varies and not material.averaged)
    integrals = _by_quadrature if pointwise else _of_uniform_cells
    matrix, forces, constant, divergence = integrals(element, material)
    cells, roots = element.shapes.cells, np.sqrt(element.shapes.volumes)[:, None, None]
    factor = roots * material.rooted(cells, material.projected(cells, divergence))
    offset = np.zeros((*factor.shape[:2], 1))
    if material.heated:
        offset = roots * material.rooted(cells, material.free_dilatation(cells, factor.shape[1]))
    return CellEnergy(matrix, factor, forces, constant, offset)


def strains(table: Table, revolved: bool) -> Array:
    """Those (G, Q, S, d n) of the basis functions along each axis in turn."""
    (groups, count, n), d = table.values.shape, table.gradients.shape[1]
    result = np.zeros((groups, count, d * (d + 1) // 2 + revolved, n, d))
    for component, axis in np.ndindex(d, d):
        result[:, :, VOIGT[d][component, axis], :, component] = table.gradients[:, axis]
    if revolved:
        result[:, :, 3, :, 0] = table.values / table.points[..., :1]
    return result.reshape(*result.shape[:3], -1)


def _of_uniform_cells(element: Element, material: Material) -> tuple[Array, Array, Array, Array]:
    """The `matrix`, `forces` and `constant`, and the means (B, M, d n) of the divergence times
    the polynomials, for a law that is constant on each cell."""
    shapes, voigt = element.shapes, VOIGT[material.dimension]
    law = Law.unpacked(material.series[shapes.cells, 0])
    # Entry (i, j, a, b) multiplies derivative a of component i and derivative b of component j.
    tensor = law.rest[:, voigt[:, None, :, None], voigt[None, :, None, :]]
    if isinstance(element, LowestCones):
        matrix, slopes = _in_closed_form(element, tensor)
    elif material.lowest:
        matrix, slopes = _from_bricks(element, tensor)
    else:
        matrix, slopes = _from_products(element, tensor)
    count, size = len(shapes), slopes[0, 0].size
    forces, constant = np.zeros((count, size)), np.zeros(count)
    if material.heated:
        stress = shapes.volumes[:, None] * (law.rest @ law.thermal[..., None])[..., 0]
        forces = (slopes[:, 0] @ stress[:, voigt]).reshape(count, -1)
        constant = (stress * law.thermal).sum(axis=1) + shapes.volumes * law.locked
    return matrix.reshape(count, size, size), forces, constant, slopes.reshape(count, -1, size)


def _from_products(element: Element, tensor: Array) -> tuple[Array, Array]:
    """The matrices (B, n, d, n, d) of a `tensor` (B, d, d, d, d), from the integrals of the
    products of all derivatives; and the means (B, M, n, d) of the gradients times the
    polynomials."""
    shapes, (count, d) = element.shapes, tensor.shape[:2]
    polynomials = polynomials_on(shapes, element.order - 1)

    def integrals(table: Table) -> Array:
        groups, points = table.weights.shape
        slopes = table.gradients.transpose(0, 3, 1, 2).reshape(groups, -1, points)
        tests = np.concatenate([slopes, polynomials.values(table.points, table.rows)], axis=1)
        tests *= table.weights[:, None]
        return tests @ slopes.swapaxes(1, 2)

    sums = element.integrate_vectors(integrals, element.degree)
    n = sums.shape[2] // d
    products = sums[:, : d * n].reshape(count, n, d, n, d).transpose(0, 2, 4, 1, 3)
    blocks = tensor.reshape(count, d * d, -1) @ products.reshape(count, d * d, -1)
    means = sums[:, d * n :] / shapes.volumes[:, None, None]
    return blocks.reshape(products.shape).transpose(0, 3, 1, 4, 2), means.reshape(count, -1, n, d)


def _in_closed_form(element: LowestCones, tensor: Array) -> tuple[Array, Array]:
    """The same for the plain element of order 1 on polyhedra, block by block."""
    slopes = element.linear_part()[:, None, 1:].swapaxes(2, 3)
    matrix = np.empty((len(slopes), *slopes.shape[2:], *slopes.shape[2:]))
    for i, j in zip(*np.triu_indices(3), strict=True):
        block = element.energy(tensor[:, i, j])
        matrix[:, :, j, :, i], matrix[:, :, i, :, j] = block.swapaxes(1, 2), block
    return matrix, slopes


def _from_bricks(element: Element, tensor: Array) -> tuple[Array, Array]:
    """The same for that element on polygons, whose bricks give the integrals of the `_PRODUCTS`."""

    def stiffness(tensor: Array) -> Array:
        return element.stiffness(Tensors(tensor, 1, "a product"))

    polygons, weights = element.polygons, np.einsum("cijab,kab->kcij", tensor, _PRODUCTS / 2)
    laplacian, ahead = stiffness(_PRODUCTS[0]), np.roll(np.eye(polygons.vertices), 1, axis=1)
    known = [laplacian, ((ahead - ahead.T) / 2)[None]]  # The second is an integral round the cell.
    matrix = np.zeros((len(polygons), polygons.vertices, 2, polygons.vertices, 2))
    for k in np.flatnonzero(weights.any(axis=(1, 2, 3))):
        product = (
            known[k] if k < 2 else 2 * (stiffness(_PRODUCTS[0] + _PRODUCTS[k] / 2) - laplacian)
        )
        for i, j in np.argwhere(weights[k].any(axis=0)):
            matrix[:, :, i, :, j] += weights[k, :, i, j, None, None] * product
    return matrix, np.ascontiguousarray(polygons.gradients.swapaxes(1, 2))[:, None]


def _by_quadrature(element: Element, material: Material) -> tuple[Array, Array, Array, Array]:
    """As `_of_uniform_cells`, for any law. The thermal strain is taken as one more function."""
    shapes = element.shapes
    polynomials = polynomials_on(shapes, element.order - 1)

    def integrals(table: Table) -> Array:
        cells, basis = shapes.cells[table.rows], strains(table, material.revolved)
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

    sums = element.integrate_vectors(integrals, max(element.degree, 2) + 1)
    n = sums.shape[2] - 1
    means = sums[:, n + 1 :, :n] / shapes.volumes[:, None, None]
    return sums[:, :n, :n], sums[:, n, :n], sums[:, n, n], means
