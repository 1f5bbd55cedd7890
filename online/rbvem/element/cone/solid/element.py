"""The element whose unknowns are the coefficients of all cone functions of a polyhedron."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rbvem_shared.arrays import Array, slices

from ....data.coefficients import Scalars, Tensors
from ....geometry.polyhedra import Polyhedra
from ....geometry.polynomials import dimension
from ....geometry.solid_polynomials import SolidPolynomials, solid_monomials, whitening
from ...element import Element, Samples, Table, energies, masses
from ...sparse import CellSums, Support
from .pyramids import Pyramids, pyramids_of
from .stiffness import stiffness_and_moments
from .traces import Traces

_PIECE = 200_000  # numbers in the largest array of one piece of work, which then stays in the cache


class SolidCones(Element):
    """rho^alpha times the `traces`, and then the bubbles of degree below `alpha`.

    Each function is a polynomial of degree `alpha` in every sector, unless the traces come from a
    library. All work is done pyramid by pyramid, and then summed into the cells.
    """

    treatment = "cone"
    shapes: Polyhedra

    def __init__(self, shapes: Polyhedra, traces: Traces, alpha: int, nodes: int) -> None:
        self.shapes, self.order, self.degree = shapes, traces.order, max(alpha, traces.degree)
        self.traces, self.alpha, self.nodes = traces, alpha, nodes
        self.size, self.axes = nodes + dimension(alpha - 1, 3), whitening(shapes)
        self._low_moments = np.zeros((len(shapes), 0, self.size))  # see `_monomial_moments`

    def pyramids(self, each: int = 0) -> Iterator[Pyramids]:
        """All of them. With `each`, in pieces that have room for so many numbers in each sector
        and for each function."""
        for group in pyramids_of(self.shapes, self.traces, self.alpha, self.axes):
            yield from group.pieces(_PIECE // (each * len(group.profiles))) if each else [group]

    def stiffness(self, tensors: Tensors) -> Array:
        if not tensors.varies:
            return self.energy(tensors.of(self.shapes.cells))

        def integrals(table: Table) -> Array:
            cells = self.shapes.cells[table.rows]
            tensors.require_valid(given := tensors.at(table.points, cells), cells)
            return energies(table, given)

        return self._by_quadrature(integrals)

    def energy(self, tensors: Array) -> Array:
        """The stiffness matrices (B, n, n) for any constant tensors (B or 1, 3, 3)."""
        result, self._low_moments = stiffness_and_moments(
            self.shapes, self.traces, self.alpha, self.axes, tensors
        )
        return result

    def mass(self, rates: Scalars | None = None) -> Array:
        cells = self.shapes.cells
        if rates is not None and rates.varies:
            return self._by_quadrature(lambda t: masses(t, rates.at(t.points, cells[t.rows])))
        result = self._matrices((p, p.unit_mass()) for p in self.pyramids())
        return result if rates is None else rates.of(cells)[:, None, None] * result

    def load(self, source: Scalars, extra: int = 0) -> Array:
        cells = self.shapes.cells
        if not source.varies:
            return source.of(cells)[:, None] * self.integrals()

        def values(points: Array, rows: Array) -> Array:
            return source.at(points, cells[rows])[:, None]

        return self._against(values, 1, max(self.degree, self.order + 1) + extra)[:, 0]

    def integrals(self) -> Array:
        return self._monomial_moments(0)[:, 0]

    def moments(self, degree: int | None = None) -> Array:
        """The means (B, m, n) against the orthonormal polynomials of `degree`, by default the
        order."""
        degree = self.order if degree is None else degree
        means = self._monomial_moments(degree) / self.shapes.volumes[:, None, None]
        return SolidPolynomials(self.shapes, degree).coefficients @ means if degree else means

    def bubble_moments(self, degree: int) -> Array:
        """The bubbles' integrals (B, m, bubbles) times the monomials of `degree`."""
        return self._monomial_moments(degree)[..., self.nodes :]

    def sparse_tables(self, points: int) -> Iterator[tuple[Table, Support]]:
        for part in self.pyramids(points**3):
            yield part.table(points), Support(part.rows, part.columns, self.size)

    def tables(self, points: int) -> Iterator[Table]:
        for group in self.pyramids():
            for part in group.pieces(_PIECE // (points**3 * self.size)):
                yield part.table(points, (part.columns[..., None] == np.arange(self.size)) * 1.0)

    def tables_of(self, values: Array, points: int) -> Iterator[Table]:
        for group in self.pyramids():
            for part in group.pieces(_PIECE // (8 * points**3 * values.shape[2])):
                yield part.table(points, values[part.rows[:, None], part.columns])

    def samples(self, values: Array) -> Iterator[Samples]:
        for table in self.tables_of(values[..., None], max(self.degree + 1, self.order + 2)):
            yield Samples(*table[:3], table.values[..., 0], table.gradients[..., 0].swapaxes(1, 2))

    def evaluate(self, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
        result = np.empty((len(rows), 3 if gradient else 1, values.shape[2]))
        if not len(rows):
            return result
        used, rows = np.unique(rows, return_inverse=True)
        shapes, width = self.shapes[used], self.shapes.simplices
        sectors, coordinates = shapes.locate(rows, points)
        keys = rows * width + sectors
        for group in pyramids_of(shapes, self.traces, self.alpha, self.axes[used], keys):
            firsts = group.rows * width + group.firsts
            which = firsts.searchsorted(keys, "right") - 1
            own = np.flatnonzero((which >= 0) & (keys - firsts[which] < group.nodal.shape[1]))
            each = len(group.profiles) * (group.nodal.shape[2] + values.shape[2])
            for piece in slices(len(own), 5 * _PIECE // each):
                index, found = own[piece], which[own[piece]]
                basis = group.at(found, keys[index] - firsts[found], coordinates[index], gradient)
                result[index] = basis @ values[used[rows[index], None], group.columns[found]]
        return result

    def _matrices(self, parts: Iterable[tuple[Pyramids, Array]]) -> Array:
        """The cells' matrices (B, n, n), from those (P, l, l) of all pyramids."""
        sums = CellSums(len(self.shapes))
        for group, local in parts:
            support = Support(group.rows, group.columns, self.size)
            sums.add(None, group.rows, local, support, support)
        return sums.totals()[None]

    def _by_quadrature(self, integrals: Callable[[Table], Array]) -> Array:
        points = max(self.degree, self.order + 1)
        return self._matrices((p, integrals(p.table(points))) for p in self.pyramids(3 * points**3))

    def _monomial_moments(self, degree: int) -> Array:
        """The functions' integrals (B, m, n) times the monomials in the coordinates `axes`. A
        stiffness matrix leaves the lowest ones behind."""

        def monomials(points: Array, rows: Array) -> Array:
            whitened = self.axes[rows] @ (points - self.shapes.apexes[rows, None]).swapaxes(1, 2)
            return solid_monomials(whitened.swapaxes(0, 1), degree).swapaxes(0, 1)

        known, count = self._low_moments, dimension(degree, 3)
        if known.shape[1] < count:
            known = self._against(monomials, count, (self.degree + degree) // 2 + 1)
            self._low_moments = known
        return known[:, :count]

    def _against(self, data: Callable[[Array, Array], Array], count: int, points: int) -> Array:
        """The integrals (B, count, n) of the functions times `count` others, whose values
        (G, count, Q) `data` gives at points (G, Q, 3) in some rows."""
        total = len(self.shapes) * count * self.size
        result = np.zeros(total)
        for group in self.pyramids():
            for part in group.pieces(_PIECE // (count * points**3)):
                at, weights = part.rule(points)
                local = part.against(data(at, part.rows) * weights[:, None], points)
                starts = (part.rows[:, None] * count + np.arange(count)) * self.size
                places = starts[..., None] + part.columns[:, None]
                result += np.bincount(places.ravel(), local.ravel(), total)
        return result.reshape(-1, count, self.size)
