"""The scalar problem, from its data to its solution."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import SOLVERS, Constraints, Matrix, choose_solver
from ..base.arguments import choice
from ..data.coefficients import Scalars, Tensors, Vectors
from ..estimator import Certificate, certify
from ..geometry.polygons import Polygons
from ..mesh import Mesh
from ..problem.conditions import Conditions
from ..problem.fluxes import flux
from ..problem.linear import Operator, solve_system
from ..problem.periodic import Periodic
from ..problem.points import PointSources
from ..space import Function, Space
from ..space.forms import Forms
from .advection import Upwinding, dissipates
from .outflow import Outflow


@dataclass
class Diffusion:
    """-div(K grad u) + b . grad u + c u = f on a space, with its data checked."""

    space: Space
    diffusion: Tensors
    reaction: Scalars
    source: Scalars
    conditions: Conditions
    stabilization: str
    load: str
    solver: str
    advection: Vectors | None = None
    point_sources: PointSources | None = None

    @classmethod
    def of(
        cls,
        space: Space,
        conditions: Conditions,
        *,
        diffusion: Any,
        reaction: Any,
        source: Any = 0.0,
        advection: Any = None,
        point_sources: Any = None,
        stabilization: str,
        load: str = "projected",
        solver: str,
    ) -> "Diffusion":
        """The problem with these arguments of `solve`."""
        space.discretization.recipe.check_stabilization(stabilization)
        space.discretization.recipe.check_load(load)
        velocity = None if advection is None else Vectors(advection, space.mesh, "advection")
        velocity = None if velocity is None or velocity.vanishes else velocity
        if velocity and load != "projected":
            raise RbvemError(f"load={load!r} does not go with advection, whose load is upwinded")
        return cls(
            space,
            Tensors(diffusion, space.mesh, "diffusion"),
            Scalars(reaction, space.mesh, "reaction"),
            Scalars(source, space.mesh, "source"),
            conditions,
            stabilization,
            load,
            choice(solver, "solver", SOLVERS),
            velocity,
            PointSources.of(space, point_sources),
        )

    @property
    def periodic(self) -> Periodic | None:
        """The periodic conditions."""
        return self.conditions.periodic

    def solve(self, start: Array | None = None) -> Function:
        """The solution. `start` (size,) is a guess at its `unknowns`."""
        forms = self.forms()
        constraints = self.conditions.constraints(forms.numbering)
        unknowns, reactions = solve_system(
            forms,
            self.operator(forms, constraints),
            lambda extra: [self.cell_load(forms, extra), *self.other_loads(forms, extra)],
            constraints,
            self.conditions.offsets(forms.numbering),
            start,
        )
        return Function(self.space, unknowns, self, reactions=reactions)

    def forms(self) -> Forms:
        """What assembles for the solver."""
        return Forms(self.space.discretization, choose_solver(self.solver))

    def operator(self, forms: Forms, constraints: Constraints) -> Operator:
        """The left side of the equation, with Robin's term."""
        robin = forms.solver.whole(self.conditions.matrix(forms.numbering))
        absorption = forms.mass(self.reaction) + robin
        matrix = forms.stiffness(self.diffusion, self.stabilization) + absorption
        rates = absorption.diagonal()
        definite = bool((rates >= 0).all())
        if (upwinding := self._upwinding) is None:
            return Operator(matrix, rates != 0, definite)
        constants = forms.numbering.constant[:, None] if self.reaction.vanishes else None
        transport = forms.matrix(upwinding.matrix, constants)
        definite = dissipates(forms, transport, constraints) and definite
        return Operator(matrix + transport, rates != 0, definite, conservative=False)

    def mass(self, forms: Forms, capacity: Scalars) -> Matrix:
        """The matrix of the term `capacity` times du/dt."""
        if (upwinding := self._upwinding) is not None:
            return forms.matrix(lambda e: upwinding.mass(e, capacity))
        if self.space.order == 1 and self.reaction.vanishes and not self.source.vanishes:
            return forms.matrix(lambda e: _tested_as_the_load(e.polygons, e.mass(capacity)))
        return forms.mass(capacity)

    def cell_load(self, forms: Forms, extra: int = 0) -> Array:
        """The load (size,) of the source, by a rule with `extra` more points each way."""
        if (upwinding := self._upwinding) is None or self.source.vanishes:
            return forms.load(self.source, self.load, extra, level=not self.reaction.vanishes)
        return forms.vector(lambda element: upwinding.load(element, self.source, extra))

    def other_loads(self, forms: Forms, extra: int = 0) -> list[Array]:
        """Those of the boundary and of the point sources."""
        points = [self.point_sources.load(forms)] if self.point_sources else []
        return [self.conditions.load(forms.numbering, extra), *points]

    def flux(self, u: Function, part: Any) -> float:
        """See `Function.flux`."""
        return flux(u, part, self.conditions, self.diffusion)

    def certify(self, u: Function) -> Certificate:
        """See `Function.certify`."""
        return certify(self, u.unknowns)

    def refined(self, mesh: Mesh, parents: Array) -> "Diffusion":
        """The same problem on a mesh from `split`, whose cells lie in our cells `parents`."""
        space = self.space.refined(mesh, parents)
        return replace(
            self,
            space=space,
            diffusion=self.diffusion.inherited(parents),
            reaction=self.reaction.inherited(parents),
            source=self.source.inherited(parents),
            conditions=self.conditions.refined(mesh),
            advection=self.advection and self.advection.inherited(parents),
            point_sources=self.point_sources and self.point_sources.moved(space),
        )

    def at_time(self, time: float) -> "Diffusion":
        """The problem with its data as they are at this time."""
        return replace(
            self,
            diffusion=self.diffusion.at_time(time),
            reaction=self.reaction.at_time(time),
            source=self.source.at_time(time),
            conditions=self.conditions.at_time(time),
            advection=self.advection and self.advection.at_time(time),
            point_sources=self.point_sources and self.point_sources.at_time(time),
        )

    @property
    def _upwinding(self) -> Upwinding | None:
        if self.advection is None:
            return None
        outflow = Outflow(self.advection, self.conditions, self.point_sources)
        return Upwinding(self.advection, self.diffusion, self.reaction, outflow)


def _tested_as_the_load(polygons: Polygons, masses: Array) -> Array:
    """Mass matrices (B, N, N) in which a linear function meets the test function's projection, as
    the source does. A uniform source then heats uniformly, the total heat is still exact, and the
    steady state is that of `solve`."""
    projected = masses - polygons.on_residuals(masses)
    return masses - polygons.on_residuals(projected.swapaxes(1, 2)).swapaxes(1, 2)


class Snapshot(NamedTuple):
    """The origin of a function that has a `problem`'s operator and conditions, but is not its
    steady solution: a step in time, or an eigenmode."""

    problem: Diffusion

    @property
    def diffusion(self) -> Tensors:
        """The problem's."""
        return self.problem.diffusion

    def flux(self, u: Function, part: Any) -> float:
        """See `Function.flux`."""
        return self.problem.flux(u, part)

    def certify(self, u: Function) -> Certificate:
        """Refuse."""
        raise RbvemError(
            "only what solve returned can be certified: a step in time or an eigenmode solves no "
            "steady problem"
        )
