"""Goals, and their dual problems.

A goal is a quantity Q(u) that is linear in the solution, but for a constant. Its dual problem has
the same operator, with Q as its load. The dual solution z says how much a residual at each place
changes Q.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.callbacks import kept
from ..data.coefficients import Scalars
from ..mesh.places import Places
from ..mesh.topology import EdgeTable
from ..problem.conditions import Conditions
from ..problem.linear import system_of
from ..problem.parts import Part
from ..problem.periodic import Periodic
from ..space.queries import region_cells
from .problem import SteadyProblem, place, require_energy

# The label of the dual's conditions on the part whose flux is asked for.
MEASURED = "the goal's part"


class Goal(ABC):
    """A quantity, from `rbvem.goals`. Two are equal if they were made from equal arguments."""

    def __init__(self, argument: Any) -> None:
        self._argument = kept(argument, "the goal") if callable(argument) else argument

    @abstractmethod
    def _dual(self, problem: SteadyProblem) -> "DualProblem":
        """Its dual problem. It raises if the goal has no bracket there."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Goal) or type(other) is not type(self):
            return False
        first, second = (getattr(a, "given", a) for a in (self._argument, other._argument))
        return np.array_equal(first, second)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        shown = "..." if callable(self._argument) else f"{self._argument!r:.40}"
        return f"goals.{type(self).__name__.lower()}({shown * (self._argument is not None)})"


@dataclass
class DualProblem:
    """The data of a `goal`'s dual problem, on the mesh of its `conditions`.

    With q the dual's load, l and a the problem's own load and energy, and any z that has the
    dual's Dirichlet values and periodic jumps, the quantity is

        sign (q(u) + l(z) - a(u, z))  +  the integral of g over the `MEASURED` sides  +  constant.

    The `constant` is known within `error`. It changes by `per_source` with a unit more of f, in
    the piece of the mesh that has the `cell`.
    """

    goal: Goal
    source: Scalars
    conditions: Conditions
    sign: float = 1.0
    constant: float = 0.0
    error: float = 0.0
    per_source: float = 0.0
    cell: int = 0
    last: tuple[Array, tuple[float, float]] | None = None  # some unknowns, and their bracket

    def refined(self, finer: SteadyProblem, parents: Array) -> "DualProblem":
        """The same for the problem on a mesh whose cells lie in our cells `parents`."""
        source, cell = self.source.inherited(parents), int((parents == self.cell).argmax())
        conditions = self.conditions.refined(finer.conditions.dofs)
        return replace(self, source=source, conditions=conditions, cell=cell, last=None)

    def solve(self, primal: Any) -> tuple[SteadyProblem, Array]:
        """The dual problem and its unknowns (size,), by the factorization of the `primal` one."""
        problem = replace(primal, source=self.source, conditions=self.conditions)
        system, offsets = system_of(primal), self.conditions.offsets()
        values = self.conditions.constraints().values
        load = np.sum(problem.loads(2), axis=0) - system.operator.matrix @ offsets
        if system.free:  # There u has mean 0, so a uniform source does not change the quantity.
            load = system.free.without_source(load, system.imbalance(load, values))
        unknowns = system.free.centred(system.solve(load, values) + offsets)
        if self.conditions.periodic:
            numbering = self.conditions.dofs.basis.numbering
            pairs, jumps = self.conditions.periodic.ties(numbering)
            if (bad := np.abs(np.diff(unknowns[pairs])[:, 0] - jumps) > 1e-6).any():
                raise no_bracket(self.goal, _touching(numbering.points[pairs[bad][0, 0]]))
        return problem, unknowns


def dual_of(problem: SteadyProblem, goal: Any) -> DualProblem:
    """The dual of a user's goal."""
    if not isinstance(goal, Goal):
        raise RbvemError(
            "goal must be one of rbvem.goals.flux(part), integral(region) and value(point), not "
            f"{goal!r:.60}"
        )
    require_energy(problem)
    return goal._dual(problem)  # noqa: SLF001 - users see no member of a goal


def no_bracket(goal: Goal, reason: str) -> RbvemError:
    """The error for a goal that the theory does not cover."""
    return RbvemError(f"{goal!r} has no bracket: {reason}")


def homogeneous(conditions: Conditions) -> Conditions:
    """The same conditions with all data 0, but for Robin's alpha."""
    parts = [_with_datum(part, False) for part in conditions.parts]
    return conditions.replaced(conditions.dofs, parts, _with_jumps(conditions.periodic, {}))


