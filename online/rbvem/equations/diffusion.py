"""The diffusion-reaction problem, from its data to its solution."""

from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra.solvers import SOLVERS, Solver
from ..base.arguments import choice
from ..base.sampling import Datum
from ..element.data import Scalars, Tensors
from ..element.matrices import LOADS, STABILIZATIONS
from ..mesh import Mesh
from ..space import Function, Space
from .conditions import Conditions
from .floating import Floating


def solve(
    space_or_mesh: Space | Mesh,
    *,
    diffusion: Datum = 1.0,
    reaction: Datum = 0.0,
    source: Datum = 0.0,
    dirichlet: Any = None,
    neumann: Any = None,
    robin: Any = None,
    stabilization: str = "rb",
    load: str = "projected",
    solver: str = "auto",
) -> Function:
    """Solve -div(K grad u) + c u = f, with K `diffusion`, c `reaction` and f `source`.

    Each is a constant, one value for each cell, or a function of x and y. K is a number or a
    positive definite 2 x 2 matrix.

    `dirichlet` gives u, `neumann` the outward K grad u . n, and `robin` a pair (alpha, g) for
    K grad u . n + alpha u = g. Each is a dict from a part of the boundary to its datum, or one
    datum for all edges that no dict names. A part is a name in `mesh.boundaries`, or a predicate
    of x and y, asked at the midpoints of edges. Other edges have zero flux; with none of the
    three arguments, u = 0 on the boundary. Where only fluxes are given, u has zero mean.

    stabilization: "rb", "dofi" or "d-recipe".
    load: "projected" integrates f against the test function's projection, "boundary-mean"
        against its mean over the cell's boundary.
    solver: "auto", "direct", "amg" or "petsc". Under MPI, all ranks call "petsc" together and
        share the cells. A solve that does not converge raises `RbvemError`.
    """
    if not isinstance(space_or_mesh, Space | Mesh):
        raise RbvemError(f"solve takes a Space or a Mesh, not a {type(space_or_mesh).__name__}")
    space = space_or_mesh if isinstance(space_or_mesh, Space) else Space(space_or_mesh)
    choice(stabilization, "stabilization", STABILIZATIONS)
    choice(load, "load", LOADS)
    mesh, cells = space.mesh, len(space.mesh.areas)
    tensors = Tensors(diffusion, cells, "diffusion")
    rates, sources = Scalars(reaction, cells, "reaction"), Scalars(source, cells, "source")
    conditions = Conditions(mesh, dirichlet, neumann, robin)
    team = _solver(choice(solver, "solver", SOLVERS))
    own = team.share(space)

    # Under MPI the matrix stays in shares, and vectors are summed over the ranks.
    matrix = team.local(lambda: own._stiffness(tensors, stabilization))
    lower = conditions.matrix if team.first else 0 * conditions.matrix
    if not rates.vanishes:
        lower = lower + team.local(lambda: _reaction(own, rates))
    matrix = matrix + lower if lower.nnz else matrix
    held = conditions.fixed | (team.total(lambda: np.abs(lower.diagonal())) > 0)
    definite = not team.total(lambda: np.array([(lower.diagonal() < 0).sum()]))[0]
    parts = [team.total(lambda: own._load(sources, load)), conditions.load()]
    right = parts[0] + parts[1]

    used = np.zeros(len(mesh.points), bool)
    used[mesh.topology.vertices] = True
    free, floating = used & ~conditions.fixed, Floating(mesh, held)
    if floating.vertices.size:
        finer = team.total(lambda: own._load(sources, load, 6)) + conditions.load(8)
        volumes = team.total(lambda: own.mass() @ np.ones(len(used)))
        right = floating.balance(parts, finer, volumes)
        free[floating.pins] = False
    values = conditions.values
    right -= team.total(lambda: matrix @ values)
    if right[free].any():
        matrix = matrix[free][:, free]
        values[free] = team.solve(matrix, right[free], definite)
    if floating.vertices.size:
        floating.centre(values, volumes)
    values[~used] = np.nan
    return Function(space, values, tensors)


def _solver(name: str) -> Solver:
    if name != "petsc":
        return Solver(name)
    from ..algebra.petsc import PetscSolver

    return PetscSolver()


def _reaction(space: Space, rates: Scalars) -> sparse.csr_matrix:
    """The mass matrix, with each cell's share times its mean of `rates`."""

    def local(k: int) -> Array:
        basis = space._bases.batches[k]
        return rates.on(basis.polygons)[:, None, None] * basis.mass()

    return space._bases.matrix(local)
