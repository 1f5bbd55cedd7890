"""The diffusion, the reaction and the source on a batch of cells, as the user gave them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..geometry.polygons import Polygons
from ..geometry.resolution import Rule, resolve
from .calculus import Calculus
from .dissection import Dissection
from .metric import Metric
from .problem import Problem, place, refusal

EPSILON = float(np.finfo(float).eps)
NEGLIGIBLE = 1e-10  # a share of the solution, below which roughness of the data is taken for noise
_FEWEST_PIECES = 512  # on which a function is sampled, however coarse the mesh


class Scale(NamedTuple):
    """The size of a problem."""

    values: float  # the range of the solution
    magnitude: float  # its largest absolute value
    area: float

    @property
    def noise(self) -> float:
        """A difference of two values that is taken for rounding."""
        return NEGLIGIBLE * self.values + 256 * EPSILON * self.magnitude


class Coefficients:
    """What the bound needs of K, c and f, for a polynomial P (B, M) close to the function.

    metric: the mean of K. `lowest` and `highest` (B,): K lies between these multiples of it.
    rates (2, B): the least and the greatest c.
    flux (2, B, M): a polynomial close to K grad P. `flux_rest` (B,) is the difference's norm.
    source (B, M): the projection of f - c P on the degree below the order. `source_rest` (B,) is
        the L2 norm of the difference. As a load, that is the flux `drift` (2, B) and a remainder
        whose norm in the metric is at most `oscillation` (B,).
    unresolved (B,): where the quadrature gave up.
    """

    def __init__(
        self,
        problem: Problem,
        polygons: Polygons,
        calculus: Calculus,
        dissection: Dissection,
        polynomial: Array,
        scale: Scale,
    ) -> None:
        self._problem, self._polygons, self._calculus = problem, polygons, calculus
        count, cells, slopes = len(polygons), polygons.cells, calculus.gradient(polynomial)
        self.lowest, self.highest = np.ones((2, count))
        self.flux_rest, self.source_rest, self.oscillation = np.zeros((3, count))
        self.drift = np.zeros((2, count))
        self.source, self.unresolved = np.zeros_like(polynomial), np.zeros(count, bool)
        diffusion, reaction, source = problem.diffusion, problem.reaction, problem.source
        corners = polygons.points[:, :1]
        if not diffusion.varies:
            given = np.broadcast_to(diffusion.of(cells), (count, 2, 2))
            self.metric = _symmetric(given[:, None], corners).at(np.s_[:, 0])
            self.flux = self.metric.at(np.s_[:, None]).times(slopes)
        if not reaction.varies:
            self.rates = np.broadcast_to(reaction.of(cells), (2, count))
            _require_positive(self.rates[0, :, None], corners)
        if not (diffusion.varies or source.varies) and reaction.vanishes:
            self.source[:, 0] = source.of(cells)
            return

        rule = self._rule(dissection, scale)
        self.unresolved, rows = rule.unresolved, dissection.triangles.owners[rule.roots]
        self._rows, values = rows, iter(rule.values)
        self._sum = sparse.csc_matrix((np.ones(len(rows)), rows, np.arange(len(rows) + 1)))
        degree = calculus.order - (reaction.vanishes and not diffusion.varies)
        self._table = calculus.monomials(rule.points, degree, rows) if degree else None
        self._weights = rule.weights
        rest = next(values) if source.varies else source.of(cells[rows])[:, None]
        if not reaction.vanishes:
            rates = next(values) if reaction.varies else self.rates[0, rows, None]
            if reaction.varies:
                self.rates = self._extremes(rates, rates)
            rest = rest - rates * self._values(polynomial)
        if diffusion.varies:
            xx, yy, diagonal = values
            self._vary(Metric(xx, (diagonal - xx - yy) / 2, yy), slopes)
        self._split(np.broadcast_to(rest, rule.weights.shape), rule.roots, dissection)
        del self._rows, self._sum, self._table, self._weights

    def _rule(self, dissection: Dissection, scale: Scale) -> Rule:
        """A rule with the values of f, c and three of K's squares, as far as they vary."""
        problem, polygons, owners = self._problem, self._polygons, dissection.triangles.owners
        anchors = np.ascontiguousarray(polygons.points[:, 0].T)

        def functions(roots: Array, offsets: Array) -> list[Array]:
            rows, result = owners[roots], []
            points = np.moveaxis(offsets + anchors[:, rows, None], 0, 2)
            if problem.source.varies:
                result.append(problem.source.at(points, polygons.cells[rows]))
            if problem.reaction.varies:
                result.append(problem.reaction.at(points, polygons.cells[rows]))
                _require_positive(result[-1], points)
            if problem.diffusion.varies:
                xx, xy, yy = _symmetric(problem.diffusion.at(points, polygons.cells[rows]), points)
                result += [xx, yy, xx + yy + 2 * xy]
            return result

        if problem.diffusion.varies:
            inner = anchors + (dissection.apexes[..., 0] + self._calculus.edges[..., 0]) / 3
            size = problem.diffusion.at(inner.T[:, None], polygons.cells)[:, 0, 0, 0]
        else:
            size = self.metric.xx
        rate = NEGLIGIBLE * np.abs(size) / scale.area
        floors: list[Array | float] = [rate * scale.values] * problem.source.varies
        floors += [rate] * problem.reaction.varies + [0.0] * 3 * problem.diffusion.varies
        noise = NEGLIGIBLE + 64 * EPSILON * np.abs(anchors).sum(axis=0) / np.sqrt(polygons.areas)
        largest = scale.area / _FEWEST_PIECES
        return resolve(
            dissection.triangles, self._calculus.order, functions, floors, noise, largest
        )

    def _vary(self, given: Metric, slopes: Array) -> None:
        """Take in a diffusion that is `given` at the points."""
        areas = self._calculus.areas
        self.metric = Metric._make(self._integrals(entries) / areas for entries in given)
        exact = np.stack([self._values(s[:, : self._calculus.lower]) for s in slopes])
        isotropic = np.array_equal(given.xx, given.yy) and not given.xy.any()
        exact = given.xx * exact if isotropic else given.times(exact)
        self.flux, (x, y) = (np.stack(a) for a in zip(*map(self._project, exact), strict=True))
        if isotropic:
            self.lowest, self.highest = self._extremes(given.xx, given.xx) / self.metric.xx
            self.flux_rest = np.sqrt(self._integrals((x * x + y * y) / given.xx))
            return
        determinants = given.determinant()
        self.flux_rest = np.sqrt(self._integrals(given.across(np.stack([x, y])) / determinants))
        # The eigenvalues of K, in coordinates in which its mean is the identity.
        xx, xy, yy = self.metric.at(np.s_[self._rows, None])
        slope = xy / xx
        yy, mixed = yy - slope * xy, given.xy - slope * given.xx
        first, second = given.xx / xx, (given.yy - slope * (given.xy + mixed)) / yy
        larger = (first + second) / 2 + np.sqrt((first - second) ** 2 / 4 + mixed**2 / (xx * yy))
        self.lowest, self.highest = self._extremes(determinants / (xx * yy * larger), larger)

    def _split(self, values: Array, roots: Array, dissection: Dissection) -> None:
        """Take in f - c P at the points."""
        self.source, rest = self._project(values, self._calculus.lower)
        weighted, owners = rest * self._weights, dissection.triangles.owners
        integrals = np.bincount(roots, np.einsum("gq->g", weighted))
        squares = np.bincount(roots, np.einsum("gq,gq->g", weighted, rest))
        self.source_rest = np.sqrt(np.bincount(owners, squares))
        self.drift, self.oscillation = dissection.as_flux(integrals, squares, self.metric.inverse())

    def _project(self, values: Array, size: int | None = None) -> tuple[Array, Array]:
        """The nearest polynomial with `size` coefficients, and what it leaves at the points."""
        calculus, size = self._calculus, size or self._calculus.size
        if size == 1 or self._table is None:
            polynomial = calculus.fit(self._integrals(values)[:, None])
            return polynomial, values - polynomial[self._rows, :1]
        polynomial = np.zeros((len(calculus.areas), calculus.size))
        for _ in range(1 + (calculus.order > 3)):  # the second pass removes the first's rounding
            moments = np.einsum("gmq,gq->gm", self._table[:, :size], values * self._weights)
            step = calculus.fit(self._sum @ moments)
            polynomial, values = polynomial + step, values - self._values(step[:, :size])
        return polynomial, values

    def _values(self, polynomials: Array) -> Array:
        assert self._table is not None
        table = self._table[:, : polynomials.shape[1]]
        return np.einsum("gm,gmq->gq", polynomials[self._rows], table)

    def _integrals(self, values: Array) -> Array:
        return np.bincount(self._rows, np.einsum("gq,gq->g", values, self._weights))

    def _extremes(self, lower: Array, upper: Array) -> Array:
        """The least of `lower` (G, Q) and the greatest of `upper` in each cell, (2, B)."""
        order = np.argsort(self._rows, kind="stable")
        starts = self._rows[order].searchsorted(np.arange(len(self._polygons))) * lower.shape[1]
        least = np.minimum.reduceat(lower[order].ravel(), starts)
        return np.stack([least, np.maximum.reduceat(upper[order].ravel(), starts)])


def _symmetric(tensors: Array, points: Array) -> Metric:
    """Tensors (G, Q, 2, 2) at points (G, Q, 2), which must be symmetric and positive definite."""
    (xx, xy), (yx, yy) = np.moveaxis(tensors, (2, 3), (0, 1)).copy()
    metric, product = Metric(xx, xy, yy), xx * yy
    skew = (xy - yx) ** 2 > 1e-24 * np.abs(product)
    if (bad := skew | (xx <= 0) | (product <= xy * xy)).any():
        kind = "symmetric" if skew[bad][0] else "positive definite"
        raise refusal(
            f"the bound needs a {kind} diffusion, and at {place(points[bad][0])} it is "
            f"{tensors[bad][0].tolist()}"
        )
    return metric


def _require_positive(rates: Array, points: Array) -> None:
    if (bad := rates < 0).any():
        raise refusal(
            f"the reaction is negative ({rates[bad][0]:.3g}) at {place(points[bad][0])}, so the "
            "energy is no norm"
        )
