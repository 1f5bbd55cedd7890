"""Integrals over the edges of polygons, straight or curved."""

from functools import cached_property

import numpy as np

from rbvem_shared.arrays import Array

from ..geometry.arcs import edge_derivatives, edge_points, extra_points, trace_functions
from ..geometry.quadrature import line_rule, lobatto_functions
from ..mesh import Mesh
from .facets import Facets


class Edges(Facets):
    """Facets in the plane, with a Gauss rule of Q points on each.

    Q is `count`, or more if there are arcs. A parameter runs along each edge from 0 to 1.
    """

    def __init__(self, mesh: Mesh, edges: Array, count: int = 1) -> None:
        super().__init__(mesh, edges, count)
        self._tails, self._heads = mesh.points[edges.T][:, :, None]
        self._angles: Array | None = None  # (E, 1), unless all are straight
        if mesh._topology.angles is not None and (angles := mesh._topology.angles_of(edges)).any():
            self._angles, count = angles[:, None], count + extra_points(angles, 2 * count - 1)
        self._along, self._weights = line_rule(count)

    def __getitem__(self, rows: Array) -> "Edges":
        result = Edges(self.mesh, self.pairs[rows], self.count)
        vars(result).update(_along=self._along, _weights=self._weights)
        return result

    def at(self, along: Array) -> Array:
        """The points (E, P, 2) at the parameters `along` (P,)."""
        if self._angles is None:
            return self._tails + along[:, None] * (self._heads - self._tails)
        return edge_points(self._tails, self._heads, self._angles, along)

    def inside(self, along: Array | None = None, *, depth: float = 1e-7) -> Array:
        """Those points, by default the rule's, moved into the `cells` by a share of their width."""
        along = self._along if along is None else along
        normals = self._scaled_normals(along)
        squares = (normals**2).sum(axis=2, keepdims=True)
        depths = np.minimum(self.mesh.areas[self.cells, None, None] / squares, 1)
        return self.at(along) - depth * depths * normals

    def traces(self, order: int, along: Array | None = None) -> Array:
        """The functions (E or 1, P, order + 1) of the unknowns of an edge, at the same."""
        along = self._along if along is None else along
        if self._angles is None:
            return lobatto_functions(order, along)[None]
        return trace_functions(order, self._angles, along)[0]

    def from_behind(self, values: Array) -> Array:
        return values[:, ::-1]

    @cached_property
    def points(self) -> Array:
        return self.at(self._along)

    @cached_property
    def weights(self) -> Array:
        return self._weights * np.linalg.norm(self._scaled_normals(self._along), axis=2)

    @cached_property
    def normals(self) -> Array:
        normals = self._scaled_normals(self._along)
        return normals / np.linalg.norm(normals, axis=2, keepdims=True)

    def _scaled_normals(self, along: Array) -> Array:
        """The normals (E, P, 2), times the derivative of the length by the parameter."""
        if self._angles is None:
            tangents = np.repeat(self._heads - self._tails, len(along), axis=1)
        else:
            tangents = edge_derivatives(self._tails, self._heads, self._angles, along)
        return tangents[..., ::-1] * [1, -1]
