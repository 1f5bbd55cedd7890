"""The element whose unknowns are the coefficients of all its cone functions."""

from collections.abc import Callable, Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

from ...data.coefficients import Scalars, Tensors
from ...geometry.arcs import extra_points
from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials, dimension
from ..element import Element, Samples, Table
from .reference import edge_unknowns, exponents, profiles, radial_rule, sum_edges
from .rim import Rim
from .sectors import Sectors, as_complex, as_vectors
from .separated import separated_products
from .stiffness import fill_stiffness

_PIECE = 200_000  # numbers in the largest array of one piece of work, which then stays in the cache
_FEWEST_SECTORS = 8  # of a piece, since each piece adds to its cell's whole matrix


class ConeElement(Element):
    """The enriched element of star-shaped cells. Its cell unknowns are the bubbles' coefficients.

    The functions are polynomials of degree `order` + 1 on each straight one of the `sectors`.
    """

    treatment = "cone"

    def __init__(self, polygons: Polygons, sectors: Sectors, order: int) -> None:
        self.shapes, self.order, self.degree = polygons, order, order + 1
        self._sectors = sectors
        self.nodes = polygons.vertices * order  # the unknowns on the boundary
        self._size = self.nodes + dimension(order)
        self._further = extra_points(polygons.angles, 2 * self.degree)  # Gauss points that arcs add

    def stiffness(self, tensors: Tensors) -> Array:
        if not tensors.varies:
            return self.energy(tensors.of(self.polygons.cells))

        def values(points: Array, rows: slice) -> Array:
            given = tensors.at(points, self.polygons.cells[rows])
            tensors.require_valid(given, self.polygons.cells[rows])
            return given

        return self._by_quadrature(values, self.degree + 1, gradients=True)

    def energy(self, tensors: Array) -> Array:
        """The stiffness matrices (B, n, n) for constant tensors (B or 1, 2, 2)."""
        each = np.broadcast_to(tensors, (len(self.polygons), 2, 2))
        if self._sectors.angles is not None:
            return self._by_quadrature(
                lambda _, rows: each[rows, None], self.degree, gradients=True
            )
        result = np.empty((len(self.polygons), self._size, self._size))
        for rows in slices(len(result), _PIECE // self._size**2):
            fill_stiffness(result[rows], self._sectors.part(rows), self.order, each[rows])
        return result

    def mass(self, rates: Scalars | None = None) -> Array:
        cells = self.polygons.cells
        if rates is not None and rates.varies:
            return self._by_quadrature(
                lambda at, rows: rates.at(at, cells[rows]), self.degree + 1, gradients=False
            )
        _, weights, radial = radial_rule(self.degree, self.degree + 1)
        rim, own = self._rim(self._sectors, self.degree), radial.values[:, self._profiles]
        values = self._spread(rim.traces, rim.monomials).reshape(len(cells), -1, self._size)
        shares = rim.weights if rates is None else rim.weights * rates.of(cells)[:, None, None]
        result = values.swapaxes(1, 2) @ (values * shares.reshape(len(cells), -1, 1))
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
        rim, count = self._rim(self._sectors, self.degree), len(self.polygons)
        tests, own = exponents(degree).degrees, exponents(self.order).degrees
        monomials = rim.monomials.reshape(len(own), count, -1).swapaxes(0, 1)
        weighted = monomials[:, : len(tests)] * rim.weights.reshape(count, 1, -1)
        profile = (radii ** tests[:, None] * weights) @ radial.values[:, own]
        return (weighted @ monomials.swapaxes(1, 2)) * profile

    def tables(self, points: int) -> Iterator[Table]:
        radii, weights, radial = radial_rule(self.degree, points)
        heights, slopes, quotients = (table[:, None, self._profiles] for table in radial)
        for rows, span, rim in self._pieces(points, 2 * self._size):
            count, n = len(rows), self._size
            values = self._spread(rim.traces, rim.monomials, span)[:, None]
            along = self._spread(rim.trace_slopes, rim.monomial_slopes(), span)[:, None]
            outward, around = (
                np.moveaxis(as_vectors(d), 3, 1)[..., None] for d in rim.directions()
            )
            gradients = (outward * values).reshape(count, 2, 1, -1, n) * slopes
            gradients += (around * along).reshape(count, 2, 1, -1, n) * quotients
            yield Table(
                rows,
                *rim.rule(radii, weights),
                (values.reshape(count, 1, -1, n) * heights).reshape(count, -1, n),
                gradients.reshape(count, 2, -1, n),
            )

    def samples(self, values: Array) -> Iterator[Samples]:
        points = self.degree + 2  # one more than the function's square needs
        radii, weights, radial = radial_rule(self.degree, points)
        own = edge_unknowns(self.polygons.vertices, self.order)
        has_profile = np.arange(self.degree + 1)[:, None] == exponents(self.order).degrees
        for rows, span, rim in self._pieces(points, 8):
            count, local = len(rows), values[rows]
            edges, bubbles = local[:, own[span], None], local[:, None, self.nodes :] * has_profile
            # On the rim, the part (B, profiles, S, Q) with each profile, and its derivative in t.
            parts = []
            for traces, monomials in (
                (rim.traces, rim.monomials),
                (rim.trace_slopes, rim.monomial_slopes()),
            ):
                sums = bubbles @ monomials.reshape(len(monomials), count, -1).swapaxes(0, 1)
                sums[:, -1] = (traces @ edges).reshape(count, -1)
                parts.append(sums)
            shape, (outward, around) = (count, points, *rim.weights.shape[1:]), rim.directions()
            gradients = (radial.slopes @ parts[0]).reshape(shape) * outward[:, None]
            gradients += (radial.quotients @ parts[1]).reshape(shape) * around[:, None]
            yield Samples(
                rows,
                *rim.rule(radii, weights),
                (radial.values @ parts[0]).reshape(count, -1),
                as_vectors(gradients).reshape(count, -1, 2),
            )

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        own = edge_unknowns(self.polygons.vertices, self.order)
        # The profiles of the L functions that do not vanish on a sector.
        kinds = self._profiles[self.nodes - self.order - 1 :]
        result = np.empty((len(rows), 1 + gradient, values.shape[2]))
        for piece in slices(len(rows), _PIECE // (2 * len(own) + len(kinds) * values.shape[2])):
            cells = rows[piece]
            # From the first vertex, which keeps the digits of a cell far from the origin.
            offsets = as_complex(points[piece] - self.polygons.points[cells, 0])
            offsets += self._sectors.starts[cells, 0]
            found, places = self._sectors.part(cells).locate(offsets[:, None])
            rim = Rim(self._sectors.part(cells, found), self.order, places[:, None, None])
            radial = profiles(self.degree, np.abs(offsets / rim.boundary[:, 0, 0]))
            on_rim = np.hstack([rim.traces[:, 0, 0], rim.monomials[..., 0, 0].T])  # (P, L)
            if gradient:
                along = np.hstack([rim.trace_slopes[:, 0, 0], rim.monomial_slopes()[..., 0, 0].T])
                outward, around = (as_vectors(d).reshape(-1, 2, 1) for d in rim.directions())
                basis = outward * (on_rim * radial.slopes[:, kinds])[:, None]
                basis += around * (along * radial.quotients[:, kinds])[:, None]
            else:
                basis = (on_rim * radial.values[:, kinds])[:, None]
            edges, bubbles = np.split(basis, [self.order + 1], axis=2)
            result[piece] = edges @ values[cells[:, None], own[found]]
            result[piece] += bubbles @ values[cells, self.nodes :]
        return result

    @property
    def _profiles(self) -> Array:
        """Which of the `Profiles` each function (n,) has."""
        return np.append(np.full(self.nodes, self.degree), exponents(self.order).degrees)

    def _by_quadrature(
        self, data: Callable[[Array, slice], Array], points: int, gradients: bool
    ) -> Array:
        """The stiffness matrices, or without `gradients` the mass matrices, for the coefficient
        whose values (G, Q or 1, ...) `data` gives at points (G, Q, 2) in some rows."""
        radii, weights, radial = radial_rule(self.degree, points)
        result = np.empty((len(self.polygons), self._size, self._size))
        places = self.polygons.vertices * (points + self._further)
        for rows in slices(len(result), _PIECE // (4 * places * self._size)):
            rim = self._rim(self._sectors.part(rows), points)
            at, shares = rim.rule(radii, weights)
            given, shape = data(at, rows), (len(at), points, *rim.weights.shape[1:])
            on_rim = [self._spread(rim.traces, rim.monomials)]
            if gradients:
                on_rim.append(self._spread(rim.trace_slopes, rim.monomial_slopes()))
                entries = (np.moveaxis(given, (2, 3), (0, 1)) * shares).reshape(2, 2, *shape)
                densities, factors = rim.in_cone_coordinates(entries), np.array(radial[1:])
            else:
                densities, factors = (given * shares)[:, None, None], radial.values[None]
            c = len(on_rim)
            result[rows] = separated_products(
                np.stack(
                    [table.reshape(len(at), places, -1).swapaxes(1, 2) for table in on_rim], 2
                ),
                factors,
                densities.reshape(len(at), c, c, points, places),
            )
        return result

    def _against(self, data: Callable[[Array, slice], Array], count: int, points: int) -> Array:
        """The integrals (B, count, n) of the functions times `count` others, whose values
        (G, count, Q) `data` gives at points (G, Q, 2) in some rows. The sum over rho goes first."""
        radii, weights, radial = radial_rule(self.degree, points)
        tests, m = radial.values.T * weights, dimension(self.order)
        result = np.empty((len(self.polygons), count, self._size))
        each = self.polygons.vertices * (points + self._further) * max(count * points, m)
        for rows in slices(len(result), _PIECE // each):
            rim = self._rim(self._sectors.part(rows), points)
            cells, sectors, places = rim.weights.shape
            sums = tests @ data(rim.points(radii), rows).reshape(cells, count, points, -1)
            sums *= rim.weights.reshape(cells, 1, 1, -1)
            on_edges, bubbles = np.split(result[rows], [self.nodes], axis=2)
            edges = sums[:, :, -1].reshape(cells, count, sectors, places).swapaxes(1, 2)
            sum_edges((edges @ rim.traces).swapaxes(2, 3), on_edges.swapaxes(1, 2))
            monomials = rim.monomials.reshape(m, cells, -1).transpose(1, 2, 0)
            for d in range(self.degree):
                own = slice(dimension(d - 1), dimension(d))
                np.matmul(sums[:, :, d], monomials[..., own], out=bubbles[..., own])
        return result

    def _rim(self, sectors: Sectors, points: int) -> Rim:
        """The functions on the rule that does for these edges what `points` do on straight ones."""
        return Rim(sectors, self.order, int(points + self._further))

    def _pieces(self, points: int, each: int) -> Iterator[tuple[Array, slice, Rim]]:
        """Rows and some of their sectors, with room for `each` numbers at a point of the rule."""
        room, n = _PIECE // (each * points * (points + self._further)), self.polygons.vertices
        for rows in slices(len(self.polygons), room // n):
            for span in slices(n, max(room, _FEWEST_SECTORS)):
                rim = self._rim(self._sectors.part(rows, span), points)
                yield np.arange(rows.start, rows.stop), span, rim

    def _spread(self, traces: Array, monomials: Array, span: slice = np.s_[:]) -> Array:
        """One table (B, S, Q, n) of all functions, from each sector's own."""
        result = np.zeros((*monomials.shape[1:], self._size))
        own = edge_unknowns(self.polygons.vertices, self.order)[span]
        traces = np.broadcast_to(traces, (*monomials.shape[1:], self.order + 1))
        result[:, np.arange(len(own))[:, None], :, own] = traces.transpose(1, 3, 0, 2)
        result[..., self.nodes :] = monomials.transpose(1, 2, 3, 0)
        return result
