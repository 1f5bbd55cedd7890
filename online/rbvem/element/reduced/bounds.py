"""The error of a cell's basis in energy, from two stiffness matrices.

The exact virtual functions have the least energy for their boundary values. So by Pythagoras the
squared error of any others is their excess of energy, and its largest relative size is a
generalized eigenvalue.
"""

import numpy as np

from rbvem_shared.arrays import Array

_NOISE = 1e-14  # an eigenvalue below this share of the largest is lost in rounding


def relative_excess(upper: Array, lower: Array) -> Array:
    """The largest sqrt((upper - lower) / lower) over all non-constant vertex values.

    Both are (B, N, N), with constants in their kernel. With the true matrix as `lower` this is
    the cell error, and with a lower bound on it, a bound on the cell error.
    """
    return from_share(np.linalg.eigvalsh(whitened(upper, upper - lower)[1])[:, -1])


def from_share(share: Array) -> Array:
    """`relative_excess` (B,), from the largest value (B,) of (upper - lower) / upper."""
    share = share.clip(0, None)
    return np.sqrt(np.divide(share, 1 - share, np.full(len(share), np.inf), where=share < 1))


def whitened(upper: Array, gap: Array) -> tuple[Array, Array]:
    """Vertex values (B, N - 1, N) of functions that are orthonormal in `upper` (B, N, N), and the
    matrices (B, N - 1, N - 1) of `gap` between them."""
    try:
        factor: Array = np.linalg.cholesky(upper[:, 1:, 1:])
    except np.linalg.LinAlgError:
        # In a very thin cell some energies are lost in rounding. That counts as error.
        least, most = np.linalg.eigvalsh(upper[:, 1:, 1:])[:, [0, -1]].T
        noise = np.where(least < _NOISE * most, _NOISE * most + 2 * np.abs(least), 0)
        shift: Array = noise[:, None, None] * np.eye(upper.shape[1])
        upper, gap = upper + shift, gap + shift
        factor = np.linalg.cholesky(upper[:, 1:, 1:])
    functions = np.tile(np.eye(upper.shape[1])[1:], (len(upper), 1, 1))
    for k in range(factor.shape[1]):
        functions[:, k] -= (factor[:, k, None, :k] @ functions[:, :k])[:, 0]
        functions[:, k] /= factor[:, k, k, None]
    return functions, functions @ gap @ functions.transpose(0, 2, 1)
