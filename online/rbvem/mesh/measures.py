"""The members through which a mesh shows its points, its cells and their measures."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..formats import Lists
from ..geometry.arcs import edge_points
from .complex import CellComplex
from .named import as_arrays, frozen
from .solid.topology import SolidTopology
from .topology import Topology, centroids


class WithCells:
    """The base of `Mesh` that holds its points and cells, read-only."""

    _points: Array
    _complex: CellComplex

    @property
    def _topology(self) -> Topology:
        """The cells, for code that works only in the plane."""
        if not isinstance(self._complex, Topology):
            raise RbvemError("this works only in two dimensions, and the mesh has three")
        return self._complex

    @property
    def _solid(self) -> SolidTopology:
        """The cells, for code that works only in three dimensions."""
        assert isinstance(self._complex, SolidTopology)
        return self._complex

    @property
    def dimension(self) -> int:
        """2 for polygons, and 3 for polyhedra.

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).dimension
        2
        """
        return int(self._points.shape[1])

    @property
    def points(self) -> Array:
        """The coordinates of the vertices, (n, dimension).

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).points[1]
        array([3., 0.])
        """
        return self._points

    @cached_property
    def cells(self) -> list[Any]:
        """The vertices of each cell, counter-clockwise from the one that was given first. In three
        dimensions a cell is a list of its faces, each counter-clockwise seen from outside.

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 2, 1]]).cells
        [array([0, 1, 2])]
        """
        if self.dimension == 2:
            return as_arrays(Lists(self._topology.offsets, self._topology.vertices))
        lists, offsets = self._solid.cell_faces()
        faces = as_arrays(lists)
        return [faces[start:stop] for start, stop in pairwise(offsets.tolist())]

    @property
    def volumes(self) -> Array:
        """The volume of each cell, or in the plane its area, (cells,).

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).volumes
        array([4.5])
        """
        return frozen(self._complex.volumes)

    @property
    def areas(self) -> Array:
        """The area of each cell of a mesh in the plane, (cells,).

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).areas
        array([4.5])
        """
        if self.dimension == 3:
            raise RbvemError("a mesh of polyhedra has no areas: ask for mesh.volumes")
        return self._topology.areas

    @cached_property
    def centroids(self) -> Array:
        """The centre of mass of each cell, (cells, dimension).

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).centroids
        array([[1., 1.]])
        """
        if self.dimension == 3:
            return frozen(self._solid.centroids)
        return frozen(centroids(self._points, self._topology))

    @cached_property
    def arcs(self) -> tuple[Array, Array]:
        """The curved edges (E, 2), and the middle point of each (E, 2). Both may be empty.

        >>> rim = [[1, 2]], [[0.6, 0.8]]  # Any point of the arc will do.
        >>> quarter = rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], arcs=rim)
        >>> edges, middles = quarter.arcs
        >>> print(edges, middles.round(4), f"{4 * quarter.areas[0]:.6f}")
        [[1 2]] [[0.7071 0.7071]] 3.141593
        """
        if self.dimension == 3:
            return frozen(np.empty((0, 2), np.intp)), frozen(np.empty((0, 3)))
        table = self._topology.arcs
        edges = np.empty((0, 2), np.intp) if table is None else table.edges
        tails, heads = self._points[edges.T]
        middles = edge_points(tails, heads, self._topology.angles_of(edges), 0.5)
        return frozen(edges), frozen(middles)

    @cached_property
    def boundary_vertices(self) -> Array:
        """The vertices on the boundary, ascending.

        >>> rbvem.Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]]).boundary_vertices
        array([0, 1, 2])
        """
        return frozen(np.unique(self._complex.facet_vertices(self._complex.boundary_facets)))
