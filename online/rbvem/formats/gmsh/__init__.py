"""gmsh's .msh files of versions 2 and 4.1, as text or binary.

meshio fails on them when only some elements are in physical groups, as after Mesh.SaveAll,
and forgets all but one group of a curve unless the groups have names.
"""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .. import foreign
from ..contents import Contents
from ..shaping import normal_axis
from ..tools.cursor import Cursor
from ..tools.labels import TagIndex, last_step
from ..tools.lists import Lists, edge_keys
from ..tools.text import as_label, as_text, as_utf8, quoted
from .sections import Sections, view_header, view_values
from .version2 import Version2
from .version4 import Version4

_UNUSED = (b"$ElementNodeData",)


def read(path: Path) -> Contents:
    data = as_utf8(path.read_bytes())
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d)[ \t\r]*\n?", data)
    if not header:
        raise RbvemError("it has no valid $MeshFormat section: gmsh files of version 2 or 4 have")
    if header[1] == b"4" and re.search(rb"\$Nodes\s+\d+ \d+\s*?\n", data):
        raise RbvemError("gmsh's format 4.0 cannot be read: save it in format 4.1 or 2.2")
    old, binary = header[1].startswith(b"2"), header[2] == b"1"
    if not (old or header[1] == b"4.1") or (binary and header[3] != b"8"):
        return foreign.read(path, "gmsh")
    if binary:
        file = Cursor(data, "<" if data[header.end() :][:1] == b"\1" else ">")
    else:
        file = Cursor(re.sub(rb"\n[ \t]*(?:#|//)[^\n]*", b"\n", as_text(data)))
    file.skip_past(rb"\$EndMeshFormat", "$MeshFormat")

    mesh = Version2(file) if old else Version4(file)
    readers = mesh.readers()
    names: dict[tuple[int, int], str] = {}
    skipped: dict[bytes, list[int]] = {}
    counts: Counter[bytes] = Counter()
    while section := file.line():
        if not re.fullmatch(rb"\$\w+", section):
            raise RbvemError(f"{quoted(section)} stands where a section must start")
        end = b"$End" + section[1:]
        if section in readers:
            readers[section]()
            counts[section] += 1
            if (line := file.line()) != end:
                raise RbvemError(
                    f"{quoted(line)} stands where {quoted(end)} must: is it cut short?"
                )
            continue
        skipped.setdefault(section, []).append(file.position)
        body = file.skip_past(re.escape(end), quoted(section))
        if section == b"$PhysicalNames":
            found = re.findall(rb'(?m)^[ \t]*(\d)[ \t]+-?(\d{1,10})[ \t]+"(.*)"', body)
            names |= {(int(rank), int(tag)): as_label(name) for rank, tag, name in found}
    if not len(mesh.node_tags) or mesh.elements is None:
        raise RbvemError("it needs a section $Nodes and a section $Elements")

    index = TagIndex(mesh.node_tags, "node")
    groups = [(names.get(key) or str(key[1]), these) for key, these in mesh.groups]
    contents = mesh.elements.renumbered(index).contents(mesh.points, groups)
    if contents.boundaries and not len(contents.cells.sizes):
        raise RbvemError(
            "it has no two-dimensional cells: "
            "gmsh saves only physical groups, so add a Physical Surface"
        )
    if contents.faces is None and (mesh.has_volumes or any(rank == 3 for rank, _ in names)):
        cause = "its model has a volume, but no solid cell is saved: mesh it in three dimensions, "
        cause += "and add a Physical Volume"
        if normal_axis(contents) is None:
            raise RbvemError(cause)
        contents.notes.append(f"{cause}. Only a plane surface of it is read")
    if not groups:
        reason = "no element is in one, as when format 2 is saved with Mesh.SaveAll"
        contents.leave_out("physical groups", names.values(), reason)
    repeated = [name.decode() for name in (b"$Nodes", b"$Elements") if counts[name] > 1]
    contents.leave_out("earlier sections", repeated, "only the last of each is read")
    order = 1 if contents.faces else int(mesh.elements.orders.max(initial=1))
    contents.periodic = _completed(list(map(index, mesh.links)), contents.cells, order)
    try:
        _add_views(contents, mesh, index, skipped)
    except RbvemError as error:
        contents.notes.append(f"some of its fields cannot be read, and are left out: {error}")
    contents.notes += [f"{name.decode()} is left out" for name in _UNUSED if name in skipped]
    return contents


def _completed(links: list[Array], cells: Lists, order: int) -> list[Array]:
    """gmsh may link only the corners of cells of a higher order: add the nodes between them."""
    if order == 1 or not links or not len(cells.values) or (cells.sizes % order).any():
        return links
    steps = cells.steps(closed=True).reshape(-1, order, 2)
    sides = np.column_stack([steps[:, :, 0], steps[:, -1, 1]])
    _, first, counts = np.unique(
        edge_keys(sides[:, ::order]), return_index=True, return_counts=True
    )
    sides = np.concatenate([sides[first[counts == 1]], sides[first[counts == 1], ::-1]])
    key = np.array([2**26, 1], np.int64)  # of a side and its direction
    index, completed = TagIndex(sides[:, ::order] @ key, "side"), []
    for link in links:
        link = link[np.unique(link[:, 0], return_index=True)[1]]
        places = TagIndex(link[:, 0], "node").find(sides[:, ::order])
        (linked,) = np.nonzero((places >= 0).all(axis=1))
        images = index.find(link[places[linked], 1] @ key)
        pairs = np.stack([sides[linked[images >= 0]], sides[images[images >= 0]]], axis=2)
        completed.append(np.unique(np.concatenate([link, pairs.reshape(-1, 2)]), axis=0))
    return completed


def _add_views(
    contents: Contents, mesh: Sections, index: TagIndex, starts: dict[bytes, list[int]]
) -> None:
    """Add the fields on elements, and the means to parse those on nodes."""
    on_nodes = _last_steps(mesh.file, starts.get(b"$NodeData", []), contents.field_notes)
    on_elements = _last_steps(mesh.file, starts.get(b"$ElementData", []), contents.notes)

    def values(places: list[int], find: Callable[[Array], Array], count: int) -> Array:
        """A view may be in several sections, one for each partition."""
        parts = [view_values(Cursor(mesh.file.data, mesh.file.order, at)) for at in places]
        if len({part.shape[1:] for _, part in parts}) > 1:
            raise RbvemError("two sections of one view have different numbers of components")
        found = np.full((count, *parts[0][1].shape[1:]), np.nan)
        for tags, part in parts:
            rows = find(tags)  # an element that repeats another has none
            found[rows[rows >= 0]] = part[rows >= 0]
        return found

    contents.fields = lambda: {
        name: values(places, index, len(mesh.points)) for name, places in on_nodes.items()
    }
    if on_elements and mesh.elements:
        numbering = TagIndex(mesh.element_tags, "element")
        is_cell = mesh.elements.dimensions == mesh.elements.dimension
        for name, places in on_elements.items():
            contents.cell_data[name] = values(places, numbering.find, len(is_cell))[is_cell]


def _last_steps(file: Cursor, starts: list[int], notes: list[str]) -> dict[str, list[int]]:
    """For each view, where the sections of its last time step start."""
    steps: dict[tuple[str, bytes, int], list[int]] = {}
    for start in starts:
        steps.setdefault(view_header(Cursor(file.data, file.order, start))[:3], []).append(start)
    counts = Counter(name for name, _, _ in steps)
    notes += last_step([name for name, count in counts.items() if count > 1])
    return {name: places for (name, _, _), places in steps.items()}
