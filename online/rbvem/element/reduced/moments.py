"""The values that stand in for a mode at the points of a coarse quadrature rule.

A few points do not resolve a mode. So point q gets, in place of the value there, the integral of
the function times the point's Lagrange function, over the point's weight. The rule then gives
exact integrals against polynomials of degree below its order, and linear functions keep their
values.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array
from rbvem_shared.sector import Sector

from ...geometry.quadrature import triangle_rule

# The Lagrange functions are rational in s and t. This many more points integrate them to rounding.
_EXTRA_ORDER = 7


@lru_cache(maxsize=16)
def moment_weights(radii: tuple[float, ...], angles: tuple[float, ...], order: int) -> Array:
    """The matrices (3, Q, nodes) from nodal values on a `Sector` to the values, and the
    derivatives by s and t, for the Q points of `triangle_rule(order)`."""
    sector = Sector(np.array(radii), np.array(angles))
    corners = sector.nodes[sector.elements[:, :3]]
    gradients, areas = quadratic.barycentric_gradients(quadratic.opposite_sides(corners))
    fine, fine_weights = triangle_rule(order + _EXTRA_ORDER)
    coarse, weights = triangle_rule(order)
    radius, angle = _polar(fine @ corners)
    radius_nodes, angle_nodes = _polar(coarse[:, 1:])
    radial, angular = (
        _lagrange(radius_nodes[::order], radius),
        _lagrange(angle_nodes[:order], angle),
    )
    tests = (radial[:, :, None] * angular[:, None]).reshape(len(corners), len(weights), -1)
    tests *= 2 * areas[:, None, None] * fine_weights / weights[:, None]
    slopes = tests @ quadratic.shape_derivatives(fine).reshape(-1, 18)
    slopes = slopes.reshape(len(corners), -1, 3) @ gradients
    heights = (tests @ quadratic.shape_values(fine)).reshape(len(corners), -1, 1)
    local = np.concatenate([heights, slopes], axis=2).reshape(len(corners), -1, 6, 3)
    nodes = sector.elements.ravel()
    gather = sparse.csr_matrix((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))))
    total = gather @ local.transpose(0, 2, 3, 1).reshape(len(nodes), -1)
    return np.ascontiguousarray(total.T).reshape(3, len(weights), -1)


def _polar(points: Array) -> tuple[Array, Array]:
    """The radius s + t and the angle t / (s + t) of points (..., 2)."""
    radius = points.sum(axis=-1)
    return radius, points[..., 1] / radius


def _lagrange(nodes: Array, x: Array) -> Array:
    """The Lagrange polynomials (T, k, P) of `nodes` (k,) at x (T, P)."""
    others = (np.delete(nodes, k) for k in range(len(nodes)))
    factors = ((x[..., None] - rest) / (at - rest) for at, rest in zip(nodes, others, strict=True))
    return np.stack([factor.prod(axis=-1) for factor in factors], axis=1)
