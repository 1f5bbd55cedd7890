"""The linear systems of many small meshes, solved as one by banded Cholesky factorizations."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbsv
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from rbvem_shared.arrays import Array

from ...base.blas import one_thread
from .meshes import CellMeshes

_WIDEST = 150  # beyond this a sparse factorization is quicker than a banded one
_RUN = 150  # about this many unknowns, or one larger mesh's, share a band and a call to LAPACK


def narrow_order(mesh: CellMeshes) -> Array:
    """Each point's place, polygon by polygon, in the reverse order of Cuthill and McKee."""
    (start, end), count, outer = mesh.ends(), len(mesh.high), mesh.twin < 0
    pairs = np.append(start, end[outer]), np.append(end, start[outer])
    graph = sparse.csr_matrix((np.ones(len(pairs[0]), bool), pairs), (count, count))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    owners, places = np.empty(count, int), np.empty(count)
    owners[start] = np.repeat(mesh.owner, 3)
    places[order[np.argsort(owners[order], kind="stable")]] = np.arange(count)
    return places


@one_thread()
def solve(matrices: Array, unknowns: Array, counts: Array, loads: Array) -> Array:
    """The solutions (size, k) of the sum of the triangles' symmetric matrices (T, L L).

    `unknowns` (T, L) numbers their rows, mesh by mesh, with -1 for those that are left out. The
    meshes have `counts` (C,) triangles.
    """
    i, j = np.nonzero(np.tri(unknowns.shape[1], dtype=bool))
    entries = matrices.take(unknowns.shape[1] * i + j, axis=1).ravel()
    rows, columns = unknowns.take(i, axis=1).ravel(), unknowns.take(j, axis=1).ravel()
    first = np.minimum(rows, columns)
    kept = np.flatnonzero(first >= 0)
    first, offsets, entries = (a.take(kept) for a in (first, np.abs(rows - columns), entries))

    places = np.searchsorted(kept, len(i) * (np.cumsum(counts) - counts))
    starts = np.minimum.reduceat(first, places)
    runs = np.flatnonzero(np.diff(starts // _RUN, prepend=-1))
    places, starts = np.append(places[runs], len(kept)), np.append(starts[runs], len(loads))
    widths = np.maximum.reduceat(offsets, places[:-1]) + 1
    result = np.empty(loads.shape)
    for k, width in enumerate(widths.tolist()):
        run, span = slice(*places[k : k + 2]), slice(*starts[k : k + 2])
        lower = first[run] - span.start, offsets[run], entries[run]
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
