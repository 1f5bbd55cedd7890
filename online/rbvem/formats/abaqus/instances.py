"""The nodes and elements of one instance of a part, in their place."""

import re

import numpy as np

from rbvem_shared.arrays import Array

from ..tools import shapes
from ..tools.elements import ElementList
from ..tools.labels import TagIndex
from ..tools.text import quoted
from .deck import Block

# The family and the number of nodes. Letters for reduced integration and the like may follow.
_PLANE = re.compile(
    r"(CPS|CPEG?|CG?AX|Q?DC2D|DCC2D|DCAX|DCCAX|AC2D|ACAX|EMC2D|WARP2D|COH2D|COHAX|CPES"
    r"|S|DS|M3D|R3D|SFM3D|STRI)([34689])(?:[A-Z][A-Z0-9]*|5)?"
)
_SOLID = re.compile(
    r"(?:C3D|Q?DC3D|DCC3D|AC3D|EMC3D|COH3D|Q3D|EC3D|FC3D|SC|CSS)(4|5|6|8|10|15|20|27)(?:[A-UW-Z]\w*)?"
)
_LINE = re.compile(
    r"(?:(?:T[23]D|DCC?1D|AC1D|R2D|RB[23]D|RAX|DSAX|F2D)([23])|(?:B[23]|PIPE[23]|SAX|MAX)([123]))"
    r"[A-Z]*"
)
_OTHER = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING\w|DASHPOT\w|CONN[23]D2|GAP\w+|D?COUP[23]D|ITT\w+")
_AXISYMMETRIC = re.compile(r"(CG?|DCC?|AC|COH)AX")


class Instance:
    """`blocks` define the mesh and its sets, and `placement` is the *Instance that moves it."""

    def __init__(
        self, name: str, part: str, blocks: list[Block], placement: Block | None = None
    ) -> None:
        self.name, self.part, self.blocks = name, part, blocks
        self.notes: list[str] = []
        self.defined: dict[int, Array] = {}  # the tags that each block defines, by its place
        nodes, tags, parts = [np.zeros((0, 4))], [np.zeros(0, np.int64)], []
        for k, block in enumerate(blocks):
            if block.keyword == "NODE":
                nodes.append(_nodes(block))
                self.defined[k] = nodes[-1][:, 0]
            elif block.keyword == "ELEMENT":
                numbers, elements = self._elements(block)
                tags.append(numbers)
                parts.append(elements)
                self.defined[k] = numbers
        table = np.concatenate(nodes)
        self.tags = {"node": table[:, 0], "element": np.concatenate(tags)}
        self.index = {noun: TagIndex(numbers, noun) for noun, numbers in self.tags.items()}
        self.points = _placed(table[:, 1:], placement) if placement else table[:, 1:]
        self.elements = ElementList.joined(parts).renumbered(self.index["node"])

    def _elements(self, block: Block) -> tuple[Array, ElementList]:
        """The tags and the elements of an *Element block."""
        kind, rows = block.required("TYPE").upper(), block.rows()
        if plane := _PLANE.fullmatch(kind):
            nodes = int(plane[2])
            shape = shapes.of_count(3 if nodes in (3, 6) else 4, nodes)
            if _AXISYMMETRIC.match(kind):
                self.notes.append("its axisymmetric elements are read as plane ones")
        elif solid := _SOLID.fullmatch(kind):
            shape = shapes.solid_of_count(int(solid[1]))
        elif line := _LINE.fullmatch(kind):
            shape = shapes.plain(1, int(line[1] or 2 + (line[2] == "2")))
        elif _OTHER.fullmatch(kind):
            self.notes.append(f"the elements of type {kind} are left out")
            rows = block._replace(text=re.sub(rb",[^\n]*", b"", block.text)).rows()
            tags = rows.integers().values
            return tags, ElementList.alike(np.zeros((len(tags), 0), int), shapes.plain(-1, 0))
        else:
            raise block.error(str(shapes.unsupported(f"the type {quoted(kind)}")))
        width = 1 + shape.nodes
        if shape.dimension == 1 and (rows.sizes >= width).all():  # a beam's last node may orient it
            numbers = rows.integers(0, np.full(len(rows), width)).values
        else:  # a long element may go on in the next line
            rows.refuse(
                rows.starts % width + rows.sizes > width, f"a {kind} has {shape.nodes} nodes"
            )
            numbers = rows.integers().values
            if len(numbers) % width:
                raise block.error(f"the last {kind} of this block lacks some of its nodes")
        table = numbers.reshape(-1, width)
        return table[:, 0], ElementList.alike(table[:, 1:], shape)


def _nodes(block: Block) -> Array:
    """The tag, x, y and z (nodes, 4)."""
    if block.parameters.get("SYSTEM", "R").upper() != "R":
        raise block.error("only nodes with rectangular coordinates (SYSTEM=R) can be read")
    rows = block.rows()
    rows.refuse(rows.sizes > 7, "a node has too many numbers (use decimal points)")
    table = np.pad(rows.columns(0, 3), [(0, 0), (0, 1)])
    table[rows.sizes > 3, 3] = rows[rows.sizes > 3].columns(3, 4)[:, 0]
    return table


def _placed(points: Array, block: Block) -> Array:
    """Points (n, 3) moved by a first line of data, then turned about the axis in a second."""
    rows = block.rows()
    if rows.sizes.tolist() not in ([], [1], [2], [3], [1, 7], [2, 7], [3, 7]):
        raise block.error("an instance is placed by a line of 3 numbers, and may be turned by 7")
    if len(rows):
        points = points + np.pad(rows.values[: rows.sizes[0]], (0, 3 - rows.sizes[0]))
    if len(rows) < 2 or not rows.values[-1]:
        return points
    start, end, degrees = np.split(rows.values[-7:], [3, 6])
    axis, arms = (end - start) / np.linalg.norm(end - start), points - start
    if not np.isfinite([*axis, *degrees]).all():
        raise block.error("the instance is turned about an axis of no length, or by no angle")
    turn = np.exp(1j * np.radians(degrees[0]))
    turn = turn.round() if degrees[0] % 90 == 0 else turn
    along = np.outer(arms @ axis, axis)
    return start + along + turn.real * (arms - along) + turn.imag * np.cross(axis, arms)
