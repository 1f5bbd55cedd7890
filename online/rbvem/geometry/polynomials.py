"""Polynomials on a batch of cells, in a basis that stays well conditioned on thin ones."""

from functools import cache, cached_property
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from rbvem_shared.arrays import Array
from rbvem_shared.fan import following

from .arcs import edge_derivatives, edge_points, extra_points
from .polygons import Polygons
from .polyhedra import Polyhedra
from .quadrature import line_rule
from .shapes import Shapes
from .solid_polynomials import SolidPolynomials

_MOST_ROWS = 20  # of matrices that are inverted together: beyond it, LAPACK is quicker on each
# A Cholesky factor leaves the polynomials orthonormal to rounding times the square of the
# cancellation among their monomials. Beyond this one a QR factorization, which squares nothing,
# is worth its cost.
_MOST_CANCELLATION = 3e4


def dimension(degree: int, variables: int = 2) -> int:
    """How many monomials in so many variables have at most this degree, which may be -1."""
    return comb(degree + variables, variables)


def polynomials_on(
    shapes: Shapes, degree: int, rule: tuple[Array, Array] | None = None
) -> "Polynomials | SolidPolynomials":
    """The orthonormal `Polynomials` of polygons or of polyhedra."""
    if isinstance(shapes, Polyhedra):
        return SolidPolynomials(shapes, degree, rule)
    assert isinstance(shapes, Polygons)
    return Polynomials(shapes, degree, rule)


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
    if matrices.shape[1] > min(_MOST_ROWS, len(matrices)) > 0:
        return np.array([dtrtri(matrix.T)[0].T for matrix in matrices])
    matrices = np.ascontiguousarray(matrices.transpose(1, 2, 0))
    result = np.zeros_like(matrices)
    for k, row in enumerate(matrices):
        result[k, k] = 1 / row[k]
        result[k, :k] = np.einsum("jc,jmc->mc", row[:k], result[:k, :k]) * -result[k, k]
    return np.ascontiguousarray(result.transpose(2, 0, 1))


class Frame(NamedTuple):
    """Whitened coordinates, which have mean 0, variance 1 and no correlation on each of B cells.

    For (x, y) from the centroid, they are x * across and (y - slope * x) * up.
    """

    origins: Array  # (2, B, 1): the first vertices
    centroids: Array  # (2, B, 1): from the origins, which keeps their digits
    across: Array  # (B, 1)
    slope: Array
    up: Array

    @classmethod
    def of(cls, polygons: Polygons) -> "Frame":
        """The frames of a batch."""
        points, normals = _boundary_rule(polygons, 2)
        shares = np.einsum("kqc,kqc->qc", points, normals) / polygons.areas
        centroids = np.einsum("qc,kqc->kc", shares, points) / 3
        x, y = points = points - centroids[:, None]
        shares = np.einsum("kqc,kqc->qc", points, normals) / (4 * polygons.areas)
        xx, xy = np.einsum("qc,kqc->kc", shares * x, points)
        y -= xy / xx * x
        scales = xx**-0.5, xy / xx, np.einsum("qc,qc->c", shares * y, y) ** -0.5
        return cls(*(a[..., None] for a in (polygons.points[:, 0].T.copy(), centroids, *scales)))

    def coordinates(self, points: Array, rows: Array | slice = np.s_[:]) -> tuple[Array, Array]:
        """The two (G, Q), at points (G, Q, 2) of the cells `rows` (G,)."""
        x, y = (points[..., k] - self.origins[k, rows] - self.centroids[k, rows] for k in (0, 1))
        return x * self.across[rows], (y - self.slope[rows] * x) * self.up[rows]


