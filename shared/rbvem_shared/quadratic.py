"""Quadratic Lagrange triangles.

A triangle's six nodes are its corners, then the midpoints of the edges opposite them.
"""

import numpy as np

from .arrays import Array, cross, dot

# The midpoints of the edges, in barycentric coordinates: a rule exact for degree 2.
MIDPOINTS = (1 - np.eye(3)) / 2

# The integrals of products of shape functions over a triangle of area 1.
MASS = np.block([[7 * np.eye(3) - 1, -4 * np.eye(3)], [-4 * np.eye(3), 16 * np.eye(3) + 16]]) / 180


def shape_values(barycentric: Array) -> Array:
    """The shape functions (..., 6) at barycentric coordinates (..., 3)."""
    a, b, c = np.moveaxis(barycentric, -1, 0)
    corners = [a * (2 * a - 1), b * (2 * b - 1), c * (2 * c - 1)]
    return np.stack([*corners, 4 * b * c, 4 * c * a, 4 * a * b], axis=-1)


def shape_derivatives(barycentric: Array) -> Array:
    """The derivatives (..., 6, 3) of the shape functions by the barycentric coordinates."""
    result = np.zeros((*barycentric.shape[:-1], 6, 3))
    for k in range(3):
        result[..., k, k] = 4 * barycentric[..., k] - 1
        result[..., 3 + k, k - 1] = 4 * barycentric[..., k - 2]
        result[..., 3 + k, k - 2] = 4 * barycentric[..., k - 1]
    return result


def opposite_sides(corners: Array) -> Array:
    """The side vectors (..., 3, 2) opposite the corners (..., 3, 2) of triangles."""
    return corners[..., [2, 0, 1], :] - corners[..., [1, 2, 0], :]


def double_areas(sides: Array) -> Array:
    """Twice the signed areas, with the shortest side as a factor, which is accurate for needles."""
    a, b, c = sides[..., 0, :], sides[..., 1, :], sides[..., 2, :]
    # The last side has a part in both products, and the shorter of the others in one.
    return np.where(dot(a, a) < dot(b, b), cross(c, a), cross(b, c))


def barycentric_gradients(sides: Array) -> tuple[Array, Array]:
    """Gradients (T, 3, 2) of the barycentric coordinates, and areas (T,), from the sides."""
    doubled = double_areas(sides)
    return sides[..., ::-1] * [-1, 1] / doubled[:, None, None], doubled / 2


def midpoint_gradients(gradients: Array) -> Array:
    """Shape function gradients (T, 3 midpoints, 2, 6), from the barycentric ones (T, 3, 2)."""
    table = shape_derivatives(MIDPOINTS).reshape(18, 3)
    result = gradients.transpose(0, 2, 1).reshape(-1, 3) @ table.T
    return result.reshape(-1, 2, 3, 6).transpose(0, 2, 1, 3)


def stiffness(sides: Array, tensor: Array) -> Array:
    """The Galerkin matrices (T, 6, 6) of a symmetric tensor (2, 2), from the sides (T, 3, 2)."""
    (a, b), (_, d) = tensor
    turned = sides if a == d == 1 and b == 0 else sides.reshape(-1, 2) @ [[d, -b], [-b, a]]
    pairs = dot(sides.take([1, 2, 0], 1), turned.reshape(sides.shape).take([2, 0, 1], 1))
    return (pairs / double_areas(sides)[:, None] @ _STIFFNESS).reshape(-1, 6, 6)


def cauchy_riemann(sides: Array) -> Array:
    """Rows (T, 6, 12) whose squares sum to the integral of (u_x - v_y)^2 + (u_y + v_x)^2.

    They act on the values of u and v at the first node, then at the second, and so on.
    """
    scaled = sides.reshape(-1, 6) / np.sqrt(6 * double_areas(sides))[:, None]
    return (scaled @ _CAUCHY_RIEMANN).reshape(-1, 6, 12)


_SLOPES = shape_derivatives(MIDPOINTS)
_ALONG = _SLOPES[..., [1, 2, 0]] - _SLOPES[..., [2, 0, 1]]
_STIFFNESS = np.einsum("qik,qjk->kij", _ALONG, _ALONG).reshape(3, 36) / -6
# The gradient of a barycentric coordinate is its side, turned: [side's x or y][row][u or v].
_TURNS = np.array([[[0, -1], [1, 0]], [[-1, 0], [0, -1]]])
_CAUCHY_RIEMANN = np.einsum("qik,xrf->kxqrif", _SLOPES, _TURNS).reshape(6, 72)
