"""The elimination of the leading unknowns from a batch of dense matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from rbvem_shared.arrays import Array


class Factors(NamedTuple):
    """B fronts with p pivots and a rim of r, as the product of two block triangles.

    Forward, y = left @ load, and the rim's load loses lower @ y. Backward, the pivots' values are
    right @ (y - upper @ the rim's values). Shapes: (B, p, p), (B, r, p), (B, p, r), and (B, p, p)
    or None for the identity.
    """

    left: Array
    lower: Array
    upper: Array
    right: Array | None


def eliminate(
    fronts: Array, count: int, symmetric: bool, store: Callable[[tuple[int, ...]], Array]
) -> tuple[Factors, Array]:
    """The factors of `fronts` (B, n, n) for their first `count` unknowns, and the matrices
    (B, n - count, n - count) that are left for the others.

    `symmetric` fronts must be positive definite, and only their lower triangles are used.
    store(shape) gives an empty array for a factor.
    """
    # Entries that decay with distance would sink to where processors are a hundred times slower.
    floor = fronts.dtype.type(1e3 * np.sqrt(np.finfo(fronts.dtype).tiny))
    parts = fronts[:, :count, :count], fronts[:, count:, :count]
    left, lower = (np.add(part, floor, store(part.shape)) for part in parts)
    rest = fronts[:, count:, count:].copy()
    if symmetric:
        factors = Factors(left, lower, lower.transpose(0, 2, 1), left.transpose(0, 2, 1))
    else:
        factors = Factors(left, lower, store(lower.transpose(0, 2, 1).shape), None)
    if not count:
        return factors, rest
    # LAPACK sees each block transposed, and works in its place. One call a front is faster than
    # NumPy's stacked functions, which copy and know no triangles; keywords would double its cost.
    blocks = [block.transpose(0, 2, 1) for block in (left, lower, rest)]
    gemm, syrk, trmm = get_blas_funcs(("gemm", "syrk", "trmm"), (rest,))
    getrf, getri, potrf, trtri = get_lapack_funcs(("getrf", "getri", "potrf", "trtri"), (rest,))
    if symmetric:
        for pivots, below, others in zip(*blocks, strict=True):
            if potrf(pivots, 0, 1, 1)[1]:
                raise np.linalg.LinAlgError("a front is not positive definite")
            trtri(pivots, 0, 0, 1)
            if rest.size:
                trmm(1.0, pivots, below, 0, 0, 1, 0, 1)
                syrk(-1.0, below, 1.0, others, 1, 0, 1)
    else:
        blocks += [b.transpose(0, 2, 1) for b in (fronts[:, :count, count:] + floor, factors.upper)]
        for pivots, below, others, beside, upper in zip(*blocks, strict=True):
            if getri(*getrf(pivots, 1)[:2], 64 * count, 1)[1]:
                raise np.linalg.LinAlgError("a front is singular")
            if rest.size:
                gemm(1.0, beside, pivots, 0.0, upper, 0, 0, 1)
                gemm(-1.0, upper, below, 1.0, others, 0, 0, 1)
    return factors, rest
