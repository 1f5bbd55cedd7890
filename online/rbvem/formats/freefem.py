"""FreeFEM's .msh files: three counts, then points, cells and facets, each with a label.

These are triangles and edges, or tetrahedra and triangles.
"""

from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex, numbered
from .tools.limits import claimed
from .tools.lists import Lists
from .tools.text import Rows, as_text, uncommented


def read(path: Path) -> Contents:
    rows = Rows.parse(uncommented(as_text(path.read_bytes())))
    if not len(rows) or rows.sizes[0] not in (2, 3):
        raise RbvemError("a FreeFEM mesh starts with its numbers of points, triangles and edges")
    counts, rows, tables = [*rows.values[: rows.sizes[0]], 0], rows[1:], []
    is_solid = rows.sizes[:1].tolist() == [4]
    nouns = ("points", "tetrahedra", "triangles") if is_solid else ("points", "triangles", "edges")
    for count, width, what in zip(counts, np.add([3, 4, 3], is_solid), nouns, strict=False):
        these, kind = rows[: claimed(count, len(rows), what)], "solid" if is_solid else "plane"
        these.refuse(these.sizes != width, f"the {what} of a {kind} mesh have {width} numbers each")
        tables.append(these.columns(0, width))
        rows = rows[len(these) :]
    rows.refuse(rows.sizes > 0, "the file holds more than its header announces")

    points, cells, facets = tables
    index = TagIndex(np.arange(len(points)) + 1, "point")
    shape = shapes.solid(4) if is_solid else shapes.plain(2, 3)
    contents = ElementList.alike(index(cells[:, :-1]), shape).contents(points[:, :-1])
    contents.regions, corners = numbered(cells[:, -1]), index(facets[:, :-1])
    for name, part in numbered(facets[:, -1]).items():
        contents.add_facets(name, Lists.of_rows(corners[part]) if is_solid else corners[part])
    contents.add_markers(numbered(points[:, -1], skip=0))
    return contents
