"""The user's `solve`. From here a solution passes through these steps:

1. `Diffusion.of` checks the data and the conditions, and makes a `Problem` of them.
2. `problem.linear.solve_linear` asks that for its matrix and its loads.
3. Each is a `Form`, whose `assemble` sums the matrices that an `Element` gives for its cells.
4. A `System` of `algebra` solves the equations, and checks its answer.

With an accuracy, `estimator.adaptive` repeats them on finer meshes.
"""

from __future__ import annotations

from typing import Any

from rbvem_shared.errors import RbvemError

from ..data.coefficients import CellDatum
from ..estimator.adaptive import Accuracy, solve_adaptively
from ..estimator.strategies import AutomaticOrder
from ..mesh import Mesh
from ..space import Function, Space
from ..space.space import as_space
from .diffusion import Diffusion


def solve(
    space_or_mesh: Space | Mesh,
    *,
    diffusion: CellDatum = 1.0,
    reaction: CellDatum = 0.0,
    source: CellDatum = 0.0,
    advection: CellDatum | None = None,
    point_sources: Any = None,
    dirichlet: Any = None,
    neumann: Any = None,
    robin: Any = None,
    periodic: Any = None,
    order: int | str | None = None,
    enriched: bool | None = None,
    accuracy: float | None = None,
    goal: Any = None,
    max_unknowns: int | None = None,
    stabilization: str = "rb",
    load: str = "projected",
    solver: str = "auto",
) -> Function:
    """Solve -div(K grad u) + b . grad u + c u = f.

    space_or_mesh: a `Space`, or a `Mesh` for which one is made.
    diffusion, advection, reaction, source: K, b, c and f. Each is a constant, one value for each
        cell, a function of the coordinates (such as a `Function`), or a dict from the mesh's
        regions to any of those. In d dimensions, K is a number or a positive definite d x d
        matrix, and b has d components. All data but b may be complex.
    point_sources: a list of (point, rate), which add to f.
    dirichlet, neumann, robin: u; the outward K grad u . n; and a pair (alpha, g) for
        K grad u . n + alpha u = g. Each is a dict from a part to its datum, or one datum for all
        boundary edges that no dict names. A part is a name in `mesh.boundaries` or `mesh.curves`,
        or a predicate of x and y, asked at the midpoints of boundary edges; in `dirichlet` it may
        also name a vertex set. On a curve, g - alpha u is a source for each unit of length.
    periodic: pairs of parts that a translation or a rotation matches, or True for the mesh's own
        links. With (first, second, jump), u is greater by jump on the second.
    order, enriched: those of the space made for a mesh; by default 1 and False. With
        order="auto" and an accuracy, rbvem picks both, and grades the mesh towards its corners.
    accuracy: refine the mesh until `u.certify().relative`, a guaranteed bound on the relative
        energy error, is at most this. The result's mesh is `u.space.mesh`.
    goal: a quantity from `rbvem.goals`. The accuracy then limits half the width of
        `u.bracket(goal)`, over the quantity's size.
    max_unknowns: where that refinement stops, with a warning; by default 2,000,000.
    stabilization: "rb", or at order 1 "dofi" or "d-recipe".
    load: at order 1, "projected" integrates f against the test function's projection, and
        "boundary-mean" against its mean over the cell's boundary.
    solver: "auto", "direct", "amg" or "petsc". Under MPI, all ranks call "petsc" together and
        share the cells. A solve that does not converge raises `RbvemError`.

    Edges with no condition have zero flux; with no condition at all, u = 0 on the boundary. Where
    nothing fixes its constant, u has zero mean.

    On polyhedra, faces take the place of edges, and functions and predicates take x, y and z.
    There is no refinement, and so no accuracy, goal or order="auto".

    >>> u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1, dirichlet=0, order=4)
    >>> print(f"{u(0.5, 0.5):.3f}")
    0.074
    """
    automatic = isinstance(order, str) and order == "auto"
    mesh = space_or_mesh.mesh if isinstance(space_or_mesh, Space) else space_or_mesh
    if isinstance(mesh, Mesh) and mesh.dimension == 3:
        options = {"accuracy": accuracy, "goal": goal, "max_unknowns": max_unknowns}
        given = ['order="auto"'] * automatic + [k for k, v in options.items() if v is not None]
        if given:
            raise RbvemError(
                f"{given[0]} needs refinement, which works only in two dimensions: on polyhedra, "
                "raise the order or make a finer mesh"
            )
    wanted = None if accuracy is None else Accuracy.of(accuracy, max_unknowns, goal)
    if wanted is None and (automatic or goal is not None or max_unknowns is not None):
        name = 'order="auto"' if automatic else "max_unknowns" if goal is None else "goal"
        raise RbvemError(f"{name} steers the refinement for an accuracy: give accuracy too")
    if wanted is not None and automatic:
        if not isinstance(space_or_mesh, Mesh):
            raise RbvemError('order="auto" chooses the space, so it takes a Mesh: give space.mesh')
        order = AutomaticOrder.first_order(wanted.target, len(space_or_mesh.areas), wanted.limit)
        enriched = True if enriched is None else enriched
    space = as_space(space_or_mesh, order, enriched, "solve")
    problem = Diffusion.of(
        space,
        (dirichlet, neumann, robin, periodic),
        diffusion=diffusion,
        reaction=reaction,
        source=source,
        advection=advection,
        point_sources=point_sources,
        stabilization=stabilization,
        load=load,
        solver=solver,
    )
    return problem.solve() if wanted is None else solve_adaptively(problem, wanted, automatic)
