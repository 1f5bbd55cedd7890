"""Steady, incompressible flow, as a weak form on a product of two spaces:

    rho (u . grad) u - div(2 mu sym grad u) + grad p = f,    div u = 0.

The velocity has order k, and the pressure is a polynomial of degree k - 1 on each cell.
"""

from __future__ import annotations

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...algebra import SingularError
from ...assembly import DofMap, Form
from ...data.coefficients import Capacities, CellDatum, Scalars
from ...data.components import cell_components
from ...mesh import Mesh
from ...mesh.places import Places
from ...mesh.topology import EdgeTable
from ...problem.parts import vector_parts
from ...space import Space
from ...weak.tensors import div, dot, inner, sym_grad, transpose
from ..general import WeakProblem
from .forces import body_load
from .result import Flow
from .walls import VelocityConditions


def solve(
    mesh: Mesh,
    *,
    viscosity: CellDatum,
    density: CellDatum = 0.0,
    velocity: Any = None,
    traction: Any = None,
    body_force: Any = None,
    order: int = 2,
    enriched: bool = False,
    initial: Any = None,
    solver: str = "auto",
) -> Flow:
    """The steady flow of an incompressible fluid.

    mesh: the domain. An edge or a face that no part names is an outflow, which Poiseuille flow
        passes unchanged. If there is none, the pressure has the mean zero.
    viscosity: the dynamic viscosity, in any form that `rbvem.solve` takes for a reaction.
    density: likewise. With 0 the flow is Stokes's, and otherwise Navier and Stokes's.
    velocity: a dict from parts to vectors, or one for the whole boundary, as a displacement is
        in `elasticity.solve`. None leaves a component free, as on a line or a plane of symmetry.
        Where two parts meet, the slower one holds.
    traction: likewise, the force on a unit of length or area of the boundary.
    body_force: the force on a unit of area or volume, as in `elasticity.solve`.
    order, enriched: those of the velocity's space. The order is at least 2.
    initial: the first guess for Newton's method: a `Flow`, such as one at a lower Reynolds number,
        or a velocity.
    solver: as in `rbvem.solve`, but not "amg".

    >>> mesh = rbvem.voronoi_mesh(9, seed=0)
    >>> inlet = {"left": lambda x, y: (y * (1 - y), 0), "bottom": (0, 0), "top": (0, 0)}
    >>> pipe = rbvem.flow.solve(mesh, viscosity=1, velocity=inlet)
    >>> print(f"{pipe.pressure(0, 0.5):.6f} {pipe.force('top')[0]:.6f}")
    2.000000 1.000000
    """
    if isinstance(order, Integral) and order < 2:
        raise RbvemError(f"a flow needs order 2 or more, not {order}: its pressure would oscillate")
    if not isinstance(mesh, Mesh):
        raise RbvemError(f"flow.solve takes a Mesh, not a {type(mesh).__name__}")
    space = Space(mesh, order=order, enriched=enriched, components=mesh.dimension)
    space *= Space(mesh, order=order - 1, continuous=False)
    places = Places(mesh)
    walls, forces = vector_parts(places, "velocity", velocity, {"traction": traction})
    if not walls:
        raise RbvemError("nothing holds the fluid: give the velocity on a part of the boundary")
    conditions = VelocityConditions(space._dofs, walls + forces)
    named = EdgeTable(np.vstack([part.facets for part in conditions.parts]))
    outflow = places.facets[named.find(places.facets) < 0]
    conditions.require_a_way_out()

    densities = _Densities(density, mesh, "density")
    fields: dict[str, Scalars] = {"mu": Capacities(viscosity, mesh, "viscosity")}
    fields |= {} if densities.vanishes else {"rho": densities}
    boundary = [(_outflow, outflow)] if outflow.size else []
    problem = WeakProblem(conditions, solver, _residual, boundary, fields)
    problem.unchecked_balance = mesh.dimension
    force = cell_components(body_force, mesh, mesh.dimension, "body_force")
    if not all(part.vanishes for part in force):
        rows = DofMap(space._dofs.factors[:1], space.size)
        problem.load += problem.assemble(Form(partial(body_load, force), rows.basis, rows))
    if isinstance(initial, Flow):
        initial = [initial.velocity, initial.pressure]
    elif initial is not None:
        initial = [initial, None]
    try:
        u, p = problem.solve(space, initial)
    except SingularError as error:
        inner_walls = [part.label for part in walls if part.curve.size]
        if not inner_walls:
            raise
        raise RbvemError(
            f"the flow has no unique solution. If {inner_walls[0]} closes a chamber off, nothing "
            "sets the pressure there: make that wall a slit, or leave an opening"
        ) from error
    return Flow(u, p, fields["mu"].on(space._dofs.basis.shapes[0]).max())


def _residual(trial: Any, test: Any, x: Array, mu: Array, rho: Array | None = None) -> Any:
    (u, p), (v, q) = trial, test
    stokes = 2 * mu * inner(sym_grad(u), v.grad) - p.value * div(v) - q.value * div(u)
    return stokes if rho is None else stokes + rho * dot(dot(u.grad, u), v)


def _outflow(trial: Any, test: Any, x: Array, n: Array, mu: Array) -> Any:
    """With this term the natural condition is mu du/dn = p n, and not zero traction. It has only
    derivatives along the boundary, and so keeps the viscous term positive."""
    u, v = trial[0], test[0]
    return -mu * dot(dot(transpose(u.grad), n) - div(u) * n, v)


class _Densities(Scalars):
    def _check(self, values: Array, cells: Array | None) -> None:
        super()._check(values, cells)
        self._require(values >= 0, "is negative", values, cells)
