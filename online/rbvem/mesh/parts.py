"""What a mesh knows by name, from what a user or a file gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import MeshError

from .arguments import as_numbers
from .conformity import Mended
from .selections import as_indices, select, select_edges
from .topology import EdgeTable, Topology, centroids, next_slots


class Named(dict[str, Array]):
    """A dict that cannot be changed. Its `copy()` is a plain dict."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a Mesh is read-only: make another, with this as a keyword of Mesh")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (dict(self),)


@dataclass
class Parts:
    """See the properties of `Mesh` that have these names."""

    boundaries: dict[str, Array] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)
    curves: dict[str, Array] = field(default_factory=dict)
    vertex_sets: dict[str, Array] = field(default_factory=dict)
    cell_data: dict[str, Array] = field(default_factory=dict)
    periodic: list[Array] = field(default_factory=list)


class PartReader:
    """Reads parts that refer to the cells `given`, for the mesh that was `mended` from them.

    If `strict`, what does not fit is an error. Otherwise it is kept under the kind of part that
    it fits, or else left out and described in `losses`.
    """

    def __init__(self, points: Array, given: Topology, mended: Mended, strict: bool) -> None:
        self._points, self._given, self._mended, self._strict = points, given, mended, strict
        self._topology, self._parts = mended.topology, Parts()
        self.losses: list[str] = []

    def read(
        self,
        boundaries: Any,
        regions: Any,
        curves: Any,
        vertex_sets: Any,
        cell_data: Any,
        periodic: Any,
    ) -> Parts:
        """The parts, from the keywords of `Mesh`."""
        for kind, given, noun, add in (
            ("regions", regions, "region", self._add_region),
            ("cell_data", cell_data, "cell field", self._add_field),
            ("vertex_sets", vertex_sets, "vertex set", self._add_vertices),
            ("curves", curves, "curve", self._add_curve),
            ("boundaries", boundaries, "boundary", self._add_boundary),
        ):
            parts = {} if given is None else given
            if not isinstance(parts, Mapping) or not all(isinstance(name, str) for name in parts):
                values = "arrays" if kind == "cell_data" else "parts"
                raise MeshError(f"{kind} must be a dict from names (strings) to {values}")
            for name, part in parts.items():
                add(name, part, f"{noun} {name!r}")
        if not isinstance(periodic, list | tuple | np.ndarray | None):
            raise MeshError("periodic must be a list of arrays of vertex pairs")
        for k, link in enumerate(() if periodic is None else periodic):
            pairs = as_indices(link, len(self._points), f"periodic link {k}")
            if pairs.size and pairs.shape[1:] != (2,):
                raise MeshError(f"periodic link {k} must be vertex pairs (k, 2), not {pairs.shape}")
            if pairs.size:
                self._parts.periodic.append(self._mended.merged[pairs])
        return self._parts

    def _lose(self, cause: str, what: str = "it") -> None:
        """Refuse a part that does not fit; or, for a file, note that `what` is left out."""
        if self._strict:
            raise MeshError(cause)
        self.losses.append(f"{cause}, so {what} is left out")

    def _add_region(self, name: str, part: Any, label: str) -> None:
        cells = select(part, len(self._given.areas), lambda: self._centroids, label, "cells")
        if len(cells):
            self._parts.regions[name] = cells
        else:
            self._lose(f"{label} has no cell in it")

    def _add_field(self, name: str, values: Any, label: str) -> None:
        count = len(self._given.areas)
        given = values(*self._centroids.T.copy()) if callable(values) else values
        array = as_numbers(given, label, "biuf")
        if not array.ndim:
            array = np.full(count, array)
        if len(array) == count:
            self._parts.cell_data[name] = array.copy()
        else:
            self._lose(f"{label} has {len(array)} values for {count} cells")

    def _add_vertices(self, name: str, part: Any, label: str) -> None:
        chosen = select(part, len(self._points), lambda: self._points, label, "points")
        chosen = np.unique(self._mended.merged[chosen])
        used = self._used[chosen]
        # A predicate or a mask means the vertices of the mesh, whatever it says of unused points.
        if not used.all() and not callable(part) and np.asarray(part).dtype != bool:
            self._lose(
                f"{label} has vertex {chosen[np.argmin(used)]}, which belongs to no cell",
                f"every such vertex ({(~used).sum()} in all)",
            )
        elif not used.any():
            self._lose(f"{label} has no vertex in it")
        if used.any():
            self._parts.vertex_sets[name] = chosen[used]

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
            pairs = self._select(self._interior, part, label)
        elif (listed := self._listed(part, label)).ndim == 1:
            pairs = self._interior[np.isin(self._interior, self._mended.merged[listed]).all(axis=1)]
        else:
            pairs = self._follow(listed)
            if self._strict and (wrong := self._inner.find(pairs) < 0).any():
                a, b = pairs[np.argmax(wrong)]
                raise MeshError(f"{label} has the pair ({a}, {b}), which is not an interior edge")
        if not len(pairs):
            self._lose(f"{label} has no interior edge in it")
        self._add_edges(name, pairs, label)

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
    def _centroids(self) -> Array:
        return centroids(self._points, self._topology)

    @cached_property
    def _used(self) -> Array:
        return np.bincount(self._topology.vertices, minlength=len(self._points)) > 0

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
