"""The symbolic part of a factorization, which serves every matrix of the same pattern."""

import zlib

import numpy as np

from rbvem_shared.arrays import Array

from ..scaling import Scaling
from ..unassembled import Unassembled
from .dissection import Dissection, dissect
from .layout import Layout


class Analysis:
    """The dissection of the last matrix, and the `layouts` of its fronts, by level and first node.

    The layouts are as large as the matrix, so they are None until it is known that they are reused.
    """

    def __init__(self) -> None:
        self.layouts: dict[tuple[int, int], Layout] | None = None
        self._pattern: list[tuple[tuple[int, ...], int]] = []

    def reused(self) -> "Analysis":
        """Itself, for another matrix."""
        self.layouts = self.layouts or {}
        return self

    def tree(self, matrix: Unassembled, points: Array, scaling: Scaling | None) -> Dissection:
        """See `dissect`. It is made anew only if the pattern has changed."""
        arrays = [
            matrix.entries.indptr,
            matrix.entries.indices,
            *(b.unknowns for b in matrix.cells),
        ]
        arrays += [scaling.multipliers] if scaling else []
        pattern = [(array.shape, zlib.crc32(np.ascontiguousarray(array).data)) for array in arrays]
        if pattern != self._pattern:
            self._tree, self._pattern = dissect(matrix, points, scaling), pattern
            self.layouts = None if self.layouts is None else {}
        return self._tree
