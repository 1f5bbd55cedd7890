"""The binding to pyamg: a Krylov method with algebraic multigrid as its preconditioner."""

import warnings

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

RTOL = 1e-10
MOST_ITERATIONS = 1000


def converged(residual: float, right: float, solution: float, rtol: float = RTOL) -> bool:
    """Whether a true residual is small, by the norms of a system scaled to a unit diagonal.

    The second term is what rounding leaves of the best possible solution.
    """
    return residual <= 10 * rtol * right + 1e-14 * solution < 1e-3 * right + 10 * rtol * right


def multigrid(matrix: sparse.csr_matrix, right: Array) -> Array:
    """Conjugate gradients if the matrix is symmetric, and BiCGStab if not."""
    pyamg = require("pyamg", "amg", "solver='amg'")
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        raise RbvemError("multigrid needs a positive definite problem: use solver='direct'")
    roots = np.sqrt(diagonal)
    scaled = matrix.copy()
    scaled.data /= roots[scaled.indices] * np.repeat(roots, np.diff(scaled.indptr))
    size = np.linalg.norm(right / roots)
    right = right / roots / size
    probe = np.cos(np.arange(len(right)) ** 2.0)
    symmetric = np.abs(scaled @ probe - scaled.T @ probe).max() < 1e-12
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        levels = pyamg.smoothed_aggregation_solver(
            scaled if symmetric else ((scaled + scaled.T) / 2).tocsr(),
            B=roots[:, None],
            max_coarse=2000,
            coarse_solver="splu",
        )
        krylov = pyamg.krylov.cg if symmetric else pyamg.krylov.bicgstab
        solution, _ = krylov(
            scaled, right, tol=RTOL, maxiter=MOST_ITERATIONS, M=levels.aspreconditioner()
        )
        residual = float(np.linalg.norm(right - scaled @ solution))
    if not converged(residual, 1.0, float(np.linalg.norm(solution))):
        raise RbvemError(
            f"multigrid did not converge: the relative residual is {residual:.1e}, not "
            f"{RTOL:g}. Try solver='direct'"
        )
    return solution * size / roots