class Integral(Goal):
    """See `rbvem.goals.integral`. The dual's source is 1 in the region."""

    def _dual(self, problem: SteadyProblem) -> DualProblem:
        mesh = problem.space.mesh
        weights = np.zeros(len(mesh.volumes))
        weights[region_cells(mesh, self._argument)] = 1
        return DualProblem(
            self, Scalars(weights, mesh, "the goal"), homogeneous(problem.conditions)
        )


class Flux(Goal):
    """See `rbvem.goals.flux`.

    By Green's formula, the flux through Dirichlet facets is a(u, z) - l(z) for any z that is 1
    there and 0 on the other Dirichlet facets. For a periodic side, z jumps by 1. Through Neumann
    and Robin facets, the flux is the integral of g - alpha u.
    """

    def _dual(self, problem: SteadyProblem) -> DualProblem:
        conditions, mesh = problem.conditions, problem.space.mesh
        rows, curve, _ = Places(mesh).find(self._argument, repr(self))
        fixed = [part for part in conditions.parts if part.kind == "dirichlet"]
        held = np.vstack([curve[:0], *(part.all_facets for part in fixed)])
        if (EdgeTable(held).find(curve) < 0).any() or not (len(rows) or len(curve)):
            raise no_bracket(
                self,
                "it is a set of vertices, or a curve on which dirichlet does not give u. Ask for "
                "the flux through a part of the boundary",
            )
        chosen = EdgeTable(np.vstack([mesh._complex.boundary_facets[rows], curve]))
        inside, vertices = chosen.find(held) >= 0, mesh._complex.facet_vertices(held)
        if len(shared := np.intersect1d(vertices[inside], vertices[~inside])):
            raise no_bracket(self, _touching(mesh.points[shared[0]]))

        parts = []
        for part in conditions.parts:
            part = part._replace(vertices=np.setdiff1d(part.vertices, vertices))
            own, along = chosen.find(part.facets) >= 0, chosen.find(part.curve) >= 0
            if along.any() != along.all() and len(along):
                raise no_bracket(
                    self, f"it has only some of the curve of {part.label}. Ask for all"
                )
            for measured in (True, False):
                piece = part._replace(
                    facets=part.facets[own == measured], curve=part.curve[along == measured]
                )
                if piece.all_facets.size or (piece.vertices.size and not measured):
                    parts.append(_with_datum(piece, measured))
        periodic = _with_jumps(conditions.periodic, self._jumps(conditions.periodic, rows))
        source = Scalars(0.0, mesh, "the goal")
        return DualProblem(
            self, source, conditions.replaced(conditions.dofs, parts, periodic), -1.0
        )

    def _jumps(self, periodic: Periodic | None, rows: Array) -> dict[int, float]:
        """The dual's jump across each link, for a part with these boundary facets."""
        result = {}
        for k, link in enumerate(periodic.links if periodic else []):
            first, second = np.isin(link.first, rows), np.isin(link.second, rows)
            jumps = np.unique(1.0 * second - first)
            if jumps.any() and (len(jumps) > 1 or link.label == "periodic=True"):
                raise no_bracket(
                    self,
                    "a periodic part must be one whole side of a pair that was given by its "
                    "parts, as in periodic=[('left', 'right')]",
                )
            result[k] = jumps[0]
        return result


def _with_datum(part: Part, measured: bool) -> Part:
    """A condition of the dual problem, on or off the part whose flux is `measured`."""
    datum: Any = 1.0 * (measured and part.kind == "dirichlet")
    if part.kind == "robin":
        datum = part.datum[0], part.datum[0] if measured else 0.0
    return part._replace(datum=datum, label=MEASURED if measured else part.label)


def _with_jumps(periodic: Periodic | None, jumps: dict[int, float]) -> Periodic | None:
    if periodic is None:
        return None
    links = [
        link._replace(jump=np.full(1, jumps.get(k, 0.0))) for k, link in enumerate(periodic.links)
    ]
    result = copy.copy(periodic)
    result.links = links
    return result


def _touching(point: Array) -> str:
    facets = "edges" if len(point) == 2 else "faces"
    return (
        f"the part ends at {place(point)}, on other {facets} where u is given. The energy of the "
        f"error does not bound such a flux. Ask for that through all the Dirichlet {facets} that "
        "touch, or through a part that stands apart"
    )
