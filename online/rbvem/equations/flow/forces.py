"""A load that keeps the gradient part of a force from moving the fluid."""

from __future__ import annotations

import numpy as np

from rbvem_shared.arrays import Array

from ...data.coefficients import Scalars
from ...element.element import Element
from ...element.sparse import CellSums
from ...geometry.polyhedra import Polyhedra
from ...geometry.polynomials import polynomials_on
from ...geometry.quadrature import line_rule

# More points each way for the body force, whose gradient part should cancel to rounding. They
# are fewer in three dimensions, where sectors are smaller and the cost grows as the fourth power.
_EXTRA_POINTS = {2: 4, 3: 2}


def body_load(force: list[Scalars], element: Element) -> Array:
    """The integrals (B, d n) of f . v + (phi - P phi) div v.

    phi integrates f along rays from the cell's centre, and P projects on the pressure's
    polynomials. If f is a gradient, phi is its potential, and the pressure can balance the load
    exactly. So the weight of a fluid at rest does not move it.
    """
    shapes, varies = element.shapes, any(part.varies for part in force)
    polynomials, d = polynomials_on(shapes, element.order - 1), shapes.dimension
    centres = shapes.apexes if isinstance(shapes, Polyhedra) else element.polygons.centres()
    count = element.degree + 1 + _EXTRA_POINTS[d] * varies
    (along, shares), sums = line_rule(count if varies else 1), CellSums(len(shapes))
    for table, support in element.sparse_tables(count):
        rows, (groups, points) = table.rows, table.weights.shape
        cells, arms = shapes.cells[rows], table.points - centres[rows, None]
        rays = centres[rows, None, None] + along[:, None, None] * arms[:, None]
        rays, potential = rays.reshape(groups, -1, d), np.zeros((groups, points))
        for axis, part in enumerate(force):
            values = np.broadcast_to(part.at(rays, cells), rays.shape[:2])
            potential += shares @ values.reshape(groups, -1, points) * arms[..., axis]
        tests = np.hstack([potential[:, None], polynomials.values(table.points, rows)])
        tests *= table.weights[:, None]
        sums.add("phi", rows, tests[:, 1:] @ potential[..., None], None, None)
        # Row 0 is the load with phi itself. Each other row has a polynomial's integrals with div v.
        for axis, part in enumerate(force):
            result = tests @ table.gradients[:, axis]
            result[:, :1] += (table.weights * part.at(table.points, cells))[:, None] @ table.values
            sums.add(axis, rows, result, None, support)

    totals = sums.totals()
    loads = np.stack([totals[axis] for axis in range(d)], axis=3).reshape(
        len(shapes), -1, d * totals[0].shape[2]
    )
    return loads[:, 0] - (totals["phi"] * loads[:, 1:]).sum(axis=1) / shapes.volumes[:, None]
