"""gmsh's .msh files of version 4.1, and of version 2 in text.

meshio fails on them when only some elements are in physical groups, as after Mesh.SaveAll,
and forgets all but one group of a curve unless the groups have names.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from . import foreign
from .contents import Contents
from .tools import shapes
from .tools.cursor import Cursor
from .tools.limits import MOST_PARTS, claimed, limited, whole
from .tools.lists import Lists
from .tools.text import as_label, as_name, as_text, as_utf8, quoted

_TYPES = {
    1: shapes.LINE,
    2: shapes.TRIANGLE,
    3: shapes.QUAD,
    8: shapes.LINE3,
    9: shapes.TRIANGLE6,
    10: shapes.QUAD9,
    15: shapes.VERTEX,
    16: shapes.QUAD8,
}


class _Elements(NamedTuple):
    nodes: Lists  # by their tags
    types: Array
    groups: dict[int, list[Array]]  # physical tag -> blocks of edges, by node tags


def read(path: Path) -> Contents:
    data = as_utf8(path.read_bytes())
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d)[ \t\r]*\n?", data)
    if not header:
        if data.lstrip().startswith(b"("):
            return foreign.read(path)
        raise RbvemError("it has no valid $MeshFormat section: gmsh files of version 2 or 4 have")
    if header[1] == b"4" and re.search(rb"\$Nodes\s+\d+ \d+\s*?\n", data):
        raise RbvemError("gmsh's format 4.0 cannot be read: save it in format 4.1 or 2.2")
    old, binary = header[1].startswith(b"2"), header[2] == b"1"
    if (old and binary) or not (old or header[1] == b"4.1") or (binary and header[3] != b"8"):
        return foreign.read(path)
    if binary:
        file = Cursor(data, "<" if data[header.end() :][:1] == b"\1" else ">")
    else:
        file = Cursor(re.sub(rb"\n[ \t]*(?:#|//)[^\n]*", b"\n", as_text(data)))
    file.skip_past(rb"\$EndMeshFormat", "$MeshFormat")

    names: dict[int, str] = {}
    curves: dict[int, list[int]] = {}
    nodes = elements = None
    data_starts = []
    while section := file.line():
        if not re.fullmatch(rb"\$\w+", section):
            raise RbvemError(f"{quoted(section)} stands where a section must start")
        end = b"$End" + section[1:]
        if section == b"$Entities" and not old:
            curves = _curves(file)
        elif section == b"$Nodes":
            nodes = _nodes_2(file) if old else _nodes(file)
        elif section == b"$Elements":
            elements = _elements_2(file) if old else _elements(file, curves)
        else:
            data_starts += [file.position] * (section == b"$NodeData")
            body = file.skip_past(re.escape(end), quoted(section))
            if section == b"$PhysicalNames":
                found = re.findall(rb'(?m)^[ \t]*1[ \t]+(\d{1,10})[ \t]+"(.*)"', body)
                names = {int(tag): as_label(name) for tag, name in found}
            continue
        if (line := file.line()) != end:
            raise RbvemError(f"{quoted(line)} stands where {quoted(end)} must: is it cut short?")
    if nodes is None or elements is None or not len(nodes[0]):
        raise RbvemError("it needs a section $Nodes and a section $Elements")

    tags, points = nodes
    order = np.argsort(tags, kind="stable")
    rising = tags[order]
    if len(twice := rising[1:][rising[1:] == rising[:-1]]):
        raise RbvemError(f"node {twice[0]} is defined twice")

    def index(wanted: Array) -> Array:
        dense = rising[-1] - rising[0] == len(tags) - 1
        place = wanted - rising[0] if dense else np.searchsorted(rising, wanted)
        place = place.clip(0, len(tags) - 1)
        if len(missing := wanted[rising[place] != wanted]):
            raise RbvemError(f"node {missing[0]} is used but not defined")
        return order[place]

    def fields() -> dict[str, Array]:
        found = {}  # of several time steps, the last stays
        for start in data_starts:
            name, at, values = _node_data(Cursor(file.data, file.order, start))
            found[name] = np.full((len(tags), *values.shape[1:]), np.nan)
            found[name][index(at)] = values
        return found

    parts: dict[str, list[Array]] = {}
    for tag, blocks in elements.groups.items():
        parts.setdefault(names.get(tag, str(tag)), []).extend(blocks)
    cells = Lists(elements.nodes.offsets, index(elements.nodes.values))
    boundaries = {name: index(np.concatenate(blocks)) for name, blocks in parts.items()}
    return Contents(points, shapes.polygons(cells, elements.types), boundaries, fields=fields)


def _integers(file: Cursor, count: int, code: str = "u8") -> list[int]:
    return whole(file.take(count, code, "numbers"), "counts and tags").tolist()


def _type(number: int) -> int:
    if number not in _TYPES:
        raise shapes.unsupported(f"gmsh type {number}")
    return _TYPES[number]


def _curves(file: Cursor) -> dict[int, list[int]]:
    """The physical tags of each curve."""
    curves = {}
    for dimension, count in enumerate(_integers(file, 4)):
        for _ in range(count):
            (tag,) = _integers(file, 1, "i4")
            file.take(6 if dimension else 3, "f8", "coordinates")
            groups = _integers(file, _integers(file, 1)[0], "i4")
            if dimension:
                _integers(file, _integers(file, 1)[0], "i4")
            if dimension == 1:
                curves[tag] = [abs(group) for group in groups]
    return curves


def _nodes(file: Cursor) -> tuple[Array, Array]:
    tags, points = [np.zeros(0, np.int64)], [np.zeros((0, 3))]
    blocks, total, _, _ = _integers(file, 4)
    for _ in range(blocks):
        dimension, _, parametric = _integers(file, 3, "i4")
        (count,) = _integers(file, 1)
        width = 3 + (dimension % 4 if parametric else 0)
        tags.append(whole(file.take(count, "u8", "nodes"), "node tags"))
        points.append(file.take(count * width, "f8", "coordinates").reshape(-1, width)[:, :3])
    _agree(total, sum(map(len, tags)), "nodes")
    return np.concatenate(tags), np.concatenate(points)


def _elements(file: Cursor, curves: dict[int, list[int]]) -> _Elements:
    cells, types = [], [np.zeros(0, int)]
    groups: dict[int, list[Array]] = {}
    blocks, total, _, _ = _integers(file, 4)
    for _ in range(blocks):
        dimension, entity, number = _integers(file, 3, "i4")
        (count,) = _integers(file, 1)
        width = 1 + shapes.NODES[kind := _type(number)]
        block = whole(file.take(count * width, "u8", "numbers in elements"), "node tags")
        nodes = block.reshape(-1, width)[:, 1:]
        cells.append(Lists.of_rows(nodes))
        types.append(np.full(count, kind))
        if dimension == 1 and kind in (shapes.LINE, shapes.LINE3):
            for group in curves.get(entity, []):
                groups.setdefault(group, []).append(shapes.segments(nodes))
    _agree(total, sum(map(len, types)), "elements")
    return _Elements(Lists.joined(cells), np.concatenate(types), groups)


def _nodes_2(file: Cursor) -> tuple[Array, Array]:
    rows = file.rows()
    _agree(rows.values[0] if len(rows) else 0, len(rows) - 1, "nodes")
    return whole(rows[1:].columns(0, 1)[:, 0], "node tags"), rows[1:].coordinates(skip=1)


def _elements_2(file: Cursor) -> _Elements:
    """Each line is: a number, the type, a count of tags, the tags (group first), the nodes."""
    rows = file.rows()
    _agree(rows.values[0] if len(rows) else 0, len(rows) - 1, "elements")
    rows = rows[1:]
    numbers, tags, physical = whole(rows.columns(1, 4), "element types and tags").T
    distinct, which = np.unique(numbers, return_inverse=True)
    types = np.array([_type(number) for number in distinct.tolist()], int)[which]
    sizes = np.array([shapes.NODES[_TYPES[number]] for number in distinct.tolist()], int)[which]
    rows.refuse((tags < 0) | (rows.sizes != 3 + tags + sizes), "the nodes do not fit the type")
    nodes, physical = rows.integers(3 + tags), np.where(tags > 0, physical, 0)

    groups: dict[int, list[Array]] = {}
    for kind in (shapes.LINE, shapes.LINE3):
        lines = nodes.where(types == kind).values.reshape(-1, shapes.NODES[kind])
        owners = physical[types == kind]
        limited(len(distinct := np.unique(owners[owners != 0])), "physical curves", MOST_PARTS)
        for group in distinct.tolist():
            groups.setdefault(abs(group), []).append(shapes.segments(lines[owners == group]))

    # An element is written once for each group that it is in, on consecutive lines.
    last = nodes.offsets[1:] - 1
    repeated = np.zeros(len(rows), bool)
    repeated[1:] = (types[1:] == types[:-1]) & (physical[1:] != physical[:-1])
    for back in range(sizes.max(initial=0)):
        node = nodes.values[last - np.minimum(back, sizes - 1)]
        repeated[1:] &= node[1:] == node[:-1]
    return _Elements(nodes.where(~repeated), types[~repeated], groups)


def _node_data(file: Cursor) -> tuple[str, Array, Array]:
    """The name, the node tags and the values of a section $NodeData."""

    def count() -> int:
        if not re.fullmatch(rb"-?\d{1,10}", line := file.line()):
            raise RbvemError(f"in $NodeData, {quoted(line)} stands where a count must")
        return int(line)

    def lines() -> range:
        return range(claimed(count(), 100, "tags in $NodeData"))

    strings = [as_name(file.line()).strip('"') for _ in lines()]
    for _ in lines():
        file.line()
    integers = [count() for _ in lines()]
    if len(integers) < 3 or integers[1] not in (1, 2, 3, 9):
        raise RbvemError("$NodeData must give its numbers of components and of nodes")
    _, width, size = integers[:3]
    if file.order:
        record = np.dtype([("tag", file.order + "i4"), ("value", file.order + "f8", (width,))])
        block = file.take(size * record.itemsize, "u1", "bytes in $NodeData").view(record)
        tags, values = block["tag"], block["value"]
    else:
        block = file.take(size * (1 + width), "f8", "numbers in $NodeData").reshape(-1, 1 + width)
        tags, values = block[:, 0], block[:, 1:]
    return "".join(strings[:1]), whole(tags, "node tags"), values[:, 0] if width == 1 else values


def _agree(claim: float, count: int, what: str) -> None:
    if claim != count:
        raise RbvemError(
            f"the header claims {claim:.15g} {what}, but the file holds {max(count, 0)} "
            "that can be read: it is cut short or damaged"
        )
