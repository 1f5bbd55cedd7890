"""A weighted sum of sparse matrices and of cells' matrices."""

from collections.abc import Iterable
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .assembly import Assembler
from .terms import CellTerm, SparseTerm, Term
from .unassembled import CellMatrices, Unassembled


class Matrix:
    """A square matrix, real or complex: the sum of its `terms`, each a pair (weight, term)."""

    __array_ufunc__ = None  # so that a NumPy number times a Matrix comes here

    def __init__(self, terms: Iterable[tuple[complex, Term]]) -> None:
        self.terms = list(terms)
        self.shape = (self.terms[0][1].size,) * 2

    def __add__(self, other: "Matrix") -> "Matrix":
        return type(self)(self.terms + other.terms)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return self + -1.0 * other

    def __mul__(self, factor: complex) -> "Matrix":
        return type(self)((factor * weight, term) for weight, term in self.terms)

    __rmul__ = __mul__

    def __matmul__(self, vector: Array) -> Array:
        """The product with a vector (size,), or with each column of (size, m)."""
        vector = np.asarray(vector)
        if vector.ndim == 2:
            return np.column_stack([self @ column for column in np.ascontiguousarray(vector.T)])
        if np.iscomplexobj(vector):
            return self @ vector.real + 1j * (self @ vector.imag)
        if not vector.any():
            return np.zeros(len(vector))
        vector = np.ascontiguousarray(vector, float)
        return self._sum(weight * (term @ vector) for weight, term in self.terms)

    def diagonal(self) -> Array:
        """The diagonal (size,)."""
        return self._sum(weight * term.diagonal() for weight, term in self.terms)

    def constants(self) -> Array:
        """The masks (size, k) of the constant functions; k is 0 if no term has them."""
        known = (term.constants for _, term in self.terms if term.constants is not None)
        return next(known, np.zeros((self.shape[0], 0), bool))

    def share(self) -> sparse.csr_matrix:
        """This process's terms as one sparse matrix, which must not be changed."""
        return self.unassembled()[0].assembled()

    def unassembled(self) -> tuple[Unassembled, int]:
        """This process's terms, and how many unknowns are interior to each of the result's cells.

        The cells are those of the largest term with interior unknowns. The terms on the same cells
        are added to them, and all others go to the sparse rest.
        """
        groups: dict[Assembler, list[tuple[complex, CellTerm]]] = {}
        parts = []
        for weight, term in self.terms:
            if isinstance(term, CellTerm):
                same = next(filter(term.assembler.same_cells, groups), term.assembler)
                groups.setdefault(same, []).append((weight, term))
            elif isinstance(term, SparseTerm) and term.entries.nnz:
                parts.append(term.entries if weight == 1 else weight * term.entries)
        cells, interior = [], 0
        for assembler in sorted(groups, key=lambda other: -len(other.flat)):

            def local(k: int, terms: list[tuple[complex, CellTerm]] = groups[assembler]) -> Array:
                return reduce(
                    add, (t.matrices(k) if w == 1 else w * t.matrices(k) for w, t in terms)
                )

            if interior or not assembler.interior:
                parts.append(assembler.matrix(local))
            else:
                interior = assembler.interior
                cells = [CellMatrices(u, local(k)) for k, u in enumerate(assembler.unknowns)]
        rest = reduce(add, parts) if parts else sparse.csr_matrix(self.shape)
        return Unassembled(rest, cells), interior

    def _sum(self, vectors: Iterable[Array]) -> Array:
        return reduce(add, vectors)
