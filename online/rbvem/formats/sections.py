"""Text files in headed sections: FVCA5's .typ2 and VEMLAB's .txt. Both count from 1."""

import re
from collections.abc import Iterator

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents, Lists, claimed, counted
from .text import Rows, as_label, as_text, quoted, uncommented

_TYP2 = rb"(?i)\n[ \t]*(vertices|cells|control volumes|centers|centres|edges|all edges)\b[^\n\d]*"
_VEMLAB = (
    rb"(?i)\n[ \t]*[#%][ \t]*"
    rb"((?:domain type|nodal coordinates|element connectivity|indices|index|x_?min|x_?max)[^\n]*)"
)
_PART = r"(?i)\b(?:on|at|in|along) (?:the )?(.+?)(?: boundary\b.*)?$"


def read_typ2(data: bytes) -> Contents:
    sections = list(_sections(uncommented(as_text(data)), _TYP2))
    return _mesh(_one(sections, "vertices"), _one(sections, "cells", "control volumes"))


def read_vemlab(data: bytes) -> Contents:
    sections = list(_sections(as_text(data), _VEMLAB))
    if not sections:
        raise RbvemError(
            "a .txt mesh must be in VEMLAB's format, with the lines "
            "'# nodal coordinates' and '# element connectivity'"
        )
    contents = _mesh(_one(sections, "nodal coordinates"), _one(sections, "element connectivity"))
    for heading, text, line in sections:
        if heading.lower().startswith("ind"):
            name = match[1] if (match := re.search(_PART, heading)) else heading
            nodes = Rows.parse(uncommented(text), line).integers().values
            if nodes.any():  # an empty list is written as 0
                contents.boundaries[name] = np.append(
                    contents.boundaries.get(name, nodes[:0]), nodes - 1
                )
    return contents


def _sections(text: bytes, heading: bytes) -> Iterator[tuple[str, bytes, int]]:
    """The heading, the text and the line number of each section."""
    before, *parts = re.split(heading, b"\n" + text)
    line = before.count(b"\n") + 1
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        yield " ".join(as_label(title).split()), body, line
        line += body.count(b"\n") + 1


def _one(sections: list[tuple[str, bytes, int]], *titles: str) -> Rows:
    found = [section for section in sections if section[0].lower().startswith(titles)]
    if len(found) != 1:
        raise RbvemError(f"it must have one section {titles[0]!r}, and has {len(found)}")
    heading, text, line = found[0]
    rows = Rows.parse(uncommented(text), line)
    if not len(rows) or rows.sizes[0] != 1:
        raise RbvemError(f"line {line}: a count, alone on its line, must follow {quoted(heading)}")
    return rows


def _mesh(points: Rows, cells: Rows) -> Contents:
    count = claimed(points.values[0], len(points) - 1, "points")
    if count != len(points) - 1:
        raise RbvemError(f"the header claims {count} points, but the file holds {len(points) - 1}")
    # Fortran may fold a long list over several lines, so cells are read as one stream.
    offsets, numbers = counted(cells[1:].integers().values, cells.values[0])
    return Contents(points[1:].coordinates(), Lists(offsets, numbers - 1))
