"""The harmonic functions of polygons and their conjugates, refined until the two agree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array, cross
from rbvem_shared.fan import preceding

from ..bounds import whitening
from .symmetry import Region, regions
from .triangulation import FoldedError, Triangulation

_SHORTEST = 1e-24  # of the longest edge: two floats resolve no less
_MOST_STEPS = 40
_MOST_NUMBERS = 1_000_000  # triangles times vertices, in one solve


class Solution(NamedTuple):
    """The basis functions of some shapes: first arrays by shape, then by triangle."""

    shapes: Array
    energies: Array  # (C, 3, N, N): the integrals of u_x v_x, u_y v_y and u_x v_y + u_y v_x
    masses: Array  # (C, N, N)
    lower: Array  # (C, N, N): below the true matrix of the Laplacian
    bounds: Array
    counts: Array  # how many triangles each shape has
    high: Array  # (T,): with `low`, each triangle's first corner
    low: Array
    sides: Array  # (T, 3, 2)
    values: Array  # (T, 6, N)

    def select(self, shapes: Array, triangles: Array | slice) -> "Solution":
        """The same, with each kind of array indexed."""
        return Solution._make([a[shapes] for a in self[:6]] + [a[triangles] for a in self[6:]])


def solve(edges: Array, shapes: Array, tol: float) -> list[Solution]:
    """Solve the `shapes` (C,) among polygons with the edge vectors `edges` (all shapes, N, 2).

    Each is refined until its bound meets `tol`, or its mesh is as large as a cell's may be.
    """
    edges = edges[shapes]
    lengths = np.hypot(edges[..., 0], edges[..., 1])
    if (lengths < _SHORTEST).any():
        raise FoldedError(shapes[lengths.min(axis=1).argmin()])
    turns = cross(preceding(edges), edges) / (lengths * preceding(lengths))
    # Grade towards short edges and re-entrant corners first: that needs no solve. The factors
    # here and below are not round, so that no round shape falls on a threshold.
    limits = np.minimum(lengths, preceding(lengths)) * np.where(turns < -0.3, 0.51, 2.1)
    pieces: list[Solution] = []
    for rows, region in regions(edges):
        try:
            pieces += list(_adapt(region, limits[rows], shapes[rows], tol))
        except FoldedError:  # copies of a wedge lack the digits for a very narrow neck
            pieces += _adapt(Region(edges[rows]), limits[rows], shapes[rows], tol)
    return pieces


def _adapt(region: Region, limits: Array, shapes: Array, tol: float) -> Iterator[Solution]:
    n, pending = limits.shape[1], [(region.start(limits), np.ones(len(shapes), bool), 0)]
    while pending:
        mesh, active, step = pending.pop()
        region.match(mesh)
        mesh = mesh.part(active)
        owners, counts = np.unique(mesh.owner, return_counts=True)
        if len(owners) > 1 and len(mesh.owner) * region.copies * n > _MOST_NUMBERS:
            first = np.arange(len(shapes)) < owners[len(owners) // 2]
            pending += [(mesh, active & first, step), (mesh, active & ~first, step)]
            continue
        totals = counts * region.copies
        solution, errors = _solve_once(region.unfold(mesh), shapes[owners], totals)
        done = (solution.bounds <= tol) | (totals > 5000 + 100 * n) | (step == _MOST_STEPS)
        yield solution.select(done, np.repeat(done, totals))
        if not done.all():
            errors = errors.reshape(-1, region.copies).sum(axis=1)
            means = np.add.reduceat(errors, np.cumsum(counts) - counts) / counts
            excess = errors / np.repeat(np.where(done, np.inf, means.clip(1e-300)), counts)
            shrink = np.where(excess > 7.7, 0.61, 0.97)
            mesh.refine(np.where(excess > 0.97, shrink * mesh.diameters, np.inf))
            pending.append((mesh, np.isin(np.arange(len(shapes)), owners[~done]), step + 1))


def _solve_once(mesh: Triangulation, shapes: Array, counts: Array) -> tuple[Solution, Array]:
    """The solution on one mesh, and each triangle's share of the error that matters most."""
    sides = mesh.sides()
    if not (valid := quadratic.double_areas(sides) > 0).all():
        raise FoldedError(np.repeat(shapes, counts)[valid.argmin()])
    gradients, areas = quadratic.barycentric_gradients(sides)
    # Rows whose squares sum to a function's energy. Summing squares, where a product with the
    # stiffness matrix would cancel, keeps the bound right however poor the linear solve is.
    slopes = quadratic.midpoint_gradients(gradients) * np.sqrt(areas / 3)[:, None, None, None]
    slopes = slopes.transpose(0, 2, 1, 3).reshape(-1, 6, 6)
    values, conjugates = _harmonic(mesh, slopes.transpose(0, 2, 1) @ slopes, counts)
    primal, dual = slopes @ values, slopes @ conjugates
    dx, dy = primal[:, :3], primal[:, 3:]
    misfit = np.concatenate([dx - dual[:, 3:], dy + dual[:, :3]], axis=1)

    mixed = _products(dx, dy, counts)
    energies = [_products(dx, dx, counts), _products(dy, dy, counts), mixed + mixed.swapaxes(1, 2)]
    upper, gap = energies[0] + energies[1], _products(misfit, misfit, counts)
    functions = whitening(upper)
    shares, vectors = np.linalg.eigh(functions @ gap @ functions.transpose(0, 2, 1))
    worst = shares[:, -1].clip(0, 1 - 1e-12)
    weights = functions.transpose(0, 2, 1) @ (vectors * np.sqrt(shares.clip(0))[:, None])
    blocks, slots, owners = _blocks(misfit, counts)
    errors = ((blocks @ weights[owners]) ** 2).reshape(-1, 6 * weights.shape[2]).sum(axis=1)
    solution = Solution(
        shapes,
        np.stack(energies, axis=1),
        _products(values, areas[:, None, None] * (quadratic.MASS @ values), counts),
        upper - gap,
        np.where(shares[:, -1] < 1 - 1e-12, np.sqrt(worst / (1 - worst)), np.inf),
        counts,
        mesh.high[mesh.triangles[:, 0]],
        mesh.low[mesh.triangles[:, 0]],
        sides,
        values,
    )
    return solution, errors[slots]


