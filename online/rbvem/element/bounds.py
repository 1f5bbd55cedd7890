"""The cell error, from two energy matrices."""

import numpy as np

from rbvem_shared.arrays import Array


def relative_excess(upper: Array, lower: Array) -> Array:
    """The largest sqrt((upper - lower) / lower) over all non-constant vertex values.

    Both are (B, N, N), with constants in their kernel. With the true matrix as `lower` this is
    the cell error, and with a lower bound on it, a bound on the cell error.
    """
    functions = whitening(upper)
    gap = functions @ (upper - lower) @ functions.transpose(0, 2, 1)
    return from_share(np.linalg.eigvalsh(gap)[:, -1])


def from_share(share: Array) -> Array:
    """The same from the largest share (upper - lower) / upper."""
    share = share.clip(0, None)
    return np.sqrt(np.divide(share, 1 - share, np.full(len(share), np.inf), where=share < 1))


def whitening(energy: Array) -> Array:
    """Vertex values (B, N - 1, N) of functions that are orthonormal in `energy` (B, N, N)."""
    factor = np.linalg.cholesky(energy[:, 1:, 1:])
    result = np.tile(np.eye(energy.shape[1])[1:], (len(energy), 1, 1))
    for k in range(factor.shape[1]):
        result[:, k] -= (factor[:, k, None, :k] @ result[:, :k])[:, 0]
        result[:, k] /= factor[:, k, k, None]
    return result
