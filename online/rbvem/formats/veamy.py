"""Veamy's .txt files: counted lists of points and of cells, with no headings.

Those that it reads count from 1, and may end with supports and loads. Those that it writes count
from 0, list the edges before the cells, and give each cell's centroid after its vertices.
"""

import re
from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.labels import TagIndex
from .tools.limits import claimed
from .tools.lists import Lists
from .tools.text import Rows, as_text, uncommented


def read(path: Path) -> Contents:
    text = uncommented(as_text(path.read_bytes()))
    if not re.match(rb"\s*\d+[ \t]*\n", text):
        raise RbvemError(
            "a .txt mesh must start with its number of points, as Veamy's do, or have VEMLAB's "
            "lines '# nodal coordinates' and '# element connectivity'"
        )
    points, rest = _counted(Rows.parse(text), "points")
    cells, rest = _counted(rest, "cells")
    if written := bool(len(rest) and (cells.sizes == 2).all()):
        cells, rest = _counted(rest, "cells")
    offsets, numbers = cells.integers(1, cells.integers(0, np.ones(len(cells), int)).values)
    extra = cells.sizes - 1 - np.diff(offsets)
    cells.refuse(~np.isin(extra, [0, 2 * written]), "the cell has more vertices than it says")
    index = TagIndex(np.arange(len(points)) + (not written), "point")
    contents = Contents(points.coordinates(), Lists(offsets, index(numbers)))
    while len(rest):
        conditions, rest = _counted(rest, "supports or loads")
        if len(conditions):
            contents.notes = ["the supports and loads after the cells are left out"]
    return contents


def _counted(rows: Rows, what: str) -> tuple[Rows, Rows]:
    """The rows that the first one counts, and those after them."""
    if not len(rows):
        raise RbvemError(f"it ends before its {what}")
    rows[:1].refuse(rows.sizes[:1] != 1, f"the number of {what} must stand here, alone on its line")
    count = claimed(rows.values[rows.starts[0]], len(rows) - 1, what)
    return rows[1 : 1 + count], rows[1 + count :]
