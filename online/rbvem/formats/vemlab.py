"""VEMLAB's .txt files, whose sections are headed by comments."""

import re
from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.sections import one, points_and_cells, sections
from .tools.text import Rows, as_text, uncommented

_HEADING = (
    rb"(?i)\n[ \t]*[#%][ \t]*"
    rb"((?:domain type|nodal coordinates|element connectivity|indices|index|x_?min|x_?max)[^\n]*)"
)
_PART = r"(?i)\b(?:on|at|in|along) (?:the )?(.+?)(?: boundary\b.*)?$"


def read(path: Path) -> Contents:
    found = list(sections(as_text(path.read_bytes()), _HEADING))
    if not found:
        raise RbvemError(
            "a .txt mesh must be in VEMLAB's format, with the lines "
            "'# nodal coordinates' and '# element connectivity'"
        )
    contents = points_and_cells(one(found, "nodal coordinates"), one(found, "element connectivity"))
    for heading, text, line in found:
        if heading.lower().startswith("ind"):
            name = match[1] if (match := re.search(_PART, heading)) else heading
            nodes = Rows.parse(uncommented(text), line).integers().values
            if nodes.any():  # an empty list is written as 0
                contents.boundaries[name] = np.append(
                    contents.boundaries.get(name, nodes[:0]), nodes - 1
                )
    return contents
