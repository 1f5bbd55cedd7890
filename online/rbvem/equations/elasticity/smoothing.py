"""The recovery of smooth stresses from the cells' own, by least squares on patches of cells.

A seam is an edge across which stresses may jump: one between two materials, or on a support inside
the body. No patch crosses a seam, and a point on one has a value for each side.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ...mesh import Mesh
from ...mesh.topology import components, edge_keys, next_slots
from .law import Law
from .material import Material

# Two cells are of different materials if their mean moduli differ by more than this many times the
# sum of the standard deviations within them. Moduli that vary linearly differ by about 2 times.
_JUMP = 5.0
# A fit has no slope in a direction in which the cells around have less than this share of the
# variance of the cell's own vertices, as across a single layer of cells.
_FLAT = 0.1
# Cell means can alternate like a checkerboard, which cancels round an inner vertex. It does not at
# a vertex with fewer than three cells, so such a vertex gets this small weight in a fit.
_LONE_WEIGHT = 1e-4


def twins(offsets: Array, vertices: Array) -> Array:
    """The two half-edges (E, 2) of each inner edge, as slots of polygons as in `Topology`."""
    keys = edge_keys(vertices, vertices[next_slots(offsets)])
    order = np.argsort(keys)
    first = np.flatnonzero(np.diff(keys[order]) == 0)
    return np.column_stack([order[first], order[first + 1]])


def find_seams(mesh: Mesh, material: Material, held: Array) -> Array:
    """The `edge_keys` of the pairs of cells between which the material jumps, or which one of the
    edges `held` (E, 2) by a support separates."""
    means = material.series[:, 0]  # each cell's mean moduli
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    if not mesh.curves and (means == means[0]).all():
        return np.zeros(0, np.int64)
    slots = twins(offsets, vertices)
    a, b = np.repeat(np.arange(len(means)), np.diff(offsets))[slots.T]
    jumps = np.zeros(len(slots), bool)
    for values, spreads in zip(
        Law.unpacked(means)[:3], Law.unpacked(material.spreads), strict=False
    ):
        values, spreads = values.reshape(len(means), -1), spreads.reshape(len(means), -1)
        rounding = 1e-9 * np.abs(values).max(axis=1, keepdims=True)
        for rows in slices(len(slots), 100_000):
            limits = _JUMP * (spreads[a[rows]] + spreads[b[rows]]) + rounding[a[rows]]
            jumps[rows] |= (np.abs(values[a[rows]] - values[b[rows]]) > limits).any(axis=1)
    return edge_keys(a, b)[jumps | np.isin(edge_keys(*vertices[slots.T]), edge_keys(*held.T))]


class Nodes(NamedTuple):
    """The places that hold a smoothed value: one for each point, and more for a point on a seam,
    which has one on each side. Node k is at point k, and the further nodes come after those."""

    points: Array  # (nodes,): the point of each
    numbers: Array  # (slots,): the node of each corner of a polygon

    @classmethod
    def of(
        cls, count: int, offsets: Array, vertices: Array, owners: Array, seams: Array
    ) -> "Nodes":
        """The nodes of polygons on `count` points, whose slots lie in the cells `owners`."""
        if not seams.size:
            return cls(np.arange(count), vertices)
        pairs, marked = twins(offsets, vertices), np.zeros(count, bool)
        apart = np.isin(edge_keys(*owners[pairs.T]), seams)
        marked[vertices[pairs[apart]]] = True
        # Corners at a point on a seam are on one side if edges that are no seams connect them.
        joined, slots = pairs[~apart], np.flatnonzero(marked[vertices])
        links = np.column_stack([joined.ravel(), next_slots(offsets)[joined[:, ::-1].ravel()]])
        roots = components(len(vertices), links[marked[vertices[links[:, 0]]]])
        sides, back = np.unique(roots[slots], return_inverse=True)
        points, further, numbers = vertices[sides], np.ones(len(sides), bool), vertices.copy()
        further[np.unique(points, return_index=True)[1]] = False
        numbers[slots] = np.where(further, count + np.cumsum(further) - 1, points)[back]
        return cls(np.r_[np.arange(count), points[further]], numbers)


def linear_fits(mesh: Mesh, seams: Array, means: Array) -> Array:
    """From the cells' `means` (cells, k), a value at the centroid and a gradient (cells, 3, k).

    They fit, in least squares, the cells that touch the cell on its side of the seams. Each counts
    by its area and by the vertices that it shares, which cancels a checkerboard.
    """
    offsets, vertices, centres = mesh._topology.offsets, mesh._topology.vertices, mesh.centroids
    owners = np.repeat(np.arange(len(means)), np.diff(offsets))
    nodes = Nodes.of(len(mesh.points), offsets, vertices, owners, seams)
    incidence = sparse.csr_matrix((np.ones(len(owners)), nodes.numbers, offsets))
    weights = np.where(np.bincount(nodes.numbers) < 3, _LONE_WEIGHT, 1.0)
    weighted = (sparse.diags(weights) @ incidence.T @ sparse.diags(mesh.areas)).tocsr()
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