class Polynomials:
    """The M polynomials of at most `degree` on each cell whose mean products are the identity.

    They are what Gram and Schmidt's process makes of the `monomials` in the cell's `frame`, so the
    first is 1 and the first `dimension(d)` span degree d. `coefficients` (B, M, M) is the lower
    triangular matrix that takes the monomials to them.

    If a `rule` of points (B, Q, 2) and weights (B, Q) is given, `means` (B, M, Q) takes a
    function's values at the points to the means of its products with the polynomials.
    """

    def __init__(
        self, polygons: Polygons, degree: int, rule: tuple[Array, Array] | None = None
    ) -> None:
        self.degree, self._polygons, size = degree, polygons, dimension(degree)
        self._slopes: Array | None = None
        if degree:
            self.frame = Frame.of(polygons)
        # Up to degree 1, the monomials are orthonormal as they are.
        self.coefficients = np.broadcast_to(np.eye(size), (len(polygons), size, size))
        if degree > 1:
            self.coefficients = self._orthonormalize()
        if rule is not None:
            self.means = self.values(rule[0])
            self.means *= (rule[1] / np.einsum("cq->c", rule[1])[:, None])[:, None]

    @cached_property
    def frame(self) -> Frame:
        """The cells' whitened coordinates, which degree 0 does not need itself."""
        return Frame.of(self._polygons)

    def values(self, points: Array, rows: Array | slice = np.s_[:]) -> Array:
        """The polynomials (G, M, Q) at points (G, Q, 2) of the cells `rows` (G,)."""
        if self.degree == 0:
            return np.ones((len(points), 1, points.shape[1]))
        table = monomials(*self.frame.coordinates(points, rows), self.degree)
        return table if self.degree == 1 else self.coefficients[rows] @ table

    def gradients(self, points: Array, rows: Array | slice = np.s_[:]) -> Array:
        """Their gradients (G, 2, M, Q)."""
        if self.degree == 0:
            return np.zeros((len(points), 2, 1, points.shape[1]))
        if self._slopes is None:  # the gradients' coefficients, over the monomials of a degree less
            (a, b), (_, _, across, slope, up) = _powers(self.degree), self.frame
            by_x, by_y = (self.coefficients[..., p > 0] * p[p > 0] for p in (a, b))
            by_y *= up[..., None]
            self._slopes = np.hstack([by_x * across[..., None] - by_y * slope[..., None], by_y])
        if self.degree == 1:
            result = np.repeat(self._slopes[rows], points.shape[1], axis=2)
        else:
            lower = monomials(*self.frame.coordinates(points, rows), self.degree - 1)
            result = self._slopes[rows] @ lower
        return result.reshape(len(points), 2, dimension(self.degree), points.shape[1])

    def _orthonormalize(self) -> Array:
        """The inverse of the Cholesky factor of the monomials' mean products."""
        polygons, (a, b) = self._polygons, _powers(self.degree)
        means = _monomial_means(polygons, self.frame, 2 * self.degree)
        gram = means[:, a[:, None] + a, b[:, None] + b]
        try:
            result = lower_inverse(np.linalg.cholesky(gram))
            cancellation = np.einsum("cij,cij,cjj->ci", result, result, gram).max(axis=1) ** 0.5
        except np.linalg.LinAlgError:
            result, cancellation = np.empty(gram.shape), np.full(len(gram), np.inf)
        if (rows := np.flatnonzero(cancellation > _MOST_CANCELLATION)).size:
            points, weights = polygons[rows].quadrature(self.degree + 1)
            table = monomials(*self.frame.coordinates(points, rows), self.degree)
            table *= np.sqrt(weights / weights.sum(axis=1, keepdims=True))[:, None]
            factors = np.swapaxes(np.linalg.qr(table.swapaxes(1, 2), "r"), 1, 2)
            result[rows] = lower_inverse(factors * np.sign(np.einsum("cii->ci", factors))[:, None])
        return result


def _boundary_rule(polygons: Polygons, degree: int) -> tuple[Array, Array]:
    """Gauss points (2, Q, B) on the boundaries, from the first vertices, and the outward normals
    (2, Q, B) times the weights. The rule is exact to this degree."""
    tails, angles = polygons.points - polygons.points[:, :1], polygons.angles
    t, weights = line_rule(degree // 2 + 1 + extra_points(angles, degree + 1))
    if angles is None:
        tangents = (following(tails) - tails).T[:, None]
        points = tails.T[:, None] + tangents * t[:, None, None]
    else:
        edges = tails[:, :, None], following(tails)[:, :, None], angles[..., None], t
        points, tangents = edge_points(*edges).T, edge_derivatives(*edges).T
    normals = tangents[::-1] * np.array([weights, -weights])[..., None, None]
    shape = 2, len(t) * polygons.vertices, len(polygons)
    return points.reshape(shape), normals.reshape(shape)


def _monomial_means(polygons: Polygons, frame: Frame, degree: int) -> Array:
    """The means (B, degree + 1, degree + 1) of x^a y^b in the frame, where a + b <= degree.

    By Euler's identity, (a + b + 2) f = div(x f) for such a monomial f, so they are integrals
    over the boundary.
    """
    points, normals = _boundary_rule(polygons, degree)
    x, y = points = points - frame.centroids.swapaxes(1, 2)
    whitened = np.stack([x * frame.across.T, (y - frame.slope.T * x) * frame.up.T])
    powers, index = np.empty((degree + 1, *points.shape)), np.arange(degree + 1)
    powers[0, 0], powers[0, 1] = np.einsum("kqc,kqc->qc", points, normals) / polygons.areas, 1
    for k in range(degree):
        np.multiply(powers[k], whitened, out=powers[k + 1])
    return np.einsum("aqc,bqc->cab", powers[:, 0], powers[:, 1]) / (index[:, None] + index + 2)


@cache
def _powers(degree: int) -> Array:
    """The exponents (2, M) of x and y in `monomials`."""
    return np.array([(d - j, j) for d in range(degree + 1) for j in range(d + 1)]).T
