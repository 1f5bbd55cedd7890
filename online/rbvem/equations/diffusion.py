"""The scalar equation -div(K grad u) + b . grad u + c u = f, as a problem."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import SOLVERS, Constraints, Matrix
from ..assembly import Form, terms
from ..base.arguments import choice
from ..data.coefficients import Scalars, Tensors, Vectors
from ..element.element import Element
from ..element.linear import Projection
from ..mesh import Mesh
from ..problem.conditions import Conditions
from ..problem.linear import LinearSystem, solve_linear
from ..problem.points import PointSources
from ..problem.problem import Operator
from ..problem.reactions import Reactions
from ..problem.stepping import Changes, Evolution
from ..space import Function, Space
from .advection import Upwinding, dissipates
from .outflow import Outflow
from .solution import DiffusionSolution


@dataclass(eq=False)
class Diffusion(Evolution):
    """The equation on a space, with its data checked. They are the arguments of `solve`."""

    space: Space
    conditions: Conditions
    diffusion: Tensors
    reaction: Scalars
    source: Scalars
    advection: Vectors | None
    point_sources: PointSources | None
    stabilization: str
    load: str
    solver: str
    dual: Any = None  # the estimator's `DualProblem` of the goal that the mesh was refined for

    @classmethod
    def of(
        cls,
        space: Space,
        conditions: tuple[Any, Any, Any, Any],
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
        """From the arguments of `solve`. The conditions are dirichlet, neumann, robin, periodic."""
        mesh, basis = space.mesh, space._dofs.basis
        boundary = Conditions.of_scalar(space._dofs, *conditions)
        basis.family.check_stabilization(stabilization)
        basis.family.check_load(load)
        velocity = None if advection is None else Vectors(advection, mesh, "advection")
        velocity = None if velocity is None or velocity.vanishes else velocity
        if velocity and load != "projected":
            raise RbvemError(f"load={load!r} does not go with advection, whose load is upwinded")
        upwinded = velocity is not None  # Upwinding needs a real K and c.
        return cls(
            space,
            boundary,
            Tensors(diffusion, mesh, "diffusion", allow_complex=not upwinded),
            Scalars(reaction, mesh, "reaction", allow_complex=not upwinded),
            Scalars(source, mesh, "source", allow_complex=True),
            velocity,
            PointSources.of(basis, point_sources),
            stabilization,
            load,
            choice(solver, "solver", SOLVERS),
        )

    def solve(self, start: Array | None = None, system: LinearSystem | None = None) -> Function:
        """The solution. See `solve_linear` for the arguments."""
        return self.function(*solve_linear(self, start, system), steady=True)

    def function(self, unknowns: Array, residual: Array, steady: bool = False) -> Function:
        """The function with these unknowns (size,), whose equations leave this residual."""
        reactions = Reactions(self.conditions, residual, self.conditions.applied(unknowns))
        return Function(self.space, unknowns, DiffusionSolution(self, unknowns, reactions, steady))

    def jacobian(self, constraints: Constraints, unknowns: Array | None = None) -> Operator:
        """K grad u . grad v + b . grad u v + c u v, and Robin's alpha u v."""
        dofs = self.dofs
        matrix = self.assemble(terms.stiffness(dofs, self.diffusion, self.stabilization))
        # The terms in u itself: they fix the solution's constant, and a negative one may make
        # the matrix indefinite.
        absorption = (
            [] if self.reaction.vanishes else [self.assemble(terms.mass(dofs, self.reaction))]
        )
        if (robin := self.conditions.matrix()).nnz:
            absorption.append(self.linear_solver.whole(robin))
        rates = sum((term.diagonal() for term in absorption), np.zeros(dofs.size))
        matrix, anchored = sum(absorption, matrix), (rates != 0)[None]
        definite = np.isrealobj(matrix.diagonal()) and bool((rates >= 0).all())
        if (upwinding := self._upwinding) is None:
            return Operator(matrix, definite, anchored)
        constants = dofs.constants if self.reaction.vanishes else None
        transport = self.assemble(
            Form(upwinding.matrix, dofs.basis, dofs, dofs, constants=constants)
        )
        definite = dissipates(self, transport, constraints) and definite
        return Operator(matrix + transport, definite, anchored, conservative=False)

    def loads(self, extra: int = 0) -> list[Array]:
        return [self.cell_load(extra), *self.other_loads(extra)]

    def cell_load(self, extra: int = 0) -> Array:
        dofs, source = self.dofs, self.source
        if source.vanishes:
            return np.zeros(dofs.size)
        if (upwinding := self._upwinding) is not None:
            kernel = lambda element, f: upwinding.load(element, f, extra)  # noqa: E731
        elif dofs.basis.family.projects_load and not self.reaction.vanishes:
            kernel = lambda element, f: self._load_beside_mass(element, f, extra)  # noqa: E731
        else:
            return self.assemble(terms.load(dofs, [source], self.load, extra))
        return self.assemble(
            Form(lambda e: terms.by_real_parts(lambda f: kernel(e, f), source), dofs.basis, dofs)
        )

    def other_loads(self, extra: int = 0) -> list[Array]:
        points = [self.point_sources.load(self)] if self.point_sources else []
        return [self.conditions.load(extra), *points]

    def mass(self, capacity: Scalars) -> Matrix:
        dofs = self.dofs
        if (upwinding := self._upwinding) is not None:
            form = Form(lambda element: upwinding.mass(element, capacity), dofs.basis, dofs, dofs)
        elif (
            dofs.basis.family.projects_load and self.reaction.vanishes and not self.source.vanishes
        ):
            form = Form(
                lambda element: _mass_beside_load(element, capacity), dofs.basis, dofs, dofs
            )
        else:
            form = terms.mass(dofs, capacity)
        return self.assemble(form)

    def changes(self) -> Changes:
        conditions = self.conditions
        inner = [self.diffusion, self.reaction, self.advection]
        coefficients = any(datum is not None and datum.changes for datum in inner)
        upwinding = coefficients and self.advection is not None
        wells = self.point_sources is not None and self.point_sources.changes
        return Changes(
            constraints=conditions.changes,
            mass=upwinding,
            operator=coefficients or conditions.matrix_changes,
            anchors=self.reaction.changes or conditions.matrix_changes,
            cell_load=self.source.changes or upwinding,
            other_loads=conditions.changes or wells,
        )

    def at_time(self, time: float) -> "Diffusion":
        return replace(
            self,
            diffusion=self.diffusion.at_time(time),
            reaction=self.reaction.at_time(time),
            source=self.source.at_time(time),
            conditions=self.conditions.at_time(time),
            advection=self.advection and self.advection.at_time(time),
            point_sources=self.point_sources and self.point_sources.at_time(time),
        )

    def refined(self, mesh: Mesh, parents: Array, **options: Any) -> "Diffusion":
        """The same problem on a mesh whose cells lie in our cells `parents`. The `options` of
        the space, such as its order, may change too."""
        space = Space._of(self.dofs.basis.refined(mesh, parents, **options))
        return replace(
            self,
            space=space,
            diffusion=self.diffusion.inherited(parents),
            reaction=self.reaction.inherited(parents),
            source=self.source.inherited(parents),
            conditions=self.conditions.refined(space._dofs),
            advection=self.advection and self.advection.inherited(parents),
            point_sources=self.point_sources and self.point_sources.moved(space._dofs.basis),
        )

    @property
    def _upwinding(self) -> Upwinding | None:
        if self.advection is None:
            return None
        outflow = Outflow(self.advection, self.conditions, self.point_sources)
        return Upwinding(self.advection, self.diffusion, self.reaction, outflow)

    def _load_beside_mass(self, element: Element, source: Scalars, extra: int) -> Array:
        """The loads (B, N) of order 1 for an equation with a reaction.

        The usual load tests f against the projected basis functions, but the mass matrix tests c u
        against the functions themselves. Here f's mean on each cell is tested as c u is, so that
        constants c and f give exactly u = f / c.
        """
        projection, mean = Projection(element.polygons), self.load == "boundary-mean"
        load = projection.load(source, terms.PROJECTED_RULE + extra, mean)
        unit = projection.load(Scalars(1.0, 1, "unit"), 1, mean)
        means = load.sum(axis=1, keepdims=True) / element.polygons.areas[:, None]
        return load + means * (element.integrals() - unit)


def _mass_beside_load(element: Element, capacity: Scalars) -> Array:
    """Mass matrices (B, N, N) of order 1 for a source that is tested against the projected basis
    functions. The linear part of u is tested in the same way. A uniform source then heats
    uniformly, the total heat is still exact, and the steady state is that of `solve`."""
    polygons, masses = element.polygons, element.mass(capacity)
    projected = masses - polygons.on_residuals(masses)
    return masses - polygons.on_residuals(projected.swapaxes(1, 2)).swapaxes(1, 2)
