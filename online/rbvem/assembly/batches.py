"""Batches of cells that together cover a mesh, and evaluation across them."""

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

_POINTS_AT_ONCE = 100_000  # in one job of evaluation, which bounds its memory


class CellBatches(Generic[Batch]):
    """The `batches` of a scalar space, its elements or their projections, with their `unknowns`,
    each (B, n)."""

    def __init__(self, numbering: Numbering, batches: Sequence[Batch]) -> None:
        self.numbering, self.batches = numbering, batches
        self.unknowns = [numbering.of_cells(batch.shapes) for batch in batches]
        self.assembler = Assembler(self.unknowns, numbering.size, interior=numbering.moments)

    def vector(self, local: Callable[[Batch], Array]) -> Array:
        """The sum of the batches' vectors (B, n)."""
        return self.assembler.vector(lambda k: local(self.batches[k]))

    def by_cell(self, parts: list[Array]) -> Array:
        """One array (cells, ...) in the mesh's order, from an array (B, ...) for each batch.

        A cell that is in no batch gets zeros.
        """
        joined = np.concatenate(parts)
        result = np.zeros((len(self.numbering.mesh.volumes), *joined.shape[1:]), joined.dtype)
        result[np.concatenate([batch.shapes.cells for batch in self.batches])] = joined
        return result

    def evaluate(self, unknowns: Array, cells: Array, points: Array, gradient: bool) -> Array:
        """The real or complex functions with the `unknowns` (size, ...), at points (P, d) in
        `cells` (P,): their values (P, 1, ...) or their gradients (P, d, ...)."""
        columns = np.ascontiguousarray(unknowns).reshape(len(unknowns), -1).view(float)
        result = np.empty((len(points), points.shape[1] if gradient else 1, columns.shape[1]))

        def work(job: tuple[int, Array, Array]) -> None:
            k, index, rows = job
            local, where = columns[self.unknowns[k]], points.take(index, axis=0)
            result[index] = self.batches[k].evaluate(local, rows, where, gradient)

        thread_map(work, self.jobs(cells))
        return result.view(unknowns.dtype).reshape(result.shape[:2] + unknowns.shape[1:])

    def tabulate(self, cells: Array, points: Array) -> tuple[Array, Array]:
        """The values (G, Q, n) and gradients (G, d, Q, n) of all basis functions, at points
        (G, Q, d) in `cells` (G,) of one kind."""
        jobs = self.jobs(cells)
        n, (groups, count, d) = self.unknowns[jobs[0][0]].shape[1], points.shape
        values, gradients = np.empty((groups, count, n)), np.empty((groups, d, count, n))
        for k, index, rows in jobs:
            values[index], gradients[index] = self.batches[k].tabulate(n, rows, points[index])
        return values, gradients

    def probes(self, cells: Array, points: Array) -> sparse.csr_matrix:
        """The matrix (P, size) from the unknowns to the values at points (P, d) in `cells` (P,).

        The row of a point whose cell is -1 is empty.
        """
        inside = np.flatnonzero(cells >= 0)

        def work(job: tuple[int, Array, Array]) -> tuple[Array, Array, Array]:
            k, index, rows = job
            count, n = self.unknowns[k].shape
            unit = np.broadcast_to(np.eye(n), (count, n, n))
            entries = self.batches[k].evaluate(unit, rows, points[inside[index]], False)
            return np.repeat(inside[index], n), self.unknowns[k][rows].ravel(), entries.ravel()

        nothing = np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
        parts = zip(nothing, *thread_map(work, self.jobs(cells[inside])), strict=True)
        rows, columns, entries = map(np.concatenate, parts)
        return sparse.csr_matrix((entries, (rows, columns)), (len(cells), self.numbering.size))

    def jobs(self, cells: Array) -> list[tuple[int, Array, Array]]:
        """The `cells` (P,), sorted into bounded pieces that each lie in one batch. A piece is the
        batch's number, its places among the `cells`, and their rows in the batch."""
        numbers, rows = self._places[0][cells], self._places[1]
        order = np.argsort(numbers, kind="stable")
        ends = np.cumsum(np.bincount(numbers))
        return [
            (k, index[piece], rows[cells[index[piece]]])
            for k, index in enumerate(np.split(order, ends[:-1]))
            for piece in slices(len(index), _POINTS_AT_ONCE)
        ]

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Each cell's batch, and its row there."""
        kind = np.min_scalar_type(len(self.batches))
        numbers = [np.full(len(v), k, kind) for k, v in enumerate(self.unknowns)]
        return self.by_cell(numbers), self.by_cell([np.arange(len(v)) for v in self.unknowns])
