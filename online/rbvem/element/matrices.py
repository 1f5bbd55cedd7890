"""The cell matrices and loads of the virtual element method."""

import numpy as np

from rbvem_shared.arrays import Array

from ..data import Scalars
from .basis import Basis
from .linear import consistency
from .polygons import Polygons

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
    residual = polygons.residual()
    result = consistency(polygons, tensors)
    result += residual.transpose(0, 2, 1) @ (energy @ residual)
    return result


def diagonal_stiffness(polygons: Polygons, tensors: Array, stabilization: str) -> Array:
    """C + R^T S R (B, N, N) with the diagonal S of "dofi" or "d-recipe"."""
    result, residual = consistency(polygons, tensors), polygons.residual()
    diagonal = np.maximum(1, np.einsum("cii->ci", result))[..., None]
    result += residual.transpose(0, 2, 1) @ (
        residual * (1 if stabilization == "dofi" else diagonal)
    )
    return result


def loads(polygons: Polygons, source: Scalars, load: str, order: int = 3) -> Array:
    """The integrals (B, N) of the source against the projected basis, or its boundary means."""
    points, weights = polygons.quadrature(order if source.varies else 1)
    weights = weights * source.at(points, polygons.cells)
    result = weights.sum(axis=1, keepdims=True) * polygons.weights
    if load == "projected":
        result += (weights[:, None] @ polygons.offsets(points) @ polygons.gradients)[:, 0]
    return result
