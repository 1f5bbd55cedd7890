"""The term b . grad u, made stable by streamline upwinding (Brooks and Hughes's SUPG).

On each cell, the whole equation is tested with tau b . grad v besides v. The exact solution
satisfies that too, so the order is kept. With L u = -div(K grad u) + b . grad u + c u, a cell adds

    the integral of  v b . grad u  +  tau (b . grad v) (L u - f),

where tau is a time, which is constant on the cell.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix
from ..data.coefficients import Scalars, Tensors, Vectors
from ..element.element import Element, Table
from ..geometry.polygons import Polygons
from ..geometry.polynomials import Polynomials, dimension
from ..problem.problem import Problem
from .outflow import Outflow

# The integral of b . grad e_j counts as zero below this share of the sum of its terms' sizes, since
# the quadrature of a velocity that is no polynomial leaves that much.
_NEGLIGIBLE = 1e-5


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
        polygons, order = element.polygons, element.order
        polynomials = Polynomials(polygons, order - 1) if order > 1 else None
        tau, diffusive = self._tau(polygons, order, polynomials)

        def integrals(table: Table) -> Array:
            cells, along = polygons.cells[table.rows], self._along(table, polygons)
            weights = table.weights[..., None]
            upwind = (along * (tau[table.rows, None, None] * weights)).swapaxes(1, 2)
            result = ((table.values * weights).swapaxes(1, 2) + upwind) @ along
            if not self.reaction.vanishes:
                result += upwind @ (self.reaction.at(table.points, cells)[..., None] * table.values)
            if polynomials is None:
                return result
            tensors = self.diffusion.at(table.points, cells)[..., None]
            x, y = table.gradients[:, 0], table.gradients[:, 1]
            tests = polynomials.values(table.points, table.rows)[:, 1:] * table.weights[:, None]
            slopes = polynomials.gradients(table.points, table.rows)[:, :, 1:]
            moments = [tests @ (tensors[:, :, a, 0] * x + tensors[:, :, a, 1] * y) for a in (0, 1)]
            # One pass over the table gives four blocks of rows: the matrix without diffusion, the
            # moments of K grad u, and the polynomials' derivatives against tau b . grad v and v.
            both = upwind.swapaxes(1, 2), table.values * weights
            divergences = [slopes[:, a] @ tests for tests in both for a in (0, 1)]
            return np.concatenate([result, *moments, *divergences], axis=1)

        sums = element.integrate(integrals, element.degree + 1)
        # `residuals` is L u against v + tau b . grad v, of which an outflow cell passes on a part.
        result = residuals = sums[:, : sums.shape[2]]
        if polynomials is not None:
            moments, upwind, plain = np.split(sums[:, sums.shape[2] :], 3, axis=1)
            moments = moments / polygons.areas[:, None, None]
            result = result - upwind.swapaxes(1, 2) @ moments
            residuals = result - plain.swapaxes(1, 2) @ moments
        if not self.reaction.vanishes:
            residuals = residuals + element.mass(self.reaction)
        return result + self.outflow.transfer(element, diffusive, residuals)

    def mass(self, element: Element, capacity: Scalars) -> Array:
        """The integrals (B, n, n) of the capacity times u against v + tau b . grad v."""
        polygons = element.polygons
        tau, diffusive = self._tau(polygons, element.order)

        def integrals(table: Table) -> Array:
            weights = table.weights * capacity.at(table.points, polygons.cells[table.rows])
            return self._along(table, polygons).swapaxes(1, 2) @ (weights[..., None] * table.values)

        upwind = tau[:, None, None] * element.integrate(integrals, element.degree + 1)
        result = element.mass(capacity) + upwind
        return result + self.outflow.transfer(element, diffusive, result)

    def load(self, element: Element, source: Scalars, extra: int = 0) -> Array:
        """The integrals (B, n) of a source against v + tau b . grad v."""
        polygons = element.polygons
        tau, diffusive = self._tau(polygons, element.order)

        def integrals(table: Table) -> Array:
            weights = table.weights * source.at(table.points, polygons.cells[table.rows])
            tests = table.values + tau[table.rows, None, None] * self._along(table, polygons)
            return (weights[:, None] @ tests)[:, 0]

        result = element.integrate(integrals, element.degree + 1 + extra)
        return result + self.outflow.transfer(element, diffusive, result[..., None])[..., 0]

    def _along(self, table: Table, polygons: Polygons) -> Array:
        """b . grad e_j (G, Q, n)."""
        b = self.velocity.at(table.points, polygons.cells[table.rows])
        return b[..., :1] * table.gradients[:, 0] + b[..., 1:] * table.gradients[:, 1]

    def _tau(
        self, polygons: Polygons, order: int, polynomials: Polynomials | None = None
    ) -> tuple[Array, Array]:
        """tau (B,), and how much diffusion and reaction count in it (B,), from 0 to 1.

        1 / tau is the root of the sum of the squares of three rates: 2 order |b| / h for advection,
        12 K / h^2 for diffusion along the flow, and c. The cell's length h along the flow is
        Tezduyar's: 2 |b| / h is the sum of |b . grad e_j| over the mean gradients of order 1.
        """
        points, weights = polygons.quadrature(2 if self.velocity.varies else 1)
        b = np.broadcast_to(self.velocity.at(points, polygons.cells), points.shape)
        squares = (b * weights[..., None]).swapaxes(1, 2) @ b / polygons.areas[:, None, None]
        slopes, tensors = polygons.gradients, self.diffusion.on(polygons)
        advection_rate = np.sqrt(((squares @ slopes) * slopes).sum(axis=1).clip(0)).sum(axis=1)
        speeds2 = np.where(advection_rate > 0, squares[:, 0, 0] + squares[:, 1, 1], 1)  # |b|^2
        diffusion_rate = 3 * (advection_rate / speeds2) ** 2 * (tensors * squares).sum(axis=(1, 2))
        if order > 1:
            polynomials = polynomials or Polynomials(polygons, order - 1)
            least_rate = _inverse_estimate(polygons, polynomials, tensors)
            diffusion_rate = np.maximum(diffusion_rate, least_rate)
        others = np.hypot(diffusion_rate, self.reaction.on(polygons))
        rates = np.hypot(order * advection_rate, others)
        tau = 1 / np.where(rates > 0, rates, np.inf)
        return tau, np.where(rates > 0, others * tau, 1)


def _inverse_estimate(polygons: Polygons, polynomials: Polynomials, tensors: Array) -> Array:
    """The largest ratio (B,) of |div s|^2 to s . K^-1 s, integrated, among polynomial fields s.

    With tau below its inverse, the upwinding cannot undo the diffusion's ellipticity.
    """
    points, weights = polygons.quadrature(polynomials.degree)
    tests = polynomials.values(points)[:, : dimension(polynomials.degree - 1)]
    tests *= (weights / polygons.areas[:, None])[:, None]
    derivatives = tests[:, None] @ polynomials.gradients(points).swapaxes(2, 3)
    symmetric = np.broadcast_to(tensors + tensors.swapaxes(1, 2), (len(points), 2, 2)) / 2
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
