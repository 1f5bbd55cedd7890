"""What the estimator needs to know of a problem, and the units in which it works."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Solver, choose_solver
from ..base.arguments import format_point
from ..data.coefficients import Scalars, Tensors, Vectors
from ..mesh import Mesh
from ..problem.conditions import Conditions
from ..problem.parts import Part
from ..problem.points import PointSources
from ..space import Space

EPSILON = float(np.finfo(float).eps)
ROUNDING = 8 * EPSILON  # what a value or a flow may have gathered in the steps that make it
# Roughness of a datum is taken for noise if it would change the solution by less than this share.
NEGLIGIBLE = 1e-10
# If a function's unit is below _TINY, and a datum is over _HUGE times that unit, the datum's square
# might overflow. The bound then starts again with a unit of at least 1: see `UnitsError`.
_TINY, _HUGE = 1e-40, 1e100


class SteadyProblem(Protocol):
    """-div(K grad u) + c u = f on a space. `advection` and `point_sources` must be None."""

    space: Space
    diffusion: Tensors
    reaction: Scalars
    source: Scalars
    conditions: Conditions
    solver: str
    advection: Vectors | None
    point_sources: PointSources | None
    dual: Any  # the `DualProblem` of the goal that the mesh was refined for, or None

    def refined(self, mesh: Mesh, parents: Array, **options: Any) -> "SteadyProblem":
        """The same on a mesh whose cells lie in our cells `parents`, with other `Space` options."""


def refusal(reason: str) -> RbvemError:
    """The error for a problem that the theory does not cover."""
    return RbvemError(f"the error cannot be certified: {reason}")


def place(point: Any) -> str:
    """A point, for a message."""
    return format_point(point)


def jump_refusal(part: Part, jump: float, point: Array) -> RbvemError:
    """The error for a function that misses a part's Dirichlet value at one of its vertices."""
    return refusal(
        f"the Dirichlet values jump by {abs(jump):.3g} at {place(point)}, where the function does "
        f"not meet {part.label}. The solution for values that jump has infinite energy: make them "
        "continuous"
    )


def periodic_refusal(miss: float, point: Array) -> RbvemError:
    """The error for a function that misses a periodic condition."""
    return refusal(
        f"the function misses the periodic condition by {miss:.3g} at {place(point)}, and such a "
        "jump has infinite energy. Do the Dirichlet values agree with that condition?"
    )


def require_energy(problem: SteadyProblem) -> None:
    """Refuse the terms with which the problem has no energy norm, or an infinite one."""
    plane = problem.space.mesh.dimension == 2
    if problem.point_sources is not None:
        raise refusal(
            "the solution for a point source has infinite energy, and so has its error. Make a "
            f"well a hole of its radius{' (Outline.circle)' * plane}, and give its rate or its "
            "head there"
        )
    if problem.advection is not None:
        raise refusal("the bound needs a symmetric problem, and advection makes it unsymmetric")
    for part in problem.conditions.parts:
        if plane and part.kind != "dirichlet" and part.curve.size:
            raise refusal(
                f"{part.label} acts on a curve inside the mesh, which the bound does not cover. "
                "Mesh the curve as a slit or as a narrow zone"
            )


class Approximations:
    """J functions of one space, which approximately solve J `problems` with the same operator.

    A certificate has one. A bracket has two: the solution, and that of its dual problem.

    The bound is a sum of squares, which would underflow or overflow for data beyond 1e±150. So
    function j is divided by `units` (J,), the operator by `conductivity`, and the loads by both.
    Those are powers of two, which changes no digit. In those units:

    unknowns (J, size): the functions.
    sizes, ranges (J,): the largest of their values, and the spread of them.
    typical (cells, d, d): K at a point of each cell.

    `area` is the mesh's, or its volume.
    """

    def __init__(
        self, problems: Sequence[SteadyProblem], unknowns: Sequence[Array], least_unit: float = 0.0
    ) -> None:
        require_energy(problems[0])
        self.problems, self.diffusion = problems, problems[0].diffusion
        self.reaction, space = problems[0].reaction, problems[0].space
        self.mesh, self.order = space.mesh, space.order
        self.numbering, self.elements = space._dofs.basis.numbering, space._dofs.basis.elements
        self.area = float(self.mesh.volumes.sum())

        self.unknowns = np.array(unknowns)
        self.unknowns[:, self.numbering.unused] = 0
        if np.iscomplexobj(self.unknowns):
            raise refusal("with complex data it has no energy")
        if not np.isfinite(self.unknowns).all():
            raise refusal("the function has values that are not finite")
        nodal = np.delete(self.unknowns[:, : self.numbering.nodes], self.numbering.unused, axis=1)
        largest = np.abs(nodal).max(axis=1)
        self.units = np.array([_power_of_two(max(size, least_unit)) for size in largest])
        self.unknowns /= self.units[:, None]
        self.sizes, self.ranges = largest / self.units, np.ptp(nodal, axis=1) / self.units

        typical = self._typical_diffusion()
        self.conductivity = _power_of_two(np.abs(typical).max())
        shape = len(self.mesh.volumes), *typical.shape[1:]
        self.typical = np.broadcast_to(typical / self.conductivity, shape)
        self.load_units = self.units * self.conductivity

    @property
    def noise(self) -> Array:
        """A difference (J,) of two values that is taken for rounding."""
        return NEGLIGIBLE * self.ranges + 256 * EPSILON * self.sizes

    @property
    def solver(self) -> Solver:
        """For the solves that sharpen a bound. Under MPI each process does them all alone."""
        name = self.problems[0].solver
        return choose_solver("auto" if name == "petsc" else name)

    def _typical_diffusion(self) -> Array:
        if not self.diffusion.varies:
            return self.diffusion.of(np.arange(len(self.mesh.volumes)))
        parts = []
        for element in self.elements.batches:
            points, weights = element.shapes.quadrature(1)
            inner = points[np.arange(len(points)), weights.argmax(axis=1), None]
            parts.append(self.diffusion.at(inner, element.shapes.cells)[:, 0])
        return self.elements.by_cell(parts)


class UnitsError(ArithmeticError):
    """A datum is out of all proportion to the function, as a peak is that the solve did not see."""


def in_units(values: Array, unit: float) -> Array:
    """The values of a datum over their unit. It raises if their squares might overflow."""
    if unit < _TINY and np.abs(values).max() > _HUGE * unit:
        raise UnitsError
    return values / unit


def _power_of_two(size: float) -> float:
    """One within a factor of 2 of a size, or 1 for 0."""
    return math.ldexp(1.0, math.frexp(size)[1] - 1) if size else 1.0
