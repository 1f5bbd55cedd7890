"""The XML meshes of legacy FEniCS, with the mesh functions in files such as plate_facets.xml."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex, materials, numbered, scattered
from .tools.lists import Lists
from .tools.text import Rows, companion, opening, quoted, xml_tree

_SHAPES = {
    "triangle": shapes.plain(2, 3),
    "quadrilateral": shapes.Shape(2, 4, [0, 1, 3, 2]),
    "tetrahedron": shapes.solid(4),
    "hexahedron": shapes.Shape(3, 8, [0, 1, 3, 2, 4, 5, 7, 6]),
}
_UNMARKED = 2.0**63  # DOLFIN gives the largest unsigned integer to what has no marker


def read(path: Path) -> Contents:
    mesh = xml_tree(path.read_bytes()).find("mesh")
    if mesh is None:
        raise RbvemError("an .xml mesh must be DOLFIN's, with <mesh> inside <dolfin>")
    if (kind := mesh.get("celltype", "")) not in _SHAPES:
        raise shapes.unsupported(f"the type {quoted(kind)}")
    points = _in_order(mesh, "vertices/vertex", list("xyz" if mesh.get("dim") == "3" else "xy"))
    cells = _in_order(mesh, f"cells/{kind}", [f"v{k}" for k in range(_SHAPES[kind].nodes)])
    cells = TagIndex(np.arange(len(points)), "vertex")(cells)
    contents = ElementList.alike(cells, _SHAPES[kind]).contents(points)
    contents.leave_out("data", [entry.get("name", "") for entry in mesh.iterfind("data/*")])

    functions = [("subdomains", found) for found in mesh.iterfind("domains/mesh_value_collection")]
    for other in sorted(path.parent.iterdir()):
        named = re.fullmatch(rf"{re.escape(path.stem)}_([^.]+)\.xml", other.name)
        if (
            named
            and other.is_file()
            and re.search(rb"<mesh_(function|value)", opening(other)[:999])
        ):
            root = xml_tree(companion(path, other.name).read_bytes())
            functions += [(named[1], found) for found in root.iterfind(".//*[@dim]")]
    for name, function in functions:
        try:
            _add_function(contents, cells, name, function)
        except RbvemError as error:
            contents.notes.append(f"the mesh function {quoted(name)} is left out: {error}")
    return contents


def _numbers(entries: list[Element], keys: list[str]) -> Array:
    """The attributes `keys` of each entry (entries, keys)."""
    text = " ".join(entry.get(key, "") for entry in entries for key in keys)
    values = Rows.parse(text.encode()).values
    if len(values) != len(entries) * len(keys):
        raise RbvemError(f"each <{entries[0].tag}> needs one number in each of {', '.join(keys)}")
    return values.reshape(-1, len(keys))


def _in_order(mesh: Element, path: str, keys: list[str]) -> Array:
    rows = _numbers(mesh.findall(path), ["index", *keys])
    return rows[TagIndex(rows[:, 0], path.partition("/")[2])(np.arange(len(rows))), 1:]


def _add_function(contents: Contents, cells: Array, name: str, function: Element) -> None:
    """Add values on cells as a field, and those on facets and vertices as parts.

    A collection gives a facet or a vertex by its place in a cell. The vertices of a triangle or a
    tetrahedron are then in rising order, and facet k is opposite vertex k.
    """
    dimension, is_collection = function.get("dim"), function.tag == "mesh_value_collection"
    keys = ["cell_index", "local_entity"] if is_collection else ["index", "index"]
    rows = _numbers(list(function), [*keys, "value"])
    owners, places, values = rows[rows[:, 2] < _UNMARKED].T
    if "int" in function.get("type", "") or function.get("type") == "size_t":
        values = values.astype(np.int64)
    cell = TagIndex(np.arange(len(cells)), "cell")
    top = 3 if contents.faces else 2
    if dimension not in ("0", "1", str(top - 1)):
        if not is_collection and len(rows) != len(cells):
            raise RbvemError(f"it has {len(rows)} values for {len(cells)} cells")
        contents.cell_data[name] = scattered(len(cells), [(cell(owners), values)])
        if not contents.regions and materials({name: values}) is not None:
            contents.regions = {n: cell(owners[these]) for n, these in numbered(values).items()}
        return
    if is_collection and cells.shape[1] == top + 1 and dimension in ("0", str(top - 1)):
        local = np.arange(top + 1)
        is_named = TagIndex(local, "local entity")(places)[:, None] == local
        corners = np.sort(cells[cell(owners)], axis=1)
        members = corners[is_named] if dimension == "0" else corners[~is_named].reshape(-1, top)
    elif dimension == "0" and not is_collection:
        members = TagIndex(np.arange(len(contents.points)), "vertex")(owners)
    else:
        raise RbvemError(
            "it refers to DOLFIN's own numbers of edges or faces: save it from FEniCS as XDMF, "
            "or as a MeshValueCollection on triangles or tetrahedra"
        )
    parts: dict[str, Any] = {n: members[these] for n, these in numbered(values, skip=0).items()}
    if dimension == "2":
        parts = {label: Lists.of_rows(rows) for label, rows in parts.items()}
    if parts.keys() & (contents.vertex_sets if dimension == "0" else contents.boundaries).keys():
        parts = {f"{name}.{label}": part for label, part in parts.items()}
    (contents.add_vertex_sets if dimension == "0" else contents.boundaries.update)(parts)
