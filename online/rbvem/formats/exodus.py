"""Exodus II files, as from Cubit and MOOSE, through netCDF4.

The names of the variables are those of the EXODUS II manual's appendix on netCDF. meshio drops
the blocks and the side sets.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import netcdf, shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex, last_step, materials, numbered, scattered
from .tools.lists import delimited
from .tools.text import as_label, quoted

# The variables that list the names of what has no place in a mesh
_UNREAD = r"(ed|fa|es|fs|[ne]mmap|[ne]map)_names|name_(edge|face|[nes]set|elset|fset)_var"
_CORNERS = {"TET": 4, "PYR": 5, "WED": 6, "HEX": 8}  # of the solids, by the start of their types


def read(path: Path) -> Contents:
    return netcdf.isolated(_read, path)


def _read(path: Path) -> Contents:
    with netcdf.opened(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        return _Database(file.variables).contents()


class _Database:
    def __init__(self, variables: dict[str, Any]) -> None:
        self._variables = variables
        if "coord" in variables:
            self._points = np.array(variables["coord"][:], float).T
        elif "coordx" in variables and "coordy" in variables:
            axes = [variables[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in variables]
            self._points = np.column_stack(axes).astype(float)
        else:
            raise RbvemError("it is not an Exodus mesh of two or three dimensions: it lacks coordy")
        if any(key.startswith("facconn") for key in variables):
            raise shapes.unsupported("the type NFACED")
        self._blocks: dict[int, Array] = {}  # the elements of each, by its place in the file
        self._types: list[str] = []  # of each block
        parts, first = [], 0
        for k, _, variable in self._numbered("eb", "connect"):
            self._types.append(str(netcdf.attribute(variable, "elem_type")).upper().strip())
            parts.append(self._block(k, self._types[-1], variable[:]))
            self._blocks[k] = first + np.arange(len(parts[-1].dimensions))
            first += len(self._blocks[k])
        self._node = TagIndex(np.arange(len(self._points)) + 1, "node")
        self._element = TagIndex(np.arange(first) + 1, "element")
        self._elements = ElementList.joined(parts).renumbered(self._node)

    def contents(self) -> Contents:
        groups = [(name, self._blocks[k]) for k, name, _ in self._numbered("eb", "connect")]
        data, series = self._cell_fields()
        if all(name.isdigit() for name, _ in groups) and (labels := materials(data)) is not None:
            groups = [(f"block {name}", these) for name, these in groups]
            groups += numbered(labels).items()
        for _, name, members in self._numbered("els", "elem_els"):
            groups.append((f"set {name}" if name.isdigit() else name, self._element(members[:])))
        contents = self._elements.contents(self._points, groups, data)
        contents.cells = contents.cells.without_repeats()
        contents.notes += last_step(series)
        self._add_side_sets(contents)
        lists = [(name, self._node(nodes[:])) for _, name, nodes in self._numbered("ns", "node_ns")]
        contents.add_markers({name: nodes for name, nodes in lists if name.isdigit()})
        for name, nodes in lists:
            if not name.isdigit():
                contents.add_vertex_list(name, nodes)
        self._add_point_fields(contents)
        for key in self._variables:
            if re.fullmatch(_UNREAD, key):
                contents.leave_out(
                    f"entries of {key}", [n or "(unnamed)" for n in self._names(key)]
                )
        assemblies = [v for key, v in self._variables.items() if key.startswith("assembly_entity")]
        contents.leave_out("assemblies", [netcdf.attribute(v, "_name", v.name) for v in assemblies])
        return contents

    def _names(self, key: str) -> list[str]:
        rows = self._variables[key][:] if key in self._variables else []
        return [as_label(row.tobytes().partition(b"\0")[0]).strip() for row in rows]

    def _numbered(self, kind: str, prefix: str) -> Iterator[tuple[int, str, Any]]:
        """Of each block or set: its place from 1, its name or else its ID, and its variable."""
        names, ids = self._names(f"{kind}_names"), self._variables.get(f"{kind}_prop1")
        found = (re.fullmatch(rf"{prefix}(\d+)", key) for key in self._variables)
        for k in sorted(int(match[1]) for match in found if match):
            number = k if ids is None else int(ids[k - 1])
            yield k, "".join(names[k - 1 : k]) or str(number), self._variables[f"{prefix}{k}"]

    def _block(self, k: int, kind: str, nodes: Array) -> ElementList:
        if kind.startswith("NSIDED"):
            rings = delimited(np.cumsum(np.append(0, self._variables[f"ebepecnt{k}"][:])), nodes)
            return ElementList.of(
                rings, np.full(len(rings.sizes), shapes.VTK_POLYGON), shapes.of_vtk
            )
        count = nodes.shape[-1]
        if kind.startswith(("SPHERE", "CIRCLE")):
            shape = shapes.plain(0, count)
        elif kind.startswith(("BAR", "BEAM", "TRUSS", "EDGE", "ROD", "SHELL2")):
            shape = shapes.line(count - 1)
        elif kind.startswith(("TRI", "QUAD", "SHELL")):
            shape = shapes.of_count(3 if kind[0] == "T" or count in (3, 6, 7) else 4, count)
        elif kind[:3] in _CORNERS and count >= _CORNERS[kind[:3]]:
            shape = shapes.solid(_CORNERS[kind[:3]], count)
        else:
            raise shapes.unsupported(f"the type {quoted(kind)}")
        return ElementList.alike(nodes, shape)

    def _add_side_sets(self, contents: Contents) -> None:
        """Sides count from 1, but the first two of a shell are its faces.

        In three dimensions a triangle is a shell by the manual, and yet some programs number its
        sides as in the plane. A side 4 or 5 shows which it is.
        """
        sets = [
            (name, self._element(members[:]), self._variables[f"side_ss{k}"][:].astype(np.int64))
            for k, name, members in self._numbered("ss", "elem_ss")
        ]
        if self._elements.dimension == 3:
            self._add_faces(contents, sets)
            return
        sizes = list(map(len, self._blocks.values()))
        is_shell = np.repeat(["SHELL" in kind for kind in self._types], sizes)
        is_triangle = np.repeat([kind.startswith("TRI") for kind in self._types], sizes) & ~is_shell
        highest = max((s[is_triangle[cells]].max(initial=0) for _, cells, s in sets), default=0)
        if self._points.shape[1] == 3 and highest > 3:
            is_shell |= is_triangle
        elif self._points.shape[1] == 3 and highest:
            contents.notes.append("the sides 1 to 3 of its triangles are taken for their edges")
        partial = []
        for name, cells, sides in sets:
            sides = sides - 1 - 2 * is_shell[cells]
            is_edge = (self._elements.dimensions[cells] == 2) & (sides >= 0)
            if (sides >= self._elements.corners(cells))[is_edge].any():
                raise RbvemError(f"the side set {quoted(name)} has a side that its element lacks")
            if is_edge.any():
                contents.add_facets(name, self._elements.sides(cells[is_edge], sides[is_edge]))
            partial += [] if is_edge.all() else [name]
        contents.leave_out("sides that are no edges, in", partial)

    def _add_faces(self, contents: Contents, sets: list[tuple[str, Array, Array]]) -> None:
        """The sides of a solid are its walls, then its base, then the top that a prism has."""
        partial = []
        for name, cells, sides in sets:
            is_solid = self._elements.dimensions[cells] == 3
            solids, sides = self._elements.solids(cells[is_solid]), sides[is_solid] - 1
            if ((sides < 0) | (sides >= solids.counts)).any():
                raise RbvemError(f"the side set {quoted(name)} has a side that its element lacks")
            ends = 1 + (self._elements.outlines.sizes[cells[is_solid]] > 5)
            faces = solids.starts[:-1] + (sides + ends) % solids.counts
            contents.add_facets(name, solids.faces.picked(faces))
            partial += [] if is_solid.all() else [name]
        contents.leave_out("sides that are no faces of solids, in", partial)

    def _cell_fields(self) -> tuple[dict[str, Array], list[str]]:
        """The variables and attributes of the elements, and the names of those with time steps."""
        parts: dict[str, list[tuple[Array, Array]]] = {}
        series = []
        for k, these in self._blocks.items():
            for number, name in enumerate(self._names("name_elem_var"), 1):
                # meshio leaves out the block's number.
                for key in (f"vals_elem_var{number}eb{k}", f"vals_elem_var{number}" * (k == 1)):
                    if len(steps := self._variables.get(key, [])):
                        parts.setdefault(name, []).append((these, steps[-1]))
                        series += [name] * (len(steps) > 1)
            if f"attrib{k}" in self._variables:
                names = self._names(f"attrib_name{k}")
                for j, values in enumerate(self._variables[f"attrib{k}"][:].T):
                    name = "".join(names[j : j + 1]) or f"attribute_{j + 1}"
                    parts.setdefault(name, []).append((these, values))
        count = len(self._elements.dimensions)
        return {name: scattered(count, found) for name, found in parts.items()}, sorted(set(series))

    def _add_point_fields(self, contents: Contents) -> None:
        """Old files have one variable (steps, fields, nodes), and new ones a variable a field."""
        fields, series, together = {}, [], self._variables.get("vals_nod_var")
        for k, name in enumerate(self._names("name_nod_var")):
            steps = self._variables.get(f"vals_nod_var{k + 1}", together)
            if steps is not None and len(steps):
                fields[name] = steps[-1, k] if steps.ndim == 3 else steps[-1]
                series += [name] * (len(steps) > 1)
        contents.fields, contents.field_notes = fields.copy, last_step(series)
