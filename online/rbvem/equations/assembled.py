"""The user's own matrix and load, solved under boundary conditions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints, Structure
from ..assembly import DofMap
from ..base.arguments import number_array
from ..problem.conditions import Conditions
from ..problem.linear import solve_linear, system_of
from ..problem.nullspace import adds_up_to_zero, find_anchored
from ..problem.problem import Operator, Problem
from ..space import Function, Space


def solve_assembled(
    space: Space,
    matrix: Any,
    load: ArrayLike,
    *,
    dirichlet: Any = None,
    neumann: Any = None,
    robin: Any = None,
    periodic: Any = None,
    solver: str = "auto",
) -> Function:
    """The function whose `values` solve matrix @ values = load, under boundary conditions.

    space: the `Space` of the matrix and the load.
    matrix: (size, size), real or complex, from `space.assemble`, `space.stiffness` and their like.
    load: (size,), likewise, or 0 for none.
    dirichlet, neumann, robin, periodic: as in `solve`, so with none of them u = 0 on the boundary.
        `neumann` adds the integral of g v over its part to the load, and `robin` also that of
        alpha u v to the matrix. Any space but a continuous scalar one takes only `dirichlet` and
        `periodic`, as `solve_form` does. Where the matrix leaves a constant free, u has zero mean.
    solver: as in `solve`. "amg" takes the matrix to be positive definite.

    >>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0), order=4)
    >>> u = rbvem.solve_assembled(space, space.stiffness(), space.load(1), dirichlet=0)
    >>> print(f"{u(0.5, 0.5):.3f}")
    0.074
    """
    if not isinstance(space, Space):
        raise RbvemError(f"solve_assembled takes the matrix's Space, not a {type(space).__name__}")
    dofs = space._dofs
    if len(dofs.components) == 1 and dofs.basis.continuous:
        conditions = Conditions.of_scalar(dofs, dirichlet, neumann, robin, periodic)
    elif neumann is None and robin is None:
        conditions = Conditions.of_fields(dofs, dirichlet, periodic)
    else:
        raise RbvemError(
            "neumann and robin are for a continuous scalar space: add such terms to the matrix "
            "and the load, with space.assemble(form, on=part)"
        )
    problem = Assembled(conditions, solver, *_checked(matrix, load, dofs))
    system = system_of(problem)
    unknowns, _ = solve_linear(problem, system=system)
    system.require_well_conditioned(dofs)
    return Function(space, unknowns)


@dataclass(eq=False)
class Assembled(Problem):
    """A `matrix` and a `load` that act on the user's values."""

    conditions: Conditions
    solver: str
    matrix: sparse.csr_matrix
    load: Array

    def __post_init__(self) -> None:
        self._outward = self.dofs.conversion(outward=True)

    def jacobian(self, constraints: Constraints, unknowns: Array | None = None) -> Operator:
        dofs, outward, matrix = self.dofs, self._outward, self.matrix + self.conditions.matrix()
        # Whether a constant is free shows best before the change of basis adds its rounding.
        constants = dofs.constants if outward is None else outward @ dofs.constants
        anchored = find_anchored(matrix, dofs, constants, constraints)
        if outward is not None:
            matrix = (outward.T @ matrix @ outward).tocsr()
        conservative = adds_up_to_zero(matrix, dofs, constraints, anchored)
        return Operator(
            self.linear_solver.whole(matrix), self.solver == "amg", anchored, conservative
        )

    def loads(self, extra: int = 0) -> list[Array]:
        load = self.load if self._outward is None else self._outward.T @ self.load
        return [load, self.conditions.load(extra)]

    def structure(self) -> Structure:
        """Without interior unknowns if an entry links those of two cells, as no integral does."""
        hints = self.dofs.structure()
        inner = slice(self.dofs.size - hints.interior, None)
        rows, columns = self.matrix[inner, inner].nonzero()
        if len(rows) and (rows // hints.block != columns // hints.block).any():
            return Structure(hints.points, components=hints.components, modes=hints.modes)
        return hints


def _checked(matrix: Any, load: ArrayLike, dofs: DofMap) -> tuple[sparse.csr_matrix, Array]:
    size, vector = dofs.size, number_array(load, "load")
    given = matrix if sparse.issparse(matrix) else number_array(matrix, "matrix")
    if given.shape != (size, size):
        raise RbvemError(
            f"matrix must be {size} x {size}, with a row for each of the space's unknowns, not of "
            f"shape {given.shape}"
        )
    if vector.shape != (size,) and (vector.ndim or vector):
        raise RbvemError(
            f"load must be 0, or one number for each of the {size} unknowns, as space.load(f) "
            f"gives, not {f'of shape {vector.shape}' if vector.ndim else vector}"
        )
    entries = sparse.csr_matrix(given, dtype=np.result_type(given.dtype, float))
    vector = vector + np.zeros(size)
    vector[dofs.unused] = 0
    for name, values in (("matrix", abs(entries) @ np.ones(size)), ("load", vector)):
        if not (finite := np.isfinite(values)).all():
            raise RbvemError(f"{name} is not finite in row {finite.argmin()}")
    return entries, vector
