"""Polygons with piecewise quadratic basis functions: their matrices, and where a point lies."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array, ranges, slices

from ...geometry.boxes import BoxTree, least

# Every symmetric tensor is a sum of these, and an isotropic one needs only the first.
TENSORS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]], float)
_PIECE = 120_000  # nodal values gathered at once, which the cache should hold
_KEPT = 1_000_000  # nodal values, up to which their misfits are not computed twice
_MANY_VERTICES = 100  # beyond this, a sum over the nodes is quicker than one over the triangles


class Shapes:
    """Polygons with `counts` (C,) triangles, and the nodal `values` (nodes, N) of their bases.

    A triangle has its first corner at `high` + `low` (T,), `sides` (T, 3, 2) and `nodes` (T, 6).
    Triangles and nodes both go polygon by polygon.
    """

    def __init__(
        self, counts: Array, high: Array, low: Array, sides: Array, nodes: Array, values: Array
    ) -> None:
        self.counts, self.starts = counts, np.cumsum(counts) - counts
        self.high, self.low, self.sides, self.nodes, self.values = high, low, sides, nodes, values
        self.known_energies: dict[int, Array] = {}

    @classmethod
    def joined(cls, parts: "list[Shapes]") -> "Shapes":
        """The polygons of all parts, in turn."""
        offsets = np.cumsum([0] + [len(part.values) for part in parts])
        arrays = [
            (part.counts, part.high, part.low, part.sides, part.nodes + offset, part.values)
            for part, offset in zip(parts, offsets, strict=False)
        ]
        whole = cls(*map(np.concatenate, zip(*arrays, strict=True)))
        whole.known_energies[0] = np.concatenate([part.energies(0) for part in parts])
        return whole

    def select(self, rows: Array, n: int) -> "Shapes":
        """The polygons `rows`, which have n vertices."""
        if len(rows) == len(self.counts) and n == self.values.shape[1]:
            return self
        kept = ranges(self.starts[rows], self.counts[rows])
        nodes, used = self.nodes.take(kept, axis=0), np.zeros(len(self.values), bool)
        used[nodes] = True
        geometry = self.high[kept], self.low[kept], self.sides.take(kept, axis=0)
        values = self.values[:, :n].compress(used, axis=0)
        part = Shapes(self.counts[rows], *geometry, (np.cumsum(used) - 1)[nodes], values)
        part.known_energies = {k: a[rows, :n, :n] for k, a in self.known_energies.items()}
        return part

    def energies(self, k: int) -> Array:
        """The Galerkin matrices (C, N, N) of TENSORS[k]."""
        if k not in self.known_energies:
            self.known_energies[k] = self._forms(
                lambda sides: quadratic.stiffness(sides, TENSORS[k])
            )
        return self.known_energies[k]

    @cached_property
    def masses(self) -> Array:
        """The mass matrices (C, N, N)."""
        return self._forms(lambda s: quadratic.double_areas(s)[:, None, None] * quadratic.MASS / 2)

    def gaps(self, conjugates: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The integrals (C, N, N) of the products of grad u - rot psi, for the basis functions u
        and the functions psi with the nodal values `conjugates`.

        Less these, the energies are below the true ones. A sum of squares keeps that so, however
        poor the linear solves were. The function that is also returned takes vertex values
        (C, N, k), and gives each triangle's share (T,) in their gaps.
        """
        small = conjugates.size < _KEPT
        result, kept = self._zeros(), list(self._misfits(conjugates)) if small else None
        for owners, _, misfits in kept or self._misfits(conjugates):
            _accumulate(result, owners, misfits, misfits)

        def indicators(functions: Array) -> Array:
            shares = np.zeros(len(self.sides) + 1)
            for owners, triangles, misfits in kept or self._misfits(conjugates):
                rows = (misfits @ functions[owners]).reshape(len(triangles), -1)
                shares[triangles] = np.einsum("tk,tk->t", rows, rows)
            return shares[:-1]

        return result, indicators

    @cached_property
    def gradients(self) -> Array:
        """The gradients (T, 3, 2) of the triangles' barycentric coordinates."""
        return quadratic.barycentric_gradients(self.sides)[0]

    def locate(self, shapes: Array, high: Array, low: Array) -> tuple[Array, Array]:
        """The triangle (P,) of each point high + low, and its barycentric coordinates (P, 3).

        A point outside is moved onto the nearest triangle.
        """

        def barycentric(points: Array, triangles: Array) -> Array:
            z = (high[points] - self.high[triangles]) + (low[points] - self.low[triangles])
            slopes = self.gradients[triangles]
            return slopes[..., 0] * z.real[:, None] + slopes[..., 1] * z.imag[:, None] + [1, 0, 0]

        def depth(points: Array, triangles: Array) -> Array:
            return -barycentric(points, triangles).min(axis=1)

        index, rough = np.arange(len(shapes)), high + low
        starts, counts = self._tree.lookup(np.stack([rough.real, rough.imag], axis=1), shapes)
        triangles, misses = least(depth, index, starts, counts, self._tree.items)
        lost = np.flatnonzero(misses > 1e-6)
        starts, counts = self.starts[shapes[lost]], self.counts[shapes[lost]]
        triangles[lost], _ = least(depth, lost, starts, counts, np.arange(len(self.sides)))
        result = barycentric(index, triangles).clip(0)
        return triangles, result / result.sum(axis=1, keepdims=True)

    @cached_property
    def _tree(self) -> BoxTree:
        first = (self.high + self.low).view(float).reshape(-1, 2)
        corners = first + np.stack([0 * first, self.sides[:, 2], -self.sides[:, 1]])
        margin = 1e-14 * np.abs(corners).max(axis=(0, 2))[:, None]
        owners = np.repeat(np.arange(len(self.counts)), self.counts)
        return BoxTree(corners.min(axis=0) - margin, corners.max(axis=0) + margin, owners)

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        """Equal blocks of triangles, piece by piece: the polygon of each block, and the triangles
        in a row, with -1 where a polygon's last block is not full."""
        n = self.values.shape[1]
        size = min(int(self.counts.mean() + 0.5), max(16, min(n, 256)))
        blocks = -(-self.counts // size)
        owners = np.repeat(np.arange(len(blocks)), blocks)
        places = size * ranges(0 * blocks, blocks)[:, None] + np.arange(size)
        triangles = np.where(
            places < self.counts[owners, None], places + self.starts[owners, None], -1
        )
        for piece in slices(len(owners), _PIECE // (6 * size * n)):
            yield owners[piece], triangles[piece].ravel()

    def _forms(self, local: Callable[[Array], Array]) -> Array:
        """The matrices (C, N, N) of the form whose triangles' (T, 6, 6) are local(sides)."""
        result = self._zeros()
        if result.shape[1] > _MANY_VERTICES:
            rows, columns = np.repeat(self.nodes, 6, axis=1).ravel(), np.tile(self.nodes, 6).ravel()
            fluxes = sparse.csr_matrix((local(self.sides).ravel(), (rows, columns))) @ self.values
            firsts = np.minimum.reduceat(self.nodes.min(axis=1), self.starts)[1:]
            for k, (a, b) in enumerate(
                zip(*(np.split(x, firsts) for x in (self.values, fluxes)), strict=True)
            ):
                result[k] = a.T @ b
            return (result + result.transpose(0, 2, 1)) / 2
        for owners, triangles in self._blocks():
            matrices = local(self.sides.take(triangles, axis=0))
            matrices[triangles < 0] = 0
            nodal = self.values.take(self.nodes.take(triangles, axis=0), axis=0)
            _accumulate(result, owners, nodal, matrices @ nodal)
        return (result + result.transpose(0, 2, 1)) / 2

    def _misfits(self, conjugates: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The blocks, with rows (blocks, k, N) whose squares sum to those of grad u - rot psi."""
        both = np.stack([self.values, conjugates], axis=1)
        for owners, triangles in self._blocks():
            rows = quadratic.cauchy_riemann(self.sides.take(triangles, axis=0))
            rows[triangles < 0] = 0
            nodal = both.take(self.nodes.take(triangles, axis=0), axis=0)
            misfits = rows @ nodal.reshape(len(rows), 12, -1)
            yield owners, triangles, misfits.reshape(len(owners), -1, both.shape[2])

    def _zeros(self) -> Array:
        return np.zeros((len(self.counts), self.values.shape[1], self.values.shape[1]))


def _accumulate(result: Array, owners: Array, left: Array, right: Array) -> None:
    """Add left^T right, for each block of rows, to the matrix of its owner."""
    shape = len(owners), -1, result.shape[1]
    products = left.reshape(shape).transpose(0, 2, 1) @ right.reshape(shape)
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    if len(firsts) < len(owners):
        products = np.add.reduceat(products, firsts)
    result[owners[0] : owners[-1] + 1] += products
