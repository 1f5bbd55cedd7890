"""Vector fields in the plane, each of whose components lies in a scalar space.

Unknown k of the scalar space becomes the unknowns 2 k for x and 2 k + 1 for y. So a field is an
array (size, 2), and its vector of unknowns is that array, flattened.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Constraints, Matrix, Structure, System
from ..algebra.assembly import Assembler
from ..algebra.matrix import Term
from ..data.coefficients import Scalars
from ..element.element import Element
from .cover import Cover
from .forms import Forms


def paired(unknowns: Array) -> Array:
    """The x and y unknowns (..., 2 n) of the scalar unknowns (..., n)."""
    return (2 * unknowns[..., None] + np.arange(2)).reshape(*unknowns.shape[:-1], -1)


def vector_matrix(cover: Cover[Element], local: Callable[[Element], Array]) -> sparse.csr_matrix:
    """The sum of the elements' matrices (B, n, 2, n, 2)."""
    assembler = Assembler(list(map(paired, cover.unknowns)), 2 * cover.numbering.size)
    return assembler.matrix(lambda k: local(cover.batches[k]))


class VectorForms:
    """The `scalar` space's `Forms`, for fields with two components."""

    def __init__(self, scalar: Forms) -> None:
        self.scalar, self.numbering, self.solver = scalar, scalar.numbering, scalar.solver

    def stiffness(self, local: Callable[[Element], tuple[Array, Array]]) -> Matrix:
        """The sum of A + F^T F, for each element's A (B, n, 2, n, 2) and F (B, M, 2 n). Both send
        constants to zero, and F^T F may be far larger than A."""
        size, factors = 2 * self.numbering.size, {}

        def keep(element: Element) -> Array:
            matrices, rows = local(element)
            columns = paired(self.numbering.of_cells(element.polygons)).repeat(rows.shape[1], 0)
            starts = np.arange(0, rows.size + 1, rows.shape[2])
            factors[element.polygons.cells[0]] = sparse.csr_matrix(
                (rows.ravel(), columns.ravel(), starts), (len(columns), size)
            )
            return matrices

        result = self.solver.matrix(
            lambda: vector_matrix(self.scalar.own.elements, keep), self._translations()
        )
        blocks = [sparse.csr_matrix((0, size)), *(factors[cell] for cell in sorted(factors))]
        result.terms.append((1.0, _Square(sparse.vstack(blocks, "csr"))))
        return result

    def mass(self, rates: Scalars) -> Matrix:
        """The integrals of c e_j . e_i."""
        return self.solver.matrix(lambda: _for_both(self.scalar.own.mass(rates)))

    def constraints(self) -> Constraints:
        """None but that the unknowns of no cell are left out."""
        result = Constraints(2 * self.numbering.size)
        result.drop(paired(self.numbering.unused))
        return result

    def structure(self) -> Structure:
        """What a solver can use of the scalar space's structure, and the rigid motions."""
        scalar = self.numbering.structure()
        coarse = scalar.coarse
        return Structure(
            lambda: np.repeat(scalar.points(), 2, axis=0),
            interior=2 * scalar.interior,
            block=2 * scalar.block,
            components=2,
            modes=self._rigid_motions,
            coarse=None if coarse is None else lambda: _for_both(coarse()),
        )

    def system(self, matrix: Matrix, constraints: Constraints, many: bool = False) -> System:
        """See `Solver.prepare`. The matrix is positive definite."""
        return self.solver.prepare(matrix, constraints, self.structure(), True, many)

    def _translations(self) -> Array:
        return np.kron(self.numbering.constant[:, None], np.eye(2))

    def _rigid_motions(self) -> Array:
        """Two translations and a rotation (2 size, 3), as far as the nodes and means show them."""
        centres = self.numbering.mesh.centroids
        arms = self.numbering.points - centres.mean(axis=0)
        turn = arms[:, ::-1] * [-1, 1] * self.numbering.constant[:, None]
        return np.column_stack([self._translations(), turn.ravel() / np.abs(turn).max()])


class _Square(Term):
    """F^T F, whose product goes through F. Its rounding is then a small error in F u, whose forces
    are in balance. That of the large entries would act as a stray load on the body."""

    def __init__(self, factor: sparse.csr_matrix) -> None:
        super().__init__(factor.T.tocsr() @ factor)
        self.entries.sort_indices()
        self._factor = factor

    def __matmul__(self, vector: Array) -> Array:
        return self._factor.T @ (self._factor @ vector)


def _for_both(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    return sparse.kron(matrix, sparse.identity(2, format="csr"), "csr")
