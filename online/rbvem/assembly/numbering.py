"""The numbering of a scalar space's unknowns."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Structure
from ..geometry.quadrature import lobatto_points
from ..mesh import Mesh


class CellGroup(Protocol):
    """Cells (B,) of a mesh that are all of one kind."""

    @property
    def cells(self) -> Array:
        """Their numbers."""

    @property
    def kind(self) -> int:
        """See `CellComplex.kinds`."""


class Numbering(ABC):
    """The `size` unknowns of one `order`.

    The first `nodes` are values at points, starting with the `vertices`; a space that is not
    `continuous` has none. Each cell then has `moments` more.
    """

    def __init__(self, mesh: Mesh, order: int, moments: int, continuous: bool, nodes: int) -> None:
        self.mesh, self.order, self.moments, self.continuous = mesh, order, moments, continuous
        self.vertices, self.nodes = len(mesh.points) * continuous, nodes
        self.size = nodes + len(mesh.volumes) * moments

    @abstractmethod
    def local_size(self, kind: int) -> int:
        """n: the unknowns of a cell of this kind."""

    def of_cells(self, group: CellGroup) -> Array:
        """A batch's unknowns (B, n): its nodes, and then its moments."""
        parts = self._cell_nodes(group)
        if self.moments:
            parts.append(self.nodes + group.cells[:, None] * self.moments + np.arange(self.moments))
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    @abstractmethod
    def of_facets(self, pairs: Array) -> Array:
        """The unknowns (E, L) on facets (E, 2). A facet with fewer than L repeats its first."""

    @cached_property
    def points(self) -> Array:
        """The place (size, d) of each unknown. That of a moment is its cell's centroid."""
        if not self.moments:
            return self._node_points()
        return np.vstack(
            [self._node_points(), np.repeat(self.mesh.centroids, self.moments, axis=0)]
        )

    @cached_property
    @abstractmethod
    def inside(self) -> Array:
        """The `points`, with those on the boundary moved slightly into a cell of theirs."""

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
        used[self.mesh._complex.vertices] = True
        return np.flatnonzero(~used[: self.vertices])

    @property
    def anchors(self) -> Array:
        """For each unknown (size,), a vertex of a cell that it belongs to."""
        firsts = self.mesh._complex.vertices[self.mesh._complex.offsets[:-1]]
        return np.r_[self._node_anchors(), np.repeat(firsts, self.moments)]

    def structure(self) -> Structure:
        """What a solver can use of all this."""
        if not self.continuous:
            return Structure(lambda: self.points)
        return Structure(
            lambda: self.points,
            interior=self.size - self.nodes,
            block=self.moments,
            coarse=self._from_vertices if self.order > 1 else None,
        )

    @abstractmethod
    def _cell_nodes(self, group: CellGroup) -> list[Array]:
        """A batch's nodes, as arrays (B, .) to be set side by side."""

    @abstractmethod
    def _node_points(self) -> Array:
        """The first `nodes` of the `points`."""

    @abstractmethod
    def _node_anchors(self) -> Array:
        """The same of the `anchors`."""

    @abstractmethod
    def _from_vertices(self) -> sparse.csr_matrix:
        """The matrix (nodes, vertices) that gives the nodes' values of the functions of order 1."""

    def _along_edges(self, edges: Array) -> sparse.csr_matrix:
        """Its rows for the vertices, and for the points of the `edges` (E, 2) after them."""
        shares = np.tile(lobatto_points(self.order)[1:-1], len(edges))
        arrays = (
            np.column_stack([1 - shares, shares]).ravel(),
            np.repeat(edges, self.order - 1, axis=0).ravel(),
            np.arange(0, 2 * len(shares) + 1, 2),
        )
        along = sparse.csr_matrix(arrays, (len(shares), self.vertices))
        return sparse.vstack([sparse.identity(self.vertices, format="csr"), along], "csr")
