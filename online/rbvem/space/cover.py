"""Batches that together cover a mesh, and evaluation across them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ..algebra.assembly import Assembler
from ..base.threads import thread_map
from ..element.element import CellFunctions
from .numbering import Numbering

Batch = TypeVar("Batch", bound=CellFunctions)


class Cover(Generic[Batch]):
    """The `batches` of a space, its elements or their projections, with their `unknowns` (B, n)."""

    def __init__(self, numbering: Numbering, batches: Sequence[Batch]) -> None:
        self.numbering, self.batches = numbering, batches
        self.unknowns = [numbering.of_cells(batch.polygons) for batch in batches]
        self._assembler = Assembler(self.unknowns, numbering.size)

    def matrix(self, local: Callable[[Batch], Array]) -> sparse.csr_matrix:
        """The sum of the batches' matrices (B, n, n)."""
        return self._assembler.matrix(lambda k: local(self.batches[k]))

    def vector(self, local: Callable[[Batch], Array]) -> Array:
        """The sum of the batches' vectors (B, n)."""
        return self._assembler.vector(lambda k: local(self.batches[k]))

    def by_cell(self, parts: list[Array]) -> Array:
        """One array (cells, ...) in the mesh's order, from an array (B, ...) for each batch.

        A cell that is in no batch gets zeros.
        """
        joined = np.concatenate(parts)
        result = np.zeros((len(self.numbering.mesh.areas), *joined.shape[1:]), joined.dtype)
        result[np.concatenate([batch.polygons.cells for batch in self.batches])] = joined
        return result

    def evaluate(self, values: Array, cells: Array, points: Array, gradient: bool) -> Array:
        """The function with the unknowns `values` at points (P, 2) in `cells` (P,): its values
        (P, 1) or its gradients (P, 2)."""
        result = np.empty((len(points), 1 + gradient))

        def work(job: tuple[int, Array, Array]) -> None:
            k, index, rows = job
            local, where = values[self.unknowns[k]][..., None], points.take(index, axis=0)
            result[index] = self.batches[k].evaluate(local, rows, where, gradient)[..., 0]

        thread_map(work, self.jobs(cells))
        return result

    def probes(self, cells: Array, points: Array) -> tuple[Array, Array, Array]:
        """The rows, columns and entries of the matrix from the unknowns to those values."""

        def work(job: tuple[int, Array, Array]) -> tuple[Array, Array, Array]:
            k, index, rows = job
            count, n = self.unknowns[k].shape
            unit = np.broadcast_to(np.eye(n), (count, n, n))
            entries = self.batches[k].evaluate(unit, rows, points[index], False)
            return np.repeat(index, n), self.unknowns[k][rows].ravel(), entries.ravel()

        nothing = np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
        rows, columns, entries = zip(nothing, *thread_map(work, self.jobs(cells)), strict=True)
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Each cell's batch, and its row there."""
        kind = np.min_scalar_type(len(self.batches))
        numbers = [np.full(len(v), k, kind) for k, v in enumerate(self.unknowns)]
        return self.by_cell(numbers), self.by_cell([np.arange(len(v)) for v in self.unknowns])

    def jobs(self, cells: Array) -> list[tuple[int, Array, Array]]:
        """The points of each batch, in bounded pieces: batch, points, and their cells' rows."""
        numbers, rows = self._places[0][cells], self._places[1]
        order = np.argsort(numbers, kind="stable")
        ends = np.cumsum(np.bincount(numbers))
        return [
            (k, index[piece], rows[cells[index[piece]]])
            for k, index in enumerate(np.split(order, ends[:-1]))
            for piece in slices(len(index), 100_000)
        ]
