"""The cell matrices of elasticity.

For the displacement (u, v), twice the energy density is a sum of three squares:

    mu ((u_x - v_y)^2 + (u_y + v_x)^2) + kappa (u_x + v_y)^2.

The first two are mu (|grad u|^2 + |grad v|^2), the scalar stiffness, less twice mu times the
Jacobian, whose integral depends on the boundary values alone. In the third, the divergence gives
way to its projection on the polynomials of degree order - 1. That leaves a nearly incompressible
cell few enough constraints not to lock. No stabilization is needed: the first two squares vanish
only for complex polynomials, whose divergence the projection keeps.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Tensors
from ...element.element import Element, Table
from ...geometry.polynomials import Polynomials
from .material import Material

_IDENTITY = Tensors(1.0, 1, "the identity")


def cell_terms(element: Element, material: Material) -> tuple[Array, Array]:
    """The matrices (B, n, 2, n, 2) of the shear, and the F (B, M, 2 n) whose F^T F is the rest."""
    polygons, integrals = element.polygons, _lowest if element.order == 1 else _higher
    laplacian, jacobian, divergence = integrals(element, material)
    count, n = laplacian.shape[:2]
    shear = np.empty((count, n, 2, n, 2))
    shear[:, :, 0, :, 0] = shear[:, :, 1, :, 1] = laplacian
    shear[:, :, 0, :, 1], shear[:, :, 1, :, 0] = -jacobian, jacobian
    factors = material.moduli.rooted(polygons.cells, divergence.reshape(count, -1, 2 * n))
    return shear, factors * np.sqrt(polygons.areas)[:, None, None]


def _lowest(element: Element, material: Material) -> tuple[Array, Array, Array]:
    """The integrals (B, n, n) of mu grad e_i . grad e_j and of mu grad e_i x grad e_j, and the
    projections (B, M, n, 2) of grad e_j. Here mu is its mean over the cell."""
    polygons = element.polygons
    shear = material.moduli.series[polygons.cells, :, :1]
    ahead = np.roll(np.eye(polygons.vertices), 1, axis=1)
    return (
        shear * element.stiffness(_IDENTITY),
        shear * ((ahead - ahead.T) / 2),
        np.ascontiguousarray(polygons.gradients.swapaxes(1, 2))[:, None],
    )


def _higher(element: Element, material: Material) -> tuple[Array, Array, Array]:
    """The same above order 1, with mu as it is at each point."""
    polygons = element.polygons
    polynomials = Polynomials(polygons, element.order - 1)

    def integrals(table: Table) -> Array:
        shear = material.at(table.points, polygons.cells[table.rows])[..., 0]
        x, y = np.moveaxis(table.gradients, 1, 0)
        weighted = (table.gradients * (shear * table.weights)[:, None, :, None]).swapaxes(2, 3)
        mixed = weighted[:, 0] @ y
        tests = polynomials.values(table.points, table.rows) * table.weights[:, None]
        laplacian = weighted[:, 0] @ x + weighted[:, 1] @ y
        return np.concatenate([laplacian, mixed - mixed.swapaxes(1, 2), tests @ x, tests @ y], 1)

    sums = element.integrate(integrals, element.order + material.varies)
    laplacian, jacobian, moments = np.split(sums, [sums.shape[2], 2 * sums.shape[2]], axis=1)
    divergence = np.stack(np.split(moments, 2, axis=1), axis=3)
    return laplacian, jacobian, divergence / polygons.areas[:, None, None, None]
