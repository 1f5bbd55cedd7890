"""The named edges of a mesh of polygons."""

from functools import cached_property
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import MeshError

from .conformity import Mended
from .orientation import find_sheets, to_turn
from .parts import PartReader
from .selections import as_indices, select_edges
from .topology import EdgeTable, Topology, centroids, next_slots


class EdgeReader(PartReader):
    """Reads parts that refer to the polygons `given`, for the mesh that was `mended` from them."""

    def __init__(self, points: Array, given: Topology, mended: Mended, strict: bool) -> None:
        super().__init__(points, mended.topology, mended.merged, strict)
        self._given, self._mended, self._topology = given, mended, mended.topology

    def _centroids(self) -> Array:
        return centroids(self._points, self._topology)

    def _add_boundary(self, name: str, part: Any, label: str) -> None:
        if callable(part):
            pairs = self._select(self._topology.boundary_edges, part, label)
        elif (listed := self._listed(part, label)).ndim == 1:
            edges = self._given.boundary_edges
            pairs = self._follow(edges[np.isin(edges, listed).all(axis=1)])
            pairs = pairs[self._outer.find(pairs) >= 0]
            if not self._strict and not np.isin(self._mended.merged[listed], pairs).all():
                known = self._parts.vertex_sets.get(name, listed)
                self._add_vertices(name, np.union1d(known, listed), label)
                if not len(pairs):
                    return
        else:
            if self._strict and (wrong := self._given_outer.find(listed) < 0).any():
                a, b = listed[np.argmax(wrong)]
                raise MeshError(f"{label} has the pair ({a}, {b}), which is not a boundary edge")
            pairs = self._follow(listed)
            if self._strict:  # Repair may have closed some of them.
                pairs = pairs[self._outer.find(pairs) >= 0]
        if not len(pairs):
            self._lose(f"{label} has no boundary edge in it")
        self._add_edges(name, pairs, label)

    def _add_curve(self, name: str, part: Any, label: str) -> None:
        if callable(part):
            pairs = self._oriented(self._select(self._interior, part, label))
        elif (listed := self._listed(part, label)).ndim == 1:
            pairs = self._interior[np.isin(self._interior, self._mended.merged[listed]).all(axis=1)]
            pairs = self._oriented(pairs)
        else:
            pairs = self._follow(listed)
            if self._strict and (wrong := self._inner.find(pairs) < 0).any():
                a, b = pairs[np.argmax(wrong)]
                raise MeshError(f"{label} has the pair ({a}, {b}), which is not an interior edge")
        if not len(pairs):
            self._lose(f"{label} has no interior edge in it")
        self._add_edges(name, pairs, label)

    def _oriented(self, pairs: Array) -> Array:
        """Edges (k, 2), turned to run one way along their curve, unless they already do."""
        owners, ends = np.divmod(np.arange(pairs.size), 2)
        sheets, turned = find_sheets(pairs.ravel(), owners, ends == 1)
        if not turned.any():
            return pairs
        tails, heads = self._points[pairs.T]
        turned = to_turn(sheets, turned, (heads - tails)[:, ::-1] * [1, -1], tails)
        return np.where(turned[:, None], pairs[:, ::-1], pairs)

    def _add_edges(self, name: str, pairs: Array, label: str) -> None:
        """Add `pairs` (k, 2) to the boundary part or the curve `name`, as each lies."""
        parts, places = self._parts, self._outer.find(pairs)
        if (places >= 0).any():
            known = self._outer.find(parts.boundaries.get(name, pairs[:0]))
            edges = np.union1d(known, places[places >= 0])
            parts.boundaries[name] = self._topology.boundary_edges[edges]
        if (places >= 0).all():
            return
        pairs = np.concatenate([parts.curves.get(name, pairs[:0]), pairs[places < 0]])
        places = self._inner.find(pairs)
        if (wrong := places < 0).any():
            a, b = pairs[np.argmax(wrong)]
            cause = f"{label} has the pair ({a}, {b}), which is no edge of a cell"
            self._lose(cause, f"every such pair ({wrong.sum()} in all)")
        if not wrong.all():
            firsts = np.unique(places[~wrong], return_index=True)[1]
            parts.curves[name] = pairs[~wrong][np.sort(firsts)]

    def _select(self, edges: Array, predicate: Any, label: str) -> Array:
        angles = self._topology.angles_of(edges)
        return edges[select_edges(self._points, edges, predicate, label, angles)]

    def _listed(self, part: Any, label: str) -> Array:
        listed = as_indices(part, len(self._points), label)
        if listed.ndim != 1 and listed.shape[1:] != (2,):
            raise MeshError(
                f"{label} must be vertex pairs (edges, 2), a list of vertices or a predicate of x "
                f"and y, not an array of shape {listed.shape}"
            )
        return listed

    def _follow(self, pairs: Array) -> Array:
        """The edges (k, 2) that given `pairs` have become by repair, in their direction."""
        mended, given, topology = self._mended, self._given, self._topology
        if topology is given:
            return pairs
        places = self._given_outer.find(pairs)
        first, last = (
            np.searchsorted(mended.origins, given.boundary_slots[places], side)
            for side in ("left", "right")
        )
        counts = np.where(places < 0, 1, last - first)
        result = np.repeat(mended.merged[pairs], counts, axis=0)
        cut = counts > 1
        slots = ranges(first[cut], counts[cut])
        pieces = topology.vertices[np.column_stack([slots, next_slots(topology.offsets, slots)])]
        backward = np.repeat((given.boundary_edges[places, 0] != pairs[:, 0])[cut], counts[cut])
        result[np.repeat(cut, counts)] = np.where(backward[:, None], pieces[:, ::-1], pieces)
        return result

    @cached_property
    def _interior(self) -> Array:
        """Each interior edge once (edges, 2)."""
        tails = self._topology.vertices
        heads = tails[next_slots(self._topology.offsets)]
        rising = tails < heads
        rising[self._topology.boundary_slots] = False
        return np.column_stack([tails[rising], heads[rising]])

    @cached_property
    def _inner(self) -> EdgeTable:
        return EdgeTable(self._interior)

    @cached_property
    def _outer(self) -> EdgeTable:
        return EdgeTable(self._topology.boundary_edges)

    @cached_property
    def _given_outer(self) -> EdgeTable:
        return EdgeTable(self._given.boundary_edges)
