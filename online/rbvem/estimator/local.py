"""The flux inside each cell, from the fluxes through its edges.

It is the polynomial near K grad P, plus a radial polynomial F that gives it the right divergence,
plus rot s = (ds/dy, -ds/dx), which has none. The stream function s is a function of an element of
order m. Its values on the cell's boundary give the edges their fluxes, and its other unknowns
minimize the squared distance of the flux from the function's own,

    |F + rot s - K grad r|^2  in the inverse of K.

Here K is the cell's mean. By parts, that is a quadratic in s which needs only the element's
stiffness matrix, its load vector for a polynomial, and integrals along the edges. So s and r need
not be of the same element, and s can be of a richer one.
"""

import numpy as np

from rbvem_shared.arrays import Array

from ..data.coefficients import Scalars
from ..element.family import higher_elements
from .calculus import Calculus, combine, gram, norms, symmetrized
from .cells import ARC_QUADRATURE, CellResiduals, diagonal
from .edges import (
    edge_nodes,
    from_edges,
    integration_matrix,
    legendre_table,
    trace_tables,
    transform,
)
from .problem import EPSILON
from .remainder import BatchTensors


class CellFluxes:
    """The fluxes of J functions on a batch of B cells, whose boundaries have R = N m nodes.

    matrices (B, R, R), slopes(): half the Hessian and half the gradient of the squared distance,
        as a function of the values of s at those nodes.
    share (B,): how much of the residual the flux takes up. The reaction takes the rest, which
        costs less where it is strong.
    imbalance (J, B): the L2 norm of that rest's polynomial part.
    arc_misses (J, B, N): the L2 norm in t of what the flux misses of the outflow through an arc.
    """

    def __init__(
        self, cells: CellResiduals, outflows: Array, removed: Array, corners: Array
    ) -> None:
        """Take the `outflows` (J, B, N, m), for the sources less the constants `removed` (J, B).
        Where c may vanish, the two must balance. `corners` (B,) is as in `higher_elements`."""
        self._cells, calculus, order = cells, cells.calculus, outflows.shape[3]
        points, self._lowest = len(calculus.weights), cells.data.lowest
        changes = transform(outflows, legendre_table(order, points).T)
        changes -= calculus.outflow(calculus.on_edges(cells.data.flux))
        field = self._radial_field((changes @ calculus.weights).sum(axis=2), removed)
        values = calculus.on_edges(field)
        normal = calculus.outflow(values)

        # Along the boundary, s is the integral of the outflow that is still missing.
        changes -= normal
        steps = transform(changes, integration_matrix(order, points))
        starts = steps[..., -1].cumsum(axis=2) - steps[..., -1]
        self._stream = from_edges((starts - starts[..., :1])[..., None] + steps[..., :-1])
        shapes, slopes = trace_tables(order, points, calculus.angles)
        self.arc_misses = np.zeros(starts.shape)
        if calculus.angles is not None:
            along = self._stream[..., edge_nodes(starts.shape[2], order)]
            misses = changes - transform(along, slopes.swapaxes(-1, -2))
            self.arc_misses = np.sqrt(misses**2 @ calculus.weights) * (calculus.angles != 0)

        # The terms without s, and those linear in s that are integrals along the edges.
        inverse = cells.data.metric.inverse()
        whitened = calculus.orthonormal(inverse.at(np.s_[:, None]).whiten(field))
        squares = sum(map(gram, whitened, whitened)) + cells.energies
        self._constant = squares - symmetrized(gram(normal * calculus.weights, cells.traces))
        self._sizes = diagonal(squares)
        # The condition number of the monomials' Gram matrix grows about 16 times with each degree.
        self._norm_errors = EPSILON * 16.0 ** min(calculus.degree, 10) * self._sizes
        x, y = inverse.at(np.s_[:, None, None]).times(values)
        tangential = x * calculus.tangents[0] + y * calculus.tangents[1]
        edges = -transform(tangential * calculus.weights, shapes)
        edges -= transform(cells.traces * calculus.weights, slopes)
        self._linear = from_edges(edges[..., :-1], np.roll(edges[..., -1], 1, axis=2))
        x, y = inverse.at(np.s_[:, None]).times(field)
        self._condense(corners, calculus.divergence(np.stack([y, -x])))
        self.add_stream(np.zeros_like(self._stream))

    def add_stream(self, change: Array) -> None:
        """Add the rot of functions with these nodal values (J, B, R). No divergence changes."""
        self._stream = self._stream + (change - change[..., :1])
        self._pull = np.einsum("cab,jcb->jca", self._stiffness, self._stream)

    @property
    def matrices(self) -> Array:
        """Half the Hessians (B, R, R) of the squared distance."""
        uniform = (self._lowest == 1).all()
        return self._stiffness if uniform else self._stiffness / self._lowest[:, None, None]

    def slopes(self) -> Array:
        """Half the gradients (J, B, R) of the squared distance."""
        return (self._linear + self._pull) / self._lowest[:, None]

    def products(self) -> Array:
        """The products (J, J, B) of the differences between the fluxes and the functions' own."""
        mixed = symmetrized(gram(self._stream, self._linear + self._pull / 2))
        return (self._constant + mixed) / self._lowest

    def product_errors(self) -> Array:
        """Numbers (J, B) whose products bound the errors of the `products`."""
        calculus, count = self._cells.calculus, self._stream.shape[2]
        sizes = self._sizes + np.einsum("ca,jca->jc", self._diagonal, self._stream**2)
        # The load of the curl is sampled at points that are rounded far from the origin.
        far = norms(calculus.origins) / np.sqrt(calculus.areas)
        squares = 16 * EPSILON * (count + far) * sizes + self._norm_errors
        if calculus.angles is not None:
            stream = np.einsum("jca,jca->jc", self._stream, self._pull).clip(0)
            squares += ARC_QUADRATURE * (self._sizes + stream)
        return np.sqrt(squares / self._lowest)

    def _radial_field(self, net: Array, removed: Array) -> Array:
        """F (2, J, B, M), whose outflows from the cells are `net` (J, B)."""
        calculus, data = self._cells.calculus, self._cells.data
        residual = data.source + calculus.divergence(data.flux)
        residual[..., 0] -= removed
        # A unit of divergence costs about this much, in squares, and one of reaction 1 / c.
        (xx, xy, yy), inverse = calculus.covariance(), data.metric.inverse()
        cost = (inverse.xx * xx + 2 * inverse.xy * xy + inverse.yy * yy) / (2 * calculus.degree)
        self.share = 1 / (1 + data.rates[0] * cost)
        divergence = -residual * self.share[:, None]
        divergence[..., 0] += (net - calculus.integrals(divergence)) / calculus.areas
        self.imbalance = norms(calculus.orthonormal(residual + divergence))
        return calculus.radial(divergence)

    def _condense(self, corners: Array, curls: Array) -> None:
        """Complete the quadratic with the loads of the `curls` (J, B, M) of F / K, and eliminate
        the cells' own unknowns of s."""
        polygons, metric = self._cells.polygons, self._cells.data.metric
        count, nodes = self._stream.shape[1:]
        self._stiffness, self._diagonal = np.empty((count, nodes, nodes)), np.empty((count, nodes))
        # The energy of rot s in the inverse of K is that of s in K over its determinant.
        tensors = BatchTensors(polygons.cells, metric)
        order = nodes // polygons.vertices
        for element in higher_elements(polygons, order, True, tensors.of(polygons.cells), corners):
            rows = tensors.rows(element.polygons.cells)
            matrices = element.stiffness(tensors) / metric.determinant()[rows, None, None]
            sources = (_PolynomialSource(self._cells.calculus, curl, tensors) for curl in curls)
            loads = np.stack([element.load(source) for source in sources], axis=2)
            coupling = np.concatenate([matrices[:, nodes:, :nodes], loads[:, nodes:]], axis=2)
            inner = np.linalg.solve(matrices[:, nodes:, nodes:], coupling)
            removed = coupling.swapaxes(1, 2) @ inner
            self._stiffness[rows] = matrices[:, :nodes, :nodes] - removed[:, :nodes, :nodes]
            linear = loads[:, :nodes] - removed[:, :nodes, nodes:]
            self._linear[:, rows] += np.moveaxis(linear, 2, 0)
            self._constant[..., rows] -= removed[:, nodes:, nodes:].T
            # The sizes of the terms that cancel, from which their rounding follows.
            entries = np.einsum("caa->ca", matrices)
            sizes = np.einsum("ca,cab->cb", entries[:, nodes:], inner**2)
            self._diagonal[rows] = entries[:, :nodes] + sizes[:, :nodes]
            self._sizes[:, rows] += sizes[:, nodes:].T


class _PolynomialSource(Scalars):
    """A polynomial (B, M) on each cell of a batch, in the form that elements take a source."""

    varies = True

    def __init__(self, calculus: Calculus, polynomials: Array, batch: BatchTensors) -> None:
        super().__init__(1.0, 1, "source")
        self._calculus, self._polynomials, self._rows = calculus, polynomials, batch.rows

    def at(self, points: Array, cells: Array) -> Array:
        calculus, rows = self._calculus, self._rows(cells)
        local = np.moveaxis(points, 2, 0) - calculus.origins[rows].T[..., None]
        return combine(
            self._polynomials[rows], calculus.monomials(local, calculus.degree - 1, rows)
        )
