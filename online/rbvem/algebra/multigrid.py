"""The binding to pyamg: a Krylov method with algebraic multigrid as its preconditioner."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

# Of the preconditioned residual. Unlike the plain one, that measures the error in every part of
# the domain alike, whatever the contrast in the diffusion.
RTOL = 1e-10
MOST_ITERATIONS = 1000


def multigrid(matrix: sparse.csr_matrix, right: Array, definite: bool) -> Array:
    """Conjugate gradients if the matrix is symmetric, and BiCGStab if not."""
    pyamg = require("pyamg", "amg", "solver='amg'")
    if not definite:
        raise RbvemError("multigrid needs reaction and alpha >= 0: use solver='direct'")
    unit, size = matrix.diagonal().max(), np.abs(right).max()
    matrix, right = matrix / unit, right / size
    probe = np.cos(np.arange(len(right)) ** 2.0)
    symmetric = (np.abs(matrix @ probe - matrix.T @ probe) < 1e-12 * matrix.diagonal()).all()
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        # Classical coarsening along the negative entries follows anisotropy; aggregation needs
        # three times the iterations.
        cycle = pyamg.ruge_stuben_solver(
            matrix if symmetric else ((matrix + matrix.T) / 2).tocsr(),
            strength=("classical", {"theta": 0.25, "norm": "min"}),
            presmoother=("gauss_seidel", {"sweep": "forward"}),
            postsmoother=("gauss_seidel", {"sweep": "backward"}),
            max_coarse=2000,
            coarse_solver="splu",
        ).aspreconditioner()
        options = {"tol": RTOL, "maxiter": MOST_ITERATIONS}
        if symmetric:
            solution, _ = pyamg.krylov.cg(matrix, right, M=cycle, criteria="MrMr", **options)
        else:
            operator = cycle @ aslinearoperator(matrix)
            solution, _ = pyamg.krylov.bicgstab(operator, cycle @ right, **options)
        residual = np.linalg.norm(cycle @ (right - matrix @ solution)) / np.linalg.norm(solution)
    if not residual < 100 * RTOL:
        raise RbvemError(
            f"multigrid did not converge: the relative residual is {residual:.1e}, not "
            f"{RTOL:g}. Try solver='direct'"
        )
    return solution * (size / unit)