def _harmonic(mesh: Triangulation, matrices: Array, counts: Array) -> tuple[Array, Array]:
    """The nodal values (T, 6, N) of the basis functions and of their conjugates."""
    n, halves = mesh.vertices, np.arange(len(mesh.twin))
    first = halves > mesh.twin
    numbers = len(mesh.high) + np.cumsum(first) - 1
    nodes = np.hstack([mesh.triangles, numbers[np.maximum(halves, mesh.twin)].reshape(-1, 3)])
    size = numbers[-1] + 1
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
    matrix = sparse.csc_matrix((matrices.ravel(), (rows.ravel(), columns.ravel())), (size, size))

    triangle, k = np.divmod(np.flatnonzero(mesh.twin < 0), 3)
    start, middle, end = (nodes[triangle, j] for j in ((k + 1) % 3, k + 3, (k + 2) % 3))
    edge = mesh.position[start].astype(int)
    begin = mesh.position[start] - edge
    finish = np.where(mesh.position[end] == 0, n, mesh.position[end]) - edge
    values, loads, conjugates = np.zeros((3, size, n))
    for node, share in ((start, begin), (middle, (begin + finish) / 2)):
        values[node, edge % n], values[node, (edge + 1) % n] = 1 - share, share
    # The load of conjugate j is its mean over edge j less that over edge j - 1.
    for node, weight in ((start, 1 / 6), (middle, 4 / 6), (end, 1 / 6)):
        loads[node, edge % n] += weight * (finish - begin)
        loads[node, (edge + 1) % n] -= weight * (finish - begin)

    anchors = nodes[np.cumsum(counts) - 1, 3]
    problems = (values, np.append(start, middle), -(matrix @ values)), (conjugates, anchors, loads)
    for solution, fixed, load in problems:
        free = np.delete(np.arange(size), fixed)
        factor = splu(matrix[:, free][free], "MMD_AT_PLUS_A", 0, 1, 1, {"SymmetricMode": True})
        solution[free] = factor.solve(load[free])
    return values[nodes], conjugates[nodes]


def _blocks(rows: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Triangles' rows (T, k, N), padded with zeros into blocks that each belong to one shape.

    Returns the blocks, each triangle's slot, and each block's shape.
    """
    size = max(16, rows.shape[2])
    blocks = -(-counts // size)
    padding = blocks * size - counts
    slots = np.arange(len(rows)) + np.repeat(np.cumsum(padding) - padding, counts)
    padded = np.zeros((blocks.sum() * size, *rows.shape[1:]))
    padded[slots] = rows
    owners = np.repeat(np.arange(len(counts)), blocks)
    return padded.reshape(len(owners), -1, rows.shape[2]), slots, owners


def _products(left: Array, right: Array, counts: Array) -> Array:
    """Each shape's sum (C, N, N) of left^T right over its triangles."""
    first, _, owners = _blocks(left, counts)
    products = first.transpose(0, 2, 1) @ _blocks(right, counts)[0]
    return np.add.reduceat(products, np.searchsorted(owners, np.arange(len(counts))))
