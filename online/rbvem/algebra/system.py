"""A matrix with its constraints, ready for any number of checked solves."""

from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.blas import one_thread
from ..base.notices import warn
from .constraints import Constraints
from .errors import SingularError
from .inverse import ApproximateInverse, Equations
from .methods import Plan

# The error at which refinement stops, as a share of the solution's range. A factorization comes
# near the rounding at no cost, whereas every digit of an iteration costs alike.
_AIM_DIRECT, _AIM_ITERATIVE = 1e-12, 1e-10
# The shares from which a refinement that has stalled gives a warning, and an error.
_DOUBTFUL, _WRONG = 1e-6, 1e-4
_ROUNDING = 4 * np.finfo(float).eps  # of the stored solution, which no correction can undercut
_MOST_STEPS = 40  # enough to reach the aim by halving the error
# A correction must leave less than this share of the one before: with the last method, and with one
# that has a successor, which is then the quicker way.
_SLOWEST_LAST, _SLOWEST = 0.5, 0.1


class System:
    """The equations `matrix @ u = load` of the unknowns that the `constraints` leave free.

    A solve is an iterative refinement: u += inverse(load - matrix @ u), again and again. The
    matrix computes the residual with care, so each step takes away what rounding and the method
    left in the one before. The `plan` has the methods to try in turn. A method is set up on first
    use, and kept until it fails.
    """

    def __init__(self, equations: Equations, constraints: Constraints, plan: Plan) -> None:
        self.analysis, self._equations, self._plan = equations.analysis, equations, plan
        self._matrix, self._unknown = equations.matrix, equations.free[equations.leaders]
        self._fixed, self._values = constraints.fixed.copy(), constraints.values.copy()
        self._constants = np.ascontiguousarray(self._matrix.constants().T)
        self._inverse: ApproximateInverse | None = None
        self._contraction: float | None = None  # the share of an error that a step leaves
        self._rates: deque[float] = deque(maxlen=8)  # second corrections over first ones

    def solve(self, load: Array, values: Array | None = None, start: Array | None = None) -> Array:
        """All unknowns (size,), for a `load` (size,). They are complex if any of the data are.

        `values` (size,) replaces those of the constraints, and `start` (size,) is a guess.
        """
        tolerance = 1e-8 if start is None else 1e-5  # of the first step, if it is an iteration
        return self._persist(lambda: self._refine(self._begin(values, start), load, tolerance))

    def estimate(
        self,
        load: Array,
        values: Array | None = None,
        start: Array | None = None,
        tolerance: float = 1e-3,
    ) -> Array:
        """As `solve`, but unchecked, and only to about `tolerance` of the error of `start`."""

        def once() -> Array:
            solution = self._begin(values, start)
            step = self._correction(load - self._matrix @ solution, tolerance)
            if self._inverse and self._inverse.exact and not self._plan.last:
                self._test()  # A finer factorization is at hand if this one is too coarse.
            return solution + step

        return self._persist(once)

    def reactions(self, solution: Array, load: Array) -> Array:
        """`matrix @ solution - load` (size,), whose entries at fixed unknowns are the reactions.

        A good conductor at u = 1 carries its flux in differences that are lost when u is rounded.
        Where that could matter, they are found again as one more correction, which is kept apart.
        """
        result = self._matrix @ solution - load
        noise = _ROUNDING * np.abs(self._matrix.diagonal() * solution)[self._fixed].sum()
        if noise <= _AIM_ITERATIVE * np.abs(result[self._fixed]).sum():
            return result
        return self._persist(lambda: result - self._matrix @ self._correction(result, 1e-8))

    def _persist(self, work: Callable[[], Array]) -> Array:
        """Do the work, with the next method each time that it fails."""
        while True:
            try:
                with one_thread(), np.errstate(all="ignore"):
                    return work()
            except RbvemError:
                if self._plan.last:
                    raise
            self._plan.advance()
            self._inverse = self._contraction = None
            self._rates.clear()

    def _begin(self, values: Array | None, start: Array | None) -> Array:
        """The first guess. Without a `start`, it is halfway between the given values."""
        given = np.where(self._fixed, self._values if values is None else values, 0.0)
        if start is None:
            start = np.zeros_like(given)
            for constant in self._constants:
                if (known := given[constant & self._fixed]).size:
                    start[constant] = known.min() / 2 + known.max() / 2
        return np.where(self._equations.free, start, given)[self._equations.leaders]

    def _correction(self, residual: Array, tolerance: float) -> Array:
        active = residual[self._unknown]
        if not active.any():
            return np.zeros(len(residual))
        if self._inverse is None:
            if not np.isfinite(active).all():
                raise RbvemError("the matrix or the load overflows: choose other units")
            self._inverse = self._plan.set_up(self._equations)
        return self._inverse.solve(np.where(self._unknown, residual, 0), tolerance)

    def _refine(self, solution: Array, load: Array, tolerance: float) -> Array:
        before = np.inf
        for count in range(_MOST_STEPS):
            step = self._correction(load - self._matrix @ solution, tolerance)
            if not step.any():
                return solution
            assert self._inverse is not None
            solution, change, exact = solution + step, self._norm(step), self._inverse.exact
            if not np.isfinite(change):
                raise self._failure(np.inf)
            contraction = self._test()
            size, spread = self._norm(solution), self._range(solution)
            aim = (_AIM_DIRECT if exact else _AIM_ITERATIVE) * spread + _ROUNDING * size
            rate = change / before
            if exact and count == 1 and before > 1e-6 * size:  # A smaller first step may be noise.
                self._rates.append(rate)
            if (
                not count
                and len(self._rates) > 1
                and 10 * max(*self._rates, contraction) * change <= aim
            ):
                return solution  # Earlier solves show that this factorization needs no second step.
            error = change * max(rate, contraction if exact else tolerance)
            if count and error <= aim:
                return solution if exact else self._balance(solution, load)
            if rate > (_SLOWEST_LAST if self._plan.last else _SLOWEST):
                break
            # The next iteration aims a hundred times lower than it must, so that it is the last.
            before, tolerance = change, np.clip(aim / (100 * error or aim), 1e-8, 1e-3)

        # What is left is noise from the rounding of the data, or the method has failed. A solution
        # that is constant has no range, so a small share of its size stands in.
        doubt = change / (spread + 1e-7 * size)
        if doubt > (_WRONG if self._plan.last else 1e-3 * _DOUBTFUL):
            raise self._failure(doubt)
        if doubt > _DOUBTFUL:
            warn(
                f"the problem is nearly singular: rounding leaves {doubt:.1g} of the range in doubt"
            )
        return solution if exact else self._balance(solution, load)

    def _test(self) -> float:
        """Check once that corrections remove a known error, which is 1 in every free value.
        Returns the contraction: the share of an error that one step of a factorization leaves.

        Small corrections alone prove nothing. Rounding perturbs each row's sum by 1e-16 of its
        diagonal, which acts as a reaction term. If a very good conductor is coupled to the rest
        more weakly than that, the inverse cannot change its level: every correction is tiny, and
        the first guess would pass for the answer.
        """
        if self._contraction is not None or not (len(self._constants) or self._equations.definite):
            return self._contraction or 0.0
        assert self._inverse is not None
        watched = self._unknown & ~self._inverse.multipliers
        if len(self._constants):
            watched &= self._constants.any(axis=0)
        error = 1.0 * watched
        # An iteration is told to stop early, so it only has to show that it moves everything.
        exact, last = self._inverse.exact, self._plan.last
        limit = _SLOWEST_LAST if not exact else _SLOWEST if last else _SLOWEST**2
        for count, tolerance in enumerate((1e-2, 1e-3, 1e-5, 1e-8)[: 4 if last else 2], 1):
            error = error - self._correction(self._matrix @ error, tolerance)
            if (left := np.abs(error[watched]).max(initial=0)) < limit:
                self._contraction = left ** (1 / count) if exact else 0.0
                return self._contraction
        raise self._failure(left)

    def _norm(self, vector: Array) -> float:
        """The largest weighted entry: Lagrange multipliers count in their neighbours' units."""
        assert self._inverse is not None
        return np.abs(vector * self._inverse.weights).max()

    def _range(self, solution: Array) -> float:
        """How much the solution varies: the same as its norm, but blind to added constants."""
        assert self._inverse is not None
        levelled = solution.copy()
        for constant in self._constants if len(self._constants) else [~self._inverse.multipliers]:
            if (inside := constant & (self._unknown | self._fixed)).any():
                levelled[inside] -= solution[inside].min()
        return self._norm(levelled)

    def _balance(self, solution: Array, load: Array) -> Array:
        """Shift the free unknowns by the constant that makes their residuals add up to zero, so
        that the fluxes balance the sources however the iteration stopped."""
        if not (len(self._constants) and self._equations.definite):
            return solution
        shifts, inverse = self._shifts
        return solution + inverse @ (shifts @ (load - self._matrix @ solution)) @ shifts

    @cached_property
    def _shifts(self) -> tuple[Array, Array]:
        """The free parts (k, size) of the constants, and the inverse of their matrix (k, k)."""
        shifts = 1.0 * (self._constants & self._unknown)
        return shifts, np.linalg.pinv(shifts @ (self._matrix @ shifts.T))

    def _failure(self, doubt: float) -> RbvemError:
        assert self._inverse is not None
        if not self._inverse.exact:
            return SingularError(
                f"{self._inverse.name}'s answer has the relative residual {doubt:.1e}, and does "
                "not improve: the problem is singular, or it needs a direct solver"
            )
        return SingularError(
            f"the problem is singular, or too nearly so: rounding alone changes the solution by "
            f"{doubt:.1g} of its range. Check the boundary conditions, the reaction and the "
            "contrast in the coefficients. A contrast above 1e10 can be lowered to that at little "
            "cost in accuracy"
        )
