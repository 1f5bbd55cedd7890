"""The terms of which a `Matrix` is the sum, and their products with vectors.

A stiffness matrix sends constants to zero, but only up to the rounding of its entries. Multiplied
by 1e5 + sin x, that rounding would drown the sine. So a term that knows its `constants` first
subtracts a nearby value from the vector. The rounding of its product is then in proportion to how
much the vector varies there, and not to how large it is.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .assembly import Assembler, scatter_add
from .rows import runs


class Term:
    """A square matrix of `size` rows. `constants` (size, k) are vectors of zeros and ones, with no
    unknown in two of them, which the exact matrix sends to zero."""

    def __init__(self, size: int, constants: Array | None) -> None:
        self.size = size
        self.constants = None if constants is None else np.reshape(constants, (size, -1)) != 0

    def __matmul__(self, vector: Array) -> Array:
        """The product (size,) with a real vector (size,)."""
        raise NotImplementedError

    def diagonal(self) -> Array:
        raise NotImplementedError


class SparseTerm(Term):
    """A term whose `entries` are a CSR matrix."""

    def __init__(self, entries: sparse.csr_matrix, constants: Array | None = None) -> None:
        super().__init__(entries.shape[0], constants)
        self.entries = entries.tocsr()

    def diagonal(self) -> Array:
        return self.entries.diagonal()

    def __matmul__(self, vector: Array) -> Array:
        if self.constants is None or not self.entries.nnz:
            return self.entries @ vector
        rows, starts, anchors, kinds = self._layout
        levels = np.zeros((len(rows), anchors.shape[1] + 1))
        levels[:, :-1] = vector[anchors]
        result = np.zeros(self.size, np.result_type(self.entries.dtype, float))
        for low, high, span in runs(starts):
            counts = np.diff(starts[low : high + 1])
            columns = self.entries.indices[span].astype(np.intp)
            differences = vector.take(columns)
            if kinds is None:
                differences -= levels[low:high, 0].repeat(counts)
            else:
                places = (np.arange(low, high) * levels.shape[1]).repeat(counts)
                places += kinds.take(columns)
                differences -= levels.take(places)
            products = differences * self.entries.data[span]
            result[rows[low:high]] = np.add.reduceat(products, starts[low:high] - starts[low])
        return result

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array, Array | None]:
        """The rows (R,) that have entries; where they start (R + 1,); for each row and constant,
        the unknown (R, k) whose value is subtracted; and the constant (size,) that each unknown is
        in, which is k for none. The last is None if one constant holds them all."""
        assert self.constants is not None
        pointers, columns = self.entries.indptr, self.entries.indices
        count = self.constants.shape[1]
        rows = np.flatnonzero(np.diff(pointers))
        starts = np.append(pointers[rows], pointers[-1]).astype(np.intp)
        if count == 1 and self.constants.all():
            return rows, starts, rows[:, None], None
        kinds = np.where(self.constants.any(axis=1), self.constants.argmax(axis=1), count)
        anchors = np.empty((len(rows), count), np.intp)
        for kind in range(count):
            # This component at the row's own node if there is one, and else at its last neighbour.
            nearby = np.minimum(rows - rows % count + kind, len(kinds) - 1)
            missing = np.flatnonzero(kinds[nearby] != kind)
            if missing.size:
                marked = np.where(kinds == kind, np.arange(len(kinds), dtype=columns.dtype), 0)
                nearby[missing] = np.maximum.reduceat(marked[columns], starts[:-1])[missing]
            anchors[:, kind] = nearby
        return rows, starts, anchors, kinds


class CellTerm(Term):
    """A term that is kept as the `arrays` (B, n, n) of the `assembler`'s batches of cells."""

    def __init__(self, assembler: Assembler, arrays: list[Array], constants: Array | None) -> None:
        super().__init__(assembler.size, constants)
        self.assembler, self._arrays = assembler, arrays

    def matrices(self, k: int) -> Array:
        """The matrices (B, n, n) of batch k, which must not be changed."""
        return self._arrays[k]

    def diagonal(self) -> Array:
        return self._scatter([self._diagonals(array) for array in self._arrays])

    def __matmul__(self, vector: Array) -> Array:
        local = vector.take(self.assembler.flat)
        if self.constants is not None:
            local -= np.append(vector, 0).take(self._anchors)
        parts, end = [], 0
        for unknowns, array in zip(self.assembler.unknowns, self._arrays, strict=True):
            columns = local[end : (end := end + unknowns.size)].reshape(*unknowns.shape, 1)
            parts.append(self._products(array, columns))
        return self._scatter(parts)

    def _diagonals(self, array: Array) -> Array:
        return array.diagonal(0, 1, 2)

    def _products(self, array: Array, columns: Array) -> Array:
        return array @ columns

    def _scatter(self, parts: list[Array]) -> Array:
        return scatter_add(self.assembler.flat, np.concatenate(parts, axis=None), self.size)

    @cached_property
    def _anchors(self) -> Array:
        """For each unknown of each cell, the cell's first unknown in the same constant, whose value
        is subtracted. It is `size` for an unknown that is in none."""
        assert self.constants is not None
        parts = []
        for unknowns in self.assembler.unknowns:
            anchors, cells = np.full(unknowns.shape, self.size), np.arange(len(unknowns))
            for constant in self.constants.T:
                inside = constant[unknowns]
                np.copyto(anchors, unknowns[cells, inside.argmax(axis=1), None], where=inside)
            parts.append(anchors)
        return np.concatenate(parts, axis=None)


class GramTerm(CellTerm):
    """The sum of F^T F over cells, kept as the `arrays` F (B, M, n).

    It is the stiffness of a nearly incompressible solid against a change of volume. Rounding in
    F u gives forces that are in balance, whereas that of the large entries of F^T F would act as a
    stray load on the body. So the product goes through F.
    """

    def matrices(self, k: int) -> Array:
        return self._arrays[k].swapaxes(1, 2) @ self._arrays[k]

    def _diagonals(self, array: Array) -> Array:
        return np.einsum("cmi,cmi->ci", array, array)

    def _products(self, array: Array, columns: Array) -> Array:
        return np.einsum("cmi,cm->ci", array, np.einsum("cmi,ci->cm", array, columns[..., 0]))
