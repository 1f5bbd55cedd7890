"""The term b . grad u, made stable by streamline upwinding (Brooks and Hughes's SUPG).

On each cell, the whole equation is tested with tau b . grad v besides v. The exact solution
satisfies that too, so the order is kept. With L u = -div(K grad u) + b . grad u + c u, a cell adds

    the integral of  v b . grad u  +  tau (b . grad v) (L u - f),

where tau is a time, which is constant on the cell.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix
from ..data.coefficients import Scalars, Tensors, Vectors
from ..element.element import Element, Table
from ..element.sparse import CellSums
from ..geometry.polygons import Polygons
from ..geometry.polyhedra import Polyhedra
from ..geometry.polynomials import Polynomials, dimension, polynomials_on
from ..geometry.shapes import Shapes
from ..geometry.solid_polynomials import SolidPolynomials
from ..problem.problem import Problem
from .outflow import Outflow

# The integral of b . grad e_j counts as zero below this share of the sum of its terms' sizes, since
# the quadrature of a velocity that is no polynomial leaves that much.
_NEGLIGIBLE = 1e-5

_Polynomials: TypeAlias = Polynomials | SolidPolynomials


class Upwinding(NamedTuple):
    """What the `velocity` b adds to the equation with this diffusion K and reaction c."""

    velocity: Vectors
    diffusion: Tensors
    reaction: Scalars
    outflow: Outflow

    def matrix(self, element: Element) -> Array:
        """The integrals (B, n, n) of v b . grad u + tau b . grad v (L u).

        In L, K grad u is projected on the polynomials of degree order - 1, which have a divergence.
        """
        shapes, order, sums = element.shapes, element.order, CellSums(len(element.shapes))
        polynomials = polynomials_on(shapes, order - 1) if order > 1 else None
        tau, diffusive = self._tau(shapes, order, polynomials)
        for table, support in element.sparse_tables(_points(element)):
            rows, cells = table.rows, shapes.cells[table.rows]
            along, weights = self._along(table, shapes), table.weights[..., None]
            upwind, plain = along * (tau[rows, None, None] * weights), table.values * weights
            result = (plain + upwind).swapaxes(1, 2) @ along
            if not self.reaction.vanishes:
                rates = self.reaction.at(table.points, cells)[..., None]
                result += upwind.swapaxes(1, 2) @ (rates * table.values)
            sums.add("matrix", rows, result, support, support)
            if polynomials is None:
                continue
            tensors = self.diffusion.at(table.points, cells)
            tests = polynomials.values(table.points, rows)[:, 1:] * table.weights[:, None]
            slopes = polynomials.gradients(table.points, rows)[:, :, 1:]
            # The moments of K grad u, and the polynomials' derivatives against the two tests.
            moments = [
                tests @ _derivatives(table, tensors[:, :, a]) for a in range(slopes.shape[1])
            ]
            sums.add("moments", rows, np.hstack(moments), None, support)
            slopes = slopes.reshape(len(rows), -1, slopes.shape[3])
            sums.add("upwind", rows, slopes @ upwind, None, support)
            sums.add("plain", rows, slopes @ plain, None, support)

        # `residuals` is L u against v + tau b . grad v, of which an outflow cell passes on a part.
        totals = sums.totals()
        result = residuals = totals["matrix"]
        if polynomials is not None:
            means = totals["moments"] / shapes.volumes[:, None, None]
            result = result - totals["upwind"].swapaxes(1, 2) @ means
            residuals = result - totals["plain"].swapaxes(1, 2) @ means
        if not self.reaction.vanishes:
            residuals = residuals + element.mass(self.reaction)
        return result + self.outflow.transfer(element, diffusive, residuals)

    def mass(self, element: Element, capacity: Scalars) -> Array:
        """The integrals (B, n, n) of the capacity times u against v + tau b . grad v."""
        shapes, sums = element.shapes, CellSums(len(element.shapes))
        tau, diffusive = self._tau(shapes, element.order)
        for table, support in element.sparse_tables(_points(element)):
            weights = table.weights * capacity.at(table.points, shapes.cells[table.rows])
            upwind = self._along(table, shapes).swapaxes(1, 2) @ (weights[..., None] * table.values)
            sums.add("upwind", table.rows, upwind, support, support)
        result = element.mass(capacity) + tau[:, None, None] * sums.totals()["upwind"]
        return result + self.outflow.transfer(element, diffusive, result)

    def load(self, element: Element, source: Scalars, extra: int = 0) -> Array:
        """The integrals (B, n) of a source against v + tau b . grad v."""
        shapes, sums = element.shapes, CellSums(len(element.shapes))
        tau, diffusive = self._tau(shapes, element.order)
        for table, support in element.sparse_tables(_points(element) + extra):
            weights = table.weights * source.at(table.points, shapes.cells[table.rows])
            tests = table.values + tau[table.rows, None, None] * self._along(table, shapes)
            sums.add("load", table.rows, weights[:, None] @ tests, None, support)
        result = sums.totals()["load"][:, 0]
        return result + self.outflow.transfer(element, diffusive, result[..., None])[..., 0]

    def _along(self, table: Table, shapes: Shapes) -> Array:
        """b . grad e_j (G, Q, n)."""
        return _derivatives(table, self.velocity.at(table.points, shapes.cells[table.rows]))

    def _tau(
        self, shapes: Shapes, order: int, polynomials: _Polynomials | None = None
    ) -> tuple[Array, Array]:
        """tau (B,), and how much diffusion and reaction count in it (B,), from 0 to 1.

        1 / tau is the root of the sum of the squares of three rates: 2 order |b| / h for advection,
        12 K / h^2 for diffusion along the flow, and c. The cell's length h along the flow is
        Tezduyar's: 2 |b| / h is the sum of |b . grad e_j| over the mean gradients of order 1.
        """
        points, weights = shapes.quadrature(2 if self.velocity.varies else 1)
        b = np.broadcast_to(self.velocity.at(points, shapes.cells), points.shape)
        squares = (b * weights[..., None]).swapaxes(1, 2) @ b / shapes.volumes[:, None, None]
        slopes, tensors = _mean_gradients(shapes), self.diffusion.on(shapes)
        advection_rate = np.sqrt(((squares @ slopes) * slopes).sum(axis=1).clip(0)).sum(axis=1)
        speeds2 = np.where(advection_rate > 0, np.einsum("cii->c", squares), 1)  # |b|^2
        diffusion_rate = 3 * (advection_rate / speeds2) ** 2 * (tensors * squares).sum(axis=(1, 2))
        if order > 1:
            polynomials = polynomials or polynomials_on(shapes, order - 1)
            least_rate = _inverse_estimate(shapes, polynomials, tensors)
            diffusion_rate = np.maximum(diffusion_rate, least_rate)
        others = np.hypot(diffusion_rate, self.reaction.on(shapes))
        rates = np.hypot(order * advection_rate, others)
        tau = 1 / np.where(rates > 0, rates, np.inf)
        return tau, np.where(rates > 0, others * tau, 1)


def _points(element: Element) -> int:
    """Those of the rule, each way. On polyhedra it is the one that their loads have."""
    if element.shapes.dimension == 2:
        return element.degree + 1
    return max(element.degree, element.order + 1)


def _derivatives(table: Table, vectors: Array) -> Array:
    """The functions' derivatives (G, Q, n) along vectors that broadcast to (G, Q, d)."""
    first, *rest = (vectors[..., a, None] * table.gradients[:, a] for a in range(vectors.shape[-1]))
    return sum(rest, first)


