"""From an assembled scalar problem to its unknowns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix
from ..space.forms import Forms
from .floating import Floating
from .fluxes import reactions


class Operator(NamedTuple):
    """A matrix, and what is known of it."""

    matrix: Matrix
    held: Array  # (size,): the rows that a constant does not satisfy
    definite: bool  # whether its symmetric part is known not to be negative
    conservative: bool = True  # whether, where nothing is held, the equations add up to 0


def solve_system(
    forms: Forms,
    operator: Operator,
    loads: Callable[[int], list[Array]],
    constraints: Constraints,
    offsets: Array,
    start: Array | None = None,
) -> tuple[Array, tuple[Array, Array]]:
    """The unknowns (size,), NaN where unused, and their `reactions`.

    loads(k) is the terms of the load, by a quadrature with k more points. The `constraints` hold
    for the solution less the `offsets` (size,). `start` (size,) is a guess.
    """
    matrix, floating = operator.matrix, Floating(forms, constraints, operator.held)
    system = forms.system(matrix, constraints, operator.definite)
    jumps = [-(matrix @ offsets)] if offsets.any() else []
    if operator.conservative:
        load = floating.balance(lambda extra: loads(extra) + jumps)
    else:
        load = floating.balance_by_trial(loads(0) + jumps, lambda f: f - matrix @ system.solve(f))
    if start is not None:
        start = floating.pinned(np.nan_to_num(start) - offsets)
    solution = system.solve(load, start=start)
    unknowns = floating.centre(solution + offsets)
    unknowns[forms.numbering.unused] = np.nan
    return unknowns, reactions(constraints, matrix @ solution - load)
