"""XDMF files, whose arrays are in the XML, in binary files or in HDF5.

The first grid is the mesh. Further grids on the same points hold its time steps or, as FEniCS
writes them, the tags of its cells and facets. meshio reads a lone grid only, and no polygons.
"""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from .contents import Contents
from .tools import child, shapes
from .tools.converted import Labels, converted
from .tools.elements import ElementList
from .tools.labels import are_labels, last_step, numbered, scattered
from .tools.limits import whole
from .tools.lists import Lists, record_starts
from .tools.text import Rows, companion, quoted, xml_tree

# By XDMF's number of a type: its names, VTK's number, and its nodes, or 0 if the file counts them.
_TYPES = {
    1: ("polyvertex", 2, 0),
    2: ("polyline", 4, 0),
    3: ("polygon", 7, 0),
    4: ("triangle", 5, 3),
    5: ("quadrilateral", 9, 4),
    6: ("tetrahedron", 10, 4),
    7: ("pyramid", 14, 5),
    8: ("wedge", 13, 6),
    9: ("hexahedron", 12, 8),
    34: ("edge_3", 21, 3),
    35: ("quadrilateral_9 quad_9", 28, 9),
    36: ("triangle_6 tri_6", 22, 6),
    37: ("quadrilateral_8 quad_8", 23, 8),
    38: ("tetrahedron_10 tet_10", 24, 10),
    39: ("pyramid_13", 27, 13),
    40: ("wedge_15", 26, 15),
    41: ("wedge_18", 32, 18),
    48: ("hexahedron_20 hex_20", 25, 20),
    49: ("hexahedron_24 hex_24", 33, 24),
    50: ("hexahedron_27 hex_27", 29, 27),
}


def read(path: Path) -> Contents:
    require("h5py", "io", f"reading {path}")
    return child.isolated(_read, path, "h5py")


def _read(path: Path) -> Contents:
    return _Domain(path).contents()


