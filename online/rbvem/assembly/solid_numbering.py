"""The numbering of a scalar space's unknowns on a mesh of polyhedra."""

from functools import cached_property

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..mesh import Mesh
from ..mesh.solid.nodes import SurfaceNodes, fan_nodes
from .numbering import CellGroup, Numbering


class SolidNumbering(Numbering):
    """The nodes are those of the `surface`, or none if that is None. A cell lists its own in
    ascending order."""

    def __init__(self, mesh: Mesh, order: int, moments: int, surface: SurfaceNodes | None) -> None:
        super().__init__(mesh, order, moments, surface is not None, surface.count if surface else 0)
        self._surface, self._sizes = surface, dict[int, int]()

    def local_size(self, kind: int) -> int:
        if self._surface and kind not in self._sizes:
            self._sizes[kind] = self._surface.of_cells(self.mesh._solid.tables[kind].cells[:1]).size
        return self._sizes.get(kind, 0) + self.moments

    def of_facets(self, pairs: Array) -> Array:
        return self._surface.of_facets(pairs[:, 0] // 2) if self._surface else pairs[:, :0]

    @cached_property
    def inside(self) -> Array:
        result, topology = self.points.copy(), self.mesh._solid
        nodes = self.of_facets(pairs := topology.boundary_facets)
        apexes = topology.apexes[topology.facet_cells(pairs), None]
        result[nodes] += 1e-7 * (apexes - result[nodes])
        return result

    def _cell_nodes(self, group: CellGroup) -> list[Array]:
        return [self._surface.of_cells(group.cells)] if self._surface else []

    def _node_points(self) -> Array:
        return self._surface.points if self._surface else self.mesh.points[:0]

    def _node_anchors(self) -> Array:
        if self._surface is None:
            return np.zeros(0, np.intp)
        rings, edges = self.mesh._solid.fans.rings, self._surface.edges
        firsts = rings.values[rings.offsets[self._surface.inside_facets()]]
        return np.r_[np.arange(self.vertices), np.repeat(edges[:, 0], self.order - 1), firsts]

    def _from_vertices(self) -> sparse.csr_matrix:
        assert self._surface is not None
        fans, parts = self.mesh._solid.fans, []
        for facets in self._surface.alike(np.arange(len(fans.faces))):
            nodes, size = self._surface.of_alike(facets), fans.rings.size(facets[0])
            own = slice(size * self.order, nodes.shape[1])
            places = fan_nodes(size, self.order).places[own]
            weights = fans.weights[fans.rings.offsets[facets, None, None] + np.arange(size)]
            entries = places[:, :-1] + places[:, -1:] * weights
            arrays = np.broadcast_arrays(nodes[:, own, None], nodes[:, None, :size], entries)
            parts.append([array.ravel() for array in arrays])
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        result = self._along_edges(self._surface.edges)
        result.resize(self.nodes, self.vertices)
        return result + sparse.csr_matrix((entries, (rows, columns)), result.shape)