def _mean_gradients(shapes: Shapes) -> Array:
    """Those (B, d, V) of the functions of order 1. On a polyhedron they are estimates, for which
    each triangle of its surface is shared equally between the two vertices that it has."""
    if isinstance(shapes, Polygons):
        return shapes.gradients
    assert isinstance(shapes, Polyhedra)
    (count, size, _), normals = shapes.corners.shape, shapes.tetrahedra().normals()
    ends = np.hstack([shapes.tails, shapes.heads]) + size * np.arange(count)[:, None]
    sums = [np.bincount(ends.ravel(), np.tile(n, 2).ravel()).reshape(count, size) for n in normals]
    return np.stack(sums, axis=1) / (4 * shapes.volumes[:, None, None])


def _inverse_estimate(shapes: Shapes, polynomials: _Polynomials, tensors: Array) -> Array:
    """The largest ratio (B,) of |div s|^2 to s . K^-1 s, integrated, among polynomial fields s.

    With tau below its inverse, the upwinding cannot undo the diffusion's ellipticity.
    """
    (points, weights), d = shapes.quadrature(polynomials.degree), shapes.dimension
    tests = polynomials.values(points)[:, : dimension(polynomials.degree - 1, d)]
    tests *= (weights / shapes.volumes[:, None])[:, None]
    derivatives = tests[:, None] @ polynomials.gradients(points).swapaxes(2, 3)
    symmetric = np.broadcast_to(tensors + tensors.swapaxes(1, 2), (len(points), d, d)) / 2
    weighted = np.einsum("cab,cblm->calm", symmetric, derivatives)
    return np.linalg.eigvalsh((derivatives @ weighted.swapaxes(2, 3)).sum(axis=1))[:, -1]


def dissipates(problem: Problem, transport: Matrix, constraints: Constraints) -> bool:
    """Whether the symmetric part of the advection's matrix is known to be positive semidefinite.

    That part integrates b . grad (u v) / 2. So it is if b has no divergence, and enters only where
    u is given. The test is on the integrals of b . grad e_j, which are the matrix's product with
    the constant 1 from the left: none may be negative at a free node, or nonzero for a moment.
    """
    numbering, share, leaders = (
        problem.dofs.basis.numbering,
        transport.share(),
        constraints.leaders(),
    )
    sums = problem.linear_solver.vector(
        lambda: np.array([part.T @ numbering.constant for part in (share, abs(share))])
    )
    net, total = (np.bincount(leaders, row, numbering.size) for row in sums)
    net[numbering.nodes :] = -np.abs(net[numbering.nodes :])
    if numbering.moments:  # A moment's terms may all be rounding, so its cell sets the scale.
        cells = total[numbering.nodes :].reshape(-1, numbering.moments)
        cells[:] = cells.max(axis=1, keepdims=True)
    return bool((net >= -_NEGLIGIBLE * total)[constraints.free()].all())
