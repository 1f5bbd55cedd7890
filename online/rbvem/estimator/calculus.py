"""Calculus with polynomials on a batch of cells, by their coefficients."""

from functools import cache

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.fan import following

from ..geometry.arcs import edge_derivatives, edge_points, extra_points
from ..geometry.polygons import Polygons
from ..geometry.polynomials import Frame, dimension, lower_inverse, monomials
from ..geometry.quadrature import line_rule
from .edges import transform
from .metric import Metric

# A cell is `rounded` if its centroid is this many standard deviations inside every edge's line.
_LEAST_HEIGHT = 0.3
# On such a cell and up to this degree, the monomials' Gram matrix is well enough conditioned for
# Cholesky's method. Otherwise QR is used, which loses half as many digits.
_HIGHEST_CHOLESKY = 9
_AT_ONCE = 300_000  # numbers in one piece of that work, which then stays in the cache


class Calculus:
    """The polynomials of at most `degree` on B cells, each given by its coefficients (..., B, M).

    Those are of the monomials in the cell's whitened `Frame`, where differentiation is
    exact. A field (2, ..., B, M) is two polynomials. Points are measured from the `origins`
    (B, 2), which are the first vertices.

    Each edge has a Gauss rule with the `weights` (Q,), which integrates such a polynomial times a
    function of the `edge_order`. `tangents` (2, B, N, Q or 1) are the edge's derivatives there.
    `centroids` is (2, B). `rounded` (B,) marks the cells that are well star-shaped about theirs.
    """

    def __init__(self, polygons: Polygons, degree: int, edge_order: int) -> None:
        self.degree, self.size, self.areas = degree, dimension(degree), polygons.areas
        self.angles, tails = polygons.angles, polygons.points - polygons.points[:, :1]
        self.local = Polygons(polygons.cells, tails, self.angles)
        self.origins = polygons.points[:, 0]
        # A projection is repeated on what it leaves. That removes the rounding of a high degree,
        # and the error of a rule on a curved cell.
        self.passes = 4 if self.angles is not None else 1 + (degree > 3)
        self._frame = Frame.of(self.local)
        self.centroids, self._frames = self._frame.centroids[..., 0], self._frame[2:]

        t, self.weights = line_rule(edge_order + 1 + extra_points(self.angles, 2 * edge_order))
        if self.angles is None:
            self.tangents = np.moveaxis(following(tails) - tails, 2, 0)[..., None].copy()
            points = np.moveaxis(tails, 2, 0)[..., None] + self.tangents * t
        else:
            edges = tails[:, :, None], following(tails)[:, :, None], self.angles[..., None], t
            points, self.tangents = (
                np.moveaxis(f(*edges), 3, 0) for f in (edge_points, edge_derivatives)
            )
        self._on_edges = self.monomials(points.reshape(2, len(tails), -1), degree)
        heights = self.outflow(points - self.centroids[..., None, None])
        spreads = self.covariance().at(np.s_[:, None, None]).across(self.tangents).clip(0)
        self.rounded = (heights > _LEAST_HEIGHT * np.sqrt(spreads)).all(axis=(1, 2))
        self._factor = self._gram_factors(heights * self.weights)
        self._inverse = lower_inverse(
            self._factor[:, : dimension(degree - 1), : dimension(degree - 1)]
        )
        self._factor *= np.sqrt(self.areas)[:, None, None]

    def _gram_factors(self, weights: Array) -> Array:
        """Lower triangular L (B, M, M), with L L^T the means of the monomials' products.

        By Euler's theorem, the integral of a monomial of degree d is that of its product with
        (x - centroid) . n over the boundary, over d + 2. That has the `weights` (B, N, Q).
        """
        result = np.empty((len(weights), self.size, self.size))
        quick = self.rounded & (self.degree <= _HIGHEST_CHOLESKY)
        if quick.any():
            rows, degrees = np.s_[:] if quick.all() else quick, _powers(self.degree).sum(axis=1)
            table, shares = self._on_edges[rows], weights.reshape(len(weights), 1, -1)[rows]
            means = (table * (shares / self.areas[rows, None, None])) @ table.swapaxes(1, 2)
            result[rows] = np.linalg.cholesky(means / (degrees[:, None] + degrees + 2))
        others = np.flatnonzero(~quick)
        for part in slices(len(others), _AT_ONCE // (weights[0].size * self.degree * self.size)):
            rows = others[part]
            points, shares = self.local[rows].quadrature(self.degree + 1)
            table = self.monomials(np.moveaxis(points, 2, 0), self.degree, rows)
            table *= np.sqrt(shares / self.areas[rows, None])[:, None]
            upper = np.asarray(np.linalg.qr(table.swapaxes(1, 2), "r"))
            result[rows] = upper.swapaxes(1, 2) * np.sign(upper[:, :1, :1])
        return result

    def covariance(self) -> Metric:
        """The second moments (B,) about the centroid, over the area."""
        across, slope, up = (frame[:, 0] for frame in self._frames)
        return Metric(across**-2, slope / across**2, up**-2 + (slope / across) ** 2)

    def monomials(self, points: Array, degree: int, rows: Array | slice = np.s_[:]) -> Array:
        """Those (G, m, Q) up to a degree, at points (2, G, Q) of the cells `rows` (G,)."""
        return monomials(*self._frame.coordinates(np.moveaxis(points, 0, 2), rows), degree)

    def orthonormal(self, polynomials: Array) -> Array:
        """The coefficients (..., B, M) in a basis that is orthonormal in L2."""
        return np.einsum("cji,...cj->...ci", self._factor, polynomials)

    def integrals(self, polynomials: Array) -> Array:
        """The integrals (..., B) over the cells."""
        return np.einsum("cj,...cj->...c", self._factor[..., 0], polynomials) * self.areas**0.5

    def fit(self, integrals: Array) -> Array:
        """The L2 projections on the first m monomials, from the integrals (..., B, m) against
        those."""
        m = integrals.shape[-1]
        result, inverse = np.zeros((*integrals.shape[:-1], self.size)), self._inverse[:, :m, :m]
        means = np.einsum("cij,...cj->...ci", inverse, integrals / self.areas[:, None])
        result[..., :m] = np.einsum("cji,...cj->...ci", inverse, means)
        return result

    def gradient(self, polynomials: Array) -> Array:
        """The derivatives (2, ..., B, M) by x and y."""
        (across, slope, up), (first, second) = self._frames, _derivatives(self.degree)
        by_y = transform(polynomials, second) * up
        return np.stack([transform(polynomials, first) * across - slope * by_y, by_y])

    def divergence(self, field: Array) -> Array:
        """The divergence (..., B, M)."""
        (across, slope, up), (first, second), (x, y) = (
            self._frames,
            _derivatives(self.degree),
            field,
        )
        return transform(x * across, first) + transform((y - slope * x) * up, second)

    def radial(self, divergence: Array) -> Array:
        """The multiple (2, ..., B, M) of x - centroid that has this divergence, of a lower degree.

        It is a Raviart-Thomas field: its normal component on a straight edge has that degree too.
        """
        (across, slope, up), (first, second) = self._frames, _radial(self.degree)
        x = transform(divergence, first) / across
        return np.stack([x, transform(divergence, second) / up + slope * x])

    def on_edges(self, polynomials: Array) -> Array:
        """The values (..., B, N, Q) at the edges' Gauss points."""
        values = combine(polynomials, self._on_edges)
        return values.reshape(*values.shape[:-1], -1, len(self.weights))

    def outflow(self, values: Array) -> Array:
        """The outward flux (..., B, N, Q) per unit of t, of a field with these values there."""
        return values[0] * self.tangents[1] - values[1] * self.tangents[0]


def combine(coefficients: Array, table: Array) -> Array:
    """The values (..., G, Q) of polynomials (..., G, M), from their first monomials (G, m, Q)."""
    rows = coefficients[..., : table.shape[1]].reshape(-1, *table.shape[:2]).swapaxes(0, 1)
    return (rows @ table).swapaxes(0, 1).reshape(*coefficients.shape[:-1], -1)


def gram(first: Array, second: Array) -> Array:
    """The dot products (J, J, B) of each of J vectors (J, B, ...) with each of J others."""
    shape = (*first.shape[:2], -1)
    return np.einsum("icm,jcm->ijc", first.reshape(shape), second.reshape(shape))


def symmetrized(products: Array) -> Array:
    """A + its transpose, for products (J, J, ...)."""
    return products + products.swapaxes(0, 1)


def norms(vectors: Array) -> Array:
    """The lengths (...) of vectors (..., m)."""
    return np.sqrt(np.einsum("...m,...m->...", vectors, vectors))


def _powers(degree: int) -> Array:
    return np.array([(d - j, j) for d in range(degree + 1) for j in range(d + 1)])


@cache
def _derivatives(degree: int) -> Array:
    """The matrices (2, M, M) of the derivatives by the two coordinates."""
    powers = _powers(degree)
    lowered = powers - np.eye(2, dtype=int)[:, None]
    return (lowered[:, :, None] == powers).all(axis=3) * powers.T[:, :, None].astype(float)


@cache
def _radial(degree: int) -> Array:
    """Those (2, M, M) that multiply a monomial by either coordinate, over its degree plus 2."""
    return (_derivatives(degree).swapaxes(1, 2) > 0) / (_powers(degree).sum(axis=1)[:, None] + 2)
