"""The numbering of a scalar space's unknowns on a mesh of polygons."""

from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..geometry.quadrature import lobatto_points
from ..mesh import Mesh
from ..mesh.topology import edge_keys, next_slots
from .edges import Edges
from .numbering import CellGroup, Numbering


class PlaneNumbering(Numbering):
    """The nodes are the vertices, and then the points of the edges.

    Edges come in the order of their lower vertex and then their higher, and an edge's points run
    from the lower to the higher. A cell lists its vertices, and then its points edge by edge.
    """

    def __init__(self, mesh: Mesh, order: int, moments: int, continuous: bool = True) -> None:
        self._per_edge = (order - 1) * continuous
        self.edges = np.zeros((0, 2), np.intp)  # (E, 2), those with unknowns
        if self._per_edge:
            tails = mesh._topology.vertices
            heads = tails[next_slots(mesh._topology.offsets)]
            self._keys, first, self._edge_of_slot = np.unique(edge_keys(tails, heads), True, True)
            self.edges = np.sort(np.column_stack([tails[first], heads[first]]), axis=1)
        nodes = len(mesh.points) * continuous + len(self.edges) * self._per_edge
        super().__init__(mesh, order, moments, continuous, nodes)

    def local_size(self, kind: int) -> int:
        return kind * self.order * self.continuous + self.moments

    def of_facets(self, pairs: Array) -> Array:
        """The unknowns (E, order + 1) along edges (E, 2) of the mesh, from start to end."""
        if not self._per_edge:
            return pairs if self.continuous else pairs[:, :0]
        start, end = pairs.T
        along = self._along(self._keys.searchsorted(edge_keys(start, end)), start < end)
        return np.column_stack([start, along, end])

    @cached_property
    def inside(self) -> Array:
        result, edges = self.points.copy(), self.mesh._topology.boundary_edges
        if self.continuous:
            along = lobatto_points(self.order).clip(1e-4, 1 - 1e-4)
            result[self.of_facets(edges)] = Edges(self.mesh, edges).inside(along)
        return result

    def _cell_nodes(self, group: CellGroup) -> list[Array]:
        topology, cells, parts = self.mesh._topology, group.cells, []
        if self.continuous:
            alike, table = topology.groups[group.kind]
            first = alike.searchsorted(cells[0])
            run = slice(first, first + len(cells))  # usually they are a run, and need no copy
            parts = [table[run if np.array_equal(alike[run], cells) else alike.searchsorted(cells)]]
        if self._per_edge:
            edges = self._edge_of_slot[topology.offsets[cells, None] + np.arange(group.kind)]
            along = self._along(edges, parts[0] < np.roll(parts[0], -1, axis=1))
            parts.append(along.reshape(len(cells), -1))
        return parts

    def _node_points(self) -> Array:
        if not self._per_edge:
            return self.mesh.points[: self.vertices]
        along = Edges(self.mesh, self.edges).at(lobatto_points(self.order)[1:-1])
        return np.vstack([self.mesh.points, along.reshape(-1, 2)])

    def _node_anchors(self) -> Array:
        return np.r_[np.arange(self.vertices), np.repeat(self.edges[:, 0], self._per_edge)]

    def _from_vertices(self) -> sparse.csr_matrix:
        return self._along_edges(self.edges)

    def _along(self, edges: Array, ascending: Array) -> Array:
        """The unknowns (..., order - 1) of edges (...) by number, each walked up or down."""
        steps = np.arange(self._per_edge)
        steps = np.where(ascending[..., None], steps, steps[::-1])
        return self.vertices + edges[..., None] * self._per_edge + steps
