"""Solve, bound the error and refine, until an accuracy is proven."""

import math
from contextlib import nullcontext
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.notices import warn
from ..base.progress import stage
from ..space import Function
from .brackets import estimate_goal
from .certificate import (
    Estimate,
    certificate_of,
    error_bounds,
    estimate_energy,
    require_certifiable,
    rounded_up,
    total,
)
from .dual import dual_of
from .problem import place
from .strategies import AutomaticOrder, FixedOrder

MAX_UNKNOWNS = 2_000_000
# The bound has stalled if this many rounds leave this share of it.
_PATIENCE, _STALLED = 12, 0.9
# Refinement gives up when a jump of K inside cells has looked hopeless for this many rounds.
_JUMP_ROUNDS = 3


class Accuracy(NamedTuple):
    """What the user asks of `solve`."""

    value: float
    limit: int  # of the unknowns
    goal: Any

    @classmethod
    def of(cls, accuracy: object, max_unknowns: object, goal: Any) -> "Accuracy":
        """From the arguments of `solve`."""
        if (
            isinstance(accuracy, bool)
            or not isinstance(accuracy, Real)
            or not 0 < float(accuracy) < 1
        ):
            raise RbvemError(
                "accuracy is a relative error, and must be a number between 0 and 1, not "
                f"{accuracy!r}"
            )
        limit = MAX_UNKNOWNS if max_unknowns is None else max_unknowns
        count = float(limit) if isinstance(limit, Real) and not isinstance(limit, bool) else 0.0
        if count < 1 or not count.is_integer():
            raise RbvemError(f"max_unknowns must be a positive integer, not {max_unknowns!r}")
        return cls(float(accuracy), int(count), goal)

    @property
    def target(self) -> float:
        """The `Estimate.relative` to reach. A goal's error is a product of two energy norms."""
        return self.value if self.goal is None else math.sqrt(self.value)

    def shown(self, estimate: Estimate) -> str:
        """The accuracy that an estimate proves."""
        return rounded_up(estimate.relative ** (1 if self.goal is None else 2))


class _Round(NamedTuple):
    """A solution, and what is proven of it."""

    u: Function
    estimate: Estimate
    summary: str

    @property
    def rank(self) -> tuple[float, float]:
        return self.estimate.relative, total(self.estimate.cells)


def solve_adaptively(problem: Any, accuracy: Accuracy, automatic: bool) -> Function:
    """A solution of a `SteadyProblem` with the accuracy proven, by refining the mesh, and if it is
    `automatic` also the order. If that is out of reach, it warns and gives the best solution."""
    require_certifiable(problem)
    if accuracy.goal is not None:
        problem.dual = dual_of(problem, accuracy.goal)
    strategy, limit = AutomaticOrder() if automatic else FixedOrder(), accuracy.limit
    best, watch = None, _Watch(accuracy)
    with stage("solving") if problem.linear_solver.first else nullcontext(str) as relabel:
        while True:
            latest = _solve(problem, accuracy)
            if (estimate := latest.estimate).relative <= accuracy.target:
                return latest.u
            best = latest if best is None or latest.rank <= best.rank else best
            if reason := watch.stalled(problem, estimate):
                break
            if (step := strategy.refine(problem, estimate, accuracy.target, limit)) is None:
                reason = (
                    f"it would take more than max_unknowns={accuracy.limit:,}, which you can raise"
                )
                break
            if step.problem.space.size == problem.space.size:
                reason = "the cells with the most error are too small to split in floating point"
                break
            step.problem.dual = problem.dual and problem.dual.refined(step.problem, step.parents)
            problem, limit = step.problem, 0 if step.cut_short else limit
            relabel(
                f"proved {accuracy.shown(estimate)} of {accuracy.value:g}; solving for "
                f"{problem.space.size:,} unknowns"
            )
    warn(
        f"accuracy={accuracy.value:g} was not reached: {reason}. The best solution has "
        f"{best.u.space.size:,} unknowns, a relative error of at most "
        f"{accuracy.shown(best.estimate)} and {best.summary}"
    )
    return best.u


def _solve(problem: Any, accuracy: Accuracy) -> _Round:
    """Solve and bound. Under MPI all take the first process's bounds, so that they refine alike."""
    u, count = problem.solve(), len(problem.space.mesh.areas)
    pairs = [(problem, u._unknowns), *([problem.dual.solve(problem)] if problem.dual else [])]

    def packed() -> Array:
        if not problem.linear_solver.first:
            return np.zeros(4 + 2 * count)
        bounds, ends = error_bounds(*zip(*pairs, strict=True)), (0.0, 0.0)
        if problem.dual:
            ends, own = estimate_goal(bounds, problem.dual)
        else:
            own = estimate_energy(bounds)
        return np.r_[ends, own.relative, own.settled, own.cells, own.jumps]

    head, cells, jumps = np.split(problem.linear_solver.vector(packed), [4, 4 + count])
    low, high, relative, settled = head.tolist()
    estimate = Estimate(relative, cells, bool(settled), jumps > 0)
    if problem.dual:
        problem.dual.last = u._unknowns.copy(), (low, high)
        zero = ", which may be 0" * (low <= 0 <= high)
        return _Round(u, estimate, f"a value of {accuracy.goal!r} in ({low!r}, {high!r}){zero}")
    u._keep(certificate := certificate_of(problem, estimate))
    return _Round(u, estimate, f"an energy error of at most {rounded_up(certificate.bound)}")


class _Watch:
    """Follows the rounds, to tell when more of them will not help."""

    def __init__(self, accuracy: Accuracy) -> None:
        self._accuracy, self._bounds, self._jump_rounds = accuracy, list[float](), 0

    def stalled(self, problem: Any, estimate: Estimate) -> str | None:
        """The reason to stop after this round, if there is one."""
        if estimate.settled:
            return "the error is down to rounding"
        self._jump_rounds = self._jump_rounds + 1 if self._cut_by_jump(problem, estimate) else 0
        if self._jump_rounds == _JUMP_ROUNDS:
            worst = np.where(estimate.jumps, estimate.cells, -1).argmax()
            return (
                "the diffusion jumps inside cells, near "
                f"{place(problem.space.mesh.centroids[worst])}, and refinement gains too little "
                "there. The cells should follow the jump: mesh it as a zone, and give the "
                "diffusion by region"
            )
        self._bounds.append(total(estimate.cells))
        recent, earlier = self._bounds[-_PATIENCE:], self._bounds[:-_PATIENCE]
        if earlier and min(recent) >= _STALLED * min(earlier):
            return f"{_PATIENCE} rounds of refinement have hardly lowered the bound"
        return None

    def _cut_by_jump(self, problem: Any, estimate: Estimate) -> bool:
        """Whether the cells in which K jumps hold most of the bound, and would take too many
        unknowns. Their bound falls only like the root of their width, and so of their number."""
        cut = estimate.jumps
        if not cut.any() or 2 * total(estimate.cells[cut]) < total(estimate.cells):
            return False
        each = problem.space.size / len(cut)
        needed = cut.sum() * each * (estimate.relative / self._accuracy.target) ** 2
        return bool(needed > self._accuracy.limit)
