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
from rbvem_shared.files import PathLike

from ..assembly import DofMap, Facets, Form
from ..base.arguments import choice
from ..base.sampling import sample
from ..data.coefficients import Capacities, CellDatum, Scalars
from ..data.components import cell_components
from ..drawing.streamlines import draw_streamlines
from ..element.element import Element, Table
from ..geometry.polynomials import Polynomials
from ..geometry.quadrature import line_rule
from ..mesh import Mesh
from ..mesh.places import Places
from ..mesh.topology import EdgeTable, components, next_slots
from ..problem.conditions import Conditions
from ..problem.parts import Part, vector_parts
from ..space import Function, Space
from ..weak.tensors import div, dot, inner, sym_grad, transpose
from .general import WeakProblem

# More points each way for the body force, whose gradient part should cancel to rounding.
_EXTRA_POINTS = 4
# The share of the flow through the boundary that may be lost in an enclosure. Less comes from
# giving the velocity of a curved wall on a polygon, and is spread evenly over the fluid.
_LEAK = 1e-3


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

    mesh: the domain. An edge that no part names is an outflow, which Poiseuille flow passes
        unchanged. If there is none, the pressure has the mean zero.
    viscosity: the dynamic viscosity, in any form that `rbvem.solve` takes for a reaction.
    density: likewise. With 0 the flow is Stokes's, and otherwise Navier and Stokes's.
    velocity: a dict from parts to pairs, or one for the whole boundary, as a displacement is in
        `elasticity.solve`. None leaves a component free, as on a line of symmetry. Where two
        parts meet, the slower one holds.
    traction: likewise, the force on a unit of length of the boundary.
    body_force: the force on a unit of area, as in `elasticity.solve`.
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
    space = Space(mesh, order=order, enriched=enriched, components=2)
    space *= Space(mesh, order=order - 1, continuous=False)
    places = Places(mesh)
    walls, forces = vector_parts(places, "velocity", velocity, {"traction": traction})
    if not walls:
        raise RbvemError("nothing holds the fluid: give the velocity on a part of the boundary")
    conditions = _SlowerWins(space._dofs, walls + forces)
    named = EdgeTable(np.vstack([part.edges for part in conditions.parts]))
    outflow = places.edges[named.find(places.edges) < 0]
    _require_a_way_out(conditions, places)

    densities = _Densities(density, mesh, "density")
    fields: dict[str, Scalars] = {"mu": Capacities(viscosity, mesh, "viscosity")}
    fields |= {} if densities.vanishes else {"rho": densities}
    boundary = [(_outflow, outflow)] if outflow.size else []
    problem = WeakProblem(conditions, solver, _residual, boundary, fields)
    problem.unchecked_balance = 2
    force = cell_components(body_force, mesh, 2, "body_force")
    if not all(part.vanishes for part in force):
        rows = DofMap(space._dofs.factors[:1], space.size)
        problem.load += problem.assemble(Form(partial(_body_load, force), rows.basis, rows))
    if isinstance(initial, Flow):
        initial = [initial.velocity, initial.pressure]
    elif initial is not None:
        initial = [initial, None]
    return Flow(*problem.solve(space, initial))


def _residual(trial: Any, test: Any, x: Array, mu: Array, rho: Array | None = None) -> Any:
    (u, p), (v, q) = trial, test
    stokes = 2 * mu * inner(sym_grad(u), v.grad) - p.value * div(v) - q.value * div(u)
    return stokes if rho is None else stokes + rho * dot(dot(u.grad, u), v)


def _outflow(trial: Any, test: Any, x: Array, n: Array, mu: Array) -> Any:
    """With this term the natural condition is mu du/dn = p n, and not zero traction. It has only
    derivatives along the edge, and so keeps the viscous term positive."""
    u, v = trial[0], test[0]
    return -mu * dot(dot(transpose(u.grad), n) - div(u) * n, v)


def _body_load(force: list[Scalars], element: Element) -> Array:
    """The integrals (B, 2 n) of f . v + (phi - P phi) div v.

    phi integrates f along rays from the cell's centre, and P projects on the pressure's
    polynomials. If f is a gradient, phi is its potential, and the pressure can balance the load
    exactly. So the weight of a fluid at rest does not move it.
    """
    polygons = element.polygons
    polynomials, centres = Polynomials(polygons, element.order - 1), polygons.centres()
    count = element.degree + 1 + _EXTRA_POINTS * any(part.varies for part in force)
    along, shares = line_rule(count if any(part.varies for part in force) else 1)

    def integrals(table: Table) -> Array:
        cells, centre = polygons.cells[table.rows], centres[table.rows, None]
        arms, (groups, points, n) = table.points - centre, table.values.shape
        rays = (centre[:, None] + along[:, None, None] * arms[:, None]).reshape(groups, -1, 2)
        potential = np.zeros((groups, points))
        for axis, part in enumerate(force):
            values = np.broadcast_to(part.at(rays, cells), rays.shape[:2])
            potential += shares @ values.reshape(groups, -1, points) * arms[..., axis]
        tests = np.concatenate(
            [potential[:, None], polynomials.values(table.points, table.rows)], 1
        )
        tests *= table.weights[:, None]
        result = np.moveaxis(tests[:, None] @ table.gradients, 1, 3)
        for axis, part in enumerate(force):
            weights = table.weights * part.at(table.points, cells)
            result[:, 0, :, axis] += (weights[:, None] @ table.values)[:, 0]
        return np.dstack([result.reshape(groups, -1, 2 * n), tests @ potential[..., None]])

    # Row 0 is the load with phi itself. Each other row has a polynomial's integrals with div v
    # and, last, with phi.
    sums = element.integrate(integrals, count)
    projected = (sums[:, 1:, -1:] * sums[:, 1:, :-1]).sum(axis=1) / polygons.areas[:, None]
    return sums[:, 0, :-1] - projected


