"""Guaranteed bounds on a goal, from the equilibrated fluxes of a solution and of its dual.

Let e and e* be the errors of u_h and of the dual's z_h. With q, l and a as in `DualProblem`,

    q(u) + l(z_h) - a(u, z_h)  =  q(u_h) + l(z_h) - a(u_h, z_h)  +  a(e, e*).

The first terms on the right are known. By the parallelogram law, for any s > 0,

    4 a(e, e*)  =  |s e + e* / s|^2 - |s e - e* / s|^2,

and each square is at least 0 and at most its Prager-Synge bound. The width is a product of two
errors, and falls like h^(2k).
Where u_h misses its Dirichlet data, the dual's flux times that miss is a further known term.
"""

import math

import numpy as np

from rbvem_shared.arrays import Array

from .boundary import dirichlet_work
from .bounds import ErrorBounds
from .certificate import Estimate, warn_if_infinite
from .dual import MEASURED, DualProblem, Goal, dual_of, no_bracket
from .problem import EPSILON, SteadyProblem


def bracket(problem: SteadyProblem, unknowns: Array, goal: Goal) -> tuple[float, float]:
    """A pair (low, high) that holds the goal's exact value, from any function of the problem's
    space that has the Dirichlet values."""
    dual = problem.dual if problem.dual and problem.dual.goal == goal else dual_of(problem, goal)
    if dual.last and np.array_equal(dual.last[0], unknowns, equal_nan=True):
        return dual.last[1]
    adjoint, influence = dual.solve(problem)
    result, estimate = estimate_goal(ErrorBounds([problem, adjoint], [unknowns, influence]), dual)
    warn_if_infinite(estimate)
    return result


def estimate_goal(bounds: ErrorBounds, dual: DualProblem) -> tuple[tuple[float, float], Estimate]:
    """The bracket, from the bounds of a solution and of its dual.

    The estimate is that of the root of its half-width, which behaves like an energy norm.
    """
    given, residuals = bounds.given, bounds.residuals
    if bounds.floating.pinned:
        raise no_bracket(
            dual.goal,
            "the value at a lone vertex fixes the solution's constant, and no energy bounds the "
            "error there. Leave it out, so that u has mean 0",
        )
    unit, jumps = given.units[1] * given.load_units[0], residuals.by_cell(lambda b: b.data.jumps)
    own, other = bounds.squares(1, 0), bounds.squares(0, 1)
    if np.isinf(own + other).any() or math.isinf(dual.error):
        cells = np.where(np.isinf(own + other), np.inf, 0)
        cells[dual.cell] += dual.error
        return (-math.inf, math.inf), Estimate(math.inf, cells, False, jumps)

    centre, margins = _known_terms(bounds)
    above = below = np.zeros(len(margins))
    if own.any() and other.any():
        scale = (other.sum() / own.sum()) ** 0.25
        above, below = (bounds.squares(scale, sign / scale) / 4 for sign in (1, -1))
    if (liftings := residuals.liftings[0]).any():  # |z - z_h| times the lifting's norm
        margins += liftings * math.sqrt(other.sum() / liftings.sum())
    ends = centre + np.array([-1, 1]) * margins.sum() + [-below.sum(), above.sum()]

    sides, natural = residuals.sides, residuals.natural
    parts = [part for part in dual.conditions.parts if part.label == MEASURED]
    measured = np.isin(sides.natural, np.concatenate([[], *map(sides.of, parts)]))
    removed = bounds.floating.removed[0, dual.cell] * dual.per_source
    constant = dual.constant + given.load_units[0] * (natural.totals[0] @ measured - removed)
    errors = given.load_units[0] * natural.total_errors[0] * measured
    halves = unit * (margins + (above + below) / 2)
    halves += np.bincount(sides.cells[sides.natural], errors, len(halves))
    error = dual.error + errors.sum() + 4 * EPSILON * (abs(constant) + unit * abs(centre))
    low, high = np.sort(dual.sign * unit * ends) + constant + [-error, error]

    size = min(abs(low), abs(high)) if np.sign(low) == np.sign(high) else 0.0
    relative = math.sqrt((high - low) / 2 / size) if size else math.inf if high > low else 0.0
    rounding = dual.error + unit * sum(b.pairing_rounding[0, 1].sum() for b in residuals.batches)
    settled = bool(high - low <= 4 * rounding)
    return (float(low), float(high)), Estimate(relative, np.sqrt(halves), settled, jumps)


def _known_terms(bounds: ErrorBounds) -> tuple[float, Array]:
    """Their sum, and each cell's share (cells,) of how well that is known."""
    residuals, fluxes, removed = bounds.residuals, bounds.fluxes, bounds.floating.removed
    sides, natural = residuals.sides, residuals.natural
    integrals = residuals.by_cell(lambda b: b.calculus.integrals(b.polynomials))
    work, errors = dirichlet_work(bounds.given, sides, fluxes.outflows[1], fluxes.stream[1])
    centre = residuals.by_cell(lambda b: b.pairing[0, 1]).sum() + natural.pairing[0, 1].sum()
    centre -= (removed * integrals[::-1]).sum() + work.sum()
    errors[sides.natural] += natural.pairing_errors[0, 1]
    margins = residuals.by_cell(lambda b: b.pairing_errors[0, 1]) + np.bincount(sides.cells, errors)
    return float(centre), margins
