"""Global matrices and vectors from those of cells."""

from collections.abc import Callable
from itertools import pairwise, starmap

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.threads import thread_map

# Entries summed at once. A block also costs a pass over the columns that it spans, which in a
# randomly numbered mesh are all of them, so there are few blocks however large the mesh is.
_BLOCK, _MOST_BLOCKS = 250_000, 32


class Assembler:
    """Sums over batches of cells with the given `vertices`, each (B, N), among `size` in all."""

    def __init__(self, vertices: list[Array], size: int) -> None:
        self.vertices, self._size = vertices, size
        self._layout: tuple[Array, list[Array]] | None = None

    def vector(self, local: Callable[[int], Array]) -> Array:
        """The sum of local(k), the vectors (B, N) of batch k."""
        values = thread_map(lambda k: local(k).ravel(), range(len(self.vertices)))
        corners = np.concatenate([np.zeros(0, np.intp), *(v.ravel() for v in self.vertices)])
        return np.bincount(corners, np.concatenate([[], *values]), self._size)

    def matrix(self, local: Callable[[int], Array]) -> sparse.csr_matrix:
        """The sum of local(k), the matrices (B, N, N) of batch k.

        Each row of a cell's matrix is written beside the other rows of its vertex. That is a CSR
        matrix whose entries are out of order and repeated.
        """
        starts, places = self._layout = self._layout or self._lay_out()
        data, columns = np.empty(starts[-1]), np.empty(starts[-1], starts.dtype)

        def fill(k: int) -> None:
            vertices = self.vertices[k]
            n = vertices.shape[1]
            _runs(data, n)[places[k]] = _runs(local(k).ravel(), n)[::n].reshape(-1, n)
            indices = vertices.astype(columns.dtype).ravel()
            _runs(columns, n)[places[k]] = _runs(indices, n)[::n, None]

        thread_map(fill, range(len(self.vertices)))
        return _canonical(data, columns, starts)

    def _lay_out(self) -> tuple[Array, list[Array]]:
        """Where the rows of each vertex start (size + 1,), and where each row (B, N) of a batch."""
        total = sum(v.size * v.shape[1] for v in self.vertices)
        index = np.int32 if max(total, self._size) < 2**31 else np.int64
        ends = np.cumsum([0] + [v.size for v in self.vertices])
        batches = list(zip(self.vertices, starmap(slice, pairwise(ends)), strict=True))
        corners, widths = np.empty(ends[-1], index), np.empty(ends[-1], index)
        for vertices, span in batches:
            corners[span], widths[span] = vertices.ravel(), vertices.shape[1]
        counter = np.arange(len(corners) + 1, dtype=index)
        ordered = sparse.csc_matrix((widths, corners, counter), (self._size, len(corners))).tocsr()
        np.cumsum(ordered.data, out=counter[1:])
        corners[ordered.indices] = counter[:-1]
        return counter[ordered.indptr], [corners[span].reshape(v.shape) for v, span in batches]


def _runs(array: Array, length: int) -> Array:
    """A view of a flat array whose item k is array[k : k + length], and is copied in one move."""
    kind = np.dtype((np.void, length * array.itemsize))
    return np.ndarray(len(array) - length + 1, kind, array, strides=array.strides)


def _canonical(data: Array, columns: Array, starts: Array) -> sparse.csr_matrix:
    """The square CSR matrix with its entries sorted and summed. The arrays are used up."""
    size = len(starts) - 1
    count = min(len(data) // _BLOCK + 1, _MOST_BLOCKS)
    cuts = np.unique(np.append(starts.searchsorted(np.arange(count) * len(data) // count), size))
    counts = np.zeros(size + 1, starts.dtype)

    def merge(rows: tuple[int, int]) -> slice:
        pointers = starts[rows[0] : rows[1] + 1]
        first, last = pointers[[0, -1]]
        if first == last:
            return slice(0, 0)
        low, high = columns[first:last].min(), columns[first:last].max()
        arrays = data[first:last], columns[first:last] - low, pointers - first
        block = sparse.csr_matrix(arrays, (len(pointers) - 1, high - low + 1)).tocsc()
        block.has_sorted_indices, block.has_canonical_format = True, False
        block.sum_duplicates()
        block = block.tocsr()
        span = slice(first, first + block.nnz)
        data[span] = block.data
        np.add(block.indices, low, out=columns[span])
        counts[rows[0] + 1 : rows[1] + 1] = np.diff(block.indptr)
        return span

    def close_gaps(array: Array) -> None:
        for row, span in zip(cuts[:-1], spans, strict=True):
            array[counts[row] : counts[row] + span.stop - span.start] = array[span]
        array.resize(counts[-1], refcheck=False)  # No view of it is left.

    spans = thread_map(merge, pairwise(cuts))
    np.cumsum(counts, out=counts)
    thread_map(close_gaps, [data, columns])
    result = sparse.csr_matrix((data, columns, counts), (size, size))
    result.has_canonical_format = True
    return result
