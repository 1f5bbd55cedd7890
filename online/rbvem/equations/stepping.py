"""Steps in time by TR-BDF2: the trapezoidal rule to a point within the step, and from there the
backward formula of second order (Bank and others, 1985). Both stages have the same matrix."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix, System
from ..data.coefficients import Scalars
from ..problem.floating import Floating
from ..problem.fluxes import reactions
from ..problem.linear import Operator
from ..space import Function
from .diffusion import Diffusion, Snapshot

_INNER = 2 - 2**0.5  # the share of the step at which the first stage ends
_BEYOND = (1 + 2**0.5) / 2  # the second starts from u plus this times the first one's change


class State(NamedTuple):
    """The equations mass @ du/dt + operator @ u = load, at one time."""

    problem: Diffusion
    constraints: Constraints
    mass: Matrix
    operator: Operator
    load: Array


class Stepper:
    """A `problem` with the term `capacity` times du/dt. What does not change is assembled once."""

    def __init__(self, problem: Diffusion, capacity: Scalars) -> None:
        self._problem, self._capacity, self.forms = problem, capacity, problem.forms()
        self._offsets = problem.conditions.offsets(self.forms.numbering)
        inner = [problem.diffusion, problem.reaction, problem.advection]
        varies = any(datum is not None and datum.changes for datum in inner)
        upwinding = varies and problem.advection is not None
        wells = problem.point_sources is not None and problem.point_sources.changes
        self._changes = {
            "constraints": problem.conditions.changes,
            "mass": capacity.changes or upwinding,
            "operator": varies or problem.conditions.matrix_changes,
            "cells": problem.source.changes or upwinding,
            "others": problem.conditions.changes or wells,
        }
        self._kept: dict[str, Any] = {}
        self._system: System | None = None
        self._closed: Floating | None = None  # the pieces whose heat only the load changes
        self._step, self._prints = np.nan, np.zeros(0)

    def begin(self, initial: Array, time: float) -> Array:
        """The unknowns (size,) to start from: tied ones take their mean, which keeps the heat."""
        state, numbering = self._state(time), self.forms.numbering
        problem = self._problem
        if state.operator.conservative and not (
            problem.reaction.changes or problem.conditions.matrix_changes
        ):
            self._closed = Floating(self.forms, deepcopy(state.constraints), state.operator.held)
        unknowns, leaders = np.nan_to_num(initial) - self._offsets, state.constraints.leaders()
        if problem.periodic:
            weights = np.abs(self.forms.mass(self._capacity.at_time(time)) @ numbering.constant)
            weights += 1e-14 * weights.max()
            sums, totals = (np.bincount(leaders, w)[leaders] for w in (weights * unknowns, weights))
            unknowns = sums / totals
        unknowns[numbering.unused] = 0
        return unknowns + self._offsets

    def advance(self, unknowns: Array, start: float, end: float) -> "Step":
        """One step. Data are asked just inside it, so that a switch at either end is sharp."""
        rounding = np.spacing(max(abs(start), abs(end)))
        margin = min(32 * rounding, 1e-6 * (end - start))
        first, inner = self._state(start + margin), self._state(start + _INNER * (end - start))
        if not abs(end - start - self._step) <= 4 * rounding + 1e-11 * (end - start):
            self._step, self._system = end - start, None

        before = np.where(first.constraints.fixed, self._given(first), unknowns)
        left = first.operator.matrix @ before
        right = inner.operator.matrix @ before if self._changes["operator"] else left
        mass = 0.5 * (first.mass + inner.mass) if self._changes["mass"] else inner.mass
        change = self._stage(inner, mass, first.load + inner.load, left + right, before)

        last, base = self._state(end - margin), before + _BEYOND * change
        rest = self._stage(last, last.mass, last.load, last.operator.matrix @ base, base)
        after = np.where(last.constraints.fixed, self._given(last), base + rest)
        # At the start, du/dt is that of the parabola through the three points.
        slope = (change / _INNER - _INNER * (after - before)) / ((1 - _INNER) * self._step)
        return Step(
            Instant(first, before, slope), Instant(last, after, rest * 2 / (_INNER * self._step))
        )

    def _given(self, state: State) -> Array:
        return state.constraints.values + self._offsets

    def _stage(self, state: State, mass: Matrix, load: Array, loss: Array, base: Array) -> Array:
        """The change (size,) from `base` that an implicit stage makes, driven by load - loss."""
        operator, constraints, span = state.operator, state.constraints, _INNER * self._step / 2
        changing = self._changes["mass"] or self._changes["operator"]
        if changing and not self._as_before(mass, operator.matrix):
            self._system = None
        if self._system is None:
            matrix = operator.matrix + 1 / span * mass
            self._system = self.forms.system(matrix, constraints, operator.definite, not changing)
        change = self._system.solve(load - loss, self._given(state) - base)
        # The stiffness's rounding, times a long step, would otherwise add or remove heat.
        return self._closed.conserving(change, mass, span * load) if self._closed else change

    def _as_before(self, *matrices: Matrix) -> bool:
        """Whether the matrices are those of the factorization, by their products with a vector."""
        vector = np.random.default_rng(0).normal(size=matrices[0].shape[0])
        prints = np.array([matrix @ vector for matrix in matrices])
        rounding = 1e-13 * np.abs([matrix.diagonal() for matrix in matrices])
        same = self._system is not None and bool((np.abs(prints - self._prints) <= rounding).all())
        self._prints = self._prints if same else prints
        return same

    def _state(self, time: float) -> State:
        problem, forms = self._problem.at_time(time), self.forms

        def term(name: str, make: Callable[[], Any]) -> Any:
            if self._changes[name] or name not in self._kept:
                self._kept[name] = make()
            return self._kept[name]

        constraints = term("constraints", lambda: problem.conditions.constraints(forms.numbering))
        return State(
            problem,
            constraints,
            term("mass", lambda: problem.mass(forms, self._capacity.at_time(time))),
            term("operator", lambda: problem.operator(forms, constraints)),
            term("cells", lambda: problem.cell_load(forms))
            + term("others", lambda: np.sum(problem.other_loads(forms), axis=0)),
        )


class Instant(NamedTuple):
    """The `unknowns` (size,) at one time, and their `rates` of change."""

    state: State
    unknowns: Array
    rates: Array

    def function(self, shown: Array | None = None) -> Function:
        """The function with these fluxes, and with these unknowns unless others are `shown`."""
        problem, constraints, mass, operator, load = self.state
        residual = mass @ self.rates + operator.matrix @ self.unknowns - load
        unknowns = (self.unknowns if shown is None else shown).copy()
        unknowns[problem.space.discretization.numbering.unused] = np.nan
        left = reactions(constraints, residual)
        return Function(problem.space, unknowns, Snapshot(problem), reactions=left)


class Step(NamedTuple):
    """The two ends of a step."""

    start: Instant
    end: Instant
