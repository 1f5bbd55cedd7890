"""A sum of sparse matrices, held in shares, whose product loses no digits to an offset."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .rows import runs
from .team import Team


class Term:
    """A CSR matrix that, but for rounding, sends the `constants` (size, k) to zero.

    Its product takes from the vector, row by row, the constant that is nearest there. So the
    rounding is in proportion to the vector's local variation, and not to its size.
    """

    def __init__(self, entries: sparse.csr_matrix, constants: Array | None = None) -> None:
        self.entries = entries.tocsr()
        size = entries.shape[0]
        self.constants = None if constants is None else np.reshape(constants, (size, -1)) != 0

    def __matmul__(self, vector: Array) -> Array:
        if self.constants is None or not self.entries.nnz or not vector.any():
            return self.entries @ vector
        if np.iscomplexobj(vector):
            return self @ vector.real.copy() + 1j * (self @ vector.imag.copy())
        rows, starts, anchors, kinds = self._layout
        levels = np.zeros((len(rows), anchors.shape[1] + 1))
        levels[:, :-1] = vector[anchors]
        result = np.zeros(len(vector), self.entries.dtype)
        for low, high, span in runs(starts):
            counts = np.diff(starts[low : high + 1])
            columns = self.entries.indices[span].astype(np.intp)
            terms = vector.take(columns)
            if kinds is None:
                terms -= levels[low:high, 0].repeat(counts)
            else:
                places = (np.arange(low, high) * levels.shape[1]).repeat(counts)
                places += kinds.take(columns)
                terms -= levels.take(places)
            terms = terms * self.entries.data[span]
            result[rows[low:high]] = np.add.reduceat(terms, starts[low:high] - starts[low])
        return result

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array, Array | None]:
        """The rows (R,) that have entries, where they start (R + 1,), the unknown (R, k) that
        gives each its level of each constant, and which constant each column is in (k: none)."""
        assert self.constants is not None
        pointers, columns, count = (
            self.entries.indptr,
            self.entries.indices,
            self.constants.shape[1],
        )
        rows = np.flatnonzero(np.diff(pointers))
        starts = np.append(pointers[rows], pointers[-1]).astype(np.intp)
        if count == 1 and self.constants.all():
            return rows, starts, rows[:, None], None
        kinds = np.where(self.constants.any(axis=1), self.constants.argmax(axis=1), count)
        anchors = np.empty((len(rows), count), np.intp)
        for kind in range(count):
            # The row's own unknown, or its fellow at the same node, or else its last neighbour.
            fellows = np.minimum(rows - rows % count + kind, len(kinds) - 1)
            missing = np.flatnonzero(kinds[fellows] != kind)
            if missing.size:
                marked = np.where(kinds == kind, np.arange(len(kinds), dtype=columns.dtype), 0)
                fellows[missing] = np.maximum.reduceat(marked[columns], starts[:-1])[missing]
            anchors[:, kind] = fellows
        return rows, starts, anchors, kinds


class Square(Term):
    """F^T F, whose product goes through F. Its rounding is then a small error in F u, whose forces
    are in balance. That of the large entries would act as a stray load on the body."""

    def __init__(self, factor: sparse.csr_matrix) -> None:
        super().__init__(factor.T.tocsr() @ factor)
        self.entries.sort_indices()
        self._factor = factor

    def __matmul__(self, vector: Array) -> Array:
        return self._factor.T @ (self._factor @ vector)


class Matrix:
    """A square matrix: the sum, over the processes of `team`, of each one's weighted terms.

    All processes must call `@` and `diagonal` together.
    """

    __array_ufunc__ = None  # so that a NumPy number times a Matrix comes here

    def __init__(self, terms: Iterable[tuple[complex, Term]], team: Team) -> None:
        self.terms, self._team = list(terms), team
        self.shape: tuple[int, int] = self.terms[0][1].entries.shape

    def __add__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.terms + other.terms, self._team)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return self + -1.0 * other

    def __mul__(self, factor: complex) -> "Matrix":
        return Matrix([(factor * weight, term) for weight, term in self.terms], self._team)

    __rmul__ = __mul__

    def __matmul__(self, vector: Array) -> Array:
        """The product with a vector (size,), or with each column of (size, m)."""
        vector = np.asarray(vector, np.result_type(vector, float))
        if vector.ndim == 2:
            return np.column_stack([self @ column for column in np.ascontiguousarray(vector.T)])
        return self._total(weight * (term @ vector) for weight, term in self.terms)

    def diagonal(self) -> Array:
        """The diagonal (size,)."""
        return self._total(weight * term.entries.diagonal() for weight, term in self.terms)

    def constants(self) -> Array:
        """The masks (size, k) of the constant functions; k is 0 if no term has them."""
        known = (term.constants for _, term in self.terms if term.constants is not None)
        return next(known, np.zeros((self.shape[0], 0), bool))

    def share(self) -> sparse.csr_matrix:
        """This process's terms as one matrix, which must not be changed."""
        parts = [t.entries if w == 1 else w * t.entries for w, t in self.terms if t.entries.nnz]
        return sum(parts[1:], parts[0]) if parts else self.terms[0][1].entries

    def _total(self, parts: Iterable[Array]) -> Array:
        return self._team.sum(sum(parts, np.zeros(self.shape[0])))
