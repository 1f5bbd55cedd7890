"""Quadratic finite elements on the meshes of polygons: harmonic functions and their conjugates."""

import numpy as np

from rbvem_shared import quadratic
from rbvem_shared.arrays import Array

from . import banded
from .shapes import Shapes
from .triangles import Triangles


class Elements:
    """The elements of a `mesh` that is sorted by owner, and not folded.

    Its polygons have `vertices` (C,) vertices and `counts` (C,) triangles. Nodal values have one
    column for each vertex of the polygon with the most.
    """

    def __init__(self, mesh: Triangles, vertices: Array, counts: Array) -> None:
        self._mesh, self._counts, self._width = mesh, counts, int(vertices.max())
        self._sides = mesh.sides()
        self._matrices = quadratic.stiffness(self._sides, np.eye(2))
        (start, end), (first, middles) = mesh.ends(), mesh.midpoints()
        owners = np.empty(len(mesh.high), int)
        owners[start] = np.repeat(mesh.owner, 3)
        order = banded.band_order(start[first], end[first], owners)
        self._size, numbers = len(order), np.empty_like(order)
        numbers[order] = np.arange(len(order))
        self.nodes = numbers[np.hstack([mesh.triangles, middles])]

        # The sides on the boundary: their nodes, the vertices on either hand, and their extent.
        outer = np.flatnonzero(mesh.twin < 0)
        self._rim = numbers[np.stack([start[outer], middles.ravel()[outer], end[outer]])]
        n = np.repeat(vertices, counts)[outer // 3]
        begin, finish = mesh.position[start[outer]], mesh.position[end[outer]]
        edge = begin.astype(int)
        self._vertices = np.stack([edge % n, (edge + 1) % n])
        self._begin, self._finish = begin - edge, np.where(finish == 0, n, finish) - edge

    def harmonic(self) -> Array:
        """The nodal values (nodes, N) of the basis functions."""
        fixed, values = self._rim[:2].ravel(), np.zeros((self._size, self._width))
        vertices = np.tile(self._vertices, 2)
        share = np.append(self._begin, (self._begin + self._finish) / 2)
        values[fixed, vertices] = shares = np.stack([1 - share, share])
        free, unknowns = self._unknowns(fixed)
        slots = np.empty(self._size, int)
        slots[fixed] = np.arange(len(fixed))
        inner = unknowns >= 0
        pairs = np.flatnonzero(inner[:, :, None] > inner[:, None, :])
        row = pairs // 6
        slot = slots[self.nodes.ravel()[row // 6 * 6 + pairs - 6 * row]]
        places = vertices.take(slot, axis=1) + unknowns.ravel()[row].astype(int) * self._width
        terms = shares.take(slot, axis=1) * -self._matrices.ravel()[pairs]
        loads = np.bincount(places.ravel(), terms.ravel(), len(free) * self._width)
        values[free] = self._solve(unknowns, loads.reshape(len(free), -1), 1)
        return values

    def conjugates(self) -> Array:
        """The nodal values (nodes, N) of the basis functions' harmonic conjugates.

        The load of conjugate j is its mean over edge j less that over edge j - 1.
        """
        values = np.zeros((self._size, self._width))
        for nodes, weight in zip(self._rim, (1 / 6, 4 / 6, 1 / 6), strict=True):
            values[nodes, self._vertices] += [[weight], [-weight]] * (self._finish - self._begin)
        anchors = self.nodes[np.cumsum(self._counts) - 1, 3]
        free, unknowns = self._unknowns(anchors)
        values[free] = self._solve(unknowns, values[free], 0)
        values[anchors] = 0
        return values

    def shapes(self, values: Array) -> Shapes:
        """The polygons with the basis functions that have these nodal values."""
        mesh, first = self._mesh, self._mesh.triangles[:, 0]
        return Shapes(
            self._counts, mesh.high[first], mesh.low[first], self._sides, self.nodes, values
        )

    def _solve(self, unknowns: Array, loads: Array, total: float) -> Array:
        """Turn loads (unknowns, N) into solutions. Their sum is `total`, which gives the first."""
        loads[:, 1:] = others = banded.solve(self._matrices, unknowns, self._counts, loads[:, 1:])
        loads[:, 0] = total - np.einsum("ij->i", others)
        return loads

    def _unknowns(self, fixed: Array) -> tuple[Array, Array]:
        """The nodes that are not `fixed`, and their numbers (T, 6) in the triangles, or -1."""
        free = np.ones(self._size, bool)
        free[fixed] = False
        numbers = np.where(free, np.cumsum(free, dtype=np.int32) - 1, -1)
        return np.flatnonzero(free), numbers[self.nodes]
