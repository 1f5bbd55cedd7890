"""The linear systems of many small meshes, solved as one."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbsv
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array

from ...base.blas import one_thread

_ROWS, _COLUMNS = np.tril_indices(6)
_WIDEST = 150  # beyond this a sparse factorization is quicker than a banded one
_RUN = 150  # about this many unknowns, or one larger mesh's, share a band and a call to LAPACK


def band_order(start: Array, end: Array, owners: Array) -> Array:
    """The points, then the edges from `start` to `end`, in an order that keeps the band narrow.

    It goes mesh by mesh, by the points' `owners`.
    """
    count, pairs = len(owners), (np.append(start, end), np.append(end, start))
    graph = sparse.csr_matrix((np.ones(len(pairs[0]), bool), pairs), (count, count))
    order, rank = reverse_cuthill_mckee(graph, symmetric_mode=True), np.empty(count, int)
    rank[order[np.argsort(owners[order], kind="stable")]] = np.arange(count)
    return np.argsort(np.append(2 * rank, rank[start] + rank[end]))


@one_thread()
def solve(matrices: Array, unknowns: Array, counts: Array, loads: Array) -> Array:
    """The solutions (size, k) of the sum of the triangles' symmetric matrices (T, 6, 6).

    `unknowns` (T, 6) numbers their rows, mesh by mesh, with -1 for those that are left out. The
    meshes have `counts` (C,) triangles.
    """
    entries = matrices.reshape(-1, 36).take(6 * _ROWS + _COLUMNS, axis=1).ravel()
    rows, columns = unknowns.take(_ROWS, axis=1).ravel(), unknowns.take(_COLUMNS, axis=1).ravel()
    first = np.minimum(rows, columns)
    kept = np.flatnonzero(first >= 0)
    first, offsets, entries = (a.take(kept) for a in (first, np.abs(rows - columns), entries))

    places = np.searchsorted(kept, len(_ROWS) * (np.cumsum(counts) - counts))
    starts = np.minimum.reduceat(first, places)
    runs = np.flatnonzero(np.diff(starts // _RUN, prepend=-1))
    places, starts = np.append(places[runs], len(kept)), np.append(starts[runs], len(loads))
    widths = np.maximum.reduceat(offsets, places[:-1]) + 1
    result = np.empty(loads.shape)
    for k, width in enumerate(widths.tolist()):
        own, span = slice(*places[k : k + 2]), slice(*starts[k : k + 2])
        lower = first[own] - span.start, offsets[own], entries[own]
        result[span] = _solve_run(*lower, width, loads[span])
    return result


def _solve_run(columns: Array, offsets: Array, entries: Array, width: int, loads: Array) -> Array:
    """The same for a matrix whose `entries` lie `offsets` below the diagonal in their `columns`."""
    size = len(loads)
    if width <= _WIDEST:
        band = np.bincount(columns * width + offsets, entries, size * width).reshape(size, width)
        _, solution, failure = dpbsv(band.T, loads, lower=True, overwrite_ab=True)
        if not failure:  # rounding can cost the matrix of a very thin cell its definiteness
            return np.asarray(solution)
    halved = np.where(offsets == 0, entries / 2, entries)
    half = sparse.csc_matrix((halved, (columns + offsets, columns)), (size, size))
    factor = splu((half + half.T).tocsc(), "MMD_AT_PLUS_A", 0, 1, 1, {"SymmetricMode": True})
    return np.asarray(factor.solve(loads))
