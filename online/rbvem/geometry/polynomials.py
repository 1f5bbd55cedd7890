"""Polynomials on a batch of cells, in a basis that stays well conditioned on thin ones."""

import numpy as np

from rbvem_shared.arrays import Array

from .polygons import Polygons


def dimension(degree: int) -> int:
    """How many monomials in x and y have at most this degree, which may be -1."""
    return (degree + 1) * (degree + 2) // 2


def monomials(x: Array, y: Array, degree: int) -> Array:
    """1, x, y, x^2, xy, y^2, ... (G, M, Q), at the points x and y (G, Q)."""
    result = np.empty((len(x), dimension(degree), x.shape[1]))
    result[:, 0] = 1
    for d in range(1, degree + 1):
        below, here = dimension(d - 2), dimension(d - 1)
        np.multiply(result[:, below:here], x[:, None], out=result[:, here : here + d])
        np.multiply(result[:, here - 1], y, out=result[:, here + d])
    return result


def lower_inverse(matrices: Array) -> Array:
    """The inverses of lower triangular matrices (B, M, M)."""
    matrices = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    result = np.zeros_like(matrices)
    for k, row in enumerate(matrices):
        result[k, k] = 1 / row[k]
        result[k, :k] = np.einsum("jc,jmc->mc", row[:k], result[:k, :k]) * -result[k, k]
    return np.ascontiguousarray(result.transpose(2, 0, 1))


class Polynomials:
    """The M polynomials of at most `degree` on each cell whose mean products are the identity.

    They are what Gram and Schmidt's process makes of `monomials`, so the first is 1 and the first
    `dimension(d)` span degree d. `rule` is points (B, Q, 2) and weights (B, Q) that are exact to
    twice the degree, and to degree 2. If it is given, `means` (B, M, Q) takes a function's values
    at its points to the means of its products with the polynomials.
    """

    def __init__(
        self, polygons: Polygons, degree: int, rule: tuple[Array, Array] | None = None
    ) -> None:
        self.degree = degree
        points, weights = rule or polygons.quadrature(max(degree, 1) + 1)
        shares = weights / np.einsum("cq->c", weights)[:, None]
        self._anchors = polygons.points[:, 0].T[..., None].copy()
        offsets = np.subtract(points.transpose(2, 0, 1), self._anchors, order="C")
        self._centres = np.einsum("cq,kcq->kc", shares, offsets)[..., None]
        # Monomials are taken in coordinates that have mean 0, variance 1 and no correlation.
        x, y = offsets - self._centres
        xx = np.einsum("cq,cq,cq->c", shares, x, x)
        slope = np.einsum("cq,cq,cq->c", shares, x, y) / xx
        y = y - slope[:, None] * x
        yy = np.einsum("cq,cq,cq->c", shares, y, y)
        self._frames = np.stack([xx**-0.5, slope, yy**-0.5], axis=1)[..., None]
        table = monomials(x * self._frames[:, 0], y * self._frames[:, 2], degree)
        self.means = table * shares[:, None]
        if degree > 1:  # up to degree 1, they are orthonormal as they are
            gram = self.means @ table.transpose(0, 2, 1)
            self._weights = lower_inverse(np.linalg.cholesky(gram))
            self.means = self._weights @ self.means
        if rule is None:
            del self.means

    def values(self, points: Array, rows: Array | slice = np.s_[:]) -> Array:
        """The polynomials (G, M, Q) at points (G, Q, 2) of the cells `rows` (G,)."""
        table = monomials(*self._coordinates(points, rows), self.degree)
        return table if self.degree < 2 else self._weights[rows] @ table

    def gradients(self, points: Array, rows: Array | slice = np.s_[:]) -> Array:
        """Their gradients (G, 2, M, Q)."""
        lower = monomials(*self._coordinates(points, rows), max(self.degree - 1, 0))
        result = np.zeros((len(lower), 2, dimension(self.degree), lower.shape[2]))
        for d in range(1, self.degree + 1):
            below, here, powers = dimension(d - 2), dimension(d - 1), np.arange(1, d + 1)[:, None]
            result[:, 0, here : here + d] = lower[:, below:here] * powers[::-1]
            result[:, 1, here + 1 : here + d + 1] = lower[:, below:here] * powers
        across, slope, up = np.moveaxis(self._frames[rows, :, None], 1, 0)
        result[:, 1] *= up
        result[:, 0] = result[:, 0] * across - slope * result[:, 1]
        return result if self.degree < 2 else self._weights[rows, None] @ result

    def _coordinates(self, points: Array, rows: Array | slice) -> tuple[Array, Array]:
        x, y = (points[..., k] - self._anchors[k, rows] - self._centres[k, rows] for k in (0, 1))
        across, slope, up = np.moveaxis(self._frames[rows], 1, 0)
        return x * across, (y - slope * x) * up
