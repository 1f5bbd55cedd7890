"""Static condensation: the unknowns inside each cell are eliminated from the cell's own matrix.

With a cell's unknowns split into those on the skeleton (s) and the interior ones (i),

    [A_ss  A_si] [u_s]   [f_s]           (A_ss - A_si A_ii^-1 A_is) u_s = f_s - A_si A_ii^-1 f_i
    [A_is  A_ii] [u_i] = [f_i]   gives                              u_i = A_ii^-1 (f_i - A_is u_s).

Only the first equation, that of the Schur complement, is left to be solved over the whole mesh.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dtrtri

from rbvem_shared.arrays import Array, ranges

from ..base.threads import thread_map
from .frontal import Elimination, Factors, Level
from .unassembled import CellMatrices, Unassembled

# Interior unknowns from which a LAPACK call for each cell beats NumPy's functions of stacks.
_LAPACK_FROM = 8
# The largest entry in the inverse of a scaled interior block that is not taken for singular. The
# Schur complement loses as many digits, which the corrections of a solve must win back.
_LARGEST_INVERSE = 1e10


def condense(
    matrix: Unassembled, interior: int, shared: Array, scales: Array | None
) -> tuple[Unassembled, Level | None]:
    """The matrix that is left on the skeleton, and the factors of the cells' interiors, if any.

    The last `interior` unknowns of each cell are eliminated, unless their block is singular, or
    one of them is marked in `shared` (size,): constrained, or with entries outside its cell.
    `scales` (size,) are those of a matrix that is not definite, and None for one that is.
    """

    def work(batch: CellMatrices) -> tuple[list[CellMatrices], list[Elimination]]:
        left: list[CellMatrices] = []
        rejected = shared[batch.unknowns[:, -interior:]].any(axis=1)
        while not rejected.all():
            if rejected.any():
                left.append(CellMatrices(batch.unknowns[rejected], batch.matrices[rejected]))
                batch = CellMatrices(batch.unknowns[~rejected], batch.matrices[~rejected])
            result = None
            if scales is None and batch.is_symmetric():
                with suppress(np.linalg.LinAlgError):
                    result = _by_cholesky(batch.matrices, interior)
            if not (symmetric := result is not None):
                result, rejected = _by_pivoting(batch, interior, scales)
            if result is not None:
                outer, inner = batch.unknowns[:, :-interior], batch.unknowns[:, -interior:]
                skeleton = CellMatrices(outer, result[1], symmetric)
                return [*left, skeleton], [Elimination(inner, outer, result[0])]
        return [*left, batch], []

    results = thread_map(work, matrix.cells)
    cells = [batch for left, _ in results for batch in left if batch.unknowns.size]
    done = [elimination for _, eliminations in results for elimination in eliminations]
    return Unassembled(matrix.entries, cells), Level(done) if done else None


def _by_cholesky(matrices: Array, interior: int) -> tuple[Factors, Array]:
    """The factors and the Schur complements, from A_ii = L L^T."""
    count = matrices.shape[1] - interior
    inverse = matrices[:, count:, count:].copy()  # becomes that of L
    if interior == 1 and (inverse > 0).all():
        inverse **= -0.5
    elif interior < _LAPACK_FROM:
        inverse = np.linalg.inv(np.linalg.cholesky(inverse))
    else:
        for block in inverse.swapaxes(1, 2):
            if dpotrf(block, 0, 1, 1)[1]:
                raise np.linalg.LinAlgError
            dtrtri(block, 0, 0, 1)
    upper = inverse @ matrices[:, count:, :count]
    lower = upper.swapaxes(1, 2)
    schur = lower @ upper
    np.subtract(matrices[:, :count, :count], schur, out=schur)
    return Factors(inverse, lower, upper, inverse.swapaxes(1, 2)), schur


def _by_pivoting(
    batch: CellMatrices, interior: int, scales: Array | None
) -> tuple[tuple[Factors, Array] | None, Array]:
    """The factors and the Schur complements, from Gaussian elimination with partial pivoting, and
    the mask (B,) of the cells with a singular block. If there is one, there are no factors."""
    matrices, count = batch.matrices, batch.matrices.shape[1] - interior
    blocks = matrices[:, count:, count:]
    if scales is None:
        columns = np.abs(blocks.diagonal(0, 1, 2)).clip(np.finfo(float).tiny) ** -0.5
    else:
        columns = scales[batch.unknowns[:, count:]]
    blocks = blocks * columns[:, None]
    rows = 1 / np.abs(blocks).max(axis=2, keepdims=True).clip(np.finfo(float).tiny)
    blocks *= rows
    try:
        inverse = np.linalg.inv(blocks)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(blocks)[0] == 0
        return None, singular if singular.any() else ~singular
    singular = ~(np.abs(inverse).max(axis=(1, 2)) < _LARGEST_INVERSE)
    if singular.any():
        return None, singular
    inverse *= columns[..., None] * rows.swapaxes(1, 2)
    lower, upper = matrices[:, :count, count:], inverse @ matrices[:, count:, :count]
    schur = lower @ upper
    np.subtract(matrices[:, :count, :count], schur, out=schur)
    return (Factors(inverse, lower.copy(), upper, None), schur), singular


def as_cells(matrix: sparse.csr_matrix, interior: int, block: int) -> Unassembled:
    """A sparse matrix in the form that `condense` takes. Its last `interior` unknowns come in runs
    of `block`, and no two runs are coupled. Each run with its neighbours makes a cell."""
    size, first = matrix.shape[0], matrix.shape[0] - interior
    below, beside = matrix[first:], matrix[:first, first:].T.tocsr()
    # A row for each run, with an entry for each of its neighbours.
    both = abs(below[:, :first]) + abs(beside)
    runs = sparse.csr_matrix(
        (both.data, both.indices, both.indptr[::block].copy()), (interior // block, first)
    )
    runs.sum_duplicates()
    counts, cells = np.diff(runs.indptr), []
    present = np.diff(below.indptr[::block]) > 0  # Others are in the share of another process.
    for count in np.unique(counts[present]):
        chosen = np.flatnonzero(present & (counts == count))
        outer = runs.indices[ranges(runs.indptr[chosen], counts[chosen])].reshape(len(chosen), -1)
        inner = chosen[:, None] * block + np.arange(block)
        unknowns = np.hstack([outer, first + inner])
        matrices = np.zeros((len(chosen), count + block, count + block), matrix.dtype)
        matrices[:, count:] = _take(below, inner[:, :, None], unknowns[:, None])
        matrices[:, :count, count:] = _take(beside, inner[:, None], outer[:, :, None])
        cells.append(CellMatrices(unknowns, matrices))
    rest = matrix[:first, :first]
    rest.resize(size, size)
    return Unassembled(rest, cells)


def _take(matrix: sparse.csr_matrix, rows: Array, columns: Array) -> Array:
    rows, columns = np.broadcast_arrays(rows, columns)
    values = matrix[rows.ravel(), columns.ravel()] if rows.size else []
    return np.asarray(values).reshape(rows.shape)
