"""The recovery of smooth stresses from the cells' own, by least squares on patches of cells.

A seam is a facet across which stresses may jump: one between two materials, or on a support inside
the body. No patch crosses a seam, and a point on one has a value for each side.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array, slices

from ...mesh import Mesh
from ...mesh.topology import components, edge_keys, key_pairs, next_slots, pair_keys
from .law import Law
from .material import Material

# Two cells are of different materials if their mean moduli differ by more than this many times the
# sum of the standard deviations within them. Moduli that vary linearly differ by about 2 times.
_JUMP = 5.0
# A fit has no slope in a direction in which the cells around have less than this share of the
# variance of the cell's own vertices, as across a single layer of cells.
_FLAT = 0.1
# Cell means can alternate like a checkerboard, which cancels round an inner vertex. It does not at
# a vertex with fewer than three cells, nor in space at any on the boundary or a seam, so such a
# vertex gets this small weight in a fit.
_LONE_WEIGHT = 1e-4
_PATCHES_AT_ONCE = {2: 20_000, 3: 2_000}  # by dimension, which bounds the memory of their cells


def inner_facets(mesh: Mesh) -> tuple[Array, Array]:
    """The facets (E, 2) that lie between two cells, each once, and those cells (E, 2)."""
    if mesh.dimension == 3:
        cells = mesh._solid.side_cells.reshape(-1, 2)
        inner = np.flatnonzero((cells >= 0).all(axis=1))
        return mesh._solid.pairs(2 * inner), cells[inner]
    offsets, vertices = mesh._topology.offsets, mesh._topology.vertices
    keys = edge_keys(vertices, vertices[next_slots(offsets)])
    order = np.argsort(keys)
    first = np.flatnonzero(np.diff(keys[order]) == 0)
    slots = np.column_stack([order[first], order[first + 1]])
    return vertices[slots], np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))[slots]


class Nodes(NamedTuple):
    """The places that hold a smoothed value: one for each point, and more for a point on a seam,
    which has one on each side. Node k is at point k, and the further nodes come after those."""

    points: Array  # (nodes,): the point of each
    numbers: Array  # (slots,): the node of each corner of a cell, or of a piece of one


class Seams:
    """The pairs of cells between which the material jumps, or which one of the facets `held`
    (E, 2) by a support separates."""

    def __init__(self, mesh: Mesh, material: Material, held: Array) -> None:
        # For a cell and a later one with which it shares a facet: 1, or -1 across a seam.
        self._neighbours: sparse.csr_matrix | None = None
        means = material.series[:, 0]  # each cell's mean moduli
        if not mesh.curves and (means == means[0]).all():
            return
        facets, cells = inner_facets(mesh)
        (a, b), apart = cells.T, np.isin(edge_keys(*facets.T), edge_keys(*held.T))
        for values, spreads in zip(
            Law.unpacked(means)[:3], Law.unpacked(material.spreads), strict=False
        ):
            values, spreads = values.reshape(len(means), -1), spreads.reshape(len(means), -1)
            rounding = 1e-9 * np.abs(values).max(axis=1, keepdims=True)
            for rows in slices(len(cells), 100_000):
                limits = _JUMP * (spreads[a[rows]] + spreads[b[rows]]) + rounding[a[rows]]
                apart[rows] |= (np.abs(values[a[rows]] - values[b[rows]]) > limits).any(axis=1)
        if apart.any():
            keys = edge_keys(a, b)
            signs = np.where(np.isin(pairs := np.unique(keys), keys[apart]), -1, 1)
            self._neighbours = sparse.csr_matrix((signs, key_pairs(pairs)), (len(means),) * 2)

    def nodes(self, count: int, vertices: Array, owners: Array) -> Nodes:
        """The nodes of corners that are at `vertices` (slots,), of `count` points, and that belong
        to the cells `owners` (slots,)."""
        if self._neighbours is None:
            return Nodes(np.arange(count), vertices)
        keys, slots, back = np.unique(pair_keys(vertices, owners), True, True)
        points, cells = key_pairs(keys)
        marked, links = np.zeros(count, bool), []
        for rows in slices(len(keys), 100_000):
            near = self._neighbours[cells[rows]].tocoo()
            own = near.row + rows.start
            wanted = pair_keys(points[own], near.col)
            other = keys.searchsorted(wanted).clip(max=len(keys) - 1)
            shared = keys[other] == wanted
            marked[points[own[shared & (near.data < 0)]]] = True
            links.append(slots[np.column_stack([own, other])[shared & (near.data > 0)]])
        # Corners at a point on a seam are on one side if facets that are no seams connect them.
        joined, chosen = np.vstack(links), np.flatnonzero(marked[vertices])
        roots = components(len(vertices), joined[marked[vertices[joined[:, 0]]]])[slots[back]]
        sides, back = np.unique(roots[chosen], return_inverse=True)
        points, further, numbers = vertices[sides], np.ones(len(sides), bool), vertices.copy()
        further[np.unique(points, return_index=True)[1]] = False
        numbers[chosen] = np.where(further, count + np.cumsum(further) - 1, points)[back]
        return Nodes(np.r_[np.arange(count), points[further]], numbers)


def linear_fits(mesh: Mesh, seams: Seams, means: Array) -> Array:
    """From the cells' `means` (cells, k), a value at the centroid and a gradient (cells, 1 + d, k).

    They fit, in least squares, the cells that touch the cell on its side of the seams. Each counts
    by its size and by the vertices that it shares, which cancels a checkerboard.
    """
    offsets, vertices, centres = mesh._complex.offsets, mesh._complex.vertices, mesh.centroids
    owners = np.repeat(np.arange(len(means)), np.diff(offsets))
    nodes, d = seams.nodes(len(mesh.points), vertices, owners), mesh.dimension
    incidence = sparse.csr_matrix((np.ones(len(owners)), nodes.numbers, offsets))
    lone = np.bincount(nodes.numbers) < 3
    if d == 3:
        on_seams = nodes.points[len(mesh.points) :]
        lone |= np.isin(nodes.points[: len(lone)], np.append(mesh.boundary_vertices, on_seams))
    weights = np.where(lone, _LONE_WEIGHT, 1.0)
    weighted = (sparse.diags(weights) @ incidence.T @ sparse.diags(mesh.volumes)).tocsr()
    result = np.empty((len(means), 1 + d, means.shape[1]))
    for rows in slices(len(means), _PATCHES_AT_ONCE[d]):
        patch = incidence[rows] @ weighted
        own = np.repeat(np.arange(rows.start, rows.stop), np.diff(patch.indptr))
        data = np.hstack([centres[patch.indices] - centres[own], means[patch.indices]])
        middle = _means(data, patch.data, patch.indptr)
        data -= middle[own - rows.start]
        products = _means(data[:, :d, None] * data[:, None], patch.data, patch.indptr)

        slots = slice(offsets[rows.start], offsets[rows.stop])
        arms = mesh.points[vertices[slots]] - centres[owners[slots]]
        starts = offsets[rows.start : rows.stop + 1] - slots.start
        variances, axes = np.linalg.eigh(products[..., :d])
        shapes = _means(arms[:, :, None] * arms[:, None], np.ones(len(arms)), starts)
        wide = variances > _FLAT * np.einsum("cik,cij,cjk->ck", axes, shapes, axes)
        inverses = (axes / np.where(wide, variances, np.inf)[:, None]) @ axes.swapaxes(1, 2)
        result[rows, 1:] = slopes = inverses @ products[..., d:]
        result[rows, 0] = middle[:, d:] - (middle[:, None, :d] @ slopes)[:, 0]
    return result


def _means(values: Array, weights: Array, starts: Array) -> Array:
    """The weighted means (R, ...) of the runs of values (S, ...) between `starts` (R + 1,)."""
    weights = weights.reshape(-1, *[1] * (values.ndim - 1))
    return np.add.reduceat(values * weights, starts[:-1]) / np.add.reduceat(weights, starts[:-1])
