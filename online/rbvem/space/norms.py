"""The error of a function against a known one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..assembly import Edges
from ..assembly.batches import CellBatches
from ..base.sampling import Datum, sample
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from ..mesh import Mesh


@dataclass(frozen=True)
class Norms:
    """The L2 norm, the H1 seminorm, the energy norm and the maximum.

    `h1` and `energy` are NaN when no gradient was given. `max` is taken over the quadrature
    points and the vertices, and in the plane also the midpoints of the edges.
    """

    l2: float
    h1: float
    energy: float
    max: float


@dataclass(frozen=True)
class Errors(Norms):
    """The norms of an error and, as `relative`, the same over those of the exact function."""

    relative: Norms


def _edge_points(mesh: Mesh, shapes: Any) -> Array:
    """The points (B, P, d) on the edges of a batch's cells at which `Norms.max` is taken."""
    if mesh.dimension == 3:
        return shapes.corners + shapes.apexes[:, None]
    topology = mesh._topology
    ring = topology.vertices[topology.offsets[shapes.cells, None] + np.arange(shapes.vertices)]
    edges = np.stack([ring, np.roll(ring, -1, axis=1)], axis=2).reshape(-1, 2)
    return Edges(mesh, edges).at(np.array([0, 0.5])).reshape(len(ring), -1, 2)


def _times(vectors: Array, tensors: Array) -> Array:
    """Vectors (G, Q, components, d) times tensors (G or 1, Q or 1, d, d)."""
    if tensors.shape[1] > 1:
        return vectors @ tensors
    return vectors.reshape(len(vectors), -1, vectors.shape[3]) @ tensors[:, 0]


def errors(
    batches: CellBatches[Any],
    unknowns: Array,
    exact: Datum,
    gradient: Datum | None,
    tensors: Tensors | None,
) -> Errors:
    """The errors of the function with the `unknowns` (size, components). With no `tensors`, the
    energy is that of K = 1. Of a complex K it takes the real part."""
    mesh, count = batches.numbering.mesh, unknowns.shape[1]
    shape, columns = (count,) * (count > 1), np.ascontiguousarray(unknowns).view(float)

    def truth(datum: Datum, points: Array, name: str, *axes: int) -> Array:
        if count > 1 and np.isscalar(datum):
            datum = np.full(shape + axes, datum)
        found = sample(datum, points, name, shape + axes, allow_complex=True)
        return found.reshape(*points.shape[:-1], count, *axes)

    def joined(parts: list[Array]) -> Array:
        """The arrays (...) of all real `columns`, as one (..., components)."""
        return np.stack(parts, axis=-1).view(unknowns.dtype)

    def work(k: int) -> Array:
        """Three squared norms and the maximum (2, 4), of the error and of the exact function."""
        batch, local, sums = batches.batches[k], columns[batches.unknowns[k]], np.zeros((2, 4))
        cells, points = batch.shapes.cells, _edge_points(mesh, batch.shapes)
        rows, points = (
            np.repeat(np.arange(len(cells)), points.shape[1]),
            points.reshape(-1, mesh.dimension),
        )
        found = batch.evaluate(local, rows, points, False)
        values = truth(exact, points, "exact")
        misses = values - np.ascontiguousarray(found[:, 0]).view(unknowns.dtype)
        sums[:, 3] = [np.linalg.norm(array, axis=-1).max() for array in (misses, values)]
        for parts in zip(*map(batch.samples, np.moveaxis(local, 2, 0)), strict=True):
            rows, points, weights = parts[0][:3]
            values = truth(exact, points, "exact")
            misses = values - joined([part.values for part in parts])
            for row, array in zip(sums, (misses, values), strict=True):
                squares = (np.abs(array) ** 2).sum(axis=2)
                row[0], row[3] = (
                    row[0] + (weights * squares).sum(),
                    max(row[3], squares.max() ** 0.5),
                )
            if gradient is None:
                continue
            slopes = truth(gradient, points, "gradient", points.shape[2])
            misses = slopes - joined([part.gradients for part in parts]).swapaxes(2, 3)
            metric = None if tensors is None else tensors.values(points, cells[rows]).real
            for row, array in zip(sums, (misses, slopes), strict=True):
                weighted = array * weights[..., None, None]
                row[1] += (square := np.vdot(array, weighted).real)
                row[2] += (
                    square if metric is None else np.vdot(array, _times(weighted, metric)).real
                )
        return sums

    parts = np.array(thread_map(work, range(len(batches.batches))))
    with np.errstate(divide="ignore", invalid="ignore"):
        norms = np.column_stack([np.sqrt(parts[..., :3].sum(axis=0)), parts[..., 3].max(axis=0)])
        if gradient is None:
            norms[:, 1:3] = math.nan
        relative = Norms(*(norms[0] / norms[1]).tolist())
    l2, h1, energy, largest = norms[0].tolist()
    return Errors(l2, h1, energy, largest, relative)
