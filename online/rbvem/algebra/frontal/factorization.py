"""The walk through the tree of fronts, and the solves with their factors."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from .dissection import Dissection, dissect
from .fronts import Batch, Fronts, Update

_SUBTREE = 20_000  # unknowns whose fronts are made level by level; above, depth first


class Factorization:
    """The factors, of type `kind`, of a matrix whose unknowns are at `points` (size, 2).

    A `symmetric` matrix must be positive definite; any other is pivoted within each front only.
    A singular front raises np.linalg.LinAlgError.
    """

    def __init__(
        self, matrix: sparse.csr_matrix, points: Array, symmetric: bool, kind: type = float
    ) -> None:
        matrix, mirror = _mirrored(matrix, symmetric)
        tree = dissect(matrix, points)
        self._order, self._kind = tree.order, kind
        magnitudes = np.abs(matrix.diagonal())[tree.order]
        self._scales = 1 / np.sqrt(np.where(magnitudes > 0, magnitudes, magnitudes.max() or 1))
        fronts = Fronts(matrix, mirror, tree.order, self._scales, kind)
        batches: list[list[Batch]] = [[] for _ in tree.depths]
        _descend(tree, fronts, batches, len(tree.depths) - 1, 0, 1)
        self._levels = [_Level(level) for level in batches]

    def solve(self, right: Array) -> Array:
        """The solution (size,) for a right-hand side (size,)."""
        right = right[self._order] * self._scales
        unit = np.abs(right).max() or 1.0
        vector: Array = np.zeros(len(right) + 1, self._kind)
        vector[:-1] = right / unit
        halves = [level.forward(vector) for level in self._levels]
        for level, half in zip(self._levels[::-1], halves[::-1], strict=True):
            level.backward(vector, half)
        solution = np.empty(len(right))
        solution[self._order] = vector[:-1] * self._scales * unit
        return solution


class _Level:
    """The batches of one depth, which gather from a vector and scatter to it together."""

    def __init__(self, batches: list[Batch]) -> None:
        self._pivots = np.concatenate([batch.pivots.ravel() for batch in batches])
        self._rims = np.concatenate([batch.rims.ravel() for batch in batches])
        self._batches, inner, outer = [], 0, 0
        for pivots, rims, factors in batches:
            spans = (
                slice(inner, inner := inner + pivots.size),
                slice(outer, outer := outer + rims.size),
            )
            self._batches.append((factors, *spans, (*pivots.shape, 1), (*rims.shape, 1)))

    def forward(self, vector: Array) -> Array:
        loads, half = vector[self._pivots], np.empty(len(self._pivots), vector.dtype)
        passed = np.empty(len(self._rims), vector.dtype)
        for factors, inner, outer, pivots, rims in self._batches:
            part = np.matmul(
                factors.left, loads[inner].reshape(pivots), half[inner].reshape(pivots)
            )
            np.matmul(factors.lower, part, passed[outer].reshape(rims))
        vector -= np.bincount(self._rims, passed, len(vector))
        return half

    def backward(self, vector: Array, half: Array) -> None:
        known = vector[self._rims]
        for factors, inner, outer, pivots, rims in self._batches:
            part = half[inner].reshape(pivots)
            part -= factors.upper @ known[outer].reshape(rims)
            if factors.right is not None:
                part[:] = factors.right @ part
        vector[self._pivots] = half


def _descend(
    tree: Dissection, fronts: Fronts, batches: list[list[Batch]], level: int, first: int, last: int
) -> list[Update]:
    """Eliminate the nodes first..last of a level, after all below them."""
    updates = []
    if level:
        step = tree.depths[level - 1] - tree.depths[level]
        children = range(first << step, last << step)
        together = len(children) if len(tree.order) >> tree.depths[level] <= _SUBTREE else 1
        if last - first > 1:
            together = len(children)
        for child in children[::together]:
            below = _descend(tree, fronts, batches, level - 1, child, child + together)
            updates += [u._replace(nodes=(u.nodes + child >> step) - first) for u in below]
    done, updates = fronts.eliminate(tree.starts[level][first : last + 1], updates)
    batches[level] += done
    return updates


def _mirrored(matrix: sparse.csr_matrix, symmetric: bool) -> tuple[sparse.csr_matrix, Array | None]:
    """The matrix with a symmetric pattern and no empty row, and its transpose's entries."""
    size, arrays = matrix.shape[0], (matrix.indices, matrix.indptr)
    if not np.diff(matrix.indptr).all():
        raise np.linalg.LinAlgError("an equation is empty")
    matrix.sum_duplicates()
    if symmetric:
        pattern = sparse.csr_matrix((np.ones(matrix.nnz, np.uint32), *arrays), matrix.shape)
        probe = np.random.default_rng(0).integers(1, 2**32, size, np.uint32)
        if np.array_equal(pattern @ probe, pattern.T @ probe):
            return matrix, None
    else:
        other = matrix.tocsc()
        if all(map(np.array_equal, arrays, (other.indices, other.indptr))):
            return matrix, other.data
    # Sums drop the zeros that they make, perhaps on one side only.
    both = (matrix + 1j * matrix.T).tocsr()
    padded = sparse.csr_matrix((both.data.real.copy(), both.indices, both.indptr), matrix.shape)
    return padded, None if symmetric else both.data.imag.copy()
