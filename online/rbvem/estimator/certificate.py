"""The certificate of a solution: the bound on its error, in the user's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..base.notices import warn
from .bounds import ErrorBounds
from .compatibility import FloatingPieces
from .interface import Bounds
from .problem import Approximations, SteadyProblem, UnitsError
from .residual import Residuals
from .solid import SolidBounds

# A norm below this, in the estimator's units, may have lost its square to underflow.
_UNDERFLOW = 1e-140
# Within this factor of the allowance for rounding, refinement would only raise the bound.
_SETTLED = 4


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proof of a solution's accuracy, in the energy norm.

    That norm's square is the integral of K grad v . grad v + c v^2, plus that of alpha v^2 over
    the Robin boundary.

    bound: the error is at most this.
    relative: the error over the exact solution's norm is at most this. It is infinite if that norm
        cannot be shown to be positive.
    cells: an indicator (cells,) of where the error is. Their squares add up to that of `bound`.
    sampled: the names of the data that were given as functions, which the proof knows only by
        samples. It is empty if there are none.

    >>> mesh = rbvem.voronoi_mesh(20, seed=0)
    >>> certificate = rbvem.solve(mesh, source=lambda x, y: 1 + x, order=2).certify()
    >>> certificate.relative < 0.1, certificate.sampled
    (True, ('source',))
    """

    bound: float
    relative: float
    cells: Array
    sampled: tuple[str, ...] = ()

    def __repr__(self) -> str:
        bound, relative = rounded_up(self.bound), rounded_up(self.relative)
        return f"<Certificate: energy error at most {bound}, relative error at most {relative}>"


class Estimate(NamedTuple):
    """What refinement needs to know of a bound, on the energy error or on a goal's."""

    relative: float  # the bound over the size that it is measured against
    cells: Array  # (cells,): indicators, whose squares add up to that of the bound
    settled: bool  # whether the bound is mostly the allowance for rounding
    jumps: Array  # (cells,): whether K jumps inside the cell


def rounded_up(bound: float) -> str:
    """A bound to three digits, and still a bound."""
    text = f"{bound:.2e}"
    if float(text) < bound:
        text = f"{float(text) + 10.0 ** (int(text.partition('e')[2]) - 2):.2e}"
    return f"{float(text):.3g}"


def certify(problem: SteadyProblem, unknowns: Array) -> Certificate:
    """The certificate of any function of the problem's space that has the Dirichlet values."""
    estimate = estimate_energy(error_bounds([problem], [unknowns]))
    warn_if_infinite(estimate)
    return certificate_of(problem, estimate)


def error_bounds(problems: Sequence[SteadyProblem], unknowns: Sequence[Array]) -> Bounds:
    """Those of J functions, which approximately solve J problems with the same operator."""
    kind = ErrorBounds if problems[0].space.mesh.dimension == 2 else SolidBounds
    try:
        return kind(Approximations(problems, unknowns))
    except UnitsError:
        return kind(Approximations(problems, unknowns, least_unit=1.0))


def require_certifiable(problem: SteadyProblem) -> None:
    """Raise what `certify` would raise for the solution of a plane problem, without solving."""
    if problem.space.order > 2:  # The causes do not depend on the order, and the cost does.
        mesh = problem.space.mesh
        problem = problem.refined(mesh, np.arange(len(mesh.areas)), order=2, enriched=False)
    constraints = problem.conditions.constraints()
    values = constraints.values[constraints.leaders()] + problem.conditions.offsets()
    # The solution's size is not known yet, and data that are mere rounding must not look rough.
    given = Approximations([problem], [values], least_unit=1.0)
    given.ranges = np.maximum(given.ranges, 1 / given.units)
    FloatingPieces(given, Residuals(given).budgets())


def estimate_energy(bounds: Bounds) -> Estimate:
    """The bound on the first function's error in energy, in the user's units."""
    given, terms = bounds.given, bounds.energy_terms()
    squares = bounds.squares(*np.eye(len(given.problems))[0]) + bounds.liftings[0]
    squares += terms.loaded * _UNDERFLOW**2
    bound = math.sqrt(squares.sum())
    # Two lower bounds on the norm of the exact solution u. If u_h is a test function, then
    # 2 l(u_h) - a(u_h, u_h) is |u|^2 less the squared error.
    norm = math.sqrt(terms.squared_norm) - bound
    if bound < math.inf:
        norm = max(norm, math.sqrt(max(terms.pairing, 0)))
    relative = bound / norm if norm > 0 else math.inf if bound else 0.0
    unit = given.units[0] * math.sqrt(given.conductivity)
    cells = np.maximum(np.sqrt(squares) * unit, (squares > 0) * np.finfo(float).tiny)
    return Estimate(relative, cells, bound <= _SETTLED * terms.rounding, bounds.jumps)


def certificate_of(problem: SteadyProblem, estimate: Estimate) -> Certificate:
    """What the user sees of an estimate of the energy error."""
    data = problem.diffusion, problem.reaction, problem.source
    names = [datum.name for datum in data if datum.varies]
    for part in problem.conditions.parts:
        if any(map(callable, part.datum if part.kind == "robin" else [part.datum])):
            names.append(part.label)
    estimate.cells.flags.writeable = False
    return Certificate(total(estimate.cells), estimate.relative, estimate.cells, tuple(names))


def total(indicators: Array) -> float:
    """The root of the sum of their squares, with no underflow."""
    largest = float(indicators.max())
    if not 0 < largest < math.inf:
        return largest
    return largest * float(np.linalg.norm(indicators / largest))


def warn_if_infinite(estimate: Estimate) -> None:
    """Say where an infinite bound comes from."""
    if (unproven := np.isinf(estimate.cells)).any():
        cause = "the data vary there on too fine a scale for this mesh"
        if estimate.jumps[unproven].any():
            cause = "the diffusion jumps inside cells, which should follow the jump"
        warn(
            f"no finite bound holds for cell {unproven.argmax()} ({unproven.sum():,} in all): "
            f"{cause}"
        )
