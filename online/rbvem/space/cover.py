"""Batches that together cover a mesh, and evaluation across them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from rbvem_shared.arrays import Array, slices

from ..algebra.assembly import Assembler
from ..base.threads import thread_map
from ..element.basis import Functions, Samples
from ..element.linear import Projection
from ..mesh import Mesh

Batch = TypeVar("Batch", bound=Functions)


class Cover(Assembler, Generic[Batch]):
    """The `batches` of a space: its bases, or their projections."""

    def __init__(self, mesh: Mesh, batches: Sequence[Batch]) -> None:
        self.batches = batches
        vertices = []
        for batch in batches:
            own, (cells, table) = (
                batch.polygons.cells,
                mesh.topology.groups[batch.polygons.vertices],
            )
            first = np.searchsorted(cells, own[0])
            run = slice(first, first + len(own))
            vertices.append(
                table[run if np.array_equal(cells[run], own) else cells.searchsorted(own)]
            )
        super().__init__(vertices, len(mesh.points))

    def by_cell(self, parts: list[Array]) -> Array:
        """One array (cells, ...) in the mesh's order, from an array (B, ...) for each batch."""
        joined = np.concatenate(parts)
        result = np.empty_like(joined)
        result[np.concatenate([batch.polygons.cells for batch in self.batches])] = joined
        return result

    def evaluate(self, values: Array, cells: Array, points: Array, gradient: bool) -> Array:
        """The function with the vertex `values` at points (P, 2) in `cells` (P,): its values
        (P, 1) or its gradients (P, 2)."""
        result = np.empty((len(points), 1 + gradient))

        def work(job: tuple[int, Array, Array]) -> None:
            k, index, rows = job
            local, where = values[self.vertices[k]][..., None], points.take(index, axis=0)
            result[index] = _evaluate(self.batches[k], local, rows, where, gradient)[..., 0]

        thread_map(work, self._jobs(cells))
        return result

    def probes(self, cells: Array, points: Array) -> tuple[Array, Array, Array]:
        """The rows, columns and entries of the matrix from vertex values to those values."""

        def work(job: tuple[int, Array, Array]) -> tuple[Array, Array, Array]:
            k, index, rows = job
            count, n = self.vertices[k].shape
            unit = np.broadcast_to(np.eye(n), (count, n, n))
            entries = _evaluate(self.batches[k], unit, rows, points[index], False)
            return np.repeat(index, n), self.vertices[k][rows].ravel(), entries.ravel()

        nothing = np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
        rows, columns, entries = zip(nothing, *thread_map(work, self._jobs(cells)), strict=True)
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)

    def samples(self, k: int, values: Array) -> Iterator[Samples]:
        """`Functions.samples` of batch k, with the linear part kept exact as in `evaluate`."""
        batch = self.batches[k]
        if isinstance(batch, Projection):
            yield from batch.samples(values)
            return
        polygons = batch.polygons
        linear = polygons.project(values[..., None])
        for rest in batch.samples(polygons.residuals(values[..., None])[..., 0]):
            height, slope = linear[rest.rows, 0], linear[rest.rows, 1:]
            height = height + (polygons.offsets(rest.points, rest.rows) @ slope)[..., 0]
            gradients = rest.gradients + slope.transpose(0, 2, 1)
            yield rest._replace(values=rest.values + height, gradients=gradients)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """Each cell's batch, and its row there."""
        kind = np.min_scalar_type(len(self.batches))
        numbers = [np.full(len(v), k, kind) for k, v in enumerate(self.vertices)]
        return self.by_cell(numbers), self.by_cell([np.arange(len(v)) for v in self.vertices])

    def _jobs(self, cells: Array) -> list[tuple[int, Array, Array]]:
        """The points of each batch, in bounded pieces: batch, points, and their cells' rows."""
        numbers, rows = self._places[0][cells], self._places[1]
        order = np.argsort(numbers, kind="stable")
        ends = np.cumsum(np.bincount(numbers))
        return [
            (k, index[piece], rows[cells[index[piece]]])
            for k, index in enumerate(np.split(order, ends[:-1]))
            for piece in slices(len(index), 100_000)
        ]


def _evaluate(batch: Functions, values: Array, rows: Array, points: Array, gradient: bool) -> Array:
    """The projection, plus the basis on what it leaves over: linear functions stay exact."""
    result = Projection(batch.polygons).evaluate(values, rows, points, gradient)
    if isinstance(batch, Projection):
        return result
    return result + batch.evaluate(batch.polygons.residuals(values), rows, points, gradient)
