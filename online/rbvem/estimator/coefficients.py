"""The diffusion K, the reaction c and the sources f on a batch of cells, as the user gave them."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..geometry.arcs import extra_points
from ..geometry.polynomials import dimension
from ..geometry.resolution import Rule, resolve
from .calculus import Calculus, combine, gram
from .integrands import cell_integrands, require_not_negative, symmetric
from .metric import Metric
from .problem import EPSILON, NEGLIGIBLE, Approximations
from .triangles import CellTriangles

# A function is sampled on at least this many triangles, however coarse the mesh.
_FEWEST_PIECES = 512
# K is taken to jump if it changes by this factor within one piece of the finished rule.
_JUMP = 1.5


class Coefficients:
    """What the bound needs of K, c and f, for the J polynomials P (J, B, M) near the functions.

    Polynomials here have the degree of P, and projections are in L2.

    metric (B,): the mean of K. K lies between its multiples `lowest` and `highest` (B,).
    rates (2, B): the least and the greatest c.
    flux (2, J, B, M): the projection of K grad P. `flux_misses` (J, B) is the norm of the
        difference, in the inverse of K.
    source (J, B, M): the projection of f - c P. `source_misses` (J, B) is the L2 norm of the
        difference, and `oscillation` (J, B) its norm as a load, dual to the energy in the metric.
    absorption (J, J, B): the integrals of c P P.
    doubts (J, J, B): the error that jumps and narrow features may leave in the integrals of
        (f_i - c P_i) P_j. It adds up the errors of the rule's pieces in squares.
    unresolved, jumps (B,): where the quadrature gave up, and where K jumps inside the cell.
    loaded, sampled: whether a source is anywhere not zero, and whether a datum is a function.
    """

    def __init__(
        self,
        given: Approximations,
        calculus: Calculus,
        triangles: CellTriangles,
        polynomials: Array,
        extra: int = 0,
    ) -> None:
        """`extra` adds that many points each way to the quadrature rule."""
        self._calculus, cells = calculus, calculus.local.cells
        diffusion, reaction = given.diffusion, given.reaction
        sources, slopes = [p.source for p in given.problems], calculus.gradient(polynomials)
        self.lowest, self.highest = np.ones((2, len(cells)))
        self.flux_misses, self.source_misses, self.oscillation = np.zeros((3, *slopes.shape[1:3]))
        self.unresolved, self.jumps = np.zeros((2, len(cells)), bool)
        self.source, self.loaded = np.zeros_like(polynomials), False
        self.doubts = np.zeros((len(polynomials), *polynomials.shape[:2]))
        corners = calculus.origins

        if not diffusion.varies:
            self.metric = symmetric(given.typical[cells], corners, given.conductivity)
            self.flux = self.metric.at(np.s_[:, None]).times(slopes)
        if not reaction.varies:
            require_not_negative(np.broadcast_to(reaction.of(cells), len(cells)), corners)
            self.rates = np.broadcast_to(reaction.of(cells) / given.conductivity, (2, len(cells)))
            self.absorption = self.rates[0] * gram(*[calculus.orthonormal(polynomials)] * 2)
            self.source -= self.rates[0, :, None] * polynomials
        for own, source, unit in zip(self.source, sources, given.load_units, strict=True):
            if not source.varies:
                own[:, 0] += source.of(cells) / unit
                self.loaded |= not source.vanishes
        self.sampled = any(datum.varies for datum in (diffusion, reaction, *sources))
        if not self.sampled:
            return

        rule = _rule(given, calculus, triangles, extra)
        self.unresolved, values = rule.unresolved, iter(rule.values)
        self._projector = projector = _Projector(calculus, triangles, rule)
        loads = np.zeros((len(sources), *rule.weights.shape))
        for j in np.flatnonzero([source.varies for source in sources]):
            loads[j] = next(values)
        self.loaded |= bool(loads.any())
        if reaction.varies:
            rates, heights = next(values), projector.values(polynomials)
            self.rates, loads = projector.extremes(rates, rates), loads - rates * heights
            self.absorption = projector.integrals(rates * heights[:, None] * heights)
        if rule.doubts.any():
            self._collect_doubts(given, rule, polynomials)
        if diffusion.varies:
            xx, yy, diagonal = values
            self._project_flux(Metric(xx, (diagonal - xx - yy) / 2, yy), slopes)
        if loads.any():
            self._project_source(loads, rule, triangles)
        del self._projector

    def _collect_doubts(self, given: Approximations, rule: Rule, polynomials: Array) -> None:
        heights, rows = np.abs(self._projector.values(polynomials)).max(axis=2), iter(rule.doubts)
        loads = np.array(
            [next(rows) if p.source.varies else 0 * heights[0] for p in given.problems]
        )
        if given.reaction.varies:
            loads += next(rows) * heights
        self.doubts = np.sqrt(self._projector.sums((loads[:, None] * heights) ** 2))

    def _project_source(self, loads: Array, rule: Rule, triangles: CellTriangles) -> None:
        """Take in the part of f - c P that varies, at the points (J, G, Q)."""
        polynomials, rests = self._projector.project(loads)
        self.source += polynomials
        for j, rest in enumerate(rests):
            weighted = rest * rule.weights
            integrals = np.bincount(rule.roots, np.einsum("gq->g", weighted))
            squares = np.bincount(rule.roots, np.einsum("gq,gq->g", weighted, rest))
            self.source_misses[j] = np.sqrt(np.bincount(triangles.simplices.owners, squares))
            self.oscillation[j] = triangles.dual_norms(integrals, squares, self.metric.inverse())

    def _project_flux(self, tensors: Metric, slopes: Array) -> None:
        """Take in a K that has these values (G, Q) at the points."""
        projector, areas = self._projector, self._calculus.areas
        self.metric = Metric._make(projector.integrals(entries) / areas for entries in tensors)
        slopes = projector.values(slopes)
        if np.array_equal(tensors.xx, tensors.yy) and not tensors.xy.any():
            self.flux, (x, y) = projector.project(tensors.xx * slopes)
            squares = (x * x + y * y) / tensors.xx
            smaller = larger = tensors.xx / self.metric.xx[projector.rows, None]
        else:
            self.flux, rest = projector.project(tensors.times(slopes))
            determinants = tensors.determinant()
            squares = tensors.across(rest) / determinants
            # The eigenvalues of K, in coordinates in which its mean is the identity.
            xx, xy, yy = self.metric.at(np.s_[projector.rows, None])
            slope = xy / xx
            yy, mixed = yy - slope * xy, tensors.xy - slope * tensors.xx
            first, second = tensors.xx / xx, (tensors.yy - slope * (tensors.xy + mixed)) / yy
            larger = (first + second) / 2 + np.sqrt(
                (first - second) ** 2 / 4 + mixed**2 / (xx * yy)
            )
            smaller = determinants / (xx * yy * larger)
        self.flux_misses = np.sqrt(projector.integrals(squares))
        self.lowest, self.highest = projector.extremes(smaller, larger)
        if len(steep := np.flatnonzero((self.highest > _JUMP * self.lowest)[projector.rows])):
            jumps = larger[steep].max(axis=1) > _JUMP * larger[steep].min(axis=1)
            self.jumps[projector.rows[steep[jumps]]] = True


def _rule(given: Approximations, calculus: Calculus, triangles: CellTriangles, extra: int) -> Rule:
    """A rule that resolves the data that vary, with their values."""
    simplices, degree = triangles.simplices, calculus.degree - 1
    # Far from the origin, the rounding of a point is a share of its cell.
    noise = 64 * EPSILON * np.abs(simplices.origins).sum(axis=0) / np.sqrt(calculus.areas)
    # The projections are iterated, so on arcs the rule needs only to be near the true products.
    extra += extra_points(calculus.angles, 2 * degree, 1e-2)
    integrands, largest = cell_integrands(given, calculus.local.cells), given.area / _FEWEST_PIECES
    return resolve(
        simplices, integrands, degree, NEGLIGIBLE + noise, largest, extra, triangles.hulls()
    )


class _Projector:
    """Integrals and projections on B cells, of values at the points (G, Q) of a rule."""

    def __init__(self, calculus: Calculus, triangles: CellTriangles, rule: Rule) -> None:
        self._calculus, self._weights, simplices = calculus, rule.weights, triangles.simplices
        self.rows = rows = simplices.owners[rule.roots]
        self._sum = sparse.csc_matrix((np.ones(len(rows)), rows, np.arange(len(rows) + 1)))
        points = simplices.place(rule.roots, rule.coordinates)[0]
        self._table = calculus.monomials(points, calculus.degree - 1, rows)

    def values(self, polynomials: Array) -> Array:
        """Polynomials (..., B, M) at the points, (..., G, Q)."""
        return combine(polynomials[..., self.rows, : self._table.shape[1]], self._table)

    def integrals(self, values: Array) -> Array:
        """The integrals (..., B)."""
        return self.sums(np.einsum("...gq,gq->...g", values, self._weights))

    def sums(self, pieces: Array) -> Array:
        """The sums (..., B) of a number (..., G) for each piece."""
        return (self._sum @ pieces.reshape(-1, len(self.rows)).T).T.reshape(*pieces.shape[:-1], -1)

    def project(self, values: Array) -> tuple[Array, Array]:
        """The nearest polynomials (..., B, M), and what they leave at the points."""
        calculus, size = self._calculus, dimension(self._calculus.degree - 1)
        result = np.zeros((*values.shape[:-2], len(calculus.areas), calculus.size))
        for _ in range(calculus.passes):
            weighted = (values * self._weights).reshape(-1, *self._weights.shape)
            moments = self._sum @ (self._table @ np.moveaxis(weighted, 0, 2)).reshape(
                len(self.rows), -1
            )
            moments = np.moveaxis(moments.reshape(len(calculus.areas), size, -1), 2, 0)
            step = calculus.fit(moments).reshape(result.shape)
            result, values = result + step, values - self.values(step)
        return result, values

    def extremes(self, lower: Array, upper: Array) -> Array:
        """The least of `lower` and the greatest of `upper` in each cell, (2, B)."""
        order = np.argsort(self.rows, kind="stable")
        starts = self.rows[order].searchsorted(np.arange(self._sum.shape[0])) * lower.shape[1]
        least = np.minimum.reduceat(lower[order].ravel(), starts)
        return np.stack([least, np.maximum.reduceat(upper[order].ravel(), starts)])
