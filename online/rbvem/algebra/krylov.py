"""Krylov methods that stop on the preconditioned residual. Unlike the plain one, it measures the
error in every part of the domain alike, whatever the contrast in the coefficients."""

from collections.abc import Callable
from inspect import signature

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from rbvem_shared.arrays import Array

Cycle = Callable[[Array], Array]  # a preconditioner
Watch = Callable[[float], None]  # is told each relative residual, and raises to give up

_RESTART = 40  # vectors that GMRES keeps


def conjugate_gradients(
    matrix: sparse.csr_matrix, cycle: Cycle, right: Array, tolerance: float, watch: Watch
) -> Array:
    """Hestenes and Stiefel's method, for a matrix and a cycle that are positive definite."""
    solution, residual, direction = np.zeros_like(right), right.copy(), cycle(right)
    first, product = np.linalg.norm(direction), residual @ direction
    while True:
        image = matrix @ direction
        length = product / (direction @ image)
        solution += length * direction
        residual -= length * image
        step = cycle(residual)
        if (left := float(np.linalg.norm(step) / first)) <= tolerance:
            return solution
        watch(left)
        before, product = product, residual @ step
        direction = step + product / before * direction


def gmres(
    matrix: sparse.csr_matrix, cycle: Cycle, right: Array, tolerance: float, watch: Watch
) -> Array:
    """SciPy's restarted GMRES, on the equations with the preconditioner applied from the left."""
    first = cycle(right)
    operator = linalg.LinearOperator(matrix.shape, lambda x: cycle(matrix @ x), dtype=first.dtype)
    name = "rtol" if "rtol" in signature(linalg.gmres).parameters else "tol"  # before SciPy 1.12
    options = {name: tolerance, "restart": _RESTART, "callback": watch, "callback_type": "pr_norm"}
    solution, status = linalg.gmres(operator, first, atol=0.0, **options)
    if status:
        watch(np.nan)
    return solution
