"""Prager and Synge's bound, with a term for each thing that the flux leaves out.

For any flux sigma that balances the source and has the Neumann data,

    |u - u_h|_K  <=  |sigma - K grad u_h|  in the inverse of K

(W. Prager and J. L. Synge, Quart. Appl. Math. 5, 1947). On a cell, the residual of u_h against
any v is at most  (gradient term) |grad v|_K + (value term) |v|,  where |v| is the norm in c and in
Robin's alpha. The two terms add in squares. docs/certificates.md lists their parts.
"""

from collections.abc import Sequence

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import choose_solver
from .cells import CellResiduals, diagonal
from .compatibility import FloatingPieces
from .flux import EquilibratedFluxes
from .local import CellFluxes
from .problem import Approximations, SteadyProblem, UnitsError
from .residual import Residuals


class ErrorBounds:
    """Bounds on the errors of J functions, and of their combinations, in the units of `given`.

    `residuals`, `floating` and `fluxes` are the steps to them. `unproven` (cells,) marks where
    the data are not known well enough for a bound. Under MPI each process computes all alone.
    """

    def __init__(self, problems: Sequence[SteadyProblem], unknowns: Sequence[Array]) -> None:
        try:
            residuals = Residuals(Approximations(problems, unknowns))
        except UnitsError:
            residuals = Residuals(Approximations(problems, unknowns, least_unit=1.0))
        self.given, self.residuals = residuals.given, residuals
        self.floating = FloatingPieces(residuals)
        solver = choose_solver("auto" if problems[0].solver == "petsc" else problems[0].solver)
        self.fluxes = EquilibratedFluxes(residuals, self.floating, solver)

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
        """Terms (cells,) whose sum bounds the squared error of the combination of the functions
        with J `factors`, but for what they miss of the Dirichlet data. They may be infinite."""
        weights, sizes = np.array(factors), np.abs(factors)
        distances = np.einsum("i,j,ijc->c", weights, weights, self._products).clip(0)
        distances = np.sqrt(distances + (sizes @ self._product_errors) ** 2)
        result = (distances + sizes @ self._gradient_terms) ** 2 + (sizes @ self._value_terms) ** 2
        return np.where(self.unproven | np.isnan(result), np.inf, result)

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
