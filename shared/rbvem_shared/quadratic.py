"""Quadratic Lagrange triangles.

A triangle's six nodes are its corners, then the midpoints of the edges opposite them.
"""

import numpy as np

from .arrays import Array, cross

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
    """Twice the signed areas, from the two shorter sides, which is accurate for needles too."""
    products = cross(sides[..., [1, 2, 0], :], sides[..., [2, 0, 1], :])
    longest = (sides[..., 0] ** 2 + sides[..., 1] ** 2).argmax(axis=-1)
    return np.take_along_axis(products, longest[..., None], axis=-1)[..., 0]


def barycentric_gradients(sides: Array) -> tuple[Array, Array]:
    """Gradients (T, 3, 2) of the barycentric coordinates, and areas (T,), from the sides."""
    doubled = double_areas(sides)
    return sides[..., ::-1] * [-1, 1] / doubled[:, None, None], doubled / 2


def midpoint_gradients(gradients: Array) -> Array:
    """Shape function gradients (T, 3 midpoints, 2, 6), from the barycentric ones (T, 3, 2)."""
    table = shape_derivatives(MIDPOINTS).reshape(18, 3)
    result = gradients.transpose(0, 2, 1).reshape(-1, 3) @ table.T
    return result.reshape(-1, 2, 3, 6).transpose(0, 2, 1, 3)
