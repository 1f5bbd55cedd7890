"""What a solution of the scalar equation knows besides its values: fluxes and error bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..assembly import Facets, facet_runs, rule_on
from ..data.coefficients import Tensors
from ..estimator import Certificate, bracket, certify
from ..estimator.problem import SteadyProblem
from ..problem.reactions import Reactions
from ..space import Function


@dataclass
class DiffusionSolution:
    """The `Origin` of a function: the `steady` solution of a problem, or else a step in time or
    an eigenmode with its operator and conditions."""

    problem: SteadyProblem
    unknowns: Array
    reactions: Reactions
    steady: bool

    def diffusion(self) -> Tensors:
        self.problem.diffusion.restore()
        return self.problem.diffusion

    def flux(self, part: Any) -> Array:
        label = "flux" if callable(part) else f"flux({part!r})"
        (passage,) = self.reactions.through(part, label, self._normal_flux)
        if passage.bare_vertices:
            raise RbvemError(
                f"{label}: {part!r} is a set of vertices, which has a flux only where dirichlet "
                "gives u on it"
            )
        curve, mesh = passage.bare_curve, self.problem.space.mesh
        across = sum(self._across(curve[rows]) for rows in facet_runs(mesh, curve) if rows.size)
        return np.array([passage.reaction + passage.applied + across])

    def certify(self, u: Function) -> Certificate:
        return certify(self._certifiable(), u._unknowns)

    def bracket(self, u: Function, goal: Any) -> tuple[float, float]:
        return bracket(self._certifiable(), u._unknowns, goal)

    def _certifiable(self) -> SteadyProblem:
        """The problem, with its data as they were when it was solved."""
        if not self.steady:
            raise RbvemError(
                "only what solve returned can be certified: a step in time or an eigenmode solves "
                "no steady problem"
            )
        if np.iscomplexobj(self.unknowns):
            raise RbvemError("the error cannot be certified: with complex data it has no energy")
        problem = self.problem
        for data in (problem.diffusion, problem.reaction, problem.source, problem.conditions):
            data.restore()
        return problem

    def _normal_flux(self, facets: Facets, component: int = 0) -> tuple[Array, Array]:
        """See `FluxEstimate`. K is asked just inside the cells, since it may jump."""
        points, normals, cells = facets.points, facets.normals, facets.cells
        where = np.repeat(cells, points.shape[1]), points.reshape(-1, points.shape[2])
        slopes = self.problem.space._dofs.basis.best_gradients.evaluate(self.unknowns, *where, True)
        conormals = (normals[..., None] * self.diffusion().values(facets.inside(), cells)).sum(2)
        fluxes = (conormals * slopes.reshape(points.shape)).sum(axis=2)
        return fluxes, (conormals * normals).sum(axis=2)

    def _across(self, curve: Array) -> Any:
        """The flux out of the cells of interior facets (C, 2). It is the mean of both sides', in
        which the poorer conductor counts more, since its gradient is the better known."""
        space = self.problem.space
        sides = [rule_on(space.mesh, pairs, space.order + 2) for pairs in (curve, curve[:, ::-1])]
        (left, on_left), (right, on_right) = map(self._normal_flux, sides)
        right, on_right = -sides[0].from_behind(right), sides[0].from_behind(np.abs(on_right))
        on_left = np.abs(on_left)
        means = (on_right * left + on_left * right) / (on_left + on_right)
        return (means * sides[0].weights).sum()
