"""The user's `solve`: its arguments become a problem."""

from typing import Any

from ..algebra import SOLVERS
from ..base.arguments import choice
from ..element.data import CellDatum, Scalars, Tensors
from ..mesh import Mesh
from ..space import Function, Space
from ..space.space import as_space
from .conditions import Conditions
from .diffusion import Diffusion


def solve(
    space_or_mesh: Space | Mesh,
    *,
    diffusion: CellDatum = 1.0,
    reaction: CellDatum = 0.0,
    source: CellDatum = 0.0,
    dirichlet: Any = None,
    neumann: Any = None,
    robin: Any = None,
    order: int | None = None,
    stabilization: str = "rb",
    load: str = "projected",
    solver: str = "auto",
) -> Function:
    """Solve -div(K grad u) + c u = f, with K `diffusion`, c `reaction` and f `source`.

    Each is a constant, one value for each cell, a function of x and y, or a dict from the mesh's
    regions to any of those. K is a number or a positive definite 2 x 2 matrix.

    `dirichlet` gives u, `neumann` the outward K grad u . n, and `robin` a pair (alpha, g) for
    K grad u . n + alpha u = g. Each is a dict from a part of the boundary to its datum, or one
    datum for all edges that no dict names. A part is a name in `mesh.boundaries`, or a predicate
    of x and y, asked at the midpoints of edges; in `dirichlet` it may also name a curve or a
    vertex set. Other edges have zero flux; with none of the three arguments, u = 0 on the
    boundary. Where only fluxes are given, u has zero mean.

    order: that of the space made for a mesh; by default 1.
    stabilization: "rb", or at order 1 "dofi" or "d-recipe".
    load: at order 1, "projected" integrates f against the test function's projection, and
        "boundary-mean" against its mean over the cell's boundary.
    solver: "auto", "direct", "amg" or "petsc". Under MPI, all ranks call "petsc" together and
        share the cells. A solve that does not converge raises `RbvemError`.
    """
    space = as_space(space_or_mesh, order, "solve")
    space.discretization.recipe.check_stabilization(stabilization)
    space.discretization.recipe.check_load(load)
    problem = Diffusion(
        space,
        Tensors(diffusion, space.mesh, "diffusion"),
        Scalars(reaction, space.mesh, "reaction"),
        Scalars(source, space.mesh, "source"),
        Conditions(space.mesh, dirichlet, neumann, robin),
        stabilization,
        load,
        choice(solver, "solver", SOLVERS),
    )
    return problem.solve()
