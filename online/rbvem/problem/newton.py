"""Newton's method, with Deuflhard's line search (Newton Methods for Nonlinear Problems, 2004).

A step is judged by the correction that would follow it with the same Jacobian, and not by the
size of the residual. That costs one more substitution, and does not depend on the units of the
equations. It also tells when to stop, without another factorization.
"""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import SingularError
from ..algebra.assembly import scatter_add
from ..base.arguments import format_point
from ..base.progress import stage
from .linear import LinearSystem
from .problem import Problem

# Corrections as shares of the solution: the aim, and what will do once rounding stops progress.
_AIM, _ENOUGH = 1e-10, 1e-6
_ROUNDING = 1e-11  # a residual below this share of its terms can be rounding alone
_MOST_STEPS, _SHORTEST_STEP = 100, 1e-8
# No field is measured against less than this share of the largest: it may be zero but for rounding.
_LEAST_SCALE = 1e-9
# A full step that fails the test by more than this factor is not worth a new Jacobian.
_HOPELESS = 1e8
# An incompatible load gives a warning, and then an error, from these shares of its size on. The
# interpolation of boundary values alone leaves less.
_BALANCE = 1e-3, 1e-1


class NonlinearProblem(Problem):
    """A problem that states its `residual`, which may or may not be linear."""

    unchecked_balance: int = -1  # a component whose compatibility the equation has checked itself

    @abstractmethod
    def is_linear(self) -> bool:
        """Whether the Jacobians so far have shown it to be so."""


class Iterate(NamedTuple):
    """The `unknowns` (size,), their `residual`, and the `correction` by some Jacobian."""

    unknowns: Array
    residual: Array
    correction: Array


def newton(problem: NonlinearProblem, start: Array) -> tuple[Array, Array]:
    """The unknowns (size,) of the solution, NaN where unused, and its residual (size,).

    The guess `start` (size,) need not meet the conditions: the first step spreads the difference
    over the domain, which is gentler than imposing it on the boundary alone.
    """
    with stage("solving") if problem.linear_solver.first else nullcontext(str) as show:
        return _Newton(problem, show).run(start)


