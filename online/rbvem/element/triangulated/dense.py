"""Many small matrices at once. The matrix is the last axis, so that every loop is long."""

import numpy as np

from rbvem_shared.arrays import Array

# Past these sizes, or below this count, a BLAS or LAPACK call for each matrix is quicker.
_LARGEST_SYSTEM, _LONGEST_SUM, FEWEST = 26, 6, 48


def solve_symmetric(systems: Array) -> Array:
    """X (R, k, B) with A X + B = 0, for systems [A, B] (R, R + k, B), which may be used up.

    A must need no pivoting: it is positive definite, or a saddle with that block first.
    """
    size, count = len(systems), systems.shape[2]
    if size > _LARGEST_SYSTEM or count < FEWEST:
        stack = matrix_first(systems)
        return -np.linalg.solve(stack[..., :size], stack[..., size:]).transpose(1, 2, 0)
    scales, solution = np.empty((size, count)), systems[:, size:]
    for k, row in enumerate(systems):
        if k:
            row[k:] += np.einsum("jc,jmc->mc", systems[:k, k] * scales[:k], systems[:k, k:])
        np.divide(-1, row[k], out=scales[k])
    for k in reversed(range(size)):
        if k < size - 1:
            solution[k] += np.einsum("jc,jnc->nc", systems[k, k + 1 : size], solution[k + 1 :])
        solution[k] *= scales[k]
    return solution


def combine(bricks: Array, coefficients: Array, rows: int) -> Array:
    """Matrices (rows, ., B) from bricks (rows ., k) and coefficients (k, B). Large ones lie matrix
    by matrix in memory, as BLAS wants them."""
    result = (coefficients.T @ bricks.T).T if rows > _LARGEST_SYSTEM else bricks @ coefficients
    return result.reshape(rows, -1, coefficients.shape[1])


def add_products(sums: Array, left: Array, right: Array) -> None:
    """Add left^T right to `sums` (i, j, B), for left (k, i, B) and right (k, j, B)."""
    if len(left) > _LONGEST_SUM:
        sums += (matrix_first(left).swapaxes(1, 2) @ matrix_first(right)).transpose(1, 2, 0)
        return
    for k, row in enumerate(sums):
        row += np.einsum("kc,kjc->jc", left[:, k], right)


def matrix_first(matrices: Array) -> Array:
    """Matrices (i, j, B) as a stack (B, i, j) for BLAS."""
    return np.ascontiguousarray(matrices.transpose(2, 0, 1))
