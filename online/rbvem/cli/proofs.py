"""What `rbvem solve` proves: the bound on the energy error, and brackets for goals."""

import math
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.errors import RbvemError

from .. import goals
from ..base.progress import stage
from ..estimator import rounded_up
from ..space import Function, Space
from .problem import ProblemData
from .terminal import UsageError

GOAL_FORMS = "flux:PART, integral, integral:REGION or value:X,Y[,Z]"
# A bracket shows this many digits of its width, within the digits that a float has.
_WIDTH_DIGITS, _FLOAT_DIGITS = 2, 17


class Quantity(NamedTuple):
    """A goal, with the `text` of its option and its `title` in the output."""

    goal: Any
    text: str
    title: str


def read_quantities(space: Space, data: ProblemData, options: Namespace) -> list[Quantity]:
    """That of --goal first, if there is one, and then those of --bracket."""
    keys = {} if options.goal is None else {options.goal: "goal"}
    keys |= {text: "bracket" for text in options.bracket if text not in keys}
    return [_quantity(space, data, key, text) for text, key in keys.items()]


def _quantity(space: Space, data: ProblemData, key: str, text: str) -> Quantity:
    kind, colon, argument = (piece.strip() for piece in text.partition(":"))
    if kind == "flux" and argument:
        return Quantity(goals.flux(data.part(key, argument)), text, f"flux through {argument}")
    if kind == "integral" and not colon:
        return Quantity(goals.integral(), text, "integral")
    if kind == "integral" and argument:
        goal = goals.integral(data.region(key, argument))
        return Quantity(goal, text, f"integral over {argument}")
    if kind == "value":
        place = data.point(key, argument, "have a point, as in value:{}")
        if space._dofs.basis.locator(np.array([place]))[0] < 0:
            raise RbvemError(f"--{key} {text}: the point is outside the mesh")
        return Quantity(goals.value(place), text, f"value at {argument}")
    raise UsageError(f"--{key} must be {GOAL_FORMS}, not {text!r}")


@contextmanager
def as_typed(quantities: list[Quantity]) -> Iterator[None]:
    """Let errors spell these goals as their options did, and not as Python does."""
    try:
        yield
    except RbvemError as error:
        message = str(error)
        for quantity in quantities:
            message = message.replace(repr(quantity.goal), quantity.text)
        raise RbvemError(message) from None


def bracket_lines(u: Function, quantities: list[Quantity]) -> list[str]:
    """A line for each. Each bracket takes a solve, so under MPI all ranks must call this."""
    lines = []
    for quantity in quantities:
        with stage(f"bracketing the {quantity.title}"), as_typed([quantity]):
            low, high = rounded_outward(*u.bracket(quantity.goal))
        lines.append(f"proven {quantity.title}: between {low} and {high}")
    return lines


def report(u: Function, brackets: list[str], options: Namespace) -> list[str]:
    """The lines of the `brackets`, after the space that rbvem chose and the bound on the energy
    error, as far as they were asked for, and before what the proofs assume."""
    with stage("certifying"):
        certificate, lines = u.certify(), []
    if options.order == "auto" or options.goal is not None:
        enriched = ", enriched" * u.space._dofs.basis.family.enriched
        lines.append(f"solved with {u.space.size:,} unknowns at order {u.space.order}{enriched}")
    if options.certify or (options.accuracy is not None and options.goal is None):
        lines.append(
            f"proven with {u.space.size:,} unknowns: energy error at most "
            f"{rounded_up(certificate.bound)}, relative error at most "
            f"{rounded_up(certificate.relative)}"
        )
    lines += brackets
    if certificate.sampled:
        # A name is that of an argument, perhaps followed by a part, as in dirichlet['left'].
        flags = dict.fromkeys("--" + re.split(r"\W", name)[0] for name in certificate.sampled)
        lines.append(
            f"the proof rests on samples of {', '.join(flags)}: it assumes that no narrow feature "
            "hides between them"
        )
    return lines


def rounded_outward(low: float, high: float) -> tuple[str, str]:
    """The ends of a bracket, in as few digits as show its width, and still a bracket."""
    digits = _FLOAT_DIGITS
    if 0 < (width := high - low) < math.inf:
        size = max(abs(low), abs(high))
        shared = math.floor(math.log10(size)) - math.floor(math.log10(width))
        digits = min(max(shared, 0) + _WIDTH_DIGITS, _FLOAT_DIGITS)

    def shown(end: float, rounding: str) -> str:
        if not math.isfinite(end):
            return str(end)
        return f"{Context(digits, rounding).create_decimal_from_float(end):g}"

    return shown(low, ROUND_FLOOR), shown(high, ROUND_CEILING)
