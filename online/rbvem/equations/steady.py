"""The user's `solve`: its arguments become a problem."""

from typing import Any

from rbvem_shared.errors import RbvemError

from ..data.coefficients import CellDatum
from ..estimator.adaptive import solve_adaptively
from ..mesh import Mesh
from ..problem.conditions import Conditions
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
    order: int | None = None,
    accuracy: float | None = None,
    max_unknowns: int | None = None,
    stabilization: str = "rb",
    load: str = "projected",
    solver: str = "auto",
) -> Function:
    """Solve -div(K grad u) + b . grad u + c u = f.

    K is `diffusion`, b `advection`, c `reaction` and f `source`. Each is a constant, one value for
    each cell, a function of x and y (such as a `Function`), or a dict from the mesh's regions to
    any of those. K is a number or a positive definite 2 x 2 matrix, and b is a pair.
    `point_sources` is a list of ((x, y), rate), which add to f.

    `dirichlet` gives u, `neumann` the outward K grad u . n, and `robin` a pair (alpha, g) for
    K grad u . n + alpha u = g. Each is a dict from a part of the boundary to its datum, or one
    datum for all edges that no dict names. A part is a name in `mesh.boundaries`, or a predicate
    of x and y, asked at the midpoints of edges; in `dirichlet` it may also name a curve or a
    vertex set. `periodic` lists pairs of parts that a translation or a rotation matches, or is
    True for the mesh's own links; with (first, second, jump), u is greater by jump on the second.
    Other edges have zero flux; with none of the four arguments, u = 0 on the boundary. Where
    nothing fixes its constant, u has zero mean.

    order: that of the space made for a mesh; by default 1.
    accuracy: refine the mesh until `u.certify().relative`, a guaranteed bound on the relative
        energy error, is at most this. The result's mesh is `u.space.mesh`.
    max_unknowns: where that refinement stops, with a warning; by default 2,000,000.
    stabilization: "rb", or at order 1 "dofi" or "d-recipe".
    load: at order 1, "projected" integrates f against the test function's projection, and
        "boundary-mean" against its mean over the cell's boundary.
    solver: "auto", "direct", "amg" or "petsc". Under MPI, all ranks call "petsc" together and
        share the cells. A solve that does not converge raises `RbvemError`.
    """
    space = as_space(space_or_mesh, order, "solve")
    problem = Diffusion.of(
        space,
        Conditions(space.mesh, dirichlet, neumann, robin, periodic),
        diffusion=diffusion,
        reaction=reaction,
        source=source,
        advection=advection,
        point_sources=point_sources,
        stabilization=stabilization,
        load=load,
        solver=solver,
    )
    if accuracy is not None:
        return solve_adaptively(problem, Diffusion.refined, accuracy, max_unknowns)
    if max_unknowns is not None:
        raise RbvemError("max_unknowns limits the refinement for an accuracy: give accuracy too")
    return problem.solve()
