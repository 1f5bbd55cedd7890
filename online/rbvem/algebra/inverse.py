"""From a residual to its correction: condensation, constraints, and a method for what is left."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rbvem_shared.arrays import Array

from .condensation import as_cells, condense
from .frontal import Analysis
from .matrix import Matrix
from .reduction import Method, Reduced, Reduction
from .scaling import find_scaling
from .structure import Structure

# The weight of a condensed unknown in an error. At a high order, a cell's functions are so nearly
# dependent that rounding changes their coefficients far more than it changes their sum.
_INTERIOR = 1e-4


@dataclass(frozen=True)
class Equations:
    """What `Solver.prepare` was told. For `leaders` and `free`, see `Constraints`.

    total(vector) is the sum of a vector over the processes that share the matrix.
    """

    matrix: Matrix
    leaders: Array
    free: Array
    structure: Structure
    definite: bool
    analysis: Analysis
    total: Callable[[Array], Array]


class ApproximateInverse:
    """The inverse of the `equations`' matrix on their free unknowns, but for rounding and for what
    an iteration leaves.

    choose(system) gives the method for the reduced system. Cells are condensed if `cells` is true,
    and so is a matrix that came assembled if `assembled` is. That costs more than it saves in a
    factorization, but multigrid needs it.
    """

    def __init__(
        self,
        equations: Equations,
        choose: Callable[[Reduced], Method],
        cells: bool,
        assembled: bool,
    ) -> None:
        self._total = total = equations.total
        structure, free, leaders = equations.structure, equations.free, equations.leaders
        matrix, interior = equations.matrix.unassembled()
        any_cells, any_complex = total(np.array([interior, matrix.dtype.kind == "c"], float)) > 0
        self._real, self._cells, scaling = not any_complex, None, None
        if not equations.definite:
            scaling = find_scaling(matrix, total(matrix.diagonal), total)
        elif assembled and structure.interior and not any_cells:
            matrix = as_cells(matrix.entries, structure.interior, structure.block)
            interior, any_cells = structure.block, True
        # The share with which each unknown counts in the size of an error.
        self.weights = scaling.weights if scaling else np.ones(len(free))
        self.multipliers = scaling.multipliers if scaling else np.zeros(len(free), bool)
        self._condensed = cells and any_cells
        if self._condensed:
            coupled = np.zeros(len(free))
            if (entries := matrix.entries).nnz:
                sizes, ones = abs(entries), np.ones(len(free))
                coupled = sizes @ ones + sizes.T @ ones
            shared = ~free | (np.bincount(leaders, minlength=len(free)) > 1) | (total(coupled) != 0)
            matrix, self._cells = condense(matrix, interior, shared, scaling and scaling.scales)
            eliminated = np.zeros(len(free))
            if self._cells:
                eliminated[self._cells.pivots] = 1
            inside = total(eliminated) > 0
            free, self.weights = free & ~inside, self.weights * np.where(inside, _INTERIOR, 1)
        self._reduction = Reduction(leaders, free, structure)
        system = replace(self._reduction.reduce(matrix, scaling), analysis=equations.analysis)
        del matrix
        if any_complex and system.matrix.dtype.kind != "c":  # Another process's share is complex.
            entries = system.matrix.entries.astype(complex)
            system = replace(system, matrix=replace(system.matrix, entries=entries))
        self._method = choose(system)(system) if system.matrix.size else None
        self.name = self._method.name if self._method else "the direct solver"
        self.exact = self._method.exact if self._method else True

    def solve(self, residual: Array, tolerance: float) -> Array:
        """The correction (size,) for a residual (size,), to about `tolerance` of its size."""
        if self._real and np.iscomplexobj(residual):
            return self.solve(residual.real, tolerance) + 1j * self.solve(residual.imag, tolerance)
        residual = np.asarray(residual, float if self._real else complex)
        if self._condensed:
            passed = np.zeros_like(residual)
            inner = self._cells.forward(residual, passed) if self._cells else None
            residual = residual + self._total(passed)
        right = self._reduction.restrict(residual)
        if self._method and right.any():
            right = self._method.solve(right, tolerance)
        step = self._reduction.extend(right)
        if self._condensed:
            inside = np.zeros_like(step)
            if self._cells and inner is not None:
                inside[self._cells.pivots] = self._cells.backward(step, inner)
            step += self._total(inside)
        return step
