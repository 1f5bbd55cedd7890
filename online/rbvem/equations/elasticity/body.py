"""The equations of an elastic body, as a problem on a vector space."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...algebra import SOLVERS, Constraints, Matrix
from ...assembly import Basis, DofMap, Form, terms
from ...base.arguments import choice
from ...data.coefficients import Scalars
from ...mesh.places import Places
from ...mesh.topology import EdgeTable
from ...problem.conditions import Conditions
from ...problem.parts import Part, vector_parts
from ...problem.periodic import Periodic
from ...problem.points import PointSources
from ...problem.problem import Operator, Problem
from .energy import cell_energy
from .material import Material, circumference

_ON_AXIS = 1e-10  # a vertex this near to x = 0, as a share of the body's radius, lies on the axis


@dataclass(eq=False)
class Body(Problem):
    """A `material` under its `conditions`, a force on its cells, and forces at points."""

    conditions: Conditions
    solver: str
    material: Material
    body_force: list[Scalars] = field(default_factory=list)
    point_loads: PointSources | None = None

    @classmethod
    def of(
        cls,
        basis: Basis,
        material: Material,
        solver: str,
        displacement: Any,
        forces: dict[str, Any],
        periodic: Any,
    ) -> "Body":
        """From these arguments of `solve`. The `forces` are traction and pressure."""
        places = Places(basis.mesh)
        links = Periodic.of(places, periodic, material.dimension)
        if links and (label := links.turns()):
            raise RbvemError(f"{label}: for a displacement, a translation must match the two parts")
        taken = links.taken if links else ()
        supports, loads = vector_parts(places, "displacement", displacement, forces, taken)
        if material.revolved:
            supports = _axis(places, supports) + supports
        weight = circumference if material.revolved else None
        dofs = DofMap.of((basis, material.dimension))
        conditions = Conditions(dofs, supports + loads, links, weight=weight)
        if material.revolved:
            _require_rings(conditions)
        return cls(conditions, choice(solver, "solver", SOLVERS), material)

    def jacobian(self, constraints: Constraints, unknowns: Array | None = None) -> Operator:
        dofs, anchored = self.dofs, None
        if self.conditions.periodic:  # A periodic cell may drift, which the null space takes out.
            anchored = np.zeros((len(dofs.components), dofs.size), bool)
            anchored[0] = self.material.revolved
        return Operator(self.assemble(stiffness_form(dofs, self.material)), True, anchored)

    def loads(self, extra: int = 0) -> list[Array]:
        dofs, material, result = self.dofs, self.material, [self.conditions.load(extra)]
        if not all(part.vanishes for part in self.body_force):
            forces = list(map(self._weighted, self.body_force))
            result.append(self.assemble(terms.load(dofs, forces, extra=extra)))
        if material.heated:
            form = Form(lambda e: cell_energy(e, material).thermal_load(), dofs.basis, dofs)
            result.append(self.assemble(form))
        return [*result, self.point_loads.load(self)] if self.point_loads else result

    def mass(self, density: Scalars) -> Matrix:
        """The integrals of the density times u . v."""
        return self.assemble(terms.mass(self.dofs, self._weighted(density)))

    def _weighted(self, data: Scalars) -> Scalars:
        if not self.material.revolved:
            return data
        return data.mapped(lambda values, points: values * circumference(points), pointwise=True)


def stiffness_form(dofs: DofMap, material: Material) -> Form:
    """The strain energy's matrix, whose large part for the change of volume stays factored."""
    constants = None if material.revolved else dofs.constants
    return Form(lambda e: cell_energy(e, material)[:2], dofs.basis, dofs, dofs, constants=constants)


def require_beside_axis(basis: Basis) -> None:
    """Raise unless a mesh lies where x >= 0."""
    vertices = basis.mesh.boundary_vertices
    radii = basis.mesh.points[vertices, 0]
    if radii.min() < -_ON_AXIS * np.abs(radii).max():
        raise RbvemError(
            f"a body of revolution turns about x = 0, so its mesh must lie where x >= 0, but "
            f"vertex {vertices[radii.argmin()]} has x = {radii.min():.9g}"
        )


def _require_rings(conditions: Conditions) -> None:
    """Raise if the conditions open a hole at the axis, or tie rings of different radii."""
    mesh, nodes = conditions.mesh, conditions.dofs.basis.numbering.points
    radius = mesh.points[mesh.boundary_vertices, 0].max()
    for part in conditions.parts:
        if part.kind == "dirichlet" and part.component == 0:
            indices, values = conditions.given(part)
            on_axis = nodes[indices // 2, 0] <= _ON_AXIS * radius
            scale = max(np.abs(values).max(initial=0), _ON_AXIS * radius)
            if (np.abs(values[on_axis]) > 1e-6 * scale).any():
                raise RbvemError(
                    f"{part.label} moves a point off the axis x = 0, which would tear a body of "
                    "revolution open: the first component must be 0 there"
                )
    for link in conditions.periodic.links if conditions.periodic else ():
        first, second = (mesh.points[mesh._topology.boundary_edges[side], 0] for side in link[1:3])
        if abs(first.mean() - second.mean()) > 1e-5 * radius:
            raise RbvemError(f"{link.label}: a body of revolution can repeat only along its axis")


def _axis(places: Places, supports: list[Part]) -> list[Part]:
    """The condition that points on the axis stay there, where the user has not given it."""
    vertices, radii = places.mesh.boundary_vertices, places.mesh.points[:, 0]
    on_axis = radii <= _ON_AXIS * radii[vertices].max()
    straight = places.mesh._topology.angles_of(places.facets) == 0
    edges = places.facets[on_axis[places.facets].all(axis=1) & straight]
    given = np.vstack([edges[:0], *(part.facets for part in supports if not part.component)])
    alone = np.setdiff1d(vertices[on_axis[vertices]], edges)
    edges = edges[EdgeTable(given).find(edges) < 0]
    return (
        [Part("dirichlet", "the axis", 0.0, edges, vertices=alone)]
        if edges.size + alone.size
        else []
    )