class _Densities(Scalars):
    def _check(self, values: Array, cells: Array | None) -> None:
        super()._check(values, cells)
        self._require(values >= 0, "is negative", values, cells)


class _SlowerWins(Conditions):
    """Where two parts give a vertex different velocities, as at the end of a moving lid, the
    smaller holds. No fluid then leaks through the wall beside it."""

    def constraints(self) -> Any:
        result = super().constraints()
        for part in self.parts:
            if part.kind == "dirichlet":
                indices, values = self.given(part)
                slower = np.abs(values) < np.abs(result.values[indices])
                result.fix(indices[slower], values[slower])
        return result


def _require_a_way_out(conditions: Conditions, places: Places) -> None:
    """Raise if the given velocity pumps fluid into a piece of the mesh that is closed."""
    mesh, topology = places.mesh, places.mesh._topology
    facets, table = Facets(mesh, places.edges, 12), EdgeTable(places.edges)
    velocities = np.full(facets.points.shape, np.nan)
    walls: list[Part] = [p for p in conditions.parts if p.kind == "dirichlet" and p.edges.size]
    for part in walls:
        rows = table.find(part.edges)
        velocities[rows, :, part.component] = sample(part.datum, facets.points[rows], part.label)
    normal = np.where(np.abs(facets.normals) < 1e-9, 0, velocities * facets.normals).sum(axis=2)
    links = np.column_stack([topology.vertices, topology.vertices[next_slots(topology.offsets)]])
    pieces = components(len(mesh.points), links)[places.edges[:, 0]]
    speeds = np.linalg.norm(np.nan_to_num(velocities), axis=2)
    net, total = (np.bincount(pieces, (v * facets.weights).sum(axis=1)) for v in (normal, speeds))
    if (leaking := np.abs(net) > _LEAK * total).any():  # An open piece has NaN.
        piece = leaking.argmax()
        raise RbvemError(
            f"the fluid is enclosed, but the given velocity brings a net {abs(net[piece]):.3g} "
            f"{'out' if net[piece] > 0 else 'in'} for each unit of time (in the piece of the mesh "
            f"with vertex {piece}). Balance the inflow and the outflow, or leave a part of the "
            "boundary unnamed, as an outflow"
        )


class Flow:
    """A flow's `velocity` and `pressure`, each a `Function`. It is made by `flow.solve`.

    >>> lid = {"top": (1, 0), "left": (0, 0), "right": (0, 0), "bottom": (0, 0)}
    >>> cavity = rbvem.flow.solve(rbvem.voronoi_mesh(16, seed=0), viscosity=1, velocity=lid)
    >>> print(f"{cavity.velocity(0.5, 0.5)[0]:.1f}")
    -0.2
    """

    def __init__(self, velocity: Function, pressure: Function) -> None:
        self.velocity, self.pressure = velocity, pressure

    def force(self, part: Any) -> Array:
        """The force (2,) of the fluid on a part, for unit depth.

        part: a name, or a predicate of x and y, as in `velocity`.

        >>> still = rbvem.flow.solve(
        ...     rbvem.voronoi_mesh(4, seed=0), viscosity=1, velocity=0, body_force=(0, -3)
        ... )
        >>> print(f"{still.force(lambda x, y: x == x)[1]:.6f}")
        -3.000000
        """
        return -self.velocity.flux(part)

    def write(self, path: PathLike, *, refine: int | None = None) -> None:
        """Write a `.vtu` file with the point fields "velocity" and "pressure".

        path, refine: as in `Function.write`. Cells share no points, since the pressure jumps.

        >>> rbvem.flow.solve(rbvem.voronoi_mesh(4, seed=0), viscosity=1, velocity=0).write("f.vtu")
        """
        refine = 2 * self.velocity.space.order if refine is None else refine
        self.pressure.write(
            path, name="pressure", fields={"velocity": self.velocity}, refine=refine
        )

    def plot(self, field: str = "speed", *, streamlines: bool = True, **options: Any) -> Any:
        """Draw it with matplotlib, and return the axes.

        field: what the colours show: "speed" or "pressure".
        streamlines: whether to add those.
        options: as in `Function.plot`.

        >>> flow = rbvem.flow.solve(rbvem.voronoi_mesh(4, seed=0), viscosity=1, velocity=(1, 0))
        >>> ax = flow.plot("pressure", streamlines=False, refine=2)
        """
        shown = {"speed": self.velocity, "pressure": self.pressure}
        ax = shown[choice(field, "field", tuple(shown))].plot(**options)
        ax.set_title(field)
        if streamlines and options.get("kind") != "surface":
            draw_streamlines(ax, partial(self.velocity, outside=np.nan))
        return ax

    def __repr__(self) -> str:
        return f"<Flow of order {self.velocity.space.order} on {self.velocity.mesh!r}>"
