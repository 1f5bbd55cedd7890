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

from .certificate import Estimate, error_bounds, warn_if_infinite
from .dual import DualProblem, Goal, dual_of, no_bracket
from .interface import Bounds
from .problem import EPSILON, SteadyProblem


def bracket(problem: SteadyProblem, unknowns: Array, goal: Goal) -> tuple[float, float]:
    """A pair (low, high) that holds the goal's exact value, from any function of the problem's
    space that has the Dirichlet values."""
    dual = problem.dual if problem.dual and problem.dual.goal == goal else dual_of(problem, goal)
    if dual.last and np.array_equal(dual.last[0], unknowns, equal_nan=True):
        return dual.last[1]
    adjoint, influence = dual.solve(problem)
    result, estimate = estimate_goal(error_bounds([problem, adjoint], [unknowns, influence]), dual)
    warn_if_infinite(estimate)
    return result


def estimate_goal(bounds: Bounds, dual: DualProblem) -> tuple[tuple[float, float], Estimate]:
    """The bracket, from the bounds of a solution and of its dual.

    The estimate is that of the root of its half-width, which behaves like an energy norm.
    """
    given, jumps = bounds.given, bounds.jumps
    if bounds.floating.pinned:
        raise no_bracket(
            dual.goal,
            "the value at a lone vertex fixes the solution's constant, and no energy bounds the "
            "error there. Leave it out, so that u has mean 0",
        )
    unit = given.units[1] * given.load_units[0]
    own, other = bounds.squares(1, 0), bounds.squares(0, 1)
    if np.isinf(own + other).any() or math.isinf(dual.error):
        cells = np.where(np.isinf(own + other), np.inf, 0)
        cells[dual.cell] += dual.error
        return (-math.inf, math.inf), Estimate(math.inf, cells, False, jumps)

    centre, margins, rounding, measured, errors = bounds.goal_terms()
    above = below = np.zeros(len(margins))
    if own.any() and other.any():
        scale = (other.sum() / own.sum()) ** 0.25
        above, below = (bounds.squares(scale, sign / scale) / 4 for sign in (1, -1))
    if (liftings := bounds.liftings[0]).any():  # |z - z_h| times the lifting's norm
        margins += liftings * math.sqrt(other.sum() / liftings.sum())
    ends = centre + np.array([-1, 1]) * margins.sum() + [-below.sum(), above.sum()]

    removed = bounds.floating.removed[0, dual.cell] * dual.per_source
    constant = dual.constant + given.load_units[0] * (measured - removed)
    errors = given.load_units[0] * errors
    halves = unit * (margins + (above + below) / 2) + errors
    error = dual.error + errors.sum() + 4 * EPSILON * (abs(constant) + unit * abs(centre))
    low, high = np.sort(dual.sign * unit * ends) + constant + [-error, error]

    size = min(abs(low), abs(high)) if np.sign(low) == np.sign(high) else 0.0
    relative = math.sqrt((high - low) / 2 / size) if size else math.inf if high > low else 0.0
    settled = bool(high - low <= 4 * (dual.error + unit * rounding))
    return (float(low), float(high)), Estimate(relative, np.sqrt(halves), settled, jumps)
