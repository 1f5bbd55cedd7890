"""Polynomials on a batch of cells, as coefficients: their derivatives, norms and unknowns."""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.fan import following

from ..geometry.polygons import Polygons
from ..geometry.polynomials import dimension, monomials
from ..geometry.quadrature import lobatto_points
from .line import times


class Calculus:
    """The polynomials of degree `order` on B cells, each given by its coefficients (..., B, M).

    They are those of the monomials in coordinates with mean 0, variance 1 and no correlation on
    the cell. A field (2, B, M) is two polynomials. Points are measured from the first vertex.
    """

    def __init__(self, polygons: Polygons, order: int) -> None:
        self.order, self.areas, self.size = order, polygons.areas, dimension(order)
        self.lower = dimension(order - 1)  # how many coefficients the next lower degree has
        self.vertices = np.ascontiguousarray(
            np.moveaxis(polygons.points - polygons.points[:, :1], 2, 0)
        )
        self.edges = np.moveaxis(following(polygons.points) - polygons.points, 2, 0).copy()
        (x, y), (dx, dy) = self.vertices, self.edges
        shares = (x * dy - y * dx) / (2 * self.areas[:, None])
        self.centres = np.einsum("cn,kcn->kc", shares, 2 * self.vertices + self.edges) / 3
        x, y = self.vertices - self.centres[..., None]
        shares = (x * dy - y * dx) / (24 * self.areas[:, None])

        def covariance(a: Array, da: Array, b: Array, db: Array) -> Array:
            return np.einsum("cn,cn->c", shares, (6 * a + 3 * da) * b + (3 * a + 2 * da) * db)

        xx = covariance(x, dx, x, dx)
        slope = (covariance(x, dx, y, dy) / xx)[:, None]
        y, dy = y - slope * x, dy - slope * dx
        self._frames = xx[:, None] ** -0.5, slope, covariance(y, dy, y, dy)[:, None] ** -0.5

        rim = self.vertices
        if order > 1:  # at order 1 the monomials are orthonormal as they are
            along = self.vertices[..., None] + self.edges[..., None] * lobatto_points(order)[1:-1]
            rim = np.concatenate([rim, along.reshape(2, len(polygons), -1)], axis=2)
            local = Polygons(polygons.cells, np.moveaxis(self.vertices, 0, 2))
            points, weights = local.quadrature(order + 1)
            table = self.monomials(np.moveaxis(points, 2, 0), order)
            self._factor = _factor(table * np.sqrt(weights / self.areas[:, None])[:, None])
            self._inverse = np.linalg.inv(self._factor)
        self._rim = self.monomials(rim, order)

    def monomials(self, points: Array, degree: int, rows: Array | slice = np.s_[:]) -> Array:
        """Those (G, M, Q) up to a degree, at points (2, G, Q) of the cells `rows` (G,)."""
        across, slope, up = (frame[rows] for frame in self._frames)
        x, y = points - self.centres[:, rows, None]
        return monomials(x * across, (y - slope * x) * up, degree)

    def orthonormal(self, polynomials: Array) -> Array:
        """The mean products (..., B, M) with the polynomials that define the moments."""
        if self.order == 1:
            return polynomials
        return np.einsum("cij,...cj->...ci", self._factor, polynomials)

    def norms(self, polynomials: Array) -> Array:
        """The L2 norms (..., B)."""
        parts = self.orthonormal(polynomials)
        return np.sqrt(np.einsum("...m,...m->...", parts, parts) * self.areas)

    def means(self, polynomials: Array) -> Array:
        """The means (..., B)."""
        if self.order == 1:
            return polynomials[..., 0].copy()
        return np.einsum("cj,...cj->...c", self._factor[:, 0], polynomials)

    def fit(self, integrals: Array) -> Array:
        """The polynomials with these integrals (..., B, m) against the first m monomials, and
        with no others in them."""
        m = integrals.shape[-1]
        result = np.zeros((*integrals.shape[:-1], self.size))
        means = integrals / self.areas[:, None]
        if self.order > 1:
            inverse = self._inverse[:, :m, :m]
            means = np.einsum("cji,...cj->...ci", inverse, means)
            means = np.einsum("cij,...cj->...ci", inverse, means)
        result[..., :m] = means
        return result

    def gradient(self, polynomials: Array) -> Array:
        """The derivatives (2, ..., B, M) by x and y."""
        (across, slope, up), (first, second) = self._frames, _derivatives(self.order)
        by_y = times(polynomials, second) * up
        return np.stack([times(polynomials, first) * across - slope * by_y, by_y])

    def divergence(self, field: Array) -> Array:
        """The divergence (B, M)."""
        (across, slope, up), (first, second) = self._frames, _derivatives(self.order)
        return times(field[0] * across, first) + times((field[1] - slope * field[0]) * up, second)

    def radial(self, divergence: Array) -> Array:
        """The multiple (2, B, M) of x - centroid with this divergence, of degree below the order.

        Its normal component on an edge has that lower degree too.
        """
        (across, slope, up), (first, second) = self._frames, _radial(self.order)
        x = times(divergence, first) / across
        return np.stack([x, times(divergence, second) / up + slope * x])

    def covariance(self) -> tuple[Array, Array, Array]:
        """The second moments xx, xy and yy (B,) about the centroid, over the area."""
        across, slope, up = (frame[:, 0] for frame in self._frames)
        return across**-2, slope / across**2, up**-2 + (slope / across) ** 2

    def unknowns(self, polynomials: Array) -> Array:
        """The element's unknowns (B, n)."""
        nodal = np.einsum("cm,cmn->cn", polynomials, self._rim)
        if self.order == 1:
            return nodal
        return np.hstack([nodal, self.orthonormal(polynomials)[:, : dimension(self.order - 2)]])

    def against(self, integrals: Array) -> Array:
        """A function's integrals (B, M) against the monomials, from those (B, n) against the
        element's basis."""
        nodal, moments = np.split(integrals, [self._rim.shape[2]], axis=1)
        result = np.einsum("cmn,cn->cm", self._rim, nodal)
        if self.order > 1:
            result += np.einsum("cjm,cj->cm", self._factor[:, : moments.shape[1]], moments)
        return result

    def along(self, unknowns: Array) -> Array:
        """The values (..., B, N, order + 1) along each edge, of the unknowns (..., B, n)."""
        return unknowns.take(_ring(self.edges.shape[2], self.order), axis=-1)

    def normal(self, field: Array) -> Array:
        """A field's outward component times the edge's length, (B, N, order + 1)."""
        x, y = self.along(np.einsum("kcm,cmn->kcn", field, self._rim))
        return x * self.edges[1, ..., None] - y * self.edges[0, ..., None]

    def collect(self, starts: Array, ends: Array | float = 0.0) -> Array:
        """A vector (B, n) from each edge's entries (B, N, order) at all but its last point, and
        those (B, N) that the vertices get from the edges before them. The moments get 0."""
        count = len(starts)
        moments = np.zeros((count, dimension(self.order - 2)))
        return np.hstack([starts[..., 0] + ends, starts[..., 1:].reshape(count, -1), moments])


