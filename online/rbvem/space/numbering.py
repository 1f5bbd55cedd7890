"""Which unknown is which: the one place that knows what they stand for."""

from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Structure
from ..geometry.polygons import Polygons
from ..geometry.polynomials import dimension
from ..geometry.quadrature import lobatto_points
from ..mesh import Mesh
from ..mesh.topology import edge_keys, next_slots


class Numbering:
    """The `size` unknowns of one `order`: the vertices, the edges' points, the cells' moments.

    Edges come in the order of their lower vertex and then their higher, and an edge's points run
    from the lower to the higher. The first `nodes` unknowns are values at points. Each cell then
    has `moments` more, of which the first is its mean.
    """

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.mesh, self.order, self.moments = mesh, order, dimension(order - 2)
        self._vertices = len(mesh.points)
        self.edges = np.zeros((0, 2), np.intp)  # (E, 2), those with unknowns
        if order > 1:
            tails = mesh._topology.vertices
            heads = tails[next_slots(mesh._topology.offsets)]
            self._keys, first, self._edge_of_slot = np.unique(edge_keys(tails, heads), True, True)
            self.edges = np.sort(np.column_stack([tails[first], heads[first]]), axis=1)
        self.nodes = self._vertices + len(self.edges) * (order - 1)
        self.size = self.nodes + len(mesh.areas) * self.moments

    def of_cells(self, polygons: Polygons) -> Array:
        """A batch's unknowns (B, n): vertices, edge points edge by edge, and moments."""
        topology, own = self.mesh._topology, polygons.cells
        cells, table = topology.groups[polygons.vertices]
        first = np.searchsorted(cells, own[0])
        run = slice(first, first + len(own))
        vertices = table[run if np.array_equal(cells[run], own) else cells.searchsorted(own)]
        if self.order == 1:
            return vertices
        edges = self._edge_of_slot[topology.offsets[own, None] + np.arange(polygons.vertices)]
        along = self._along(edges, vertices < np.roll(vertices, -1, axis=1))
        moments = self.nodes + own[:, None] * self.moments + np.arange(self.moments)
        return np.hstack([vertices, along.reshape(len(own), -1), moments])

    def of_edges(self, edges: Array) -> Array:
        """The unknowns (E, order + 1) along edges (E, 2) of the mesh, from start to end."""
        if self.order == 1:
            return edges
        start, end = edges.T
        along = self._along(self._keys.searchsorted(edge_keys(start, end)), start < end)
        return np.column_stack([start, along, end])

    @cached_property
    def points(self) -> Array:
        """The place (size, 2) of each unknown. That of a moment is its cell's centroid."""
        if self.order == 1:
            return self.mesh.points
        start, end = self.mesh.points[self.edges.T][:, :, None]
        along = start + lobatto_points(self.order)[1:-1, None] * (end - start)
        centres = np.repeat(self.mesh.centroids, self.moments, axis=0)
        return np.vstack([self.mesh.points, along.reshape(-1, 2), centres])

    @cached_property
    def constant(self) -> Array:
        """The unknowns (size,) of the function 1."""
        result = np.zeros(self.size)
        result[: self.nodes] = result[self.nodes :: max(self.moments, 1)] = 1
        return result

    @cached_property
    def unused(self) -> Array:
        """The unknowns that belong to no cell."""
        used = np.zeros(self._vertices, bool)
        used[self.mesh._topology.vertices] = True
        return np.flatnonzero(~used)

    def anchors(self) -> Array:
        """For each unknown (size,), a vertex of a cell that it belongs to."""
        firsts = self.mesh._topology.vertices[self.mesh._topology.offsets[:-1]]
        along = np.repeat(self.edges[:, 0], self.order - 1)
        return np.r_[np.arange(self._vertices), along, np.repeat(firsts, self.moments)]

    def structure(self) -> Structure:
        """What a solver can use of all this."""
        return Structure(
            lambda: self.points,
            interior=self.size - self.nodes,
            block=self.moments,
            coarse=self.from_vertices if self.order > 1 else None,
        )

    def from_vertices(self) -> sparse.csr_matrix:
        """The matrix (nodes, vertices) that makes vertex values linear along the edges."""
        shares = np.tile(lobatto_points(self.order)[1:-1], len(self.edges))
        arrays = (
            np.column_stack([1 - shares, shares]).ravel(),
            np.repeat(self.edges, self.order - 1, axis=0).ravel(),
            np.arange(0, 2 * len(shares) + 1, 2),
        )
        along = sparse.csr_matrix(arrays, (len(shares), self._vertices))
        return sparse.vstack([sparse.identity(self._vertices, format="csr"), along], "csr")

    def _along(self, edges: Array, ascending: Array) -> Array:
        """The unknowns (..., order - 1) of edges (...) by number, each walked up or down."""
        steps = np.arange(self.order - 1)
        steps = np.where(ascending[..., None], steps, steps[::-1])
        return self._vertices + edges[..., None] * (self.order - 1) + steps
