"""Geomview's OFF files. meshio reads only their triangles."""

import re
from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.limits import claimed
from .tools.printing import write_lists, write_rows
from .tools.text import Rows, as_text, uncommented


def read(path: Path) -> Contents:
    text = uncommented(as_text(path.read_bytes()))
    rows = Rows.parse(re.sub(rb"\A(\s*)(?i:(?:ST)?C?N?OFF)", rb"\1", text, count=1))
    if not len(rows) or rows.sizes[0] not in (2, 3):
        raise RbvemError("an OFF file must start with its numbers of points, faces and edges")
    points = claimed(rows.values[0], len(rows) - 1, "points")
    count = claimed(rows.values[1], len(rows) - 1 - points, "faces")
    coordinates, faces = rows[1 : 1 + points].coordinates(), rows[1 + points :]
    faces.refuse(np.arange(len(faces)) >= count, f"the header announces only {count} faces")
    sizes = faces.integers(0, np.ones(count, int)).values
    cells = faces.integers(1, sizes)
    colour = faces.sizes - 1 - sizes
    faces.refuse(~np.isin(colour, [0, 1, 3, 4]), "the face has more vertices than it says")
    return Contents(coordinates, cells.where(sizes > 2))


def write(path: Path, contents: Contents) -> None:
    points, cells = contents.points, contents.cells
    with open(path, "wb") as file:
        file.write(b"OFF\n%d %d 0\n" % (len(points), len(cells.sizes)))
        write_rows(file, "%r %r 0", points)
        write_lists(file, "{}", cells)
