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
from .matrix import Matrix
from .reduction import Inverse, Method, Reduced, Reduction

# Errors as shares of the solution's variation: the aims of a factorization and of an iteration,
# and from where a refinement that has stalled gives a warning, and an error.
_EXACT, _ITERATIVE, _DOUBTFUL, _WRONG = 1e-12, 1e-10, 1e-6, 1e-4
_ROUNDING = 4 * np.finfo(float).eps
_MOST_STEPS = 40


class System:
    """The equations `matrix @ u = load` of the unknowns that `constraints` leaves free.

    A solve is a series of corrections. Each solves for the residual, which the matrix computes
    from differences, and so takes away what rounding and the method left in the one before.
    `plan` gives the methods to try in turn. A method is set up once, and kept until it fails.
    """

    def __init__(
        self,
        matrix: Matrix,
        constraints: Constraints,
        reduction: Reduction,
        reduce: Callable[[], Reduced],
        plan: Callable[[Reduced], list[Method]],
    ) -> None:
        self._matrix, self._reduction, self._reduce, self._plan = matrix, reduction, reduce, plan
        self._fixed, self._values = constraints.fixed.copy(), constraints.values.copy()
        self._constants = np.ascontiguousarray(matrix.constants().T)
        self._inverse: Inverse | None = None
        self._attempt, self._last = 0, False
        self._rates: deque[float] = deque(maxlen=8)  # second corrections over first ones

    def solve(self, load: Array, values: Array | None = None, start: Array | None = None) -> Array:
        """All unknowns (size,), for a `load` (size,).

        `values` (size,) replaces those of the constraints, and `start` (size,) is a guess.
        """
        first = 1e-8 if start is None else 1e-5
        return self._persist(lambda: self._refine(self._begin(load, values, start), load, first))

    def estimate(
        self,
        load: Array,
        values: Array | None = None,
        start: Array | None = None,
        tolerance: float = 1e-3,
    ) -> Array:
        """As `solve`, but unchecked, and only to about `tolerance` of the error of `start`."""

        def once() -> Array:
            solution = self._begin(load, values, start)
            self._correct(solution, load, tolerance)
            return solution

        return self._persist(once)

    def _persist(self, work: Callable[[], Array]) -> Array:
        """Do the work, with the next method each time that it fails."""
        while True:
            try:
                with one_thread():
                    return work()
            except RbvemError:
                if self._last:
                    raise
            self._inverse, self._attempt = None, self._attempt + 1
            self._rates.clear()

    def _begin(self, load: Array, values: Array | None, start: Array | None) -> Array:
        given = np.where(self._fixed, self._values if values is None else values, 0.0)
        if start is None:
            start = np.zeros(len(given), given.dtype)
            for constant in self._constants:
                if (known := given[constant & self._fixed]).size:
                    start[constant] = known.min() / 2 + known.max() / 2
        kind = np.result_type(load, given, start, self._matrix @ np.zeros(len(given)))
        return np.where(self._reduction.free, start, given).astype(kind)[self._reduction.leaders]

    def _correct(self, solution: Array, load: Array, tolerance: float) -> float:
        """Improve the solution in its place, and give the largest change."""
        with np.errstate(all="ignore"):
            residual = self._reduction.gather(load - self._matrix @ solution)
            if not residual.any():
                return 0.0
            if self._inverse is None:
                self._last = True
                if not np.isfinite(residual).all():
                    raise RbvemError("the matrix or the load overflows: choose other units")
                reduced = self._reduce()
                methods = self._plan(reduced)
                self._last = self._attempt + 1 == len(methods)
                self._inverse = methods[self._attempt](reduced)
                self._real = not np.iscomplexobj(reduced.diagonal)
                del reduced
            if self._real and np.iscomplexobj(residual):
                real, imaginary = (
                    self._inverse.solve(part, tolerance) if part.any() else part
                    for part in (residual.real.copy(), residual.imag.copy())
                )
                step = real + 1j * imaginary
            else:
                step = self._inverse.solve(residual, tolerance)
            self._reduction.add(solution, step)
            return np.abs(step).max()

    def _refine(self, solution: Array, load: Array, tolerance: float) -> Array:
        before = np.inf
        for count in range(_MOST_STEPS):
            change = self._correct(solution, load, tolerance)
            if change == 0:
                return solution
            assert self._inverse is not None
            if not np.isfinite(change):
                raise self._failure(np.inf)
            exact, size = self._inverse.exact, np.abs(solution).max()
            aim = (_EXACT if exact else _ITERATIVE) * self._variation(solution) + _ROUNDING * size
            rate = change / before
            if exact and count == 1 and before > 1e-6 * size:
                self._rates.append(rate)
            if not count and len(self._rates) > 1 and 10 * max(self._rates) * change <= aim:
                return solution  # Earlier solves show that this factorization needs no check.
            left = change * (rate if exact else max(rate, tolerance))
            if count and left <= aim:
                return solution if exact else self._balance(solution, load)
            if rate > (0.5 if self._last else 0.1):
                break
            before, tolerance = change, np.clip(aim / (100 * left or aim), 1e-8, 1e-3)

        # What is left is noise from the rounding of the data, or the method has failed.
        doubt = change / (self._variation(solution) + 1e-7 * size)
        if doubt > (_WRONG if self._last else 1e-3 * _DOUBTFUL):
            raise self._failure(doubt)
        if doubt > _DOUBTFUL:
            warn(
                f"the problem is nearly singular: rounding leaves {doubt:.1g} of the range in doubt"
            )
        return solution if exact else self._balance(solution, load)

    def _variation(self, solution: Array) -> float:
        parts = [solution[mask] for mask in self._present] or [solution]
        return max(np.abs(np.ptp(part.real) + 1j * np.ptp(part.imag)) for part in parts)

    def _balance(self, solution: Array, load: Array) -> Array:
        """Shift the free unknowns by the constant that makes their residuals add up to zero, so
        that the fluxes balance the sources however the iteration stopped."""
        if len(self._shifts[0]):
            shifts, inverse = self._shifts
            solution += inverse @ (shifts @ (load - self._matrix @ solution)) @ shifts
        return solution

    @cached_property
    def _present(self) -> Array:
        """The masks (k, size) of each constant's unknowns, but for those that were dropped."""
        masks = self._constants & (self._reduction.free | self._fixed)
        return masks[masks.any(axis=1)]

    @cached_property
    def _shifts(self) -> tuple[Array, Array]:
        """The free parts (k, size) of the constants, and the inverse of their matrix (k, k)."""
        shifts = 1.0 * (self._constants & self._reduction.free[self._reduction.leaders])
        if not len(shifts):
            return shifts, shifts
        return shifts, np.linalg.pinv(shifts @ (self._matrix @ shifts.T))

    def _failure(self, doubt: float) -> RbvemError:
        assert self._inverse is not None
        if not self._inverse.exact:
            return RbvemError(
                f"{self._inverse.name}'s answer has the relative residual {doubt:.1e}, and does "
                "not improve: the problem is singular, or it needs a direct solver"
            )
        return RbvemError(
            f"the problem is singular, or too nearly so: rounding alone changes the solution by "
            f"{doubt:.1g} of its range. Check the boundary conditions, the reaction and the "
            "contrast in the coefficients"
        )
