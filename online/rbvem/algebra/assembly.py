"""Global matrices and vectors from those of cells."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.threads import thread_map

# Entries summed at once. A block also costs a pass over the columns that it spans, which in a
# randomly numbered mesh are all of them, so there are few blocks however large the mesh is.
_BLOCK, _MOST_BLOCKS = 250_000, 32


class Assembler:
    """Sums over batches of cells, into vectors and matrices of `size` rows.

    unknowns: for each batch, the global numbers (B, n) of its cells' unknowns.
    interior: the last `interior` unknowns of each cell belong to no other cell.
    trial: numbers the columns of matrices, over the same batches. By default they are as the rows.
    """

    def __init__(
        self,
        unknowns: list[Array],
        size: int,
        *,
        interior: int = 0,
        trial: "Assembler | None" = None,
    ) -> None:
        self.unknowns, self.size, self.interior, self._trial = unknowns, size, interior, trial
        self._layout: tuple[Array, list[Array]] | None = None

    @cached_property
    def flat(self) -> Array:
        """The unknowns of all cells, one cell after another."""
        return np.concatenate([np.zeros(0, np.intp), *self.unknowns], axis=None)

    def same_cells(self, other: "Assembler") -> bool:
        """Whether the other has the same batches, with the same unknowns."""
        if other.interior != self.interior or len(other.unknowns) != len(self.unknowns):
            return False
        return other is self or all(map(np.array_equal, self.unknowns, other.unknowns))

    def vector(self, local: Callable[[int], Array]) -> Array:
        """The sum (size,) of local(k), the real or complex vectors (B, n) of batch k."""
        values = thread_map(lambda k: local(k).ravel(), range(len(self.unknowns)))
        return scatter_add(self.flat, np.concatenate([[], *values]), self.size)

    def matrix(self, local: Callable[[int], Array]) -> sparse.csr_matrix:
        """The sum of local(k), the real or complex matrices (B, n, m) of batch k.

        Each row of a cell's matrix is written beside the other rows of the same unknown. That
        gives a CSR matrix whose entries are out of order and repeated, which is then tidied.
        """
        trial = self._trial or self
        starts, places = self._layout = self._layout or self._lay_out(trial)
        data, columns = np.empty(starts[-1]), np.empty(starts[-1], starts.dtype)

        def write(array: Array, k: int, rows: Array) -> None:
            width = trial.unknowns[k].shape[1]
            flat = np.ascontiguousarray(rows, array.dtype).ravel()
            if flat.size:
                _runs(array, width)[places[k]] = _runs(flat, width)[::width].reshape(len(rows), -1)

        def fill(k: int) -> Array | None:
            matrices = local(k)
            write(data, k, matrices.real)
            write(columns, k, trial.unknowns[k])
            return matrices if np.iscomplexobj(matrices) else None

        complex_batches = thread_map(fill, range(len(self.unknowns)))
        if any(matrices is not None for matrices in complex_batches):
            data = data.astype(complex)
            for k, matrices in enumerate(complex_batches):
                if matrices is not None:
                    write(data, k, matrices)
        return _canonical(data, columns, starts, trial.size)

    def _lay_out(self, trial: "Assembler") -> tuple[Array, list[Array]]:
        """Where the rows of each unknown start (size + 1,), and where each row (B, n) of a batch
        goes. Transposing a matrix with one entry for each such row sorts them in linear time."""
        pairs = list(zip(self.unknowns, (u.shape[1] for u in trial.unknowns), strict=True))
        total = sum(u.size * width for u, width in pairs)
        index = np.int32 if max(total, self.size, trial.size) < 2**31 else np.int64
        ends = np.cumsum([0] + [u.size for u in self.unknowns])
        batches = list(zip(pairs, starmap(slice, pairwise(ends)), strict=True))
        rows, widths = np.empty(ends[-1], index), np.empty(ends[-1], index)
        for (unknowns, width), span in batches:
            rows[span], widths[span] = unknowns.ravel(), width
        counter = np.arange(len(rows) + 1, dtype=index)
        ordered = sparse.csc_matrix((widths, rows, counter), (self.size, len(rows))).tocsr()
        np.cumsum(ordered.data, out=counter[1:])
        rows[ordered.indices] = counter[:-1]
        return counter[ordered.indptr], [rows[span].reshape(u.shape) for (u, _), span in batches]


def scatter_add(rows: Array, values: Array, size: int) -> Array:
    """The sums (size,) of the real or complex `values` (n,) that have the same one of `rows`."""
    if np.iscomplexobj(values):
        return np.bincount(rows, values.real, size) + 1j * np.bincount(rows, values.imag, size)
    return np.bincount(rows, values, size).astype(float, copy=False)


def _runs(array: Array, length: int) -> Array:
    """A view of a flat array whose item k is array[k : k + length], and is copied in one move."""
    kind = np.dtype((np.void, length * array.itemsize))
    return np.ndarray(len(array) - length + 1, kind, array, strides=array.strides)


def _canonical(data: Array, columns: Array, starts: Array, width: int) -> sparse.csr_matrix:
    """The CSR matrix with its entries sorted and summed. The arrays are used up."""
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
    result = sparse.csr_matrix((data, columns, counts), (size, width))
    result.has_canonical_format = True
    return result
