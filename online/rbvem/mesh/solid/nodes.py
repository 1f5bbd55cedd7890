"""The nodes of one order on a mesh of polyhedra: the points whose values are unknowns.

They are numbered in three runs:

    the vertices;
    order - 1 Gauss-Lobatto points on each edge, from its lower vertex to its higher;
    from order 2 on, those of each facet. A planar facet has one, its hub. A warped facet counts as
    its triangles, and has all the Lagrange nodes inside its fan.

The numbers depend only on those of the vertices, and not on the order or the direction in which
faces were listed. So saved unknowns keep their meaning when a mesh is written and read again. To
that end a facet is walked from its lowest vertex towards the lower of its two neighbours, and
facets are sorted by these three vertices.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges

from ...formats import Lists
from ...geometry.quadrature import lobatto_points
from ..topology import edge_keys, key_pairs, next_slots, offsets_of
from .arguments import face_keys
from .topology import SolidTopology


class FanNodes(NamedTuple):
    """The Lagrange nodes of one degree, up to 3, on a fan of N triangles.

    They are listed as: the vertices; the points of each edge in turn; the hub; the points of each
    spoke in turn, from the hub outward; and at degree 3 the centroid of each triangle.
    """

    of_triangles: Array  # (N, l): the nodes of each triangle, in the order of `triangle_nodes`
    places: Array  # (nodes, N + 1): each node as a combination of the vertices and the hub


@cache
def triangle_nodes(degree: int) -> Array:
    """The barycentric coordinates (l, 3), for hub, tail and head, of a triangle's Lagrange nodes:
    its corners, the points from the tail to the head and from the hub to each, and its centroid."""
    unit, along = np.eye(3), lobatto_points(degree)[1:-1, None]
    lines = [unit[a] + along * (unit[b] - unit[a]) for a, b in ((1, 2), (0, 1), (0, 2))]
    return np.vstack([unit, *lines, np.full((int(degree == 3), 3), 1 / 3)])


@cache
def fan_nodes(size: int, degree: int) -> FanNodes:
    """Those of a fan of `size` triangles."""
    ring, hub, inner = np.arange(size), size * degree, degree - 1
    ahead, steps = np.roll(ring, -1), ring[:, None] * inner + np.arange(inner)
    corners = np.column_stack([np.full(size, hub), ring, ahead])
    middles = (hub + 1 + size * inner + ring[:, None])[:, : int(degree == 3)]
    nodes = np.hstack([corners, size + steps, hub + 1 + steps, hub + 1 + steps[ahead], middles])
    places = np.empty((nodes.max() + 1, size + 1))
    places[nodes] = triangle_nodes(degree) @ np.eye(size + 1)[corners.clip(None, size)]
    return FanNodes(nodes, places)


class SurfaceNodes:
    """The `count` nodes of one `order`, from 1 to 3."""

    def __init__(self, points: Array, topology: SolidTopology, order: int) -> None:
        self._points, self._topology, self.order = points, topology, order
        self.edges = np.zeros((0, 2), np.intp)  # (E, 2), those with nodes
        self.count = len(points)
        if order > 1:
            rings = topology.fans.rings
            heads = rings.values[next_slots(rings.offsets)]
            keys, self._edge_of_slot = np.unique(edge_keys(rings.values, heads), False, True)
            self.edges, self._rising = np.column_stack(key_pairs(keys)), rings.values < heads
            # How many nodes each facet has inside, and the first of them.
            self._counts = 1 + ~topology.fans.planar * rings.sizes * (order * (order - 1) // 2)
            self._sorted, self._firsts = _sorted_facets(rings, heads), np.empty_like(self._counts)
            starts = len(points) + len(keys) * (order - 1) + offsets_of(self._counts[self._sorted])
            self._firsts[self._sorted], self.count = starts[:-1], int(starts[-1])

    def of_cells(self, cells: Array) -> Array:
        """The nodes (B, n) of `cells` (B,) of one kind, ascending."""
        table = self._topology.tables[self._topology.kinds[cells[0]]]
        rows = table.cells.searchsorted(cells)
        if self.order == 1:
            return table.vertices[rows]
        facets, offsets = table.facets[rows].ravel(), self._topology.fans.rings.offsets
        slots = ranges(offsets[facets], offsets[facets + 1] - offsets[facets])
        edges = np.sort(self._edge_of_slot[slots].reshape(len(cells), -1), axis=1)[:, ::2]
        along = len(self._points) + edges[..., None] * (self.order - 1) + np.arange(self.order - 1)
        own = np.sort(ranges(self._firsts[facets], self._counts[facets]).reshape(len(cells), -1))
        return np.hstack(
            [part.reshape(len(cells), -1) for part in (table.vertices[rows], along, own)]
        )

    def of_alike(self, facets: Array) -> Array:
        """The nodes (P, L) of `facets` (P,) that have one number of vertices, and are all planar or
        all warped. They are the first L of `FanNodes`."""
        rings, first = self._topology.fans.rings, facets[0]
        slots = rings.offsets[facets, None] + np.arange(rings.size(first))
        if self.order == 1:
            return rings.values[slots]
        steps = np.arange(self.order - 1)
        steps = np.where(self._rising[slots, None], steps, steps[::-1])
        along = len(self._points) + self._edge_of_slot[slots, None] * (self.order - 1) + steps
        own = self._firsts[facets, None]
        if self._counts[first] > 1:
            own = own + _places_in_fan(rings.values[slots], self.order)
        return np.hstack([rings.values[slots], along.reshape(len(facets), -1), own])

    def alike(self, facets: Array) -> list[Array]:
        """The places in `facets` (E,) of each group that `of_alike` takes."""
        fans = self._topology.fans
        sizes = fans.rings.offsets[facets + 1] - fans.rings.offsets[facets]
        keys = 2 * sizes + (fans.planar[facets] | (self.order == 1))
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(facets) else []

    def of_facets(self, facets: Array) -> Array:
        """The nodes (E, L) of any `facets` (E,). A shorter row repeats its first."""
        groups = [(rows, self.of_alike(facets[rows])) for rows in self.alike(facets)]
        result = np.empty((len(facets), max((g.shape[1] for _, g in groups), default=3)), np.intp)
        for rows, nodes in groups:
            result[rows] = nodes[:, :1]
            result[rows, : nodes.shape[1]] = nodes
        return result

    @cached_property
    def points(self) -> Array:
        """Where the nodes are (count, 3)."""
        if self.order == 1:
            return self._points
        result, fans = np.empty((self.count, 3)), self._topology.fans
        tails, heads = self._points[self.edges.T, None]
        along = tails + lobatto_points(self.order)[1:-1, None] * (heads - tails)
        result[: self._firsts.min()] = np.vstack([self._points, along.reshape(-1, 3)])
        for facets in self.alike(np.arange(len(fans.faces))):
            nodes, size = self.of_alike(facets), fans.rings.size(facets[0])
            corners, own = self._points[nodes[:, :size]], slice(size * self.order, nodes.shape[1])
            local = np.hstack([corners - corners[:, :1], fans.hubs[facets, None]])
            result[nodes[:, own]] = corners[:, :1] + fan_nodes(size, self.order).places[own] @ local
        return result

    def inside_facets(self) -> Array:
        """The facet of each node that is neither a vertex nor on an edge, in their order."""
        if self.order == 1:
            return np.zeros(0, np.intp)
        return np.repeat(self._sorted, self._counts[self._sorted])


def _sorted_facets(rings: Lists, heads: Array) -> Array:
    """The facets in the order of their nodes. `heads` (slots,) is the vertex after each."""
    lowest = np.minimum.reduceat(rings.values, rings.offsets[:-1])
    each = np.repeat(lowest, rings.sizes)
    neighbours = np.sort([heads[rings.values == each], rings.values[heads == each]], axis=0)
    # Two facets share all three vertices only at a hanging node.
    return np.lexsort([face_keys(rings), neighbours[1], neighbours[0], lowest])


def _places_in_fan(rings: Array, order: int) -> Array:
    """For the `FanNodes` from the hub on, their places (P, .) among a warped facet's own nodes."""
    count, size = rings.shape
    rows, start = np.arange(count)[:, None], rings.argmin(axis=1)[:, None]
    forward = rings[rows, (start + 1) % size] < rings[rows, start - 1]
    steps = np.arange(size) - start
    spokes, triangles = (np.where(forward, steps, -steps - shift) % size for shift in (0, 1))
    along = (1 + spokes[..., None] * (order - 1) + np.arange(order - 1)).reshape(count, -1)
    return np.hstack([0 * rows, along, *[1 + along.shape[1] + triangles] * (order == 3)])
