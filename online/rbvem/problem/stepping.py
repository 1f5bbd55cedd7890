"""Steps in time by TR-BDF2: the trapezoidal rule to a point within the step, and from there the
backward formula of second order (Bank and others, 1985). Both stages have the same matrix."""

from abc import abstractmethod
from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple, Self

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix, System
from ..algebra.assembly import scatter_add
from ..assembly import terms
from ..data.coefficients import Scalars
from ..space import Function
from .nullspace import FreeConstants
from .problem import Operator, Problem

_INNER = 2 - 2**0.5  # the share of the step at which the first stage ends
_BEYOND = (1 + 2**0.5) / 2  # the second starts from u plus this times the first one's change


class Changes(NamedTuple):
    """Which terms of an `Evolution` depend on the time. `anchors` is for `Operator.anchored`."""

    constraints: bool
    mass: bool
    operator: bool
    anchors: bool
    cell_load: bool
    other_loads: bool


class Evolution(Problem):
    """A linear problem that can have a term in du/dt, and data that depend on the time."""

    @abstractmethod
    def mass(self, capacity: Scalars) -> Matrix:
        """The matrix of the term `capacity` times du/dt."""

    @abstractmethod
    def cell_load(self, extra: int = 0) -> Array:
        """The one of the `loads` that is spread over the cells, and is dear to assemble."""

    @abstractmethod
    def other_loads(self, extra: int = 0) -> list[Array]:
        """Those on facets and at points."""

    @abstractmethod
    def changes(self) -> Changes:
        """What must be assembled again for each time."""

    @abstractmethod
    def at_time(self, time: float) -> Self:
        """The problem with its data as they are at this time."""

    @abstractmethod
    def function(self, unknowns: Array, residual: Array) -> Function:
        """The function with these unknowns (size,), whose equations leave this residual."""


class Semidiscrete(NamedTuple):
    """mass @ du/dt + operator @ u = load, at one time."""

    problem: Evolution
    constraints: Constraints
    mass: Matrix
    operator: Operator
    load: Array


class Instant(NamedTuple):
    """The `unknowns` (size,) at one time, and their `rates` of change."""

    equations: Semidiscrete
    unknowns: Array
    rates: Array

    def function(self, shown: Array | None = None) -> Function:
        """The function with these fluxes, and with these unknowns unless others are `shown`."""
        problem, _, mass, operator, load = self.equations
        residual = mass @ self.rates + operator.matrix @ self.unknowns - load
        unknowns = (self.unknowns if shown is None else shown).copy()
        unknowns[problem.dofs.unused] = np.nan
        return problem.function(unknowns, residual)


class Stepper:
    """A `problem` with the term `capacity` times du/dt. What does not change is assembled once."""

    def __init__(self, problem: Evolution, capacity: Scalars) -> None:
        self._problem, self._capacity = problem, capacity
        self._offsets, changes = problem.conditions.offsets(), problem.changes()
        self._changes = changes._replace(mass=changes.mass or capacity.changes)
        self._kept: dict[str, Any] = {}
        self._system: System | None = None
        self._insulated: FreeConstants | None = None  # the pieces whose heat only the load changes
        self._step, self._fingerprints = np.nan, np.zeros(0)

    def begin(self, initial: Array, time: float) -> Array:
        """The unknowns (size,) to start from: tied ones take their mean, which keeps the heat."""
        problem, (_, constraints, _, operator, _) = self._problem, self._equations(time)
        if operator.conservative and not self._changes.anchors:
            self._insulated = FreeConstants(problem, deepcopy(constraints), operator.anchored)
        unknowns, leaders = np.nan_to_num(initial) - self._offsets, constraints.leaders()
        if problem.conditions.periodic:
            mass = problem.assemble(terms.mass(problem.dofs, self._capacity.at_time(time)))
            weights = np.abs(mass @ problem.dofs.gather("constant"))
            weights += 1e-14 * weights.max()
            sums, totals = (scatter_add(leaders, w, len(w)) for w in (weights * unknowns, weights))
            unknowns = sums[leaders] / totals[leaders]
        unknowns[problem.dofs.unused] = 0
        return unknowns + self._offsets

    def advance(self, unknowns: Array, start: float, end: float) -> tuple[Instant, Instant]:
        """The two ends of one step. Data are asked just inside it, so that a switch at either
        end is sharp."""
        rounding = np.spacing(max(abs(start), abs(end)))
        margin = min(32 * rounding, 1e-6 * (end - start))
        first, inner = map(self._equations, (start + margin, start + _INNER * (end - start)))
        if not abs(end - start - self._step) <= 4 * rounding + 1e-11 * (end - start):
            self._step, self._system = end - start, None

        before = np.where(first.constraints.fixed, self._given(first), unknowns)
        left = first.operator.matrix @ before
        right = inner.operator.matrix @ before if self._changes.operator else left
        mass = 0.5 * (first.mass + inner.mass) if self._changes.mass else inner.mass
        change = self._stage(inner, mass, first.load + inner.load, left + right, before)

        last, base = self._equations(end - margin), before + _BEYOND * change
        rest = self._stage(last, last.mass, last.load, last.operator.matrix @ base, base)
        after = np.where(last.constraints.fixed, self._given(last), base + rest)
        # At the start, du/dt is that of the parabola through the three points.
        slope = (change / _INNER - _INNER * (after - before)) / ((1 - _INNER) * self._step)
        return Instant(first, before, slope), Instant(last, after, rest * 2 / (_INNER * self._step))

    def _given(self, equations: Semidiscrete) -> Array:
        return equations.constraints.values + self._offsets

    def _stage(
        self, now: Semidiscrete, mass: Matrix, load: Array, loss: Array, base: Array
    ) -> Array:
        """The change (size,) from `base` that an implicit stage makes, driven by load - loss."""
        problem, operator, span = self._problem, now.operator, _INNER * self._step / 2
        changing = self._changes.mass or self._changes.operator
        if changing and not self._as_before(mass, operator.matrix):
            self._system = None
        if self._system is None:
            matrix, structure = operator.matrix + 1 / span * mass, problem.structure()
            self._system = problem.linear_solver.prepare(
                matrix, now.constraints, structure, operator.definite, not changing
            )
        change = self._system.solve(load - loss, self._given(now) - base)
        # The stiffness's rounding, times a long step, would otherwise add or remove heat.
        return self._insulated.conserving(change, mass, span * load) if self._insulated else change

    def _as_before(self, *matrices: Matrix) -> bool:
        """Whether the matrices are those of the factorization, by their products with a vector."""
        vector = np.random.default_rng(0).normal(size=matrices[0].shape[0])
        products = np.array([matrix @ vector for matrix in matrices])
        rounding = 1e-13 * np.abs([matrix.diagonal() for matrix in matrices])
        if self._system is not None and (np.abs(products - self._fingerprints) <= rounding).all():
            return True
        self._fingerprints = products
        return False

    def _equations(self, time: float) -> Semidiscrete:
        problem = self._problem.at_time(time)

        def term(name: str, make: Callable[[], Any]) -> Any:
            if getattr(self._changes, name) or name not in self._kept:
                self._kept[name] = make()
            return self._kept[name]

        constraints = term("constraints", problem.conditions.constraints)
        return Semidiscrete(
            problem,
            constraints,
            term("mass", lambda: problem.mass(self._capacity.at_time(time))),
            term("operator", lambda: problem.jacobian(constraints)),
            term("cell_load", problem.cell_load)
            + term("other_loads", lambda: np.sum(problem.other_loads(), axis=0)),
        )
