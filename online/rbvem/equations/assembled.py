"""The user's own matrix and load, solved under boundary conditions."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import choose_solver
from ..base.arguments import real_array
from ..problem.conditions import Conditions
from ..problem.linear import Operator, solve_system
from ..space import Function, Space
from ..space.forms import Forms
from ..space.numbering import Numbering

_ROUNDING = 1e-13  # a row or column that sums to no more of its entries' sizes sums to 0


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

    The matrix (size, size) and the load (size,) come from `space.assemble`, `space.stiffness` and
    their like; a load of 0 stands for none. The conditions are those of `solve`, so with none of
    them u = 0 on the boundary. `neumann` adds the integral of g v over its edges to the load, and
    `robin` also that of alpha u v to the matrix. Where the matrix leaves a constant free, u has
    zero mean. solver="amg" takes the matrix to be positive definite.
    """
    if not isinstance(space, Space):
        raise RbvemError(f"solve_assembled takes the matrix's Space, not a {type(space).__name__}")
    conditions = Conditions(space.mesh, dirichlet, neumann, robin, periodic)
    forms = Forms(space.discretization, choose_solver(solver))
    numbering, outward = forms.numbering, space.discretization.moments.outward_matrix
    entries, vector = _checked(matrix, load, numbering)
    entries = entries + conditions.matrix(numbering)
    # Whether a constant is free shows best before the change of moments adds its rounding.
    one = outward @ numbering.constant
    held, leaking = (_sums(own, one, numbering) for own in (entries, entries.T))
    if numbering.order > 2:
        entries, vector = (outward.T @ entries @ outward).tocsr(), outward.T @ vector
    if _couples_cells(entries, numbering):
        forms.structure = replace(forms.structure, interior=0, block=0, coarse=None)
    operator = Operator(forms.solver.whole(entries), held, solver == "amg", not leaking.any())
    unknowns, _ = solve_system(
        forms,
        operator,
        lambda extra: [vector, conditions.load(numbering, extra)],
        conditions.constraints(numbering),
        conditions.offsets(numbering),
    )
    return Function(space, unknowns)


def _checked(matrix: Any, load: ArrayLike, numbering: Numbering) -> tuple[sparse.csr_matrix, Array]:
    size, vector = numbering.size, real_array(load, "load")
    given = matrix if sparse.issparse(matrix) else real_array(matrix, "matrix")
    if given.shape != (size, size) or given.dtype.kind == "c":
        raise RbvemError(
            f"matrix must be real and {size} x {size}, with a row for each of the space's "
            f"unknowns, not {given.dtype} of shape {given.shape}"
        )
    if vector.shape != (size,) and (vector.ndim or vector):
        raise RbvemError(
            f"load must be 0, or one number for each of the {size} unknowns, as space.load(f) "
            f"gives, not {f'of shape {vector.shape}' if vector.ndim else vector}"
        )
    entries, vector = sparse.csr_matrix(given, dtype=float), vector + np.zeros(size)
    vector[numbering.unused] = 0
    for name, values in (("matrix", abs(entries) @ np.ones(size)), ("load", vector)):
        if not (finite := np.isfinite(values)).all():
            raise RbvemError(f"{name} is not finite in row {finite.argmin()}")
    return entries, vector


def _couples_cells(matrix: sparse.csr_matrix, numbering: Numbering) -> bool:
    """Whether an entry links the moments of two cells, which no integral over cells does."""
    rows, columns = matrix[numbering.nodes :, numbering.nodes :].nonzero()
    return bool(len(rows) and (rows // numbering.moments != columns // numbering.moments).any())


def _sums(matrix: sparse.csr_matrix, one: Array, numbering: Numbering) -> Array:
    """The mask (size,) of the rows that do not send the constant to zero, but for the higher
    moments', whose terms may all be rounding."""
    return (np.abs(matrix @ one) > _ROUNDING * (abs(matrix) @ np.abs(one))) & (
        numbering.constant != 0
    )
