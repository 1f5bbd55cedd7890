"""FreeFEM's .msh files: three counts, then points, triangles and edges, each with a label."""

from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.labels import TagIndex, numbered
from .tools.limits import claimed
from .tools.lists import Lists
from .tools.text import Rows, as_text, uncommented


def read(path: Path) -> Contents:
    rows = Rows.parse(uncommented(as_text(path.read_bytes())))
    if not len(rows) or rows.sizes[0] not in (2, 3):
        raise RbvemError("a FreeFEM mesh starts with its numbers of points, triangles and edges")
    counts, rows, tables = [*rows.values[: rows.sizes[0]], 0], rows[1:], []
    for count, width, what in zip(
        counts, (3, 4, 3), ("points", "triangles", "edges"), strict=False
    ):
        these = rows[: claimed(count, len(rows), what)]
        these.refuse(these.sizes != width, f"the {what} of a plane mesh have {width} numbers each")
        tables.append(these.columns(0, width))
        rows = rows[len(these) :]
    rows.refuse(rows.sizes > 0, "the file holds more than its header announces")

    points, triangles, edges = tables
    index = TagIndex(np.arange(len(points)) + 1, "point")
    contents = Contents(points[:, :2], Lists.of_rows(index(triangles[:, :3])))
    contents.regions, pairs = numbered(triangles[:, 3]), index(edges[:, :2])
    contents.boundaries = {name: pairs[these] for name, these in numbered(edges[:, 2]).items()}
    contents.add_markers(numbered(points[:, 2], skip=0))
    return contents
