"""The user's `eigenmodes`."""

from __future__ import annotations

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Matrix
from ..assembly import Basis, terms
from ..data.coefficients import Capacities, CellDatum, Scalars
from ..mesh import Mesh
from ..problem.nullspace import FreeConstants
from ..problem.spectrum import Eigenproblem, lowest_modes
from ..space import Function, Space
from ..space.space import as_space
from .diffusion import Diffusion


def eigenmodes(
    space_or_mesh: Space | Mesh,
    count: int,
    *,
    diffusion: CellDatum = 1.0,
    reaction: CellDatum = 0.0,
    capacity: CellDatum = 1.0,
    advection: CellDatum | None = None,
    dirichlet: Any = None,
    neumann: Any = None,
    robin: Any = None,
    periodic: Any = None,
    order: int | None = None,
    enriched: bool | None = None,
    stabilization: str = "rb",
    solver: str = "auto",
) -> tuple[Array, list[Function]]:
    """The `count` lowest eigenvalues of -div(K grad u) + c u = lambda m u, and their modes.

    The eigenvalues (count,) ascend, and a repeated one is listed as often as it occurs. The
    integral of m times the product of two modes is 0, and 1 for a mode with itself. If rounding
    leaves digits of an eigenvalue in doubt there is a warning, and `RbvemError` if it leaves none.

    count: how many are wanted.
    capacity: the positive weight m.
    space_or_mesh, diffusion, reaction, advection, dirichlet, neumann, robin, periodic, order,
    enriched, stabilization, solver: as in `solve`. The data must be real, K must be symmetric,
        there can be no advection, and the boundary values and fluxes must be 0, as in
        dirichlet={"left": 0} or robin=(alpha, 0).

    >>> values, modes = rbvem.eigenmodes(rbvem.voronoi_mesh(9, seed=0), 1, order=5)
    >>> print(f"{values[0] / np.pi**2:.4f}")
    2.0000
    """
    space = as_space(space_or_mesh, order, enriched, "eigenmodes")
    boundary = dirichlet, neumann, robin, periodic
    data: dict[str, Any] = {"diffusion": diffusion, "reaction": reaction, "advection": advection}
    problem = Diffusion.of(space, boundary, **data, stabilization=stabilization, solver=solver)
    if problem.advection:
        raise RbvemError("eigenmodes takes no advection, which would make the eigenvalues complex")
    weight, conditions = Capacities(capacity, space.mesh, "capacity"), problem.conditions
    constraints = conditions.constraints()
    given = {
        "periodic can have no jump": conditions.offsets(),
        "neumann and Robin's g must be 0": conditions.load(),
        "dirichlet must be 0": constraints.values,
    }
    for rule, values in given.items():
        if values.any():
            raise RbvemError(f"for eigenmodes, {rule}: a multiple of a mode must be a mode too")

    mass = problem.assemble(terms.mass(problem.dofs, weight))
    operator = problem.jacobian(constraints)
    stiffness = operator.matrix
    _require_symmetry(stiffness)
    # With the least ratio of c to m taken off, only a negative alpha can make the rest negative.
    floor = _least_ratio(problem.reaction, weight, problem.dofs.basis)
    rest = stiffness - floor * mass if floor else stiffness
    robin, linear_solver = conditions.matrix(), problem.linear_solver
    definite = rest - linear_solver.whole(robin) if (robin.diagonal() < 0).any() else None
    # A constant on a piece that nothing holds has the eigenvalue 0, which is the lowest unless
    # others may be negative.
    floating = FreeConstants(problem, conditions.constraints(), operator.anchored)
    nullity = 0 if definite or floor else len(floating.pins)
    structure = problem.structure()
    values, vectors = lowest_modes(
        Eigenproblem(rest, mass, constraints, structure, linear_solver, nullity, floor, definite),
        count,
    )
    modes = []
    for value, vector in zip(values, vectors, strict=True):
        residual = stiffness @ vector - value * (mass @ vector)
        vector[problem.dofs.unused] = np.nan
        modes.append(problem.function(vector, residual))
    return values, modes


def _require_symmetry(matrix: Matrix) -> None:
    u, v = np.random.default_rng(0).normal(size=(2, matrix.shape[0]))
    works = u * (matrix @ v), v * (matrix @ u)
    if np.iscomplexobj(works):
        raise RbvemError("for eigenmodes, the data must be real: else they are complex")
    if abs((works[0] - works[1]).sum()) > 1e-10 * np.linalg.norm(works):
        raise RbvemError("for eigenmodes, diffusion must be symmetric: else they may be complex")


def _least_ratio(reaction: Scalars, capacity: Scalars, basis: Basis) -> float:
    """The least of reaction / capacity, as far as a quadrature rule sees it."""
    if reaction.vanishes:
        return 0.0
    least = np.inf
    for shapes in basis.shapes:
        if basis.family.projects_load:  # whose coefficients are averaged over each cell
            least = min(least, (reaction.on(shapes) / capacity.on(shapes)).min())
        else:
            where = shapes.quadrature(basis.order + 1)[0], shapes.cells
            least = min(least, (reaction.at(*where) / capacity.at(*where)).min())
    return float(least)
