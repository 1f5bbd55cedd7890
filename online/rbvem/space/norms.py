"""The error of a function against a known one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, dot
from rbvem_shared.fan import following

from ..base.sampling import Datum, sample
from ..base.threads import thread_map
from ..data.coefficients import Tensors
from .cover import Cover


@dataclass(frozen=True)
class Norms:
    """The L2 norm, the H1 seminorm, the energy norm and the maximum.

    `h1` and `energy` are NaN when no gradient was given. `max` is taken over the quadrature
    points, the vertices and the midpoints of the edges.
    """

    l2: float
    h1: float
    energy: float
    max: float


@dataclass(frozen=True)
class Errors(Norms):
    """The norms of an error and, as `relative`, the same over those of the exact function."""

    relative: Norms


def errors(
    cover: Cover[Any], values: Array, exact: Datum, gradient: Datum | None, tensors: Tensors
) -> Errors:
    """The errors of the function with the unknowns `values`."""

    def work(k: int) -> Array:
        """Three squared norms and the maximum (2, 4), of the error and of the exact function."""
        batch, local = cover.batches[k], values[cover.unknowns[k]]
        polygons, corners = batch.polygons, batch.polygons.points
        rim = np.hstack([corners, (corners + following(corners)) / 2]).reshape(-1, 2)
        rows = np.repeat(np.arange(len(local)), 2 * polygons.vertices)
        heights = batch.evaluate(local[..., None], rows, rim, False).ravel()
        truth = sample(exact, rim, "exact")
        sums = np.zeros((2, 4))
        sums[:, 3] = np.abs(truth - heights).max(), np.abs(truth).max()
        for rows, points, weights, heights, slopes in batch.samples(local):
            truth = sample(exact, points, "exact")
            for row, value in zip(sums, (truth - heights, truth), strict=True):
                row[0] += (weights * value**2).sum()
                row[3] = max(row[3], np.abs(value).max())
            if gradient is not None:
                truth = sample(gradient, points, "gradient", (2,))
                (a, b), (c, d) = np.moveaxis(
                    tensors.at(points, polygons.cells[rows]), (2, 3), (0, 1)
                )
                for row, slope in zip(sums, (truth - slopes, truth), strict=True):
                    x, y = slope[..., 0], slope[..., 1]
                    row[1] += (weights * dot(slope, slope)).sum()
                    row[2] += (weights * ((a * x + (b + c) * y) * x + d * y * y)).sum()
        return sums

    parts = np.array(thread_map(work, range(len(cover.batches))))
    norms = np.column_stack([np.sqrt(parts[..., :3].sum(axis=0)), parts[..., 3].max(axis=0)])
    if gradient is None:
        norms[:, 1:3] = math.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = Norms(*(norms[0] / norms[1]).tolist())
    l2, h1, energy, largest = norms[0].tolist()
    return Errors(l2, h1, energy, largest, relative)
