"""Between the unknowns that elements compute with, and the `values` that users see.

They differ in the unknowns inside cells. Users get moments, which mean the same on every kind of
element, while an element takes whatever is quickest and best conditioned for it.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.threads import thread_map
from ..element.element import Element
from ..element.family import Family
from .batches import CellBatches


class ChangeOfBasis:
    """`Family.change_of_basis` on all the `elements`, or on None if they need none."""

    def __init__(self, family: Family, elements: CellBatches[Element] | None) -> None:
        self._elements = elements
        changes = thread_map(family.change_of_basis, elements.batches) if elements else []
        self._changes = {k: change for k, change in enumerate(changes) if change is not None}

    def __bool__(self) -> bool:
        return bool(self._changes)

    def apply(self, vectors: Array, outward: bool) -> Array:
        """The user's values (size, ...) from our unknowns, or if not `outward` the reverse."""
        result = vectors.copy() if self else vectors
        for unknowns, blocks in self._blocks(outward):
            _, m, width = blocks.shape
            local = blocks @ vectors[unknowns[:, -width:]].reshape(len(blocks), width, -1)
            result[unknowns[:, -m:]] = local.reshape(len(blocks), m, *vectors.shape[1:])
        return result

    def matrix(self, size: int, outward: bool) -> sparse.csr_matrix:
        """The same as a matrix (size, size)."""
        diagonal, parts = np.ones(size), []
        for unknowns, blocks in self._blocks(outward):
            _, m, width = blocks.shape
            diagonal[unknowns[:, -m:]] = 0
            places = np.broadcast_arrays(unknowns[:, -m:, None], unknowns[:, None, -width:], blocks)
            parts.append([array.ravel() for array in places])
        parts.append([*np.nonzero(diagonal) * 2, diagonal[diagonal > 0]])
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_matrix((entries, (rows, columns)), (size, size))

    def test_with_values(self, forms: Array, cells: Array, positions: Array) -> None:
        """Turn integrals (B, n, k) against our basis functions on `cells` (B,), in their place,
        into those against the user's. `positions` are this basis's among the n rows."""
        for k, index, rows in self._elements.jobs(cells) if self and self._elements else []:
            if k in self._changes:
                inward = self._changes[k][1][rows]
                _, m, width = inward.shape
                inner: Any
                all_: Any
                inner, all_ = (index[:, None], positions[-m:]), (index[:, None], positions[-width:])
                if len(index) == len(forms) and len(positions) == forms.shape[1]:
                    inner, all_ = np.s_[:, -m:], np.s_[:, -width:]  # views, which spare the copies
                changed = inward.swapaxes(1, 2) @ forms[inner]
                if width > m:
                    forms[inner] = 0
                    forms[all_] += changed
                else:
                    forms[all_] = changed

    def _blocks(self, outward: bool) -> list[tuple[Array, Array]]:
        unknowns = self._elements.unknowns if self._elements else []
        return [(unknowns[k], change[not outward]) for k, change in self._changes.items()]
