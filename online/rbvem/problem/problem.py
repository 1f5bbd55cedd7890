"""A discrete problem: a residual, its Jacobian, constraints, and a null space."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix, Solver, Structure, choose_solver
from ..assembly import DofMap, Form, assemble
from .conditions import Conditions


class Operator(NamedTuple):
    """A Jacobian matrix, and what is known of it."""

    matrix: Matrix
    # Whether its symmetric part is known to have no negative eigenvalue.
    definite: bool
    # A mask (components, size) of the rows whose product with a component's constant function is
    # not zero, as with a reaction. Such a row fixes that constant, as a Dirichlet value does. It is
    # None if the constraints are known to fix all constants.
    anchored: Array | None = None
    # Whether, where nothing is anchored, the equations add up to zero, as conservation makes them.
    conservative: bool = True


class Problem(ABC):
    """Find the unknowns u that meet the `conditions`, and make the free rows of `residual` vanish.

    A linear problem states its `jacobian` and its `loads`. A nonlinear one states its `residual`
    too. `solver` is the name of the linear solver.
    """

    conditions: Conditions
    solver: str

    @property
    def dofs(self) -> DofMap:
        """Its unknowns."""
        return self.conditions.dofs

    @property
    def linear_solver(self) -> Solver:
        """The solver with that name."""
        return choose_solver(self.solver)

    @abstractmethod
    def jacobian(self, constraints: Constraints, unknowns: Array | None = None) -> Operator:
        """The derivative of the residual, which for a linear problem needs no `unknowns`."""

    @abstractmethod
    def loads(self, extra: int = 0) -> list[Array]:
        """The terms (size,) that u has no part in, by rules with `extra` more points each way."""

    def residual(self, unknowns: Array) -> Array:
        """What each equation (size,) leaves over."""
        matrix = self.jacobian(self.conditions.constraints()).matrix
        return matrix @ unknowns - np.sum(self.loads(), axis=0)

    def structure(self) -> Structure:
        """What the solver may assume of the Jacobian's pattern."""
        return self.dofs.structure()

    def assemble(self, form: Form) -> Any:
        """A form's `Matrix` or vector, with the cells shared among the solver's processes."""
        return assemble(form, self.linear_solver)
