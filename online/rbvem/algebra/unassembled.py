"""A matrix that is left as the dense matrices of cells, beside a sparse rest.

At a high order, cell matrices are large, and sorting their entries into a sparse matrix takes as
long as factorizing them. The direct solver needs no such step.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .assembly import Assembler, scatter_add
from .rows import runs

# The skew part of a matrix, relative to its diagonal, that passes for the rounding of a symmetric
# one. The corrections of a solve make up for it.
_SKEW = 1e-11


class CellMatrices(NamedTuple):
    """The `matrices` (B, n, n) of a batch of cells, and their global `unknowns` (B, n).

    `symmetric` is True if the matrices are already known to be so.
    """

    unknowns: Array
    matrices: Array
    symmetric: bool = False

    def is_symmetric(self) -> bool:
        """Whether the matrices are real and symmetric, judged by a product with one vector."""
        if self.symmetric or np.iscomplexobj(self.matrices):
            return self.symmetric
        scales = np.sqrt(np.abs(self.matrices.diagonal(0, 1, 2)))
        probe = _probe(scales)
        skew = (self.matrices @ probe[..., None])[..., 0] - (probe[:, None] @ self.matrices)[:, 0]
        return bool((np.abs(skew) <= _SKEW * scales).all())


@dataclass(frozen=True)
class Unassembled:
    """The sum of the sparse `entries` (size, size) and of the `cells`' matrices.

    In a cell, the number `size` marks a row and a column that are left out.
    """

    entries: sparse.csr_matrix
    cells: list[CellMatrices] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.entries.shape[0]

    @property
    def nnz(self) -> int:
        """The number of entries that are stored."""
        return self.entries.nnz + sum(batch.matrices.size for batch in self.cells)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(float, self.entries.dtype, *{b.matrices.dtype for b in self.cells})

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal (size,). Where a cell holds an unknown twice, it lacks their coupling."""
        result = self.entries.diagonal()
        if not self.cells:
            return result
        rows = np.concatenate([batch.unknowns for batch in self.cells], axis=None)
        values = np.concatenate([b.matrices.diagonal(0, 1, 2) for b in self.cells], axis=None)
        return result + scatter_add(rows, values, self.size + 1)[:-1]

    @cached_property
    def symmetric(self) -> bool:
        """Whether the matrix is real and symmetric."""
        if self.dtype.kind == "c" or not all(batch.is_symmetric() for batch in self.cells):
            return False
        if not self.entries.nnz:
            return True
        scales = np.sqrt(np.abs(self.diagonal))
        probe = _probe(scales)
        return bool((np.abs(self.entries @ probe - self.entries.T @ probe) <= _SKEW * scales).all())

    def assembled(self) -> sparse.csr_matrix:
        """The same as one sparse matrix, which must not be changed."""
        if not self.cells:
            return self.entries
        assembler = Assembler([batch.unknowns for batch in self.cells], self.size + 1)
        result = assembler.matrix(lambda k: self.cells[k].matrices)
        result.resize(self.entries.shape)
        return result + self.entries if self.entries.nnz else result

    def near(self, mask: Array) -> "Unassembled":
        """The same without the cells that hold no unknown of the `mask` (size,)."""
        cells, mask = [], np.append(mask, False)
        for unknowns, matrices, symmetric in self.cells:
            if (chosen := mask[unknowns].any(axis=1)).any():
                cells.append(CellMatrices(unknowns[chosen], matrices[chosen], symmetric))
        return Unassembled(self.entries, cells)

    def pieces(self) -> Iterator[tuple[Array, Array, Array]]:
        """The rows, columns and values of all entries, in pieces whose arrays broadcast."""
        for unknowns, matrices, _ in self.cells:
            yield unknowns[:, :, None], unknowns[:, None, :], matrices
        pointers = self.entries.indptr
        for low, high, span in runs(pointers):
            rows = np.arange(low, high).repeat(np.diff(pointers[low : high + 1]))
            columns, values = self.entries.indices[span], self.entries.data[span]
            yield rows[:, None, None], columns[:, None, None], values[:, None, None]


def _probe(scales: Array) -> Array:
    """An irregular vector that makes all columns of a matrix count alike, whose diagonal is
    `scales` squared."""
    return np.sin(np.arange(1.0, scales.shape[-1] + 1) ** 2) / np.where(scales, 2 * scales, 1)
