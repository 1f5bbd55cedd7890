"""The named faces of a mesh of polyhedra."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import MeshError

from ...formats import Lists
from ...geometry.space import cross3
from ..arguments import flatten
from ..orientation import find_sheets, to_turn
from ..parts import PartReader
from ..selections import as_indices, select_points
from ..topology import edge_keys, find, next_slots
from .arguments import face_keys, face_name, is_nested, unclosed
from .joining import Draft, matches
from .topology import SolidTopology


class FaceReader(PartReader):
    """Reads the parts of a mesh of polyhedra, whose boundaries and curves are sets of faces.

    They name the `given` faces, which a repair may have turned into the `mended` ones.
    """

    def __init__(
        self, points: Array, topology: SolidTopology, given: Draft, mended: Draft, strict: bool
    ) -> None:
        super().__init__(points, topology, mended.merged, strict)
        self._topology, self._given, self._lineage = topology, given, mended.lineage
        self._outer = topology.side_cells.reshape(-1, 2).min(axis=1) < 0  # for each facet

    def _centroids(self) -> Array:
        return self._topology.centroids

    def _add_boundary(self, name: str, part: Any, label: str) -> None:
        self._add(name, part, label, outer=True)

    def _add_curve(self, name: str, part: Any, label: str) -> None:
        self._add(name, part, label, outer=False)

    def _add(self, name: str, part: Any, label: str, outer: bool) -> None:
        """Add faces to the boundary part or the curve `name`, as each lies."""
        topology, where = self._topology, "boundary" if outer else "interior"
        if isinstance(part, Lists) or is_nested(part, 2):
            sides, was_outer = self._listed(part, label)
            lies_outside = self._outer[sides // 2]
            if self._strict and (wrong := (lies_outside != outer) & (was_outer != outer)).any():
                face = topology.facet_name(topology.pairs(sides[wrong])[0])
                raise MeshError(f"{label} has the {face}, which is no {where} face")
            if outer:  # What a repair has joined to another cell is a boundary no more.
                sides = sides[lies_outside | ~was_outer]
        else:
            pairs = topology.pairs(2 * np.flatnonzero(self._outer == outer))
            if callable(part):
                chosen = select_points(topology.facet_middles(self._points, pairs), part, label)
            else:
                listed = self._merged[as_indices(part, len(self._points), label)]
                offsets, vertices = self._given.faces
                whole = np.logical_and.reduceat(
                    np.isin(self._merged, listed)[vertices], offsets[:-1]
                )
                faces = self._lineage[whole[self._lineage[:, 0]], 1]
                chosen = np.isin(topology.fans.faces[pairs[:, 0] // 2], faces)
                covered = np.isin(listed, topology.facet_vertices(pairs[chosen])).all()
                if not self._strict and not covered:
                    known = self._parts.vertex_sets.get(name, listed)
                    self._add_vertices(name, np.union1d(known, listed), label)
                    if not chosen.any():
                        return
            sides = pairs[chosen, 0] if outer else self._oriented(pairs[chosen, 0] // 2)
        if not len(sides):
            self._lose(f"{label} has no {where} face in it")
        lying_outside = self._outer[sides // 2]
        sides = sides ^ (topology.side_cells[sides] < 0)
        for parts, new in (
            (self._parts.boundaries, sides[lying_outside]),
            (self._parts.curves, sides[~lying_outside]),
        ):
            if len(new):
                every = np.append(parts[name][:, 0], new) if name in parts else new
                parts[name] = topology.pairs(every[np.unique(every // 2, return_index=True)[1]])

    def _listed(self, part: Any, label: str) -> tuple[Array, Array]:
        """The sides of listed faces, from whose outside they run counter-clockwise, and whether
        each was on the boundary as the mesh was given."""
        topology, given = self._topology, part if isinstance(part, Lists) else None
        with suppress(MeshError):
            given = given or Lists(*flatten(part))
        if given is None or given.values.ndim != 1 or (given.sizes < 3).any():
            raise MeshError(
                f"{label} must be a list of faces with at least 3 vertices each, a list of "
                "vertices, or a predicate of x, y and z"
            )
        if not len(given.sizes):
            return np.zeros(0, np.intp), np.zeros(0, bool)
        given = Lists(given.offsets, as_indices(given.values, len(self._points), label))
        given = unclosed(given)
        faces = find(self._keys, face_keys(given))
        if (lost := faces < 0).any():
            face = face_name(given.picked(np.flatnonzero(lost)[:1]).values)
            cause = f"{label} has the {face}, which is no face of a cell"
            self._lose(cause, f"every such face ({lost.sum()} in all)")
            given, faces = given.where(~lost), faces[~lost]
        if not len(faces):
            return faces, faces < 0
        corners = self._points[given.values] - np.repeat(
            self._points[given.values[given.offsets[:-1]]], given.sizes, axis=0
        )
        areas = cross3(corners.T, corners[next_slots(given.offsets)].T).T
        areas = np.add.reduceat(areas, given.offsets[:-1])
        rows, links = matches(faces, self._lineage[:, 0])
        was_outer, faces = self._given.neighbours[faces[rows], 1] < 0, self._lineage[links, 1]
        first, last = (topology.fans.faces.searchsorted(faces, side) for side in ("left", "right"))
        backward = (areas[rows] * topology.fans.areas[first]).sum(axis=1) < 0
        counts = last - first
        return 2 * ranges(first, counts) + backward.repeat(counts), was_outer.repeat(counts)

    def _oriented(self, facets: Array) -> Array:
        """A side (E,) of each of the interior `facets` (E,), such that neighbours agree."""
        topology, rings = self._topology, self._topology.fans.rings.picked(facets)
        tails, heads = rings.steps(closed=True).T
        owners = np.repeat(np.arange(len(facets)), rings.sizes)
        sheets = find_sheets(edge_keys(tails, heads), owners, tails < heads)
        hubs = topology.hubs(self._points, facets)
        return 2 * facets + to_turn(*sheets, topology.fans.areas[facets], hubs)

    @cached_property
    def _keys(self) -> Array:
        return face_keys(self._given.faces)