def _factor(table: Array) -> Array:
    """The upper triangular factors (B, M, M) of the Gram matrices of rows (B, M, Q)."""
    if table.shape[1] <= dimension(3):
        return np.linalg.cholesky(table @ table.swapaxes(1, 2)).swapaxes(1, 2).copy()
    factor = np.linalg.qr(table.swapaxes(1, 2), "r")
    return factor * np.sign(np.diagonal(factor, axis1=1, axis2=2))[..., None]


def _powers(order: int) -> Array:
    return np.array([(d - j, j) for d in range(order + 1) for j in range(d + 1)])


@cache
def _derivatives(order: int) -> Array:
    """The matrices (2, M, M) of the derivatives by the two coordinates."""
    powers = _powers(order)
    lowered = powers - np.eye(2, dtype=int)[:, None]
    return (lowered[:, :, None] == powers).all(axis=3) * powers.T[:, :, None].astype(float)


@cache
def _radial(order: int) -> Array:
    """Those (2, M, M) that multiply a monomial by either coordinate, over its degree plus 2."""
    return (_derivatives(order).swapaxes(1, 2) > 0) / (_powers(order).sum(axis=1)[:, None] + 2)


@cache
def _ring(n: int, order: int) -> Array:
    """The unknowns (N, order + 1) along each edge of a cell."""
    ring = np.arange(n)
    inner = n + ring[:, None] * (order - 1) + np.arange(order - 1)
    return np.column_stack([ring, inner, (ring + 1) % n])
