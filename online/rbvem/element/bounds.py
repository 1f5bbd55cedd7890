"""The cell error, from two energy matrices."""

import numpy as np

from rbvem_shared.arrays import Array


def relative_excess(upper: Array, lower: Array) -> Array:
    """The largest sqrt((upper - lower) / lower) over all non-constant vertex values.

    Both are (B, N, N), with constants in their kernel. With the true matrix as `lower` this is
    the cell error, and with a lower bound on it, a bound on the cell error.
    """
    share = np.linalg.eigvalsh(whitened(upper, upper - lower))[:, -1].clip(0, None)
    return np.sqrt(np.divide(share, 1 - share, np.full(len(share), np.inf), where=share < 1))


def whitening(energy: Array) -> Array:
    """Vertex values (B, N - 1, N) of functions that are orthonormal in `energy` (B, N, N)."""
    factor = np.linalg.inv(np.linalg.cholesky(energy[:, 1:, 1:]))
    return np.concatenate([np.zeros_like(factor[..., :1]), factor], axis=2)


def whitened(energy: Array, matrices: Array) -> Array:
    """`matrices` (B, N, N) between the functions of `whitening`."""
    functions = whitening(energy)
    return functions @ matrices @ functions.transpose(0, 2, 1)
