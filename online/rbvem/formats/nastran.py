"""Nastran's bulk data, in small, large or free fields. Property numbers make the parts.

meshio ignores coordinate systems, included files and the cards that it does not know.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.converted import labelled
from .tools.elements import ElementList
from .tools.labels import TagIndex, numbered
from .tools.limits import MOST_BYTES, limited, whole
from .tools.lists import Lists
from .tools.text import as_label, as_text, companion, quoted

# After its name, such a card has the element's number, its property's number and its nodes.
_SHAPES = {
    card: shape
    for cards, shape in [
        ("CBAR CBEAM CROD CTUBE", shapes.line()),
        ("CTRIA3 CTRIAR CPLSTN3 CPLSTS3 CTRAX3", shapes.polygon(3)),
        ("CTRIA6 CPLSTN6 CPLSTS6 CTRAX6", shapes.triangle(2)),
        ("CTRIAX6", shapes.plain(2, 6, order=2)),
        ("CQUAD4 CQUADR CSHEAR CPLSTN4 CPLSTS4 CQUADX4", shapes.polygon(4)),
        ("CQUAD8 CPLSTN8 CPLSTS8 CQUADX8", shapes.polygon(4, 2)),
        ("CQUAD9 CQUAD CQUADX", shapes.quadrilateral(2)),
    ]
    for card in cards.split()
}
# These may leave out the nodes that follow their corners.
_SHAPES |= {"CTETRA": shapes.solid(4, 10), "CPYRAM": shapes.solid(5, 13)}
_SHAPES |= {
    "CPYRA": shapes.solid(5, 13),
    "CPENTA": shapes.solid(6, 15),
    "CHEXA": shapes.solid(8, 20),
}
_REFUSED = "CTETRA", "CPYRA", "CPENTA", "CHEXA", "CTRI", "CQUAD"  # cells that would be missed
_MOST_FILES = 200  # which also stops a file that includes itself
_END = re.compile(r"(?im)^[ \t]*ENDDATA")
_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE[ \t]+(?:'([^']*)'|"([^"]*)"|(\S+)).*""")


def read(path: Path) -> Contents:
    control, _, bulk = re.split(r"(?im)(^[ \t]*BEGIN +BULK.*|\Z)", _text(path), maxsplit=1)
    if bulk and not _END.search(bulk):
        raise RbvemError("its bulk data do not end in ENDDATA: the file is cut short")
    control, bulk = (control, bulk) if bulk else ("", control)
    grids, kinds, properties, nodes, sizes = [], [], [], [], []
    systems, unread, further = set(), re.findall(r"(?im)^[ \t]*(SET +\d+)", control), []
    for card, *fields in _cards(_END.split(bulk, maxsplit=1)[0]):
        if card == "GRID":  # its number, its coordinate system, and x, y, z
            grids.append(_numbers(card, fields, count := 5))
        elif card in _SHAPES:
            shape = _SHAPES[card]
            _, label, *tags = _numbers(card, fields, count := 2 + shape.nodes)
            outline = [tags[k] for k in shape.outline]
            if shape.dimension == 3:
                shape = shape._replace(order=1 + any(tags[len(outline) :]))
            elif shape.order == 2:  # a side with no middle node repeats its corner instead
                outline = [tag or outline[k // 2 * 2] for k, tag in enumerate(outline)]
            kinds.append((shape.dimension, shape.order))
            properties.append(label)
            nodes += outline
            sizes.append(len(outline))
        elif card.startswith(_REFUSED):
            raise shapes.unsupported(f"the type {quoted(card)}")
        else:
            unread.append(card)
            if card.startswith("CORD"):
                systems.add(_numbers(card, fields, 1)[0])
            elif card == "GRDSET" and _numbers(card, fields, 2)[1]:
                raise RbvemError("GRDSET puts its points in a coordinate system of their own")
            continue
        if any(field.strip("+-0.Ee") for field in fields[count:]):
            further.append(card)
    if not grids:
        raise RbvemError("it has no GRID card, as the bulk data of Nastran must")
    table = np.array(grids)
    if len(local := table[np.isin(table[:, 1], list(systems))]):
        raise RbvemError(
            f"GRID {local[0, 0]:.0f} is in the coordinate system {local[0, 1]:.0f}, which is not "
            "read: export the points in the basic system"
        )
    outlines = Lists.of_sizes(np.array(sizes, int), TagIndex(table[:, 0], "GRID")(np.array(nodes)))
    elements = ElementList(outlines, *np.array(kinds, np.int8).reshape(-1, 2).T)
    labels = whole(np.array(properties), "property numbers")
    contents = elements.contents(table[:, 2:], labelled(labels, elements.dimensions, {}))
    contents.cells = contents.cells.without_repeats()
    # meshio stores the label of a point where the number of a coordinate system belongs.
    contents.add_vertex_sets(numbered(table[:, 1], skip=0))
    contents.leave_out("cards", unread, "only the mesh is read")
    contents.leave_out("further fields of", further, "only the nodes and their places are read")
    return contents


def _text(path: Path) -> str:
    """The file with those that it includes, without comments."""
    files = 0

    def included(match: re.Match[str] | None) -> str:
        nonlocal files
        limited(files := files + 1, "included files", _MOST_FILES)
        name = re.sub(r"\s*\n\s*", "", "".join(match.groups(""))) if match else path.name
        data = as_text(companion(path, name).read_bytes())
        return re.sub(r"(?m)(?:\$|^[ \t]*(?:#|//)).*", "", as_label(data))

    text = included(None)
    while _INCLUDE.search(text):
        text = _INCLUDE.sub(included, text)
        limited(len(text), "bytes", MOST_BYTES)
    return text


def _cards(bulk: str) -> Iterator[list[str]]:
    """The name and the fields of each card, with those of the lines that continue it.

    A line has a name or a mark of continuation, then 8 fields of 8 characters, or after a *, 4 of
    16. Commas may separate the fields instead.
    """
    card: list[str] = []
    for line in filter(str.strip, bulk.expandtabs(8).split("\n")):
        name, *fields = line.split(",") if "," in line else [line[:8]]
        name, width = name.strip().upper(), 16 if "*" in name else 8
        fields = fields or [line[start : start + width] for start in range(8, 72, width)]
        fields = [field.strip() for field in fields] + [""] * (64 // width - len(fields))
        if len(fields) == 64 // width + 1 and not fields[-1][:1].isdigit():
            del fields[-1]  # a mark of continuation
        if name[:1] in ("", "+", "*") and card:
            card += fields
            continue
        if card:
            yield card
        card = [name.rstrip("* "), *fields]
    if card:
        yield card


def _numbers(card: str, fields: list[str], count: int) -> list[float]:
    """The first `count` fields. A blank one is 0, and 1.5-3 is 0.0015."""
    numbers = []
    for field in (fields + [""] * count)[:count]:
        try:
            numbers.append(float(re.sub(r"(?<=[\d.])[dD]?(?=[+-])|[dD]", "e", field) or 0))
        except ValueError:
            raise RbvemError(f"in {card} {fields[0]}, {quoted(field)} is not a number") from None
    return numbers
