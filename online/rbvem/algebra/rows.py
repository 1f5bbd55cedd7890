"""Passes over a CSR matrix in runs of rows, which stay in the cache and need no fresh memory."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

_RUN = 100_000  # entries, whose temporary arrays fit in the cache


def runs(pointers: Array) -> Iterator[tuple[int, int, slice]]:
    """For rows that begin at `pointers` (rows + 1,): each run's first row, the row after its last,
    and the span of its entries."""
    cuts = pointers.searchsorted(np.arange(0, pointers[-1], _RUN))
    for low, high in pairwise(sorted({*cuts.tolist(), len(pointers) - 1})):
        yield low, high, slice(pointers[low], pointers[high])


def over_neighbours(operation: np.ufunc, matrix: sparse.csr_matrix, values: Array) -> Array:
    """The `values` (size,) at each row's columns, reduced to one (size,). No row is empty."""
    result = np.empty_like(values)
    for low, high, span in runs(matrix.indptr):
        firsts = matrix.indptr[low:high] - span.start
        operation.reduceat(values.take(matrix.indices[span]), firsts, out=result[low:high])
    return result


def submatrix(matrix: sparse.csr_matrix, kept: Array) -> sparse.csr_matrix:
    """The rows and columns with the ascending numbers `kept`."""
    numbers = np.full(matrix.shape[0], -1, matrix.indices.dtype)
    numbers[kept] = np.arange(len(kept))
    data, columns = np.empty(matrix.nnz, matrix.dtype), np.empty(matrix.nnz, numbers.dtype)
    pointers, end = np.zeros_like(matrix.indptr), 0
    for low, high, span in runs(matrix.indptr):
        own, ends = numbers.take(matrix.indices[span]), matrix.indptr[low : high + 1] - span.start
        stay = (own >= 0) & (numbers[low:high] >= 0).repeat(np.diff(ends))
        pointers[low : high + 1] = end + ends - np.flatnonzero(~stay).searchsorted(ends)
        start, end = end, pointers[high]
        data[start:end], columns[start:end] = matrix.data[span][stay], own[stay]
    arrays = data[:end], columns[:end], np.append(pointers[kept], end).astype(pointers.dtype)
    return sparse.csr_matrix(arrays, (len(kept),) * 2)
