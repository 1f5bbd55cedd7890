"""The problem inside a cell: the least energy for given boundary values and moments."""

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials
from .reference import lagrange
from .triangles import Triangles


def energy_coefficients(triangles: Triangles, metrics: Array | None) -> Array:
    """The bricks' coefficients (B, T, 4), for the symmetric part of metrics (B or 1, 2, 2)."""
    if metrics is not None:
        traces = metrics[:, :1, :1] + metrics[:, 1:, 1:]
        metrics = ((metrics + metrics.swapaxes(1, 2)) / traces)[:, None, None]
    return triangles.metrics(metrics)[..., 0]


def triangle_moments(polygons: Polygons, triangles: Triangles, order: int) -> Array:
    """Each triangle's share (B, m, T, L) of the moments of its Lagrange functions."""
    points, weights = triangles.rule(order)
    shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    if order > 2:
        shares = shares * Polynomials(polygons, order - 2, (points, weights)).values(points)
    shapes, _ = lagrange(order).on_rule(order)
    result = shares.reshape(-1, len(shapes)) @ shapes
    return result.reshape(*shares.shape[:2], -1, shapes.shape[1])


def impose_moments(functions: Array, moments: Array) -> Array:
    """Turn free functions into the basis, in place. Returns `functions` (B, R, n).

    Its first columns have the least energy for their boundary values. Its last m vanish on the
    boundary, and solve the problems whose loads are the moments. `moments` (B, m, n) are theirs.
    """
    rim = moments.shape[2] - moments.shape[1]
    block = moments[..., rim:]
    inverse = 1 / block if block.shape[1] == 1 else np.linalg.inv(block)
    bubbles = functions[..., rim:] @ inverse
    functions[..., :rim] -= bubbles @ moments[..., :rim]
    functions[..., rim:] = bubbles
    return functions
