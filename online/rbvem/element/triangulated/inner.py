"""The terms of a cell's inner problem: the least energy for given boundary values and moments."""

import numpy as np

from rbvem_shared.arrays import Array

from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials
from .maps import Triangles
from .reference import lagrange


def unit_metrics(metrics: Array | None) -> Array:
    """The symmetric parts (B or 1, 2, 2) of metrics, with trace 2; by default the identity."""
    if metrics is None:
        return np.eye(2)[None]
    return (metrics + metrics.swapaxes(1, 2)) / (metrics[:, :1, :1] + metrics[:, 1:, 1:])


def triangle_moments(polygons: Polygons, triangles: Triangles, order: int) -> Array:
    """Each triangle's share (B, m, T, L) of the moments of its Lagrange functions."""
    means = lagrange(order).condensed
    if order == 2:
        shares = triangles.jacobians / triangles.jacobians.sum(axis=1, keepdims=True)
        return np.ascontiguousarray(shares)[:, None, :, None] * means[0]
    rule = triangles.rule(order - 1)
    shares = Polynomials(polygons, order - 2, rule).means
    return (shares.reshape(-1, len(means)) @ means).reshape(*shares.shape[:2], -1, means.shape[1])
