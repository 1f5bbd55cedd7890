"""The .2dm files of SMS, which TUFLOW, SRH-2D and BASEMENT use too. A card starts each line."""

import re
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex, are_labels, numbered
from .tools.limits import MOST_PARTS, limited
from .tools.lists import Lists
from .tools.text import Rows, as_label, as_text, listed, quoted

# Nodes are listed in their order round an element, with a central one last.
_ELEMENTS = {
    b"E2L": shapes.plain(1, 2),
    b"E3L": shapes.plain(1, 3),
    b"E3T": shapes.plain(2, 3),
    b"E6T": shapes.plain(2, 6, 2),
    b"E4Q": shapes.plain(2, 4),
    b"E8Q": shapes.plain(2, 8, 2),
    b"E9Q": shapes.Shape(2, 9, list(range(8)), 2),
}
_CARDS = [*_ELEMENTS, b"ND"]
_QUIET = {b"MESH2D", b"MESHNAME", b"NUM_MATERIALS_PER_ELEM", b"NS", b"MAT"}
_BLOCK = re.compile(rb"(?s)\nBEG(\w+).*?(?:\nEND\1|\Z)")


def read(path: Path) -> Contents:
    text = re.sub(rb"\n[ \t]+", b"\n", b"\n" + as_text(path.read_bytes()))
    text = re.sub(rb'("[^"\n]*")|#[^\n]*', rb"\1", text) if b"#" in text else text
    if b"\nBEG" in text:  # the rows of numbers in such a block are a model's, such as time curves
        text = _BLOCK.sub(lambda block: re.sub(rb"\n[-+.\d][^\n]*", b"\n", block[0]), text)
    other = rb"\n(?!(?:%s)[ \t])(\S+)[^\n]*" % b"|".join(_CARDS)
    cards = dict.fromkeys(re.findall(other, text))
    if b"MESH2D" not in cards:
        raise RbvemError("a .2dm file needs the line MESH2D")
    for card in cards:
        if re.fullmatch(rb"(?i)E\d+[A-Z]|ND|[-+.\d].*", card):
            raise RbvemError(f"a line starts with {quoted(card)}, and is no whole node or element")
    # With each card turned into a number, all nodes and elements are parsed at once.
    numbers = re.sub(other, b"\n", text)
    for k, card in enumerate(_CARDS):
        numbers = numbers.replace(b"\n" + card, b"\n%d" % k)
    rows = Rows.parse(numbers, first_line=0)
    kinds = rows.values[rows.starts].astype(int)
    is_node = kinds == len(_ELEMENTS)
    nodes, rows, kinds = rows[is_node], rows[~is_node], kinds[~is_node]
    table, known = nodes.columns(1, 5), list(_ELEMENTS.values())
    index = TagIndex(table[:, 0], "node")

    sizes = np.array([shape.nodes for shape in known])[kinds]
    offsets, tags = rows.integers(2, sizes)
    elements = ElementList.of(Lists(offsets, index(tags)), kinds, lambda kind, _: known[kind])
    extras = rows.sizes - 2 - sizes
    columns = [
        np.where(extras > k, rows.values.take(rows.starts + 2 + sizes + k, mode="clip"), np.nan)
        for k in range(min(extras.max(initial=0), 100))
    ]
    groups, first = [], 1
    if columns and are_labels(columns[0]):
        names = dict(re.findall(r'\nMAT[ \t]+(\d+)[ \t]+"([^"\n]+)"', as_label(text)))
        groups = [(names.get(tag, tag), these) for tag, these in numbered(columns[0]).items()]
        columns, first = columns[1:], 2
    data = {f"material_{k}": values for k, values in enumerate(columns, first)}
    contents = elements.contents(table[:, 1:3], groups, data)
    contents.cells = contents.cells.without_repeats()
    for name, string in _node_strings(text):
        _add_string(contents, name, index(string))
    contents.fields = {"z": table[:, 3]}.copy
    if (table[:, 3] != table[:1, 3]).any():
        contents.notes.append("the elevations of the nodes are left out: the mesh is their plan")
    if unread := [as_label(card) for card in cards if card not in _QUIET]:
        contents.notes.append(f"only the mesh is read, and not the cards {listed(unread)}")
    return contents


def _node_strings(text: bytes) -> list[tuple[str, Array]]:
    """A string runs over NS cards to a negative node. A number, a name or both may follow."""
    strings: list[tuple[str, Array]] = []
    nodes: list[int] = []
    for line in re.findall(r"\nNS\b([^\n]*)", as_label(text)):
        if not (card := re.fullmatch(r"((?:\s+\d{1,15})*)(?:\s+-(\d{1,15})(\s.*)?)?\s*", line)):
            raise RbvemError(f"the node string {quoted(line)} is not a list of nodes")
        nodes += map(int, card[1].split())
        if card[2]:
            name = re.sub(r"^\d+\s+", "", (card[3] or "").strip()).strip('"')
            strings.append((name or str(len(strings) + 1), np.array([*nodes, int(card[2])])))
            nodes = []
    if nodes:
        raise RbvemError("the last node string does not end in a negative number: is it cut short?")
    limited(len(strings), "node strings", MOST_PARTS)
    return strings


def _add_string(contents: Contents, name: str, vertices: Array) -> None:
    if len(vertices) == 1:
        contents.add_vertex_sets({name: vertices})
    else:
        contents.add_facets(name, np.column_stack([vertices[:-1], vertices[1:]]))
