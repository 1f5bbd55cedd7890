"""The element whose unknowns are the coefficients of all its cone functions."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, slices

from ...data.coefficients import Scalars
from ...geometry.arcs import extra_points, trace_functions
from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials, dimension
from ...geometry.quadrature import line_rule
from ..element import Samples, Table
from .reference import edge_unknowns, exponents, profiles, radial_rule, sum_edges
from .sectors import Sectors, as_complex, as_vectors
from .stiffness import fill_stiffness
from .tabulated import TabulatedElement

_PIECE = 200_000  # numbers in the largest array of one piece of work, which then stays in the cache


class _Rim(NamedTuple):
    """A sector's functions on its edge, at Q places."""

    boundary: Array  # (B, S, Q): y
    jacobians: Array  # (B, S, Q or 1): y x y'
    tangents: Array  # (B, S, Q or 1): y'
    traces: Array  # (..., Q, order + 1)
    trace_slopes: Array
    monomials: Array  # (m, B, S, Q)

    def gradients(self, radial: Array, along: Array) -> Array:
        """The complex gradients from the derivatives in rho, and those in t over rho."""
        return (1j / self.jacobians) * (along * self.boundary - radial * self.tangents)


class ConeElement(TabulatedElement):
    """The enriched element of star-shaped cells. Its cell unknowns are the bubbles' coefficients.

    The functions are polynomials of degree `order` + 1 on each straight one of the `sectors`.
    """

    treatment = "cone"

    def __init__(self, polygons: Polygons, sectors: Sectors, order: int) -> None:
        self.polygons, self.order, self.degree = polygons, order, order + 1
        self._sectors, self._rim = sectors, polygons.vertices * order
        self._size = self._rim + dimension(order)
        self._further = extra_points(polygons.angles, 2 * self.degree)  # Gauss points on an arc

    def energy(self, tensors: Array) -> Array:
        if self._sectors.angles is not None:
            return super().energy(tensors)
        result = np.empty((len(self.polygons), self._size, self._size))
        for rows in slices(len(result), _PIECE // self._size**2):
            own = tensors if len(tensors) == 1 else tensors[rows]
            fill_stiffness(result[rows], self._sectors.part(rows), self.order, own)
        return result

    def unit_mass(self) -> Array:
        # Each function is a profile in rho times a function on the boundary.
        _, weights, radial = radial_rule(self.degree, self.degree + 1)
        rim, shares = self._on_rule(self._sectors, self.degree)
        values = self._spread(rim.traces, rim.monomials).reshape(len(shares), -1, self._size)
        result = values.swapaxes(1, 2) @ (values * shares.reshape(len(shares), -1, 1))
        own = radial.values[:, self._profiles]
        result *= (own.T * weights) @ own
        return result

    def load(self, source: Scalars, extra: int = 0) -> Array:
        if not source.varies:
            return source.of(self.polygons.cells)[:, None] * self.integrals()

        def values(points: Array, rows: slice) -> Array:
            return source.at(points, self.polygons.cells[rows])[:, None]

        return self._against(values, 1, self.degree + extra)[:, 0]

    def integrals(self) -> Array:
        ones = self._against(lambda at, _: np.ones(at.shape[:2])[:, None], 1, self.degree // 2 + 1)
        return ones[:, 0]

    def moments(self, degree: int | None = None) -> Array:
        """The means (B, m, n) against the `Polynomials` of `degree`, by default the order."""
        degree = self.order if degree is None else degree
        values, points = Polynomials(self.polygons, degree).values, (self.degree + degree) // 2 + 1
        return self._against(values, dimension(degree), points) / self.polygons.areas[:, None, None]

    def bubble_moments(self, degree: int) -> Array:
        """The bubbles' integrals (B, m, bubbles) times the monomials in xi and eta of `degree`."""
        radii, weights, radial = radial_rule(self.degree, self.degree + 1)
        rim, shares = self._on_rule(self._sectors, self.degree)
        tests, own = exponents(degree).degrees, exponents(self.order).degrees
        monomials = rim.monomials.reshape(len(own), len(shares), -1).swapaxes(0, 1)
        weighted = monomials[:, : len(tests)] * shares.reshape(len(shares), 1, -1)
        profile = (radii ** tests[:, None] * weights) @ radial.values[:, own]
        return (weighted @ monomials.swapaxes(1, 2)) * profile

    def tables(self, points: int) -> Iterator[Table]:
        radii, weights, radial = radial_rule(self.degree, points)
        heights, slopes, quotients = (table[:, None, self._profiles] for table in radial)
        for rows, span in self._pieces(points, 2 * self._size):
            sectors = self._sectors.part(rows, span)
            rim, shares = self._on_rule(sectors, points)
            steps = sectors.monomial_slopes(rim.monomials, rim.tangents, self.order)
            count, flat = len(shares), (len(shares), -1, self._size)
            values = self._spread(rim.traces, rim.monomials, span)
            along = self._spread(rim.trace_slopes, steps, span)
            outward, around = (
                np.moveaxis(as_vectors(1j * vectors / rim.jacobians), 3, 1)[..., None]
                for vectors in (-rim.tangents, rim.boundary)
            )
            rays = (count, 2, 1, -1, self._size)
            gradients = (outward * values[:, None]).reshape(rays) * slopes
            gradients += (around * along[:, None]).reshape(rays) * quotients
            yield Table(
                np.arange(rows.start, rows.stop),
                _points(sectors, radii, rim),
                (weights[:, None] * shares.reshape(count, 1, -1)).reshape(count, -1),
                (values.reshape(flat)[:, None] * heights).reshape(flat),
                gradients.reshape(count, 2, -1, self._size),
            )

    def samples(self, values: Array) -> Iterator[Samples]:
        points = self.degree + 2
        radii, weights, radial = radial_rule(self.degree, points)
        own = edge_unknowns(self.polygons.vertices, self.order)
        for rows, span in self._pieces(points, 8):
            sectors, local = self._sectors.part(rows, span), values[rows]
            rim, shares = self._on_rule(sectors, points)
            steps = sectors.monomial_slopes(rim.monomials, rim.tangents, self.order)
            count, edges = len(shares), local[:, own[span]]
            # The coefficients of the bubbles, in one row for each profile.
            bubbles = local[:, None, self._rim :] * _by_degree(self.degree)
            terms = []
            for traces, monomials in ((rim.traces, rim.monomials), (rim.trace_slopes, steps)):
                sums = bubbles @ monomials.reshape(len(monomials), count, -1).swapaxes(0, 1)
                sums[:, -1] = _times(edges, traces.swapaxes(-1, -2)).reshape(count, -1)
                terms.append(sums)
            shape = (points, *shares.shape)
            slopes, along = (
                (table @ sums).swapaxes(0, 1).reshape(shape)
                for table, sums in zip(radial[1:], terms, strict=True)
            )
            yield Samples(
                np.arange(rows.start, rows.stop),
                _points(sectors, radii, rim),
                (weights[:, None] * shares.reshape(count, 1, -1)).reshape(count, -1),
                (radial.values @ terms[0]).reshape(count, -1),
                as_vectors(rim.gradients(slopes, along).swapaxes(0, 1)).reshape(count, -1, 2),
            )

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        n, m = self.polygons.vertices, self._size - self._rim
        own, degrees = edge_unknowns(n, self.order), exponents(self.order).degrees
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(len(rows), _PIECE // (2 * n + (m + self.order) * values.shape[2])):
            cells = rows[piece]
            # From the first vertex, which keeps the digits of a cell far from the origin.
            offsets = as_complex(points[piece] - self.polygons.points[cells, 0])
            offsets += self._sectors.starts[cells, 0]
            found, places = self._sectors.part(cells).locate(offsets[:, None])
            sectors = self._sectors.part(cells, found)
            rim = self._at(sectors, places[:, None, None], None)
            radial = profiles(self.degree, np.abs(offsets / rim.boundary[:, 0, 0]))
            kinds = np.append(np.full(self.order + 1, self.degree), degrees)
            basis = np.hstack([rim.traces[:, 0, 0], rim.monomials[..., 0, 0].T])
            if gradient:
                steps = sectors.monomial_slopes(rim.monomials, rim.tangents, self.order)
                along = np.hstack([rim.trace_slopes[:, 0, 0], steps[..., 0, 0].T])
                slopes = rim.gradients(
                    (basis * radial.slopes[:, kinds])[:, None],
                    (along * radial.quotients[:, kinds])[:, None],
                )
                basis = as_vectors(slopes[:, 0]).swapaxes(1, 2)
            else:
                basis = (basis * radial.values[:, kinds])[:, None]
            edges, bubbles = np.split(basis, [self.order + 1], axis=2)
            result[piece] = edges @ values[cells[:, None], own[found]]
            result[piece] += bubbles @ values[cells, self._rim :]
        return result

    @property
    def _profiles(self) -> Array:
        """Which of the `Profiles` each function (n,) has."""
        return np.append(np.full(self._rim, self.degree), exponents(self.order).degrees)

    def _against(self, data: Callable[[Array, slice], Array], count: int, points: int) -> Array:
        """The integrals (B, count, n) of the functions times `count` others, whose values
        (G, count, Q) `data` gives at points (G, Q, 2) in some rows. The sum over rho goes first."""
        radii, weights, radial = radial_rule(self.degree, points)
        tests, degrees = radial.values.T * weights, exponents(self.order).degrees
        result = np.empty((len(self.polygons), count, self._size))
        each = self.polygons.vertices * (points + self._further) * max(points, len(degrees))
        for rows in slices(len(result), _PIECE // (each * max(count // 4, 1))):
            sectors = self._sectors.part(rows)
            rim, shares = self._on_rule(sectors, points)
            cells, part = len(shares), result[rows]
            sums = tests @ data(_points(sectors, radii, rim), rows).reshape(
                cells, count, points, -1
            )
            sums *= shares.reshape(cells, 1, 1, -1)
            edges = sums[:, :, -1].reshape(cells, count, *shares.shape[1:]).swapaxes(1, 2)
            sum_edges((edges @ rim.traces).swapaxes(2, 3), part[..., : self._rim].swapaxes(1, 2))
            monomials = rim.monomials.reshape(len(degrees), cells, -1).transpose(1, 2, 0)
            # One product serves all degrees, but wastes work; that pays only for a single datum.
            if count == 1:
                part[..., self._rim :] = (sums[:, 0] @ monomials)[
                    :, None, degrees, range(len(degrees))
                ]
                continue
            for d in range(self.degree):
                own = slice(dimension(d - 1), dimension(d))
                part[..., self._rim :][..., own] = sums[:, :, d] @ monomials[..., own]
        return result

    def _pieces(self, points: int, each: int) -> Iterator[tuple[slice, slice]]:
        """Cells and some of their sectors, with room for `each` numbers at a point of the rule."""
        room, n = _PIECE // (each * points * (points + self._further)), self.polygons.vertices
        for rows in slices(len(self.polygons), room // n):
            for span in slices(n, max(room, 8)):
                yield rows, span

    def _at(self, sectors: Sectors, places: Array, traces: tuple[Array, Array] | None) -> _Rim:
        """The functions at the places t (Q,) or (B, S, Q), where the `traces` may be known."""
        boundary, tangents = sectors.boundary(places)
        jacobians = ((boundary[..., : tangents.shape[2]]).conj() * tangents).imag
        if traces is None:
            angles = 0.0 if sectors.angles is None else sectors.angles[..., None]
            traces = trace_functions(self.order, angles, places)
        monomials = sectors.monomials(boundary, self.order)
        return _Rim(boundary, jacobians, tangents, *traces, monomials)

    def _on_rule(self, sectors: Sectors, points: int) -> tuple[_Rim, Array]:
        """The same at Gauss points, and their weights (B, S, Q) times the Jacobians."""
        places, weights = line_rule(points + self._further)
        traces = _straight_traces(self.order, points) if sectors.angles is None else None
        rim = self._at(sectors, places, traces)
        return rim, rim.jacobians * weights

    def _spread(self, traces: Array, monomials: Array, span: slice = np.s_[:]) -> Array:
        """One table (B, S, Q, n) of all functions, from each sector's own."""
        result = np.zeros((*monomials.shape[1:], self._size))
        own = edge_unknowns(self.polygons.vertices, self.order)[span]
        traces = np.broadcast_to(traces, (*monomials.shape[1:], self.order + 1))
        result[:, np.arange(len(own))[:, None], :, own] = traces.transpose(1, 3, 0, 2)
        result[..., self._rim :] = monomials.transpose(1, 2, 3, 0)
        return result


@cache
def _straight_traces(order: int, points: int) -> tuple[Array, Array]:
    return trace_functions(order, 0.0, line_rule(points)[0])


@cache
def _by_degree(alpha: int) -> Array:
    """Whether each profile (alpha + 1,) is that of each bubble (m,)."""
    return np.arange(alpha + 1)[:, None] == exponents(alpha - 1).degrees


def _times(vectors: Array, matrices: Array) -> Array:
    """Vectors (B, S, i) times one matrix (i, j), or times one each (B, S, i, j)."""
    return vectors @ matrices if matrices.ndim == 2 else (vectors[:, :, None] @ matrices)[:, :, 0]


def _points(sectors: Sectors, radii: Array, rim: _Rim) -> Array:
    """The points (B, R S Q, 2) at the radii (R,) on the rays to the rim's places."""
    count = len(rim.boundary)
    rays = as_vectors(rim.boundary).reshape(count, 1, -1, 2).transpose(3, 0, 1, 2)
    result = np.multiply(rays, radii[:, None], order="C").reshape(2, count, -1)
    result += as_vectors(sectors.centres).transpose(2, 0, 1)
    return result.transpose(1, 2, 0)
