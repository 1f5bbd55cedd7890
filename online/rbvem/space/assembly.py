"""Global matrices and vectors from those of cells."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ..threads import thread_count, thread_map


class Assembler:
    """Sums over batches of cells with the given `vertices`, each (B, N), among `size` in all."""

    def __init__(self, vertices: list[Array], size: int) -> None:
        self.vertices, self._size = vertices, size

    def vector(self, local: Callable[[int], Array]) -> Array:
        """The sum of local(k), the vectors (B, N) of batch k."""
        values = thread_map(lambda k: local(k).ravel(), range(len(self.vertices)))
        return np.bincount(self._corners(), np.concatenate([[], *values]), self._size)

    def matrix(self, local: Callable[[int], Array]) -> sparse.csr_matrix:
        """The sum of local(k), the matrices (B, N, N) of batch k.

        The cells' rows are stacked in one tall matrix, and a sparse product adds up those of each
        vertex. That needs neither triplets nor their sort.
        """
        ends = np.cumsum([0] + [v.size * v.shape[1] for v in self.vertices])
        firsts = np.cumsum([0] + [v.size for v in self.vertices])
        index = np.int32 if max(ends[-1], self._size) < 2**31 else np.int64
        data, columns = np.empty(ends[-1]), np.empty(ends[-1], index)
        starts = np.full(firsts[-1] + 1, ends[-1], index)

        def fill(k: int) -> None:
            vertices, span = self.vertices[k], slice(ends[k], ends[k + 1])
            data[span] = local(k).ravel()
            columns[span] = np.repeat(vertices.astype(index), vertices.shape[1], axis=0).ravel()
            starts[firsts[k] : firsts[k + 1]] = np.arange(span.start, span.stop, vertices.shape[1])

        # The first task shares the threads with the cells' work.
        tasks = range(-1, len(self.vertices))
        thread_map(lambda k: fill(k) if k >= 0 else self._incidence, tasks)
        rows = sparse.csr_matrix((data, columns, starts), shape=(firsts[-1], self._size))

        def gather(block: sparse.csr_matrix) -> sparse.csr_matrix:
            product = block @ rows
            product.sort_indices()
            return product

        blocks = thread_map(gather, self._incidence)
        return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")

    def _corners(self) -> Array:
        return np.concatenate([np.zeros(0, np.intp), *(v.ravel() for v in self.vertices)])

    @cached_property
    def _incidence(self) -> list[sparse.csr_matrix]:
        """Which corners of cells each vertex is, in a block of rows for each thread."""
        corners = self._corners()
        shape = (self._size, len(corners))
        whole = sparse.csc_matrix((np.ones(shape[1]), corners, np.arange(shape[1] + 1)), shape)
        whole, share = whole.tocsr(), max(10_000, -(-self._size // thread_count()))
        return [whole] if share >= self._size else [whole[r] for r in slices(self._size, share)]
