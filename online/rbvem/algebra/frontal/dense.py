"""The elimination of the leading unknowns from a batch of dense matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from rbvem_shared.arrays import Array

from ..assembly import scatter_add


class Factors(NamedTuple):
    """B fronts with p pivots and a border of r, as the product of two block triangles.

    Forward, y = left @ load, and the border's load loses lower @ y. Backward, the pivots' values
    are right @ (y - upper @ the border's values). The shapes are (B, p, p), (B, r, p), (B, p, r),
    and (B, p, p) or None for the identity.
    """

    left: Array
    lower: Array
    upper: Array
    right: Array | None


class Elimination(NamedTuple):
    """Eliminated fronts: their `pivots` (B, p), `borders` (B, r) and `factors`."""

    pivots: Array
    borders: Array
    factors: Factors


class Level:
    """Batches of independent fronts, which gather from a vector and scatter to it together."""

    def __init__(self, batches: list[Elimination]) -> None:
        self.pivots = np.concatenate([batch.pivots for batch in batches], axis=None)
        self._borders = np.concatenate([batch.borders for batch in batches], axis=None)
        self._batches, inner, outer = [], 0, 0
        for pivots, borders, factors in batches:
            spans = (
                slice(inner, inner := inner + pivots.size),
                slice(outer, outer := outer + borders.size),
            )
            self._batches.append((factors, *spans, (*pivots.shape, 1), (*borders.shape, 1)))

    def forward(self, load: Array, target: Array) -> Array:
        """Forward substitution: subtract from `target` (size,) what the pivots' `load` (size,)
        passes on to the borders, and give the y of `Factors` for all pivots."""
        loads, half = load[self.pivots], np.empty(len(self.pivots), load.dtype)
        passed = np.empty(len(self._borders), load.dtype)
        for factors, inner, outer, pivots, borders in self._batches:
            part = np.matmul(
                factors.left, loads[inner].reshape(pivots), half[inner].reshape(pivots)
            )
            np.matmul(factors.lower, part, passed[outer].reshape(borders))
        target -= scatter_add(self._borders, passed, len(target))
        return half

    def backward(self, solution: Array, half: Array) -> Array:
        """Back substitution: the values at `pivots`, from the borders' in `solution` (size,), and
        from what `forward` gave, which is used up."""
        known = solution[self._borders]
        for factors, inner, outer, pivots, borders in self._batches:
            part = half[inner].reshape(pivots)
            part -= factors.upper @ known[outer].reshape(borders)
            if factors.right is not None:
                part[:] = factors.right @ part
        return half


def eliminate(
    fronts: Array, count: int, symmetric: bool, store: Callable[[tuple[int, ...]], Array]
) -> tuple[Factors, Array]:
    """The factors of `fronts` (B, n, n) for their first `count` unknowns, and the matrices
    (B, n - count, n - count) that are left for the others.

    `symmetric` fronts must be positive definite, and only their lower triangles are used.
    store(shape) gives an empty array for a factor.
    """
    # Entries that decay with distance would become subnormal numbers, on which processors are a
    # hundred times slower. A floor that is far below the rounding keeps even their products normal.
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
