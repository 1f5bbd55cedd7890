"""What a certificate needs to know of a problem."""

from typing import Any, Protocol

from rbvem_shared.errors import RbvemError

from ...element.data import Scalars, Tensors
from ...space import Space
from ..conditions import Conditions


class Problem(Protocol):
    """-div(K grad u) + c u = f on a space."""

    space: Space
    diffusion: Tensors
    reaction: Scalars
    source: Scalars
    conditions: Conditions
    solver: str


def refusal(reason: str) -> RbvemError:
    """The error for a problem that the theory does not cover."""
    return RbvemError(f"the error cannot be certified: {reason}")


def place(point: Any) -> str:
    """A point, for a message."""
    return f"({point[0]:.9g}, {point[1]:.9g})"


def require_energy(problem: Problem) -> None:
    """Refuse the terms with which the problem has no energy norm, or an infinite one."""
    if getattr(problem, "point_sources", None) is not None:
        raise refusal(
            "the solution for a point source has infinite energy, and so has its error. Spread "
            "the source over a small region"
        )
    if getattr(problem, "advection", None) is not None:
        raise refusal("the bound needs a symmetric problem, and advection makes it unsymmetric")
