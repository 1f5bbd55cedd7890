"""The user's `eigenmodes`."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Matrix
from ..data.coefficients import Capacities, CellDatum, Scalars
from ..mesh import Mesh
from ..problem.conditions import Conditions
from ..problem.fluxes import reactions
from ..problem.spectrum import lowest_modes
from ..space import Function, Space
from ..space.forms import Forms
from ..space.space import as_space
from .diffusion import Diffusion, Snapshot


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
    stabilization: str = "rb",
    solver: str = "auto",
) -> tuple[Array, list[Function]]:
    """The `count` lowest eigenvalues of -div(K grad u) + c u = lambda m u, and their modes.

    The eigenvalues (count,) ascend, and a repeated one is listed as often as it occurs. The
    integral of m times the product of two modes is 0, and 1 for a mode with itself.

    The arguments are those of `solve`, with `capacity` for the positive weight m. K must be
    symmetric, there can be no advection, and the boundary values and fluxes must be 0, as in
    dirichlet={"left": 0} or robin=(alpha, 0).
    """
    space = as_space(space_or_mesh, order, "eigenmodes")
    conditions = Conditions(space.mesh, dirichlet, neumann, robin, periodic)
    data: dict[str, Any] = {"diffusion": diffusion, "reaction": reaction, "advection": advection}
    problem = Diffusion.of(space, conditions, **data, stabilization=stabilization, solver=solver)
    if problem.advection:
        raise RbvemError("eigenmodes takes no advection, which would make the eigenvalues complex")
    forms, weight = problem.forms(), Capacities(capacity, space.mesh, "capacity")
    numbering = forms.numbering
    constraints = conditions.constraints(numbering)
    given = {
        "dirichlet must be 0": constraints.values,
        "neumann and Robin's g must be 0": conditions.load(numbering),
        "periodic can have no jump": conditions.offsets(numbering),
    }
    for rule, values in reversed(given.items()):
        if values.any():
            raise RbvemError(f"for eigenmodes, {rule}: a multiple of a mode must be a mode too")

    mass, stiffness = forms.mass(weight), problem.operator(forms, constraints).matrix
    _require_symmetry(stiffness)
    # With the least ratio of c to m taken off, only a negative alpha can make the rest negative.
    floor = _least_ratio(problem.reaction, weight, space)
    rest = stiffness - floor * mass if floor else stiffness
    guide = _without_gains(rest, forms, conditions)
    values, vectors = lowest_modes(
        rest, mass, constraints, numbering.structure(), forms.solver, count, guide
    )
    modes = []
    for value, vector in zip(values, vectors, strict=True):
        left = reactions(constraints, rest @ vector - value * (mass @ vector))
        vector[numbering.unused] = np.nan
        modes.append(Function(space, vector, Snapshot(problem), reactions=left))
    return values + floor, modes


def _require_symmetry(matrix: Matrix) -> None:
    u, v = np.random.default_rng(0).normal(size=(2, matrix.shape[0]))
    terms = u * (matrix @ v), v * (matrix @ u)
    if abs((terms[0] - terms[1]).sum()) > 1e-10 * np.linalg.norm(terms):
        raise RbvemError("for eigenmodes, diffusion must be symmetric: else they may be complex")


def _least_ratio(reaction: Scalars, capacity: Scalars, space: Space) -> float:
    """The least of reaction / capacity, as far as a quadrature rule sees it."""
    if reaction.vanishes:
        return 0.0
    least = np.inf
    for polygons in space.discretization.polygons:
        if space.order == 1:
            least = min(least, (reaction.on(polygons) / capacity.on(polygons)).min())
        else:
            where = polygons.quadrature(space.order + 1)[0], polygons.cells
            least = min(least, (reaction.at(*where) / capacity.at(*where)).min())
    return float(least)


def _without_gains(matrix: Matrix, forms: Forms, conditions: Conditions) -> Matrix | None:
    """The matrix less its Robin term, if that may be negative."""
    robin = conditions.matrix(forms.numbering)
    return matrix - forms.solver.whole(robin) if (robin.diagonal() < 0).any() else None
