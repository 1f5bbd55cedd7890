"""Prager and Synge's bound, with a term for each thing that the flux leaves out.

For any flux sigma that balances the source and has the Neumann data,

    |u - u_h|_K  <=  |sigma - K grad u_h|  in the inverse of K

(W. Prager and J. L. Synge, Quart. Appl. Math. 5, 1947). On a cell, the residual of u_h against
any v is at most  (gradient term) |grad v|_K + (value term) |v|,  where |v| is the norm in c and in
Robin's alpha. The two terms add in squares. docs/method.md lists their parts.
"""

import math

import numpy as np

from rbvem_shared.arrays import Array

from .boundary import dirichlet_work
from .cells import CellResiduals, diagonal
from .compatibility import FloatingPieces
from .dual import MEASURED
from .flux import EquilibratedFluxes
from .interface import EnergyTerms, GoalTerms
from .local import CellFluxes
from .problem import Approximations
from .residual import Residuals


class ErrorBounds:
    """The `Bounds` of the plane.

    `residuals`, `floating` and `fluxes` are the steps to them. `unproven` (cells,) marks where
    the data are not known well enough for a bound.
    """

    def __init__(self, given: Approximations) -> None:
        self.given, self.residuals = given, (residuals := Residuals(given))
        self.floating = FloatingPieces(given, residuals.budgets())
        self.fluxes = EquilibratedFluxes(residuals, self.floating, given.solver)
        self.liftings, self.jumps = residuals.liftings, residuals.by_cell(lambda b: b.data.jumps)

        fluxes = dict(zip(residuals.batches, self.fluxes.batches, strict=True))
        self._products = residuals.by_cell(lambda b: fluxes[b].products())
        self._product_errors = residuals.by_cell(lambda b: fluxes[b].product_errors())
        self._gradient_terms, value_terms = residuals.by_cell(lambda b: _cell_terms(b, fluxes[b]))
        side_gradients, side_values = self._side_terms()
        self._gradient_terms += np.sqrt(side_gradients / residuals.by_cell(lambda b: b.data.lowest))
        self._value_terms = np.sqrt(value_terms**2 + side_values)

        sides = residuals.sides
        self.unproven = residuals.by_cell(lambda b: b.data.unresolved) | self.floating.unproven
        self.unproven[sides.cells[sides.natural[residuals.natural.unresolved]]] = True

    def squares(self, *factors: float) -> Array:
        weights, sizes = np.array(factors), np.abs(factors)
        distances = np.einsum("i,j,ijc->c", weights, weights, self._products).clip(0)
        distances = np.sqrt(distances + (sizes @ self._product_errors) ** 2)
        result = (distances + sizes @ self._gradient_terms) ** 2 + (sizes @ self._value_terms) ** 2
        return np.where(self.unproven | np.isnan(result), np.inf, result)

    def energy_terms(self) -> EnergyTerms:
        natural, batches = self.residuals.natural, self.residuals.batches
        pairing = (natural.pairing - natural.pairing_errors)[0, 0].sum()
        pairing += sum((b.pairing - b.pairing_errors)[0, 0].sum() for b in batches)
        return EnergyTerms(
            bool(natural.fluxes[0].any() or any(batch.data.loaded for batch in batches)),
            math.sqrt(sum((batch.rounding[0] ** 2).sum() for batch in batches)),
            natural.squared_norms[0] + sum(batch.squared_norms[0].sum() for batch in batches),
            pairing if self.residuals.homogeneous else 0.0,
        )

    def goal_terms(self) -> GoalTerms:
        residuals, fluxes, removed = self.residuals, self.fluxes, self.floating.removed
        sides, natural = residuals.sides, residuals.natural
        integrals = residuals.by_cell(lambda b: b.calculus.integrals(b.polynomials))
        work, errors = dirichlet_work(self.given, sides, fluxes.outflows[1], fluxes.stream[1])
        centre = residuals.by_cell(lambda b: b.pairing[0, 1]).sum() + natural.pairing[0, 1].sum()
        centre -= (removed * integrals[::-1]).sum() + work.sum()
        errors[sides.natural] += natural.pairing_errors[0, 1]
        margins = residuals.by_cell(lambda b: b.pairing_errors[0, 1])
        parts = [p for p in self.given.problems[1].conditions.parts if p.label == MEASURED]
        measured = np.isin(sides.natural, np.concatenate([[], *map(sides.of, parts)]))
        doubts = natural.total_errors[0] * measured
        return GoalTerms(
            float(centre),
            margins + np.bincount(sides.cells, errors),
            sum(batch.pairing_rounding[0, 1].sum() for batch in residuals.batches),
            natural.totals[0] @ measured,
            np.bincount(sides.cells[sides.natural], doubts, len(margins)),
        )

    def _side_terms(self) -> tuple[Array, Array]:
        """The squares (J, cells) that the sides add to the gradient term and to the value term."""
        residuals, fluxes = self.residuals, self.fluxes
        sides, natural, count = residuals.sides, residuals.natural, len(residuals.fanned)
        # What the projection misses of a natural datum is bounded by the gradient or by alpha,
        # whichever is less.
        constants = residuals.trace_constants(sides.natural, residuals.order - 1)
        by_alpha = 4 * constants**2 * natural.conductances[0] > 1
        values = natural.misses**2 / np.where(by_alpha, natural.conductances[0], np.inf)
        arcs = np.flatnonzero(sides.angles)
        misses = residuals.by_side([batch.arc_misses for batch in fluxes.batches])[:, arcs]
        places = np.r_[sides.natural, fluxes.contact_sides, arcs]
        norms = [natural.misses * constants * ~by_alpha, fluxes.contact_norms]
        norms.append(misses * residuals.trace_constants(arcs, 0))
        outer = sides.cells[sides.natural]
        return (
            np.stack([residuals.sum_of_norms(places, own) for own in np.hstack(norms)]),
            np.stack([np.bincount(outer, own, count) for own in values + fluxes.robin_misses]),
        )


def _cell_terms(cells: CellResiduals, fluxes: CellFluxes) -> Array:
    """The gradient term, but for the flux's distance, and the value term, (2, J, B)."""
    data = cells.data
    gradient = data.flux_misses + cells.variation() * np.sqrt(diagonal(cells.energies))
    gradient += fluxes.share * data.oscillation / np.sqrt(data.lowest) + cells.rounding
    # The imbalance is a polynomial, and so orthogonal to the other two parts.
    weights = np.where(data.rates[0] > 0, data.rates[0], np.inf) ** -0.5
    value = np.sqrt(data.rates[1] * diagonal(cells.masses))
    value += (1 - fluxes.share) * data.source_misses * weights
    return np.stack([gradient, np.hypot(value, fluxes.imbalance * weights)])
