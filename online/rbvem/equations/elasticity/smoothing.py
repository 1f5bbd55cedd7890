"""Which cells are of one material at a point, and fits over such cells."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ...mesh import Mesh
from .material import Moduli

# Two cells' moduli jump if they differ by more than this many of their standard deviations.
_JUMP = 5.0
# A fit has no slope in a direction in which the cells around have less than this share of the
# variance of the cell's own vertices, as across a single layer of cells.
_FLAT = 0.1


class Nodes(NamedTuple):
    """A node is a point with one of the materials that meet there.

    The first nodes have the numbers of their points.
    """

    points: Array  # (nodes,): the point of each
    numbers: Array  # (S,): the node of each pair of a point and a cell

    @classmethod
    def of(cls, count: int, indices: Array, cells: Array, moduli: Moduli) -> "Nodes":
        """The nodes of pairs (S,) of an index of `count` points and a cell."""
        result = cls(np.arange(count), indices)
        for k in range(2):
            if np.ptp(moduli.series[:, 0, k]):
                result = result.split(moduli.series[cells, 0, k], moduli.spreads[cells, k])
        return result

    def split(self, means: Array, spreads: Array) -> "Nodes":
        """The nodes, split wherever a modulus (S,) jumps."""
        order = np.lexsort((means, self.numbers))
        numbers, means, spreads = self.numbers[order], means[order], spreads[order]
        same = np.diff(numbers) == 0
        jumps = same & (np.diff(means) > _JUMP * (spreads[1:] + spreads[:-1]) + 1e-9 * means[1:])
        starts, jumps = np.r_[True, jumps | ~same], np.r_[False, jumps]
        renumbered = np.where(jumps, len(self.points) + np.cumsum(jumps) - 1, numbers)
        result = np.empty_like(order)
        result[order] = renumbered[starts][np.cumsum(starts) - 1]
        return Nodes(np.r_[self.points, self.points[numbers[jumps]]], result)


def linear_fits(mesh: Mesh, moduli: Moduli, means: Array) -> Array:
    """From the cells' `means` (cells, k), a value at the centroid and a gradient (cells, 3, k).

    They fit, in least squares, the cells of the same material that touch the cell. Each counts by
    its area and by the vertices that it shares, which cancels a checkerboard.
    """
    offsets, vertices, centres = mesh.topology.offsets, mesh.topology.vertices, mesh.centroids
    owners = np.repeat(np.arange(len(means)), np.diff(offsets))
    nodes = Nodes.of(len(mesh.points), vertices, owners, moduli)
    incidence = sparse.csr_matrix((np.ones(len(owners)), nodes.numbers, offsets))
    weighted = (incidence.T @ sparse.diags(mesh.areas)).tocsr()
    result = np.empty((len(means), 3, means.shape[1]))
    for rows in slices(len(means), 20_000):
        patch = incidence[rows] @ weighted
        own = np.repeat(np.arange(rows.start, rows.stop), np.diff(patch.indptr))
        data = np.hstack([centres[patch.indices] - centres[own], means[patch.indices]])
        middle = _means(data, patch.data, patch.indptr)
        data -= middle[own - rows.start]
        products = _means(data[:, :2, None] * data[:, None], patch.data, patch.indptr)

        slots = slice(offsets[rows.start], offsets[rows.stop])
        arms = mesh.points[vertices[slots]] - centres[owners[slots]]
        starts = offsets[rows.start : rows.stop + 1] - slots.start
        variances, axes = np.linalg.eigh(products[..., :2])
        shapes = _means(arms[:, :, None] * arms[:, None], np.ones(len(arms)), starts)
        wide = variances > _FLAT * np.einsum("cik,cij,cjk->ck", axes, shapes, axes)
        inverses = (axes / np.where(wide, variances, np.inf)[:, None]) @ axes.swapaxes(1, 2)
        result[rows, 1:] = slopes = inverses @ products[..., 2:]
        result[rows, 0] = middle[:, 2:] - (middle[:, None, :2] @ slopes)[:, 0]
    return result


def _means(values: Array, weights: Array, starts: Array) -> Array:
    """The weighted means (R, ...) of the runs of values (S, ...) between `starts` (R + 1,)."""
    weights = weights.reshape(-1, *[1] * (values.ndim - 1))
    return np.add.reduceat(values * weights, starts[:-1]) / np.add.reduceat(weights, starts[:-1])
