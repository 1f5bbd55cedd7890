"""The terms of the bound inside a batch of cells, before the flux is chosen."""

import numpy as np

from rbvem_shared.arrays import Array

from ..element.element import Element
from .calculus import Calculus, gram, norms, symmetrized
from .coefficients import Coefficients
from .edges import edge_nodes, legendre_table, trace_tables, transform
from .problem import EPSILON, Approximations
from .remainder import NodalRemainders, SampledRemainders
from .triangles import CellTriangles

# Two rules differ by about the error of the worse one. That error is taken as this many times
# their difference, since the two errors may happen to be alike where a datum jumps.
QUADRATURE_MARGIN = 4.0
# On a curved cell the products of small terms come from inexact rules, within this share.
ARC_QUADRATURE = 1e-3


class CellResiduals:
    """J functions u = P + r on the B cells of an element, set against the data there.

    data: the `Coefficients`. triangles (B, N): the `EdgeTriangles`.
    traces (J, B, N, Q): r at the Gauss points of the edges.
    masses, energies (J, J, B): the products of the r, in L2 and in the mean of K.
    outflows (J, B, N, m): the polynomial near K grad P, as a flux through each edge.
    resistances (B, N): roughly, the squared error that a unit more through an edge costs.
    squared_norms (J, B): lower bounds on the squared energy norms of the u.
    rounding (J, B): an allowance for the rounding of their values and of the coordinates.
    pairing (J, J, B): l_i(u_j) + l_j(u_i) - a(u_i, u_j), where a is the energy product and l_i the
        load of problem i. Brackets need it, and so does the lower bound on the solution's norm.
    pairing_errors (J, J, B): a bound on its error, of which `pairing_rounding` is for rounding.
    """

    def __init__(self, given: Approximations, element: Element, values: Array, order: int) -> None:
        """`values` (J, B, n) are the unknowns, and `order` is m, that of the stream function."""
        polygons = element.polygons
        nodal = values.shape[2] == polygons.vertices and polygons.angles is None
        self.calculus = calculus = Calculus(polygons, 2 if nodal else order, order)
        remainders = (NodalRemainders if nodal else SampledRemainders)(element, calculus, values)
        self.polygons, self.polynomials = polygons, remainders.polynomials
        pieces = CellTriangles(calculus)
        self.data = data = Coefficients(given, calculus, pieces, self.polynomials)
        self.masses, self.energies = remainders.masses, remainders.energies(data.metric)
        self.triangles = pieces.edge_triangles(data.metric.inverse())
        self.fanned = pieces.fanned & (polygons.angles is None)

        points, levels = len(calculus.weights), values[..., :1]
        shapes = trace_tables(element.order, points, polygons.angles)[0].swapaxes(-1, -2)
        along = (values - levels)[..., edge_nodes(polygons.vertices, element.order)]
        varying = self.polynomials.copy()
        varying[..., :1] -= levels
        self.traces = transform(along, shapes) - calculus.on_edges(varying)

        normal = calculus.outflow(calculus.on_edges(data.flux))
        self.outflows = transform(normal * calculus.weights, legendre_table(order, points))
        lengths, metric = np.hypot(*pieces.bases), data.metric.at(np.s_[:, None])
        widths = 2 * calculus.areas / lengths.sum(axis=1)
        self.resistances = widths[:, None] * lengths / metric.across(pieces.bases)

        self._measure(np.abs(along + levels[..., None]), element.order)
        self.pairing = self._pairing(data, normal)
        self.pairing_errors, self.pairing_rounding = self._pairing_errors()
        if len(values) > 1 and data.sampled:
            other = Coefficients(given, calculus, pieces, self.polynomials, extra=2)
            again = self._pairing(other, calculus.outflow(calculus.on_edges(other.flux)))
            self.pairing_errors += QUADRATURE_MARGIN * np.abs(again - self.pairing)
            self.pairing_errors += symmetrized(data.doubts)

    def variation(self) -> Array:
        """Factors (B,) with  |(K - mean) grad r| <= factor |r|,  the first norm in the inverse of
        K and the second in its mean."""
        low, high = np.sqrt(self.data.lowest), np.sqrt(self.data.highest)
        return np.maximum(1 / low - low, high - 1 / high)

    def _measure(self, sizes: Array, order: int) -> None:
        """Find the norms, and the rounding of values with these sizes (J, B, N, order + 1)."""
        calculus, data, metric = self.calculus, self.data, self.data.metric.at(np.s_[:, None])
        slopes = calculus.gradient(self.polynomials)
        mixed = calculus.outflow(calculus.on_edges(metric.times(slopes))) * self.traces
        energies = (norms(calculus.orthonormal(metric.whiten(slopes))) ** 2).sum(axis=0)
        energies += 2 * (mixed @ calculus.weights).sum(axis=2) + diagonal(self.energies)
        energies = energies.clip(0)
        squares = norms(calculus.orthonormal(self.polynomials)) ** 2 + diagonal(self.masses)
        self.squared_norms = data.lowest * energies + data.rates[0] * squares
        self._upper_norms = np.sqrt(data.highest * energies + data.rates[1] * squares)

        # An error in one value has about the energy of a hat function on the edge's triangle,
        # times order^2. One in a coordinate moves a point by that share of the cell.
        bases, apexes = self.triangles[:2]
        hats = (metric.across(bases) + metric.across(apexes)) / self.triangles.doubled_areas()
        total = data.highest * (hats * sizes[..., 0] ** 2).sum(axis=2) + data.rates[1] * squares
        total += data.highest * energies * (1 + norms(calculus.origins) ** 2 / calculus.areas)
        self.rounding = 4 * order**2 * EPSILON * np.sqrt(total)

    def _pairing(self, data: Coefficients, normal: Array) -> Array:
        """All of the pairing that is known exactly. `normal` is the outflow of the data's flux.

        A remainder is orthogonal to the polynomials, so integration by parts turns the product
        of its gradient with the flux into an integral along the edges.
        """
        calculus, orthonormal = self.calculus, self.calculus.orthonormal
        loads = gram(orthonormal(data.source), orthonormal(self.polynomials))
        loads -= gram(normal * calculus.weights, self.traces)
        slopes = orthonormal(calculus.gradient(self.polynomials))
        diffusion = sum(map(gram, orthonormal(data.flux), slopes)) + self.energies
        reaction = data.absorption - self.data.rates.mean(axis=0) * self.masses
        return symmetrized(loads) - diffusion + reaction

    def _pairing_errors(self) -> tuple[Array, Array]:
        """Bounds on the products that `_pairing` leaves out, by Cauchy and Schwarz's inequality,
        plus the allowance for rounding; and that allowance alone."""
        data, orthonormal = self.data, self.calculus.orthonormal
        sizes, slopes = np.sqrt(diagonal(self.masses)), np.sqrt(diagonal(self.energies))
        spread = np.maximum(data.highest - 1, 1 - data.lowest)
        spread = spread + ARC_QUADRATURE * (self.calculus.angles is not None)
        rounding = 64 * self.calculus.degree * EPSILON
        pairs = [
            (data.source_misses + (data.rates[1] - data.rates[0]) / 4 * sizes, sizes),
            (data.flux_misses * np.sqrt(data.highest) + spread / 2 * slopes, slopes),
            (self.rounding + rounding * self._upper_norms, self._upper_norms),
            (rounding * norms(orthonormal(data.source)), norms(orthonormal(self.polynomials))),
        ]
        terms = [symmetrized(first[:, None] * second) for first, second in pairs]
        return np.sum(terms, axis=0), terms[2] + terms[3]


def diagonal(products: Array) -> Array:
    """The squares (J, ...) among products (J, J, ...), none below 0."""
    return np.einsum("jj...->j...", products).clip(0)
