"""The cell matrices and loads of the virtual element method."""

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.polygons import Polygons
from .basis import Basis
from .data import Scalars
from .linear import consistency

STABILIZATIONS = ("rb", "dofi", "d-recipe")
LOADS = ("projected", "boundary-mean")


def rb_stiffness(basis: Basis, tensors: Array) -> Array:
    """C + R^T K_rb R (B, N, N), for tensors (B or 1, 2, 2). Rows are test functions."""
    polygons = basis.polygons
    energy = basis.energy(tensors)
    skew = (tensors[:, 0, 1] - tensors[:, 1, 0]) / 2
    if skew.any():
        # The skew term is the integral of v du round the cell, the same for every basis.
        ahead = np.roll(np.eye(polygons.vertices), 1, axis=1)
        energy = energy + skew[:, None, None] * (ahead - ahead.T) / 2
    return _stabilized(polygons, consistency(polygons, tensors), energy)


def diagonal_stiffness(polygons: Polygons, tensors: Array, stabilization: str) -> Array:
    """C + R^T S R (B, N, N) with the diagonal S of "dofi" or "d-recipe"."""
    result = consistency(polygons, tensors)
    diagonal, index = np.zeros_like(result), np.arange(polygons.vertices)
    diagonal[:, index, index] = 1 if stabilization == "dofi" else result[:, index, index].clip(1)
    return _stabilized(polygons, result, diagonal)


def _stabilized(polygons: Polygons, matrices: Array, stabilization: Array) -> Array:
    """Add R^T S R to `matrices`."""
    right = polygons.on_residuals(stabilization)
    matrices += polygons.on_residuals(right.transpose(0, 2, 1)).transpose(0, 2, 1)
    return matrices


def loads(polygons: Polygons, source: Scalars, load: str, order: int = 3) -> Array:
    """The integrals (B, N) of the source against the projected basis, or its boundary means."""
    points, weights = polygons.quadrature(order if source.varies else 1)
    weights = weights * source.at(points, polygons.cells)
    result = weights.sum(axis=1, keepdims=True) * polygons.weights
    if load == "projected":
        result += (weights[:, None] @ polygons.offsets(points) @ polygons.gradients)[:, 0]
    return result
