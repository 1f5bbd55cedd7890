"""The certificate: the terms of the bound, added up."""

import math
from dataclasses import dataclass

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import choose_solver
from ..base.notices import warn
from ..base.threads import thread_map
from .flux import equilibrate
from .problem import Problem
from .survey import Survey


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """A proof of a solution's accuracy, in the energy norm.

    That norm's square is the integral of K grad v . grad v + c v^2, plus that of alpha v^2 over
    the Robin boundary.

    bound: the error is at most this.
    relative: the error over the exact solution's norm is at most this. It is infinite if that norm
        cannot be shown to be positive.
    cells: an indicator (cells,) of where the error is. Their squares add up to that of `bound`.
    """

    bound: float
    relative: float
    cells: Array
    rounding: float  # the part of `bound` that allows for rounding

    def __repr__(self) -> str:
        bound, relative = rounded_up(self.bound), rounded_up(self.relative)
        return f"<Certificate: energy error at most {bound}, relative error at most {relative}>"


def rounded_up(bound: float) -> str:
    """A bound to three digits, and still a bound."""
    text = f"{bound:.2e}"
    if float(text) < bound:
        text = f"{float(text) + 10.0 ** (int(text.partition('e')[2]) - 2):.2e}"
    return f"{float(text):.3g}"


def certify(problem: Problem, unknowns: Array, warns: bool = True) -> Certificate:
    """The certificate of any function of the problem's space that has the Dirichlet values.

    It `warns` of an infinite bound. Under MPI each process computes it alone.
    """
    survey = Survey(problem, unknowns)
    solver = choose_solver("auto" if problem.solver == "petsc" else problem.solver)
    robin, touching, passing = equilibrate(survey, problem.diffusion, solver)

    # The oscillation of a boundary datum is bounded through alpha or through the gradient.
    natural, outer, cover = survey.natural, survey.sides.natural, survey.cover
    constants = survey.trace_constants(outer)
    firm = 4 * constants**2 * natural.rates[0] > 1
    robin[firm] += natural.rests[firm] ** 2 / natural.rates[0, firm]
    norms = np.append(np.where(firm, 0, constants * natural.rests), passing)
    extra = np.sqrt(survey.gather(np.append(outer, touching), norms))

    squares = cover.by_cell(thread_map(lambda b: b.indicators(extra[b.cells]), survey.batches))
    squares += survey.liftings + np.bincount(survey.sides.cells[outer], robin, len(squares))
    squares[unproven := survey.unproven | np.isnan(squares)] = np.inf
    if warns and unproven.any():
        warn(
            f"no finite bound holds for cell {unproven.argmax()} ({unproven.sum():,} in all): the "
            "data vary there on too fine a scale for this mesh"
        )
    bound, cells = math.sqrt(squares.sum()), np.sqrt(squares)
    cells.flags.writeable = False
    norm = _least_norm(survey, bound)
    relative = bound / norm if norm > 0 else math.inf if bound else 0.0
    rounding = math.sqrt(sum((batch.rounding() ** 2).sum() for batch in survey.batches))
    return Certificate(bound, relative, cells, rounding)


def _least_norm(survey: Survey, bound: float) -> float:
    """A lower bound on the energy norm of the exact solution u."""
    lower, upper, work = np.sum([batch.energies() for batch in survey.batches], axis=0)
    result = math.sqrt(lower + survey.natural.energy) - bound
    if survey.homogeneous and upper > 0 and bound < math.inf:
        # The function is a test function, so its product with u is the load's work on it.
        work += survey.natural.work
        result = max(result, work / math.sqrt(upper + survey.natural.energy))
    return float(result)
