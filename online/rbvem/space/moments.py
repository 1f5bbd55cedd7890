"""The user's unknowns from ours, and back. They differ in the moments, from order 3 on."""

from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..base.threads import thread_map
from ..element.scaling import Scaling
from ..geometry.polygons import Polygons
from .numbering import Numbering


class Moments:
    """The `Scaling` of every cell in `batches`. With no batches, nothing is converted."""

    def __init__(self, numbering: Numbering, batches: list[Polygons]) -> None:
        self._numbering, self._differ = numbering, bool(batches)
        shape = len(numbering.mesh.areas) * self._differ, numbering.moments, numbering.moments
        self._scaling = Scaling(np.empty(shape), np.empty(shape))

        def fill(polygons: Polygons) -> None:
            for whole, part in zip(
                self._scaling, Scaling.of(polygons, numbering.order), strict=True
            ):
                whole[polygons.cells] = part

        thread_map(fill, batches)

    def outward(self, unknowns: Array) -> Array:
        """The user's values (size,) of the function with our `unknowns`."""
        return self._convert(self._scaling.outward, unknowns)

    def inward(self, values: Array) -> Array:
        """Our unknowns (size,) of the function with the user's `values`."""
        return self._convert(self._scaling.inward, values)

    def of_load(self, load: Array) -> Array:
        """Integrals (size,) against our basis, as those against the user's."""
        return self._convert(self._scaling.inward.swapaxes(1, 2), load)

    def of_forms(self, polygons: Polygons, forms: Array) -> Array:
        """The same, in place, for a batch's vectors (B, n) or matrices (B, n, n)."""
        if not self._differ:
            return forms
        return Scaling._make(part[polygons.cells] for part in self._scaling).of_forms(forms)

    def of_rows(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        """A matrix (P, size) that acts on our unknowns, as one that acts on the user's."""
        return matrix @ self.inward_matrix if self._differ else matrix

    @cached_property
    def inward_matrix(self) -> sparse.csr_matrix:
        """`inward` as a matrix (size, size)."""
        return self._matrix(self._scaling.inward)

    @property
    def outward_matrix(self) -> sparse.csr_matrix:
        """`outward` as a matrix (size, size)."""
        return self._matrix(self._scaling.outward)

    def _matrix(self, blocks: Array) -> sparse.csr_matrix:
        numbering = self._numbering
        if not self._differ:
            return sparse.identity(numbering.size, format="csr")
        steps = np.arange(len(blocks) + 1)
        corner = sparse.bsr_matrix((blocks, steps[:-1], steps))
        return sparse.block_diag([sparse.identity(numbering.nodes), corner], "csr")

    def _convert(self, blocks: Array, vector: Array) -> Array:
        if not self._differ:
            return vector
        nodal, moments = np.split(vector, [self._numbering.nodes])
        return np.append(nodal, blocks @ moments.reshape(len(blocks), -1, 1))
