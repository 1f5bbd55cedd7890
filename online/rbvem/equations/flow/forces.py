"""A load that keeps the gradient part of a force from moving the fluid."""

from __future__ import annotations

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Scalars
from ...element.element import Element, Table
from ...geometry.polynomials import Polynomials
from ...geometry.quadrature import line_rule

# More points each way for the body force, whose gradient part should cancel to rounding.
_EXTRA_POINTS = 4


def body_load(force: list[Scalars], element: Element) -> Array:
    """The integrals (B, 2 n) of f . v + (phi - P phi) div v.

    phi integrates f along rays from the cell's centre, and P projects on the pressure's
    polynomials. If f is a gradient, phi is its potential, and the pressure can balance the load
    exactly. So the weight of a fluid at rest does not move it.
    """
    polygons = element.polygons
    polynomials, centres = Polynomials(polygons, element.order - 1), polygons.centres()
    count = element.degree + 1 + _EXTRA_POINTS * any(part.varies for part in force)
    along, shares = line_rule(count if any(part.varies for part in force) else 1)

    def integrals(table: Table) -> Array:
        cells, centre = polygons.cells[table.rows], centres[table.rows, None]
        arms, (groups, points, n) = table.points - centre, table.values.shape
        rays = (centre[:, None] + along[:, None, None] * arms[:, None]).reshape(groups, -1, 2)
        potential = np.zeros((groups, points))
        for axis, part in enumerate(force):
            values = np.broadcast_to(part.at(rays, cells), rays.shape[:2])
            potential += shares @ values.reshape(groups, -1, points) * arms[..., axis]
        tests = np.concatenate(
            [potential[:, None], polynomials.values(table.points, table.rows)], 1
        )
        tests *= table.weights[:, None]
        result = np.moveaxis(tests[:, None] @ table.gradients, 1, 3)
        for axis, part in enumerate(force):
            weights = table.weights * part.at(table.points, cells)
            result[:, 0, :, axis] += (weights[:, None] @ table.values)[:, 0]
        return np.dstack([result.reshape(groups, -1, 2 * n), tests @ potential[..., None]])

    # Row 0 is the load with phi itself. Each other row has a polynomial's integrals with div v
    # and, last, with phi.
    sums = element.integrate(integrals, count)
    projected = (sums[:, 1:, -1:] * sums[:, 1:, :-1]).sum(axis=1) / polygons.areas[:, None]
    return sums[:, 0, :-1] - projected