class _Domain:
    def __init__(self, path: Path) -> None:
        self._path, self._root = path, xml_tree(path.read_bytes())

    def contents(self) -> Contents:
        grids = [grid for grid in self._root.iter("Grid") if grid.find("Grid") is None]
        meshes = [grid for grid in grids if grid.find("Topology/DataItem") is not None]
        if not meshes or meshes[0].find("Geometry/DataItem") is None:
            raise RbvemError("an XDMF mesh needs a Grid whose Topology lists cells, and a Geometry")
        points, elements = self._points(meshes[0]), self._elements(meshes[0])
        fields: dict[str, dict[str, Element]] = {"Node": {}, "Cell": {}}
        steps: Counter[str] = Counter()
        subsets, others, unread = [], [], []
        for grid in grids:
            if grid is not meshes[0] and grid in meshes:
                if grid.find("Geometry/DataItem") is not None and not np.array_equal(
                    self._points(grid), points
                ):
                    others.append(grid.get("Name", "(unnamed)"))
                    continue
                own = self._elements(grid)
                if own.dimension > elements.dimension:
                    raise RbvemError("its first Grid must be the mesh, but a later one has solids")
                if not all(map(np.array_equal, own.outlines, elements.outlines)):
                    subsets += [(own, found) for found in grid.iterfind("Attribute")]
                    continue
            for found in grid.iterfind("Attribute"):
                name = found.get("Name", "")
                if found.get("Center", "Node") in fields and len(found.findall("DataItem")) == 1:
                    fields[found.get("Center", "Node")][name] = found[0]
                    steps[name] += 1
                else:
                    unread.append(name)
            unread += [found.get("Name", "") for found in grid.iterfind("Set")]
        on_points, on_cells = (
            {name: _squeezed(self._array(item)) for name, item in found.items()}
            for found in fields.values()
        )
        contents = converted(points, elements, on_cells, on_points, _names(meshes[0]))
        for own, found in subsets:
            name, items = found.get("Name", ""), found.findall("DataItem")
            values = _squeezed(self._array(items[0])) if len(items) == 1 else np.zeros(0)
            on_own = found.get("Center") == "Cell"
            if not (on_own and _add_tags(contents, elements, name, own, values)):
                unread.append(name)
        # The tags of all cells come in a grid of their own, under any name.
        for grid in meshes[1:]:
            for name in (found.get("Name", "") for found in grid.iterfind("Attribute")):
                tags = contents.cell_data.get(name, np.zeros(0))
                if not contents.regions and tags.dtype.kind in "iu" and are_labels(tags):
                    contents.regions = numbered(tags)
        series = [name for name, count in steps.items() if count > 1]
        contents.notes += last_step([name for name in series if name in on_cells])
        contents.field_notes += last_step([name for name in series if name in on_points])
        contents.leave_out("grids", others, "they have other points than the first")
        contents.leave_out("attributes and sets", unread)
        return contents

    def _points(self, grid: Element) -> Array:
        geometry = grid.findall("Geometry")[0]
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        arrays = [self._array(item).ravel() for item in geometry.iterfind("DataItem")]
        if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise RbvemError(f"a Geometry of the type {quoted(kind)} cannot be read")
        return np.column_stack(arrays).reshape(-1, len(kind.replace("_", ""))).astype(float)

    def _elements(self, grid: Element) -> ElementList:
        topology = grid.findall("Topology")[0]
        kind = topology.get("TopologyType", topology.get("Type", "")).lower()
        if topology.get("Order"):
            raise RbvemError("a Topology with an Order of its own cannot be read")
        numbers = whole(self._array(topology.findall("DataItem")[0]), "node numbers")
        if kind == "mixed":
            nodes, types = _mixed(numbers.ravel())
        elif known := [row for row in _TYPES.values() if kind in row[0].split()]:
            width = known[0][2] or int(topology.get("NodesPerElement", numbers[:1].size))
            if numbers.ndim == 2 and numbers.shape[1] not in (1, width):
                raise shapes.unsupported(f"the type {kind} with {numbers.shape[1]} nodes")
            nodes = Lists.of_rows(numbers.reshape(-1, width))
            types = np.full(len(nodes.sizes), known[0][1])
        else:
            raise shapes.unsupported(f"the type {quoted(kind)}")
        base = int(topology.get("BaseOffset", 0))
        return ElementList.of(nodes, types, shapes.of_vtk).renumbered(lambda nodes: nodes - base)

    def _array(self, item: Element) -> Array:
        text = (item.text or "").strip()
        if reference := item.get("Reference"):
            place = (text if reference == "XML" else reference).removeprefix("/Xdmf")
            if (target := self._root.find(f".{place}")) is None:
                raise RbvemError(f"it has no DataItem at {quoted(place)}")
            return self._array(target)
        if (kind := item.get("ItemType", "Uniform")) != "Uniform":
            raise RbvemError(f"a DataItem of the type {quoted(kind)} cannot be read")
        form, number = (
            item.get("Format", "XML"),
            item.get("NumberType", item.get("DataType", "Float")),
        )
        if form == "HDF":
            import h5py

            name, _, dataset = text.rpartition(":")
            with h5py.File(companion(self._path, name), "r") as file:
                return file[dataset][()]
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        if form == "XML":
            values = Rows.parse(text.encode()).values.reshape(shape)
            return values if number == "Float" else whole(values, "integers")
        code = {"Float": "f", "Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}[number]
        size = item.get("Precision", "1" if "Char" in number else "4")
        dtype = (">" if item.get("Endian") == "Big" else "<") + code + size
        path, start = companion(self._path, text), int(item.get("Seek", 0))
        return np.fromfile(path, dtype, int(np.prod(shape)), offset=start).reshape(shape)


def _squeezed(values: Array) -> Array:
    return values[:, 0] if values.shape[1:] == (1,) else values


def _mixed(stream: Array) -> tuple[Lists, Array]:
    """The nodes and VTK's types, from records of a type, for some a count, and the nodes."""
    vtk_types, sizes = np.zeros((2, max(_TYPES) + 2), int)
    for number, (_, kind, count) in _TYPES.items():
        vtk_types[number], sizes[number] = kind, count
    numbers = stream.clip(0, len(sizes) - 1)
    is_counted = sizes[numbers] == 0
    counts = np.where(is_counted, np.roll(stream, -1), sizes[numbers])
    starts = record_starts(np.where(vtk_types[numbers] > 0, counts + is_counted, -1))
    if len(starts) and not vtk_types[numbers[starts[-1]]]:
        raise shapes.unsupported(f"XDMF type {stream[starts[-1]]}")
    firsts = starts + 1 + is_counted[starts]
    if len(starts) and firsts[-1] + counts[starts[-1]] != len(stream):
        raise RbvemError("the list of its cells is cut short or damaged")
    return Lists.gathered(stream, firsts, counts[starts]), vtk_types[numbers[starts]]


def _names(grid: Element) -> Labels:
    """The names of gmsh's physical groups, which meshio's converter once wrote as Information."""
    with suppress(RbvemError, KeyError, ValueError):
        entries = xml_tree(grid.findtext("Information", "").encode())
        return {(int(e.attrib["dim"]), int(e.text or "")): [e.attrib["key"]] for e in entries}
    return {}


def _add_tags(
    contents: Contents, mesh: ElementList, name: str, elements: ElementList, values: Array
) -> bool:
    """Add the `values` on some of the `mesh`'s cells, facets or vertices, and say if they fit.

    Tags are named by their numbers, or like "facets.3" if another field has used those.
    """
    if len(values) != len(elements.dimensions) or not len(values):
        return False
    if (elements.dimensions == mesh.dimension).all():
        own = mesh.outlines.where(mesh.dimensions == mesh.dimension)
        prints = np.concatenate([own.fingerprints(), elements.outlines.fingerprints()])
        _, first, which = np.unique(prints, axis=0, return_index=True, return_inverse=True)
        cells = first[which.ravel()][len(contents.cells.sizes) :]
        if (cells >= len(contents.cells.sizes)).any():
            return False
        contents.cell_data[name] = scattered(len(contents.cells.sizes), [(cells, values)])
        if are_labels(values) and not contents.regions:
            contents.regions = {tag: cells[these] for tag, these in numbered(values).items()}
        return True
    if not are_labels(values) or (elements.dimensions >= mesh.dimension).any():
        return False
    groups = numbered(values, skip=0).items()
    tagged = elements.contents(contents.points, groups, dimension=mesh.dimension)
    if (
        tagged.boundaries.keys() & contents.boundaries
        or tagged.vertex_sets.keys() & contents.vertex_sets
    ):
        tagged = tagged.renamed(lambda tag: f"{name}.{tag}")
    contents.boundaries |= tagged.boundaries
    contents.add_vertex_sets(tagged.vertex_sets)
    return True
