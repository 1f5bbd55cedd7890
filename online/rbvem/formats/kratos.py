"""The .mdpa files of Kratos: blocks from a line Begin to a line End, which may be nested.

meshio takes the nodes' numbers for their places, guesses the types, and drops the named parts.
"""

from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.converted import labelled
from .tools.elements import ElementList
from .tools.labels import TagIndex
from .tools.sections import sections
from .tools.text import Rows, as_text, quoted, uncommented

_KINDS = "Elements", "Conditions", "Geometries"  # each has numbers of its own


def read(path: Path) -> Contents:
    text = uncommented(as_text(path.read_bytes()))
    nodes, parts, labels = [np.zeros((0, 4))], [], [np.zeros(0)]
    tags, kinds, members, unread = [np.zeros(0)], [np.zeros(0, int)], [], []
    opened: list[tuple[str, str]] = []  # the kind and the name of the blocks around this line
    for heading, body, line in sections(text, rb"\n[ \t]*((?:Begin|End)[ \t]+\w[^\n]*)"):
        mark, kind, name = [*heading.split(maxsplit=2), ""][:3]
        if mark == "End":
            if not opened or opened.pop()[0] != kind:
                raise RbvemError(f"line {line}: {quoted(heading)} ends no block")
            continue
        opened.append((kind, name))
        if kind == "Nodes":
            nodes.append(Rows.parse(body, line).columns(0, 4))
        elif kind in _KINDS and len(rows := Rows.parse(body, line)):
            first = 1 if kind == "Geometries" else 2  # the others have the number of a property
            rows.refuse(rows.sizes != rows.sizes[0], "the line has not the length of the first")
            table = rows.columns(0, max(rows.sizes[0], first + 1))
            parts.append(
                ElementList.alike(table[:, first:], _shape(kind, name, table[0, first:].size))
            )
            labels.append(table[:, 1] * (kind == "Elements"))
            tags.append(table[:, 0])
            kinds.append(np.full(len(table), _KINDS.index(kind)))
        elif kind.removeprefix("SubModelPart") in ("Nodes", *_KINDS) and kind not in _KINDS:
            owner = ".".join(title for block, title in opened if block == "SubModelPart")
            members.append(
                (owner, kind.removeprefix("SubModelPart"), Rows.parse(body, line).values)
            )
        elif body.strip() and kind != "SubModelPart":
            unread.append(f"{kind} {name}".strip())
    if opened:
        raise RbvemError(f"the block {quoted(opened[-1][0])} does not end: the file is cut short")

    table, numbers, lists = np.concatenate(nodes), np.concatenate(tags), np.concatenate(kinds)
    node = TagIndex(table[:, 0], "node")
    elements = ElementList.joined(parts).renumbered(node)
    groups = labelled(np.concatenate(labels), elements.dimensions, {})
    for k, kind in enumerate(_KINDS):
        (these,) = np.nonzero(lists == k)
        if wanted := [(owner, found) for owner, of, found in members if of == kind and len(found)]:
            index = TagIndex(numbers[these], "element")
            groups += [(owner, these[index(found)]) for owner, found in wanted]
    contents = elements.contents(table[:, 1:], groups)
    for owner, kind, found in members:
        if kind == "Nodes" and len(found):
            contents.add_vertex_list(owner, node(found))
    contents.leave_out("blocks", unread, "only the mesh and its parts are read")
    return contents


def _shape(kind: str, name: str, count: int) -> shapes.Shape:
    """By a name such as Triangle2D3, or one such as Element2D3N or LineCondition2D2N."""
    is_face = name.startswith(("Triangle", "Quadrilateral")) or (kind == "Conditions") == (
        "3D" in name
    )
    is_face &= not name.startswith(("Tetrahedra", "Pyramid", "Prism", "Hexahedra"))
    if count == 1:
        return shapes.plain(0, 1)
    if count == 2 or name.startswith("Line") or (not is_face and kind == "Conditions"):
        return shapes.line(count - 1)
    if not (is_face or count == 3 or "Shell" in name or "Membrane" in name):
        return shapes.solid_of_count(count)
    return shapes.of_count(3 if count in (3, 6) else 4, count)
