"""A Krylov method with a multigrid V-cycle as its preconditioner.

In the plane its levels and sweeps are pyamg's. In three dimensions they are those of `aggregation`,
which needs no further package and copes with tiny edges at every order. pyamg's classical
coarsening needs three times its iterations on 100,000 Voronoi cells.
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .aggregation import AggregationLevel
from .direct import Frontal, SuperLU
from .krylov import Cycle, conjugate_gradients, gmres
from .reduction import Reduced
from .structure import Structure
from .unassembled import Unassembled

MOST_ITERATIONS = 1000
_COARSEST = 2000  # unknowns of a level that is quicker to factorize than to coarsen
_LEAST_COARSENING = 1.5  # the ratio of two levels' sizes below which aggregation has stalled


class Multigrid:
    """Conjugate gradients if the matrix is symmetric, and GMRES if not.

    patience: give up once it is clear that a digit takes more iterations than this.
    factorize: above order 1, the first coarse level is the space of order 1. Factorize its matrix
        instead of coarsening further.
    plain: coarsen by plain aggregation. That is poor for diffusion, but keeps the upwinding of a
        flow that dominates, where finer interpolation makes the sweeps diverge.
    """

    name, exact = "multigrid", False

    def __init__(
        self,
        system: Reduced,
        patience: float = np.inf,
        factorize: bool = False,
        plain: bool = False,
    ) -> None:
        structure = system.structure
        if structure.dimension == 2:
            _pyamg()
        if not system.definite:
            raise RbvemError(
                "multigrid needs reaction and alpha >= 0, and a flow without divergence that "
                "enters only where u is given. It cannot solve saddle points, waves or other "
                "indefinite systems: use solver='direct'"
            )
        self._matrix = matrix = system.matrix.assembled()
        self._symmetric, self._patience = system.matrix.symmetric, patience
        self.iterations = 0  # of the last solve
        prolongation = structure.coarse() if structure.coarse else None
        if prolongation is None or not 0 < prolongation.shape[1] < matrix.shape[0]:
            self._cycle = _algebraic(matrix, structure, self._symmetric, plain)
            return
        # Interior unknowns that could not be condensed are left to the sweeps.
        prolongation.resize(matrix.shape[0], prolongation.shape[1])
        coarse = prolongation.T.tocsr() @ (matrix @ prolongation)
        structure = structure.first(coarse.shape[0])
        if factorize:
            below: Cycle = Frontal(Reduced(Unassembled(coarse), structure)).solve
        else:
            below = _algebraic(coarse, structure, self._symmetric, plain)
        if structure.dimension == 2:
            self._cycle = _level(matrix, prolongation, below)
        else:
            fields = structure.components
            level = AggregationLevel(matrix, fields, fields, self._symmetric, higher=True)
            self._cycle = level.cycle(prolongation, below)

    def solve(self, right: Array, tolerance: float) -> Array:
        unit, self.iterations = np.abs(right).max(), 1

        def watch(residual: float) -> None:
            digits = max(0.0, -np.log10(max(residual, 1e-300)))
            limit = min(self._patience * (2 + digits), MOST_ITERATIONS)
            if self.iterations >= limit or not np.isfinite(residual):
                raise RbvemError(
                    f"multigrid did not converge: after {self.iterations} iterations the relative "
                    f"residual is {residual:.1e}, not {tolerance:.0e}. Try solver='direct'"
                )
            self.iterations += 1

        krylov = conjugate_gradients if self._symmetric else gmres
        return krylov(self._matrix, self._cycle, right / unit, tolerance, watch) * unit


def _algebraic(
    matrix: sparse.csr_matrix, structure: Structure, symmetric: bool, plain: bool
) -> Cycle:
    """One cycle through levels that are found from the matrix alone."""
    if matrix.shape[0] <= _COARSEST:
        return _factorized(matrix, structure)
    if structure.dimension == 3:
        return _aggregated(matrix, structure, symmetric, plain)
    pyamg, unit = _pyamg(), np.abs(matrix.diagonal()).max()
    matrix = matrix / unit
    real = matrix.real.copy() if np.iscomplexobj(matrix) else matrix
    options = {"max_coarse": _COARSEST, "presmoother": None, "postsmoother": None}
    with warnings.catch_warnings(record=True):
        if plain:
            levels = pyamg.smoothed_aggregation_solver(
                real, smooth=None, improve_candidates=None, **options
            ).levels
        elif structure.components == 1:
            # Classical coarsening along the negative entries follows anisotropy; aggregation
            # needs three times the iterations.
            levels = pyamg.ruge_stuben_solver(
                real if symmetric else ((real + real.T) / 2).tocsr(),
                strength=("classical", {"theta": 0.25, "norm": "min"}),
                **options,
            ).levels
        else:
            levels = pyamg.smoothed_aggregation_solver(
                real.tobsr((structure.components,) * 2),
                structure.modes() if structure.modes else None,
                strength=("symmetric", {"theta": 0.0}),
                smooth=("energy", {"maxiter": 2}),
                improve_candidates=None,
                **options,
            ).levels
    prolongations, matrices = [level.P.tocsr() for level in levels[:-1]], [matrix]
    for prolongation, level in zip(prolongations, levels[1:], strict=True):
        matrices.append(
            level.A.tocsr() if symmetric else prolongation.T.tocsr() @ (matrices[-1] @ prolongation)
        )
    cycle = _factorized(_regular(matrices.pop()), structure)
    for level, prolongation in zip(matrices[::-1], prolongations[::-1], strict=True):
        cycle = _level(level, prolongation, cycle)
    return lambda right: cycle(right / unit)


def _aggregated(
    matrix: sparse.csr_matrix, structure: Structure, symmetric: bool, plain: bool
) -> Cycle:
    """The same by smoothed aggregation of our own."""
    modes = structure.modes() if structure.modes else np.ones((matrix.shape[0], 1))
    fields, width, levels = structure.components, structure.components, []
    while matrix.shape[0] > _COARSEST:
        level = AggregationLevel(matrix, width, fields, symmetric)
        prolongation, modes = level.coarsen(modes, smooth=not plain)
        if matrix.shape[0] < _LEAST_COARSENING * len(modes):
            break
        levels.append((level, prolongation))
        matrix = _regular(level.galerkin(prolongation, width := modes.shape[1]))
    cycle = _factorized(matrix, structure)
    for level, prolongation in levels[::-1]:
        cycle = level.cycle(prolongation, cycle)
    return cycle


def _regular(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """The matrix with ones for the empty equations that aggregates leave which are too small for
    all the modes."""
    empty = matrix.diagonal() == 0
    return matrix + sparse.diags(1.0 * empty, format="csr") if empty.any() else matrix


def _factorized(matrix: sparse.csr_matrix, structure: Structure) -> Cycle:
    return SuperLU(Reduced(Unassembled(matrix), structure)).solve


def _level(matrix: sparse.csr_matrix, prolongation: sparse.csr_matrix, below: Cycle) -> Cycle:
    """A Gauss–Seidel sweep, the correction from the level `below`, and a sweep back."""
    sweep, restriction = _pyamg().relaxation.relaxation.gauss_seidel, prolongation.T

    def cycle(right: Array) -> Array:
        solution = np.zeros_like(right)
        sweep(matrix, solution, right, sweep="forward")
        solution += prolongation @ below(restriction @ (right - matrix @ solution))
        sweep(matrix, solution, right, sweep="backward")
        return solution

    return cycle


def _pyamg() -> Any:
    return require("pyamg", "amg", "solver='amg'")