class _Newton:
    def __init__(self, problem: NonlinearProblem, show: Callable[[str], object]) -> None:
        self._problem, self._show, self._dofs = problem, show, problem.dofs
        self._constraints = problem.conditions.constraints()
        self._offsets = problem.conditions.offsets()
        self._history: list[float] = []  # the norm of the residual before each step

    def run(self, start: Array) -> tuple[Array, Array]:
        unknowns = (start - self._offsets)[self._constraints.leaders()] + self._offsets
        unknowns[self._dofs.unused] = 0
        residual = self._problem.residual(unknowns)
        self._require_finite(residual, "form")
        system, now = self._linearize(unknowns, residual, None)
        length = 1.0
        while not self._problem.is_linear():
            self._history.append(float(np.linalg.norm(now.residual[self._constraints.free()])))
            measure = self._measure(now)
            size = measure(now.correction)
            self._show(f"Newton's method, step {len(self._history)}, change {size:.1e}")
            if size <= _AIM:
                break
            if len(self._history) > _MOST_STEPS:
                raise self._failure(f"it has not converged in {_MOST_STEPS} steps")
            trial = self._try(system, now, length)
            measure = self._measure(now, trial.correction)
            size, left = measure(now.correction), measure(trial.correction)
            if length == 1 and (left <= _AIM or (size <= _ENOUGH and size / 2 < left <= _ENOUGH)):
                now = trial
                break
            if length == 1 and left > size / 2 and self._is_rounding(system, now):
                break
            if length == 1 and 0.75 * size < left < _HOPELESS * size:
                # Across a kink, as in contact, the old Jacobian misjudges a good step.
                with suppress(RbvemError):
                    renewed = self._linearize(trial.unknowns, trial.residual, system)
                    if measure(renewed[1].correction) < size:
                        system, now = renewed
                        continue
            while not left <= (1 - length / 4) * size:
                # The best length for a residual with constant curvature, within safe limits.
                bend = measure(trial.correction - (1 - length) * now.correction)
                factor = size * length / (2 * bend) if bend > 0 else 0.5
                length *= min(max(factor, 0.1), 0.5)
                if length < _SHORTEST_STEP:
                    raise self._failure("no step along its direction comes nearer to a solution")
                trial = self._try(system, now, length)
                left = measure(trial.correction)
            system, now = self._linearize(trial.unknowns, trial.residual, system)
            length = min(1.0, 10 * length)
        return self._finish(system, now)

    def _linearize(
        self, unknowns: Array, residual: Array, like: LinearSystem | None
    ) -> tuple[LinearSystem, Iterate]:
        operator = self._problem.jacobian(self._constraints, unknowns)
        self._require_finite(operator.matrix @ np.ones(len(unknowns)), "form's derivative")
        system = LinearSystem(self._problem, self._constraints, operator, like)
        try:
            return system, self._corrected(system, unknowns, residual)
        except SingularError as error:
            if self._problem.is_linear():
                raise
            where = "where it has got to" if self._history else "at the initial guess"
            reason = f"the Jacobian is singular {where}, or nearly so"
            raise self._failure(reason, SingularError) from error

    def _try(self, system: LinearSystem, now: Iterate, length: float) -> Iterate:
        """Where a step of this length leads. The correction is NaN outside the form's domain."""
        unknowns = now.unknowns + length * now.correction
        residual = self._problem.residual(unknowns)
        if np.isfinite(residual).all():
            with suppress(RbvemError):  # The correction overflows.
                return self._corrected(system, unknowns, residual)
        return Iterate(unknowns, residual, np.full(len(unknowns), np.nan))

    def _corrected(self, system: LinearSystem, unknowns: Array, residual: Array) -> Iterate:
        load, values = -residual, self._misfit(unknowns)
        if system.free:
            load = system.free.without_source(load, system.imbalance(load, values))
        return Iterate(unknowns, residual, system.solve(load, values))

    def _is_rounding(self, system: LinearSystem, now: Iterate) -> bool:
        """Whether each field's residual is no more than the rounding of its terms. A field that
        is zero, such as the velocity of water at rest, has no size to judge a correction by."""
        if np.abs(self._misfit(now.unknowns)).max() > _ROUNDING * np.abs(now.unknowns).max():
            return False
        load, free = -now.residual, self._constraints.free()
        if system.free:
            load = system.free.without_source(load, system.imbalance(load, 0 * load))
        left = np.abs(scatter_add(self._constraints.leaders(), load, len(load))) * free
        terms = np.abs(self._uncancelled(system, now.unknowns))
        return all(
            left[f.span].max() <= _ROUNDING * terms[f.span].max() for f in self._dofs.factors
        )

    @staticmethod
    def _uncancelled(system: LinearSystem, unknowns: Array) -> Array:
        """The Jacobian's product (size,) with unknowns whose signs are made random."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(unknowns))
        return system.operator.matrix @ (signs * unknowns)

    def _misfit(self, unknowns: Array) -> Array:
        constraints = self._constraints
        return np.where(constraints.fixed, constraints.values + self._offsets - unknowns, 0)

    def _measure(self, now: Iterate, following: Array | None = None) -> Callable[[Array], float]:
        """The root mean square of a change, in which each field counts against its own size.

        A field that the step leaves alone, as the first leaves a temperature that a current is to
        raise, takes its size from the `following` correction too.
        """
        sizes = np.maximum(np.abs(now.unknowns), np.abs(now.unknowns + now.correction))
        floor, scales = _LEAST_SCALE * sizes.max() or 1.0, np.empty(len(sizes))
        for factor in self._dofs.factors:
            size, moved = sizes[factor.span].max(), np.abs(now.correction[factor.span]).max()
            if following is not None and moved <= max(floor, _ENOUGH * size):
                size = np.fmax(size, np.abs(following[factor.span]).max())
            scales[factor.span] = max(size, floor)

        def measure(change: Array) -> float:
            with np.errstate(over="ignore"):
                return float(np.sqrt(np.mean(np.abs(change / scales) ** 2)))

        return measure

    def _finish(self, system: LinearSystem, last: Iterate) -> tuple[Array, Array]:
        system.require_well_conditioned(self._dofs)
        free, matrix = system.free, system.operator.matrix
        unknowns, residual = (
            last.unknowns + last.correction,
            last.residual + matrix @ last.correction,
        )
        if free:
            totals = system.imbalance(-last.residual, self._misfit(last.unknowns))
            residual = -free.without_source(-residual, totals)
            # The size of the data is that of the loads, and of the fluxes that the given values
            # would cause if they did not cancel.
            given = self._misfit(0 * unknowns) + self._offsets
            loads = np.nan_to_num(np.abs(self._problem.loads()), posinf=0).sum(axis=0)
            sizes = free.totals(loads + np.abs(self._uncancelled(system, given)))
            checked = (sizes > 0) & (free.components != self._problem.unchecked_balance)
            shares = np.abs(totals) / np.where(checked, sizes, np.inf)
            free.require_compatible(totals, shares, "integrate to zero", *_BALANCE)
            centred = free.centred(unknowns)  # A pressure's level shows in the forces on walls.
            unknowns, residual = centred, residual + matrix @ (centred - unknowns)
        unknowns[self._dofs.unused] = np.nan
        return unknowns, residual

    def _require_finite(self, rows: Array, name: str) -> None:
        if not (finite := np.isfinite(rows)).all():
            point = format_point(self._dofs.gather("points")[finite.argmin()])
            when = f"after step {len(self._history)}" if self._history else "at the initial guess"
            raise RbvemError(
                f"the {name} is not finite near {point}, {when}. If it cannot be evaluated for "
                "such a function, give an initial= for which it can"
            )

    def _failure(self, reason: str, kind: type[RbvemError] = RbvemError) -> RbvemError:
        shown = [f"{norm:.2g}" for norm in self._history]
        shown = shown if len(shown) <= 10 else [*shown[:4], "...", *shown[-5:]]
        return kind(
            f"Newton's method failed: {reason}. "
            + f"The norms of the residuals were {', '.join(shown)}. " * bool(shown)
            + "The problem may have no solution, or too few conditions to have just one. "
            "Otherwise, give a better initial=, such as the "
            "solution for a smaller load or a milder nonlinearity, and approach yours in stages"
        )
