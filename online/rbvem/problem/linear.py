"""The solution of a linear problem, or of one step of Newton's method."""

import copy
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, SingularError, System
from ..assembly import DofMap
from ..base.notices import warn
from .nullspace import FreeConstants
from .problem import Operator, Problem

# An incompatible load gives a warning, and then an error, from these shares of its size on. Data
# that are right for a curved domain miss on a polygon by something between the two.
_EXACT_BALANCE = 1e-8, 1e-2
# The same where the balance has the error of the discretization, and not only of the quadrature.
_DISCRETE_BALANCE = 1e-2, 1e-1
# What rounding leaves, on average, of a row's sum beside its diagonal; and the shares of the
# solution from which its effect is a warning, and an error.
_ENTRY_ROUNDING, _DOUBT = 3e-17, (1e-5, 1e-2)
_FINER = 4  # more points each way, for the rule that shows the error of the load's quadrature
_MOST_KEPT = 200_000  # unknowns of a factorization that is kept for further solves


class LinearSystem:
    """A problem's `operator`, under its `constraints` and with its `free` constants pinned, ready
    for any number of solves. `like` is an earlier system whose set-up may be reused."""

    def __init__(
        self,
        problem: Problem,
        constraints: Constraints,
        operator: Operator,
        like: "LinearSystem | None" = None,
    ) -> None:
        self.constraints, self.operator = copy.deepcopy(constraints), operator
        self.free = FreeConstants(problem, self.constraints, operator.anchored)
        alike = like is not None and np.array_equal(like.free.pins, self.free.pins)
        self.solver: System = problem.linear_solver.prepare(
            operator.matrix,
            self.constraints,
            problem.structure(),
            operator.definite,
            like=like.solver if like and alike else None,
        )

    def imbalance(self, load: Array, values: Array | None = None) -> Array:
        """For each free constant, the total of the uniform source that must be taken off the load
        (size,) for a solution to exist. `values` (size,) replaces those of the constraints."""
        matrix, constraints = self.operator.matrix, self.constraints
        if self.operator.conservative:
            given = np.where(constraints.fixed, constraints.values if values is None else values, 0)
            return self.free.totals(load - matrix @ given[constraints.leaders()])
        leftover = load - matrix @ self.solver.solve(load, values)
        return self.free.equivalent_totals(leftover, self._unit_leftover)

    def solve(self, load: Array, values: Array | None = None, start: Array | None = None) -> Array:
        """The unknowns (size,) for a load without `imbalance`. They are 0 at the pins.

        `start` (size,) is a guess.
        """
        return self.solver.solve(load, values, None if start is None else self.free.pinned(start))

    def require_well_conditioned(self, dofs: DofMap) -> None:
        """Warn, or raise, if the rounding of the matrix's entries could move the solution.

        That rounding acts like a reaction of about 1e-16 of the diagonal. Its effect on each field
        is found by one more solve. The built-in equations need no such check, since their products
        are exact for constants; nothing of the kind is known of a user's matrix.
        """
        noise = _ENTRY_ROUNDING * np.abs(self.operator.matrix.diagonal()) * dofs.gather("constant")
        for factor in dofs.factors:
            load = np.zeros(dofs.size)
            load[factor.span] = noise[factor.span]
            doubt = np.abs(self.solver.estimate(load, np.zeros(dofs.size))[factor.span]).max()
            message = (
                f"the problem is nearly singular: rounding in its matrix leaves {doubt:.1g} of the "
                "solution in doubt. Check the conditions, and the contrast in the coefficients"
            )
            if not doubt <= _DOUBT[1]:
                raise SingularError(message)
            if doubt > _DOUBT[0]:
                warn(message)

    @cached_property
    def _unit_leftover(self) -> Array:
        volumes = self.free.volumes
        return volumes - self.operator.matrix @ self.solver.solve(volumes, 0 * volumes)


# The system of the latest problem, for as long as that problem lives.
_latest: WeakKeyDictionary[Problem, LinearSystem] = WeakKeyDictionary()


def system_of(problem: Problem) -> LinearSystem:
    """The system of a linear problem. Straight after its solve, it is already factorized."""
    if (system := _latest.get(problem)) is None:
        _latest.clear()
        constraints = problem.conditions.constraints()
        system = LinearSystem(problem, constraints, problem.jacobian(constraints))
        if problem.dofs.size <= _MOST_KEPT and problem.solver != "petsc":
            _latest[problem] = system
    return system


def solve_linear(
    problem: Problem, start: Array | None = None, system: LinearSystem | None = None
) -> tuple[Array, Array]:
    """The unknowns (size,) of a linear problem, NaN where unused, and its residual (size,).

    `start` (size,) is a guess, and `system` the problem's, if the caller has it.
    """
    system, offsets = system or system_of(problem), problem.conditions.offsets()
    matrix, free = system.operator.matrix, system.free
    # We solve for u less the `offsets`, which carry the periodic jumps and so add to the load.
    jumps = [-(matrix @ offsets)] if offsets.any() else []
    terms = problem.loads() + jumps
    load = np.sum(terms, axis=0)
    if free:
        totals, sizes = system.imbalance(load), free.totals(np.abs(terms).sum(axis=0))
        sizes = np.where(sizes > 0, sizes, np.inf)
        if system.operator.conservative:
            finer = system.imbalance(np.sum(problem.loads(_FINER) + jumps, axis=0))
            # Quadrature is blamed for up to three times the difference between the two rules.
            shares = (np.abs(finer) - 3 * np.abs(totals - finer)) / sizes
            free.require_compatible(totals, shares, "integrate to zero", *_EXACT_BALANCE)
        else:
            rule = "balance, as the flow weighs them"
            free.require_compatible(totals, np.abs(totals) / sizes, rule, *_DISCRETE_BALANCE)
        load = free.without_source(load, totals)
    solution = system.solve(load, start=None if start is None else np.nan_to_num(start) - offsets)
    unknowns = free.centred(solution + offsets)
    unknowns[problem.dofs.unused] = np.nan
    return unknowns, system.solver.reactions(solution, load)
