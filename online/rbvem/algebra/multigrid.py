"""The binding to pyamg: a Krylov method with a multigrid V-cycle as its preconditioner."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .direct import Frontal, SuperLU
from .reduction import Reduced
from .structure import Structure
from .unassembled import Unassembled

Cycle = Callable[[Array], Array]

MOST_ITERATIONS = 1000
_RESTART = 40  # vectors that GMRES keeps
_COARSEST = 2000  # unknowns of a level that is quicker to factorize than to coarsen


class Multigrid:
    """Conjugate gradients if the matrix is symmetric, and GMRES if not.

    Both stop on the preconditioned residual. Unlike the plain one, it measures the error in every
    part of the domain alike, whatever the contrast in the coefficients.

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
        _pyamg()
        if not system.definite:
            raise RbvemError(
                "multigrid needs reaction and alpha >= 0, and a flow without divergence that "
                "enters only where u is given. It cannot solve saddle points, waves or other "
                "indefinite systems: use solver='direct'"
            )
        self._matrix = matrix = system.matrix.assembled()
        self._symmetric, self._patience = system.matrix.symmetric, patience
        structure = system.structure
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
        self._cycle = _level(matrix, prolongation, below)

    def solve(self, right: Array, tolerance: float) -> Array:
        unit = np.abs(right).max()
        right = right / unit
        first = self._cycle(right)
        norms = [float(np.linalg.norm(first))]  # of the preconditioned residuals

        def precondition(residual: Array) -> Array:
            if np.array_equal(residual, right):  # pyamg asks for this one twice
                return first.copy()
            step = self._cycle(residual)
            if self._symmetric:
                norms.append(float(np.linalg.norm(step)))
            digits = max(0.0, np.log10(norms[0] / norms[-1]))
            if len(norms) > self._patience * (2 + digits) + 1 or not np.isfinite(step).all():
                raise _stalled(norms, tolerance)
            return step

        krylov = _pyamg().krylov
        cycle = LinearOperator(self._matrix.shape, precondition, dtype=right.dtype)
        common = {"A": self._matrix, "b": right, "tol": tolerance, "M": cycle}
        with warnings.catch_warnings(record=True):
            if self._symmetric:
                solution, status = krylov.cg(criteria="MrMr", maxiter=MOST_ITERATIONS, **common)
            else:
                rounds = -(-MOST_ITERATIONS // _RESTART)
                solution, status = krylov.gmres_mgs(
                    restart=_RESTART, maxiter=rounds, residuals=norms, **common
                )
        if status:
            raise _stalled(norms, tolerance)
        return solution * unit


def _stalled(norms: list[float], tolerance: float) -> RbvemError:
    return RbvemError(
        f"multigrid did not converge: after {len(norms) - 1} iterations the relative residual is "
        f"{norms[-1] / norms[0]:.1e}, not {tolerance:.0e}. Try solver='direct'"
    )


def _algebraic(
    matrix: sparse.csr_matrix, structure: Structure, symmetric: bool, plain: bool
) -> Cycle:
    """One cycle through levels that are found from the matrix alone."""
    if matrix.shape[0] <= _COARSEST:
        return SuperLU(Reduced(Unassembled(matrix), structure)).solve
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
    # Aggregates too small for all the modes leave empty equations.
    last = matrices.pop()
    last = last + sparse.diags(1.0 * (last.diagonal() == 0), format="csr")
    cycle: Cycle = SuperLU(Reduced(Unassembled(last), structure)).solve
    for level, prolongation in zip(matrices[::-1], prolongations[::-1], strict=True):
        cycle = _level(level, prolongation, cycle)
    return lambda right: cycle(right / unit)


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
