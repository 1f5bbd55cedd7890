"""The record of arrays that stands for a mesh file, before any geometric check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from .tools.lists import Lists, edge_keys
from .tools.solids import Solids
from .tools.text import listed

NAMED = "boundaries", "curves", "regions", "vertex_sets", "cell_data"


@dataclass
class Contents:
    """Points (n, 2 or 3), cells, and what the file says about them. Indices count from 0.

    A polygon lists its vertices. A polyhedron lists its places in `faces`, which is None in the
    plane, and may have the face between two cells once or twice.
    """

    points: Array
    cells: Lists
    faces: Lists | None = None
    # Vertex pairs (edges, 2), faces as `Lists`, or vertices (k,). A reader need not know which
    # edges or faces are interior: it may put them all under `boundaries`.
    boundaries: dict[str, Any] = field(default_factory=dict)
    curves: dict[str, Any] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)  # cells (k,)
    vertex_sets: dict[str, Array] = field(default_factory=dict)  # vertices (k,)
    cell_data: dict[str, Array] = field(default_factory=dict)  # (cells, ...)
    periodic: list[Array] = field(default_factory=list)  # a vertex and its partner (k, 2)
    # The vertices of the curved edges (edges, 2), and a point in the middle of each (edges, 2).
    arcs: tuple[Array, Array] | None = None
    # Of each side of a second-order cell, the first corner, middle node and last corner (k, 3).
    quadratic_sides: Array = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    # Whether a polygon is of neither the first order nor the second, or a solid not of the first.
    has_other_orders: bool = False
    fields: Callable[[], dict[str, Array]] = dict  # on points, parsed only on demand
    notes: list[str] = field(default_factory=list)  # what was left out, to be told in warnings
    field_notes: list[str] = field(default_factory=list)  # the same, of the fields on points

    @property
    def used(self) -> Array:
        """Whether each point (n,) is a vertex of a cell. `Mesh` refuses indices out of range."""
        used = np.zeros(len(self.points), bool)
        vertices = (self.faces or self.cells).values
        used[vertices[(vertices >= 0) & (vertices < len(used))]] = True
        return used

    def solids(self) -> Solids:
        """The cells, which must be polyhedra, each with its own faces."""
        assert self.faces is not None
        return Solids(self.faces.picked(self.cells.values), self.cells.offsets)

    def names(self) -> list[str]:
        return [name for member in NAMED for name in getattr(self, member)]

    def renamed(self, change: Callable[[str], str]) -> "Contents":
        """A copy with `change` applied to the name of every part and cell field."""
        copy = replace(self)
        for member in NAMED:
            setattr(copy, member, {change(n): part for n, part in getattr(self, member).items()})
        return copy

    def leave_out(self, what: str, names: Iterable[str], reason: str = "") -> None:
        """Note that the things of a kind, such as "sets", with these names are not kept."""
        if names := list(dict.fromkeys(names)):
            self.notes.append(f"the {what} {listed(names)} are left out{reason and f': {reason}'}")

    def add_facets(self, name: str, facets: Array | Lists) -> None:
        """Add vertex pairs (edges, 2), or faces, to a part, in place of a list of its vertices."""
        if _is_vertex_list(known := self.boundaries.get(name, np.zeros(0))):
            self.boundaries[name] = facets
        elif isinstance(facets, Lists):
            self.boundaries[name] = Lists.joined([known, facets])
        else:
            self.boundaries[name] = np.concatenate([known, facets])

    def add_vertex_list(self, name: str, vertices: Array) -> None:
        """Add to a vertex set (k,) that also stands for the boundary between its vertices."""
        vertices = self._add_vertices(name, vertices)
        if len(vertices) and _is_vertex_list(self.boundaries.get(name, vertices)):
            self.boundaries[name] = vertices

    def _add_vertices(self, name: str, vertices: Array) -> Array:
        self.vertex_sets[name] = np.append(self.vertex_sets.get(name, vertices[:0]), vertices)
        return self.vertex_sets[name]

    def add_vertex_sets(self, sets: dict[str, Array]) -> None:
        """Add vertex sets, after the lines.

        A name in `dirichlet` means all that has it. Files number points and lines separately, so
        a set that shares a number with a line and does not lie on it is named like "vertices 3".
        """
        for name, vertices in sets.items():
            line = self.boundaries.get(name, vertices)
            line = line.values if isinstance(line, Lists) else line
            apart = name.lstrip("-").isdigit() and not np.isin(vertices, line).all()
            self._add_vertices(f"vertices {name}" if apart else name, vertices)

    def add_markers(self, sets: dict[str, Array]) -> None:
        """Add vertex sets, which stand for the boundary parts too if the file marks no edge."""
        if self.boundaries:
            self.add_vertex_sets(sets)
        else:
            for name, vertices in sets.items():
                self.add_vertex_list(name, vertices)

    def split_lines(self, paths: Array) -> None:
        """Lead named lines between corners through the middle nodes of the sides `paths` (k, 3)."""
        if not len(paths):
            return
        keys = edge_keys(paths[:, ::2])
        order = np.argsort(keys)
        for name, pairs in self.boundaries.items():
            if pairs.ndim == 2:
                wanted = edge_keys(pairs)
                found = order[np.searchsorted(keys, wanted, sorter=order).clip(0, len(keys) - 1)]
                long = keys[found] == wanted
                ends, middles = pairs[long], paths[found[long], 1]
                halves = np.column_stack([ends[:, 0], middles, middles, ends[:, 1]])
                self.boundaries[name] = np.concatenate([pairs[~long], halves.reshape(-1, 2)])


def _is_vertex_list(part: Array | Lists) -> bool:
    return not isinstance(part, Lists) and part.ndim == 1
