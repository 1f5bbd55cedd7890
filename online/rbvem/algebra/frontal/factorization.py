"""The walk through the tree of fronts, and the solves with their factors."""

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..scaling import Scaling
from ..unassembled import Unassembled
from .analysis import Analysis
from .dense import Elimination, Level
from .fronts import Fronts, Update

# Unknowns of a subtree whose fronts are made a level at a time, in few calls. Above it the walk is
# depth first, so that few updates wait in memory.
_SUBTREE = 20_000


class Factorization:
    """The factors, of type `kind`, of a matrix whose unknowns are at `points` (size, d).

    A `symmetric` matrix must be positive definite. Any other is pivoted within each front only, and
    needs a `scaling` if its diagonal is weak. A singular front raises np.linalg.LinAlgError.
    """

    def __init__(
        self,
        matrix: Unassembled,
        points: Array,
        symmetric: bool,
        kind: type = float,
        scaling: Scaling | None = None,
        analysis: Analysis | None = None,
    ) -> None:
        if scaling is None:
            magnitudes = np.abs(matrix.diagonal)
            scales = 1 / np.sqrt(np.where(magnitudes > 0, magnitudes, magnitudes.max() or 1))
        else:
            scales = scaling.scales
        if not _cells_cover(matrix):
            matrix = Unassembled(matrix.assembled())
        if not (matrix.cells or np.diff(matrix.entries.indptr).all()):
            raise np.linalg.LinAlgError("an equation is empty")
        entries, mirror = _mirrored(matrix.entries, symmetric)
        matrix, self._analysis = Unassembled(entries, matrix.cells), analysis or Analysis()
        self._tree = tree = self._analysis.tree(matrix, points, scaling)
        self._scales, self._kind = scales[tree.order], kind
        fronts = Fronts(matrix, mirror, tree, self._scales, kind)
        batches: list[list[Elimination]] = [[] for _ in tree.depths]
        self._descend(fronts, batches, len(tree.depths) - 1, 0, 1)
        self._levels = [Level(level) for level in batches]

    def solve(self, right: Array) -> Array:
        """The solution (size,) for a right-hand side (size,)."""
        right = right[self._tree.order] * self._scales
        unit = np.abs(right).max() or 1.0
        vector: Array = np.zeros(len(right) + 1, self._kind)  # The last entry is for padding.
        vector[:-1] = right / unit
        halves = [level.forward(vector, vector) for level in self._levels]
        for level, half in zip(self._levels[::-1], halves[::-1], strict=True):
            vector[level.pivots] = level.backward(vector, half)
        solution = np.empty_like(right)
        solution[self._tree.order] = vector[:-1] * self._scales * unit
        return solution

    def _descend(
        self, fronts: Fronts, batches: list[list[Elimination]], level: int, first: int, last: int
    ) -> list[Update]:
        """Eliminate the nodes first..last of a level, after all below them."""
        tree, layouts = self._tree, self._analysis.layouts
        updates = [] if level else fronts.from_cells(first, last)
        if level:
            step = tree.depths[level - 1] - tree.depths[level]
            children = range(first << step, last << step)
            small = last - first > 1 or len(tree.order) >> tree.depths[level] <= _SUBTREE
            together = len(children) if small else 1
            for child in children[::together]:
                below = self._descend(fronts, batches, level - 1, child, child + together)
                updates += [u._replace(nodes=(u.nodes + child >> step) - first) for u in below]
        starts = tree.starts[level][first : last + 1]
        known = None if layouts is None else layouts.get((level, first))
        done, updates, layout = fronts.eliminate(starts, updates, known)
        if layouts is not None:
            layouts[level, first] = layout
        batches[level] += done
        return updates


def _cells_cover(matrix: Unassembled) -> bool:
    """Whether the cells hold every unknown that is coupled to another, so that they can guide the
    dissection."""
    if not (matrix.cells and matrix.entries.nnz):
        return True
    outside, entries = np.ones(matrix.size + 1, bool), matrix.entries.tocoo()
    for batch in matrix.cells:
        outside[batch.unknowns] = False
    return not ((outside[entries.row] | outside[entries.col]) & (entries.row != entries.col)).any()


def _mirrored(matrix: sparse.csr_matrix, symmetric: bool) -> tuple[sparse.csr_matrix, Array | None]:
    """The matrix with a symmetric pattern, and its transpose's entries unless it is `symmetric`."""
    if not matrix.nnz:
        return matrix, None if symmetric else matrix.data
    matrix.sum_duplicates()
    size, arrays = matrix.shape[0], (matrix.indices, matrix.indptr)
    if symmetric:
        # The pattern is symmetric if it and its transpose agree on a random vector.
        pattern = sparse.csr_matrix((np.ones(matrix.nnz, np.uint32), *arrays), matrix.shape)
        probe = np.random.default_rng(0).integers(1, 2**32, size, np.uint32)
        if np.array_equal(pattern @ probe, pattern.T @ probe):
            return matrix, None
    else:
        other = matrix.tocsc()
        if all(map(np.array_equal, arrays, (other.indices, other.indptr))):
            return matrix, other.data
    # Sums drop the zeros that they make, perhaps on one side only.
    entries = matrix.tocoo()
    places = np.append(entries.row, entries.col), np.append(entries.col, entries.row)
    padded = sparse.csr_matrix((np.append(entries.data, 0 * entries.data), places), matrix.shape)
    return padded, None if symmetric else padded.tocsc().data
