"""The numbering of a scalar space's unknowns."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Structure
from ..geometry.quadrature import lobatto_points
from ..mesh import Mesh
from ..mesh.topology import edge_keys, next_slots
from .facets import Facets


class CellGroup(Protocol):
    """Cells (B,) of a mesh that all have the same number of vertices."""

    @property
    def cells(self) -> Array:
        """Their numbers."""

    @property
    def vertices(self) -> int:
        """N."""


class Numbering:
    """The `size` unknowns of one `order`: the vertices, the edges' points, the cells' moments.

    Edges come in the order of their lower vertex and then their higher, and an edge's points run
    from the lower to the higher. The first `nodes` unknowns are values at points; a space that is
    not `continuous` has none. Each cell then has `moments` more.
    """

    def __init__(self, mesh: Mesh, order: int, moments: int, continuous: bool = True) -> None:
        self.mesh, self.order, self.moments, self.continuous = mesh, order, moments, continuous
        self.vertices = len(mesh.points) * continuous
        self._per_edge = (order - 1) * continuous
        self.edges = np.zeros((0, 2), np.intp)  # (E, 2), those with unknowns
        if self._per_edge:
            tails = mesh._topology.vertices
            heads = tails[next_slots(mesh._topology.offsets)]
            self._keys, first, self._edge_of_slot = np.unique(edge_keys(tails, heads), True, True)
            self.edges = np.sort(np.column_stack([tails[first], heads[first]]), axis=1)
        self.nodes = self.vertices + len(self.edges) * self._per_edge
        self.size = self.nodes + len(mesh.areas) * moments

    def local_size(self, vertices: int) -> int:
        """n: the unknowns of a cell with this many vertices."""
        return vertices * self.order * self.continuous + self.moments

    def of_cells(self, group: CellGroup) -> Array:
        """A batch's unknowns (B, n): vertices, edge points edge by edge, and moments."""
        topology, cells, parts = self.mesh._topology, group.cells, []
        if self.continuous:
            alike, table = topology.groups[group.vertices]
            first = alike.searchsorted(cells[0])
            run = slice(first, first + len(cells))  # usually they are a run, and need no copy
            parts = [table[run if np.array_equal(alike[run], cells) else alike.searchsorted(cells)]]
        if self._per_edge:
            edges = self._edge_of_slot[topology.offsets[cells, None] + np.arange(group.vertices)]
            along = self._along(edges, parts[0] < np.roll(parts[0], -1, axis=1))
            parts.append(along.reshape(len(cells), -1))
        if self.moments:
            parts.append(self.nodes + cells[:, None] * self.moments + np.arange(self.moments))
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    def of_edges(self, edges: Array) -> Array:
        """The unknowns (E, order + 1) along edges (E, 2) of the mesh, from start to end."""
        if not self._per_edge:
            return edges if self.continuous else edges[:, :0]
        start, end = edges.T
        along = self._along(self._keys.searchsorted(edge_keys(start, end)), start < end)
        return np.column_stack([start, along, end])

    @cached_property
    def points(self) -> Array:
        """The place (size, d) of each unknown. That of a moment is its cell's centroid."""
        parts = [self.mesh.points[: self.vertices]]
        if self._per_edge:
            along = Facets(self.mesh, self.edges).at(lobatto_points(self.order)[1:-1])
            parts.append(along.reshape(-1, along.shape[2]))
        if self.moments:
            parts.append(np.repeat(self.mesh.centroids, self.moments, axis=0))
        return np.vstack(parts) if len(parts) > 1 else parts[0]

    @cached_property
    def inside(self) -> Array:
        """The `points`, with those on the boundary moved slightly into a cell of theirs."""
        result, edges = self.points.copy(), self.mesh._topology.boundary_edges
        if self.continuous:
            along = lobatto_points(self.order).clip(1e-4, 1 - 1e-4)
            result[self.of_edges(edges)] = Facets(self.mesh, edges).inside(along)
        return result

    @cached_property
    def constant(self) -> Array:
        """The unknowns (size,) of the function 1."""
        result = np.zeros(self.size)
        result[: self.nodes] = result[self.nodes :: max(self.moments, 1)] = 1
        return result

    @cached_property
    def unused(self) -> Array:
        """The unknowns that belong to no cell."""
        used = np.zeros(len(self.mesh.points), bool)
        used[self.mesh._topology.vertices] = True
        return np.flatnonzero(~used[: self.vertices])

    @property
    def anchors(self) -> Array:
        """For each unknown (size,), a vertex of a cell that it belongs to."""
        firsts = self.mesh._topology.vertices[self.mesh._topology.offsets[:-1]]
        along = np.repeat(self.edges[:, 0], self._per_edge)
        return np.r_[np.arange(self.vertices), along, np.repeat(firsts, self.moments)]

    def structure(self) -> Structure:
        """What a solver can use of all this."""
        if not self.continuous:
            return Structure(lambda: self.points)
        return Structure(
            lambda: self.points,
            interior=self.size - self.nodes,
            block=self.moments,
            coarse=self._from_vertices if self._per_edge else None,
        )

    def _from_vertices(self) -> sparse.csr_matrix:
        """The matrix (nodes, vertices) that makes vertex values linear along the edges."""
        shares = np.tile(lobatto_points(self.order)[1:-1], len(self.edges))
        arrays = (
            np.column_stack([1 - shares, shares]).ravel(),
            np.repeat(self.edges, self._per_edge, axis=0).ravel(),
            np.arange(0, 2 * len(shares) + 1, 2),
        )
        along = sparse.csr_matrix(arrays, (len(shares), self.vertices))
        return sparse.vstack([sparse.identity(self.vertices, format="csr"), along], "csr")

    def _along(self, edges: Array, ascending: Array) -> Array:
        """The unknowns (..., order - 1) of edges (...) by number, each walked up or down."""
        steps = np.arange(self._per_edge)
        steps = np.where(ascending[..., None], steps, steps[::-1])
        return self.vertices + edges[..., None] * self._per_edge + steps
