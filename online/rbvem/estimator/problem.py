"""What a certificate needs to know of a problem."""

from typing import Any, Protocol

from rbvem_shared.errors import RbvemError

from ..data.coefficients import Scalars, Tensors, Vectors
from ..problem.conditions import Conditions
from ..problem.points import PointSources
from ..space import Space


class Problem(Protocol):
    """-div(K grad u) + c u = f on a space. The last two terms must be absent."""

    space: Space
    diffusion: Tensors
    reaction: Scalars
    source: Scalars
    conditions: Conditions
    solver: str
    advection: Vectors | None
    point_sources: PointSources | None


def refusal(reason: str) -> RbvemError:
    """The error for a problem that the theory does not cover."""
    return RbvemError(f"the error cannot be certified: {reason}")


def place(point: Any) -> str:
    """A point, for a message."""
    return f"({point[0]:.9g}, {point[1]:.9g})"


def require_energy(problem: Problem) -> None:
    """Refuse the terms with which the problem has no energy norm, or an infinite one."""
    if problem.point_sources is not None:
        raise refusal(
            "the solution for a point source has infinite energy, and so has its error. Spread "
            "the source over a small region"
        )
    if problem.advection is not None:
        raise refusal("the bound needs a symmetric problem, and advection makes it unsymmetric")
