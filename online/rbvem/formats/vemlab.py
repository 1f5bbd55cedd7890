"""VEMLAB's .txt files, whose sections are headed by comments."""

import re
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array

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
    contents = points_and_cells(one(found, "nodal coordinates"), one(found, "element connectivity"))
    lists: dict[str, list[Array]] = {}
    for heading, text, line in found:
        if heading.lower().startswith("ind"):
            name = match[1] if (match := re.search(_PART, heading)) else heading
            nodes = Rows.parse(uncommented(text), line).integers().values
            if nodes.any():  # an empty list is written as 0
                lists.setdefault(name, []).append(nodes - 1)
    for name, blocks in lists.items():
        contents.add_vertex_list(name, np.concatenate(blocks))
    return contents
