"""The binding to pyamg: multigrid cycles, as preconditioners of a Krylov method."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .direct import Frontal, SuperLU
from .krylov import Krylov, Preconditioner
from .reduction import Reduced

_COARSEST = 2000


def multigrid(
    system: Reduced, patience: float = np.inf, factorize: bool = False, plain: bool = False
) -> Krylov:
    """Algebraic multigrid. Above order 1 the first step down is to the space of order 1, whose
    matrix one may `factorize` instead of going further.

    `plain` levels only lump neighbours together. They are poor for diffusion, but keep the
    upwinding of a flow that dominates, where finer interpolation makes the sweeps diverge.
    """
    require("pyamg", "amg", "solver='amg'")
    if not system.definite:
        raise RbvemError(
            "multigrid needs reaction and alpha >= 0, and a flow without divergence that enters "
            "only where u is given: use solver='direct'"
        )
    matrix, hints = system.matrix, system.structure
    prolongation = hints.coarse() if hints.coarse else None
    if prolongation is None or not 0 < prolongation.shape[1] < matrix.shape[0]:
        return Krylov("multigrid", matrix, _algebraic(system, plain), system.symmetric, patience)
    product = prolongation.T.tocsr() @ (matrix @ prolongation)
    coarse = replace(system, matrix=product, structure=hints.first(product.shape[0]))
    below = Frontal(coarse).solve if factorize else _algebraic(coarse, plain)
    cycle = _level(matrix, prolongation, below)
    return Krylov("multigrid", matrix, cycle, system.symmetric, patience)


def _algebraic(system: Reduced, plain: bool) -> Preconditioner:
    """One cycle through levels that are found from the matrix alone."""
    pyamg, hints = require("pyamg", "amg", "solver='amg'"), system.structure
    if system.matrix.shape[0] <= _COARSEST:
        return SuperLU(system).solve
    unit = system.diagonal.max()
    matrix = system.matrix / unit
    options = {"max_coarse": _COARSEST, "presmoother": None, "postsmoother": None}
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        if plain:
            levels = pyamg.smoothed_aggregation_solver(
                matrix, smooth=None, improve_candidates=None, **options
            ).levels
        elif hints.components == 1:
            # Classical coarsening along the negative entries follows anisotropy; aggregation
            # needs three times the iterations.
            levels = pyamg.ruge_stuben_solver(
                matrix if system.symmetric else ((matrix + matrix.T) / 2).tocsr(),
                strength=("classical", {"theta": 0.25, "norm": "min"}),
                **options,
            ).levels
        else:
            levels = pyamg.smoothed_aggregation_solver(
                matrix.tobsr((hints.components,) * 2),
                hints.modes() if hints.modes else None,
                strength=("symmetric", {"theta": 0.0}),
                smooth=("energy", {"maxiter": 2}),
                improve_candidates=None,
                **options,
            ).levels
    prolongations = [level.P.tocsr() for level in levels[:-1]]
    if system.symmetric or plain:
        matrices = [matrix] + [level.A.tocsr() for level in levels[1:]]
    else:
        matrices = [matrix]
        for prolongation in prolongations:
            matrices.append(prolongation.T.tocsr() @ (matrices[-1] @ prolongation))
    # Aggregates too small for all the modes leave empty equations.
    last = matrices.pop()
    last = last + sparse.diags(1.0 * (last.diagonal() == 0), format="csr")
    cycle: Preconditioner = SuperLU(replace(system, matrix=last)).solve
    for level, prolongation in zip(matrices[::-1], prolongations[::-1], strict=True):
        cycle = _level(level, prolongation, cycle)
    return lambda right: cycle(right / unit)


def _level(
    matrix: sparse.csr_matrix, prolongation: sparse.csr_matrix, below: Preconditioner
) -> Preconditioner:
    """A Gauss–Seidel sweep, the correction from the level `below`, and a sweep back."""
    sweep = require("pyamg.relaxation.relaxation", "amg", "solver='amg'").gauss_seidel
    restriction = prolongation.T

    def cycle(right: Array) -> Array:
        solution = np.zeros(len(right))
        sweep(matrix, solution, right, sweep="forward")
        solution += prolongation @ below(restriction @ (right - matrix @ solution))
        sweep(matrix, solution, right, sweep="backward")
        return solution

    return cycle
