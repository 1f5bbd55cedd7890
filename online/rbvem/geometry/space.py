"""Vectors in three dimensions, as arrays (3, ...). With the coordinate first, NumPy's inner loops
are long."""

import numpy as np

from rbvem_shared.arrays import Array


def cross3(a: Array, b: Array) -> Array:
    """The cross products (3, ...)."""
    result = np.empty(np.broadcast_shapes(a.shape, b.shape))
    for axis in range(3):
        np.multiply(a[axis - 2], b[axis - 1], out=result[axis])
        result[axis] -= a[axis - 1] * b[axis - 2]
    return result


def dot3(a: Array, b: Array) -> Array:
    """The dot products (...)."""
    result: Array = np.einsum("k...,k...->...", a, b)
    return result


def norm3(a: Array) -> Array:
    """The lengths (...)."""
    return np.sqrt(dot3(a, a))


def tangents(normals: Array) -> tuple[Array, Array]:
    """Two unit vectors that make a right-handed frame with each of the unit `normals`.

    The formula is that of Duff and others, "Building an orthonormal basis, revisited" (2017).
    """
    x, y, z = normals
    sign = np.where(z < 0, -1.0, 1.0)
    a = -1 / (sign + z)
    b = x * y * a
    return np.array([1 + sign * x * x * a, sign * b, -sign * x]), np.array(
        [b, sign + y * y * a, -y]
    )
