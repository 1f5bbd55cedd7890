"""What the versions of gmsh's format share: element types and the sections of fields."""

import re
from collections.abc import Callable

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..tools import shapes
from ..tools.cursor import Cursor
from ..tools.elements import ElementList
from ..tools.limits import claimed, whole
from ..tools.text import as_label, quoted

LINE_TYPES = [1, 8, 26, 27, 28, 62, 63, 64, 65, 66]
_SHAPES = {15: shapes.plain(0, 1)}
for _make, _types in [  # by order, from 1
    (shapes.line, LINE_TYPES),
    (lambda order: shapes.polygon(3, order), [2, 9, 20, 22, 24, 52, 53, 54, 55, 56]),
    (lambda order: shapes.polygon(4, order), [3, 16, 39, 40, 41, 57, 58, 59, 60, 61]),
    (shapes.triangle, [2, 9, 21, 23, 25, 42, 43, 44, 45, 46]),
    (shapes.quadrilateral, [3, 10, 36, 37, 38, 47, 48, 49, 50, 51]),
]:
    _SHAPES |= {kind: _make(order) for order, kind in enumerate(_types, 1)}
for _corners, _nodes in [  # of the solids up to order 5, the nodes by the type
    (4, {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 137: 16, 32: 22, 33: 28}),
    (5, {7: 5, 14: 14, 118: 30, 119: 55, 120: 91, 19: 13, 125: 21, 126: 29, 127: 37}),
    (6, {6: 6, 13: 18, 90: 40, 91: 75, 106: 126, 18: 15, 111: 24, 112: 33, 113: 42}),
    (8, {5: 8, 12: 27, 92: 64, 93: 125, 94: 216, 17: 20, 99: 32, 100: 44, 101: 56}),
]:
    _SHAPES |= {kind: shapes.solid(_corners, count) for kind, count in _nodes.items()}
PAST_TYPES = max(_SHAPES) + 1


class Sections:
    """The mesh in a file, by its tags, as far as its sections have been read."""

    def __init__(self, file: Cursor) -> None:
        self.file, self.points = file, np.zeros((0, 3))
        self.node_tags: Array = np.zeros(0, np.int64)
        self.element_tags: Array = np.zeros(0, np.int64)
        self.elements: ElementList | None = None
        self.groups: list[tuple[tuple[int, int], Array]] = []  # (dimension, tag), and elements
        self.links: list[Array] = []  # pairs of a node and the one that it copies
        self.has_volumes = False  # whether the model has, though they may not be meshed

    def readers(self) -> dict[bytes, Callable[[], None]]:
        """The method that reads each section."""
        raise NotImplementedError

    def integers(self, count: int, code: str) -> list[int]:
        return whole(self.file.take(count, code, "numbers"), "counts and tags").tolist()


def shape_of(kind: int, nodes: int = 0) -> shapes.Shape:
    if kind not in _SHAPES:
        raise shapes.unsupported(f"gmsh type {kind}")
    return _SHAPES[kind]


def agree(claim: float, count: int, what: str) -> None:
    if claim != count:
        raise RbvemError(
            f"the header claims {claim:.15g} {what}, but the file holds {max(count, 0)} "
            "that can be read: it is cut short or damaged"
        )


def count_line(file: Cursor) -> int:
    """An integer on a line of its own, which is text even in a binary file."""
    if not re.fullmatch(rb"-?\d{1,10}", line := file.line()):
        raise RbvemError(f"{quoted(line)} stands where a count must")
    return int(line)


def view_header(file: Cursor) -> tuple[str, bytes, int, int, int]:
    """Of $NodeData or $ElementData: the name, time, step, and numbers of components and rows."""

    def lines() -> range:
        return range(claimed(count_line(file), 100, "tags of a view"))

    strings = [as_label(file.line()).strip('"') for _ in lines()]
    reals = [file.line() for _ in lines()]
    integers = [count_line(file) for _ in lines()]
    if len(integers) < 3 or not 1 <= integers[1] <= 9:
        raise RbvemError("a view must give its numbers of components and of nodes or elements")
    return "".join(strings[:1]), b"".join(reals[:1]), integers[0], integers[1], integers[2]


def view_values(file: Cursor) -> tuple[Array, Array]:
    """Of $NodeData or $ElementData: the tags (k,) and their values (k,) or (k, components)."""
    *_, width, size = view_header(file)
    if file.order:
        block = file.records(size, [("tag", "i4", ()), ("value", "f8", (width,))], "values")
        tags, values = block["tag"], block["value"]
    else:
        block = file.take(size * (1 + width), "f8", "numbers in a view").reshape(-1, 1 + width)
        tags, values = block[:, 0], block[:, 1:]
    return tags, values[:, 0] if width == 1 else values
