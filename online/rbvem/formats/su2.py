"""SU2's .su2 files: lines KEYWORD= value, some of them followed by rows of numbers.

meshio renames the markers, and loses its place in lines that end as on Windows.
"""

from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex
from .tools.sections import sections
from .tools.text import Rows, as_text, quoted, uncommented

_NODES = {1: 1, 3: 2, 5: 3, 9: 4, 21: 3, 22: 6, 23: 8, 28: 9}  # by type, which is VTK's
_NODES |= {10: 4, 12: 8, 13: 6, 14: 5}
_COUNTS = "NPOIN", "NELEM", "MARKER_ELEMS"  # of the rows that follow


def read(path: Path) -> Contents:
    parts: list[ElementList] = []
    groups, unread, markers = [], [], list[str]()
    settings: dict[str, str] = {}
    points, first = None, 0
    for heading, text, line in sections(
        as_text(path.read_bytes()), rb"\n[ \t]*(\w+[ \t]*=[^\n%]*)"
    ):
        key, value = (word.strip() for word in heading.split("=", 1))
        if (key := key.upper()) in ("NPOIN", "NELEM") and key in settings:
            raise RbvemError(f"line {line}: it has several zones: save each in a file of its own")
        settings[key] = value
        if key in _COUNTS:
            rows = Rows.parse(uncommented(text), line)
            if value.split()[:1] != [str(len(rows))]:
                raise RbvemError(
                    f"line {line}: {key} is {quoted(value)}, but {len(rows)} rows follow: "
                    "the file is cut short or damaged"
                )
            if key == "NPOIN":
                points = rows
                continue
            parts.append(_elements(rows))
            if key == "MARKER_ELEMS" and markers:
                groups.append((markers[-1], first + np.arange(len(rows))))
            first += len(rows)
        elif key == "MARKER_TAG":
            markers.append(value)
        elif key not in ("NDIME", "NMARK", "NZONE", "IZONE"):
            unread.append(key)
    if points is None or settings.get("NDIME") not in ("2", "3"):
        raise RbvemError("an SU2 mesh needs NDIME= 2 or 3, and NPOIN= with the points")
    if settings.get("NMARK", "0") != str(len(groups)):
        raise RbvemError(f"NMARK does not count its {len(groups)} markers: is it cut short?")
    elements = ElementList.joined(parts).renumbered(TagIndex(np.arange(len(points)), "point"))
    contents = elements.contents(points.columns(0, int(settings["NDIME"])), groups)
    contents.leave_out("keywords", unread)
    return contents


def _elements(rows: Rows) -> ElementList:
    """Each row is a type and its nodes. The element's own number may follow."""
    types = rows.integers(0, np.ones(len(rows), int)).values
    if len(others := np.setdiff1d(types, list(_NODES))):
        raise shapes.unsupported(f"VTK type {others[0]}")
    sizes = np.select([types == kind for kind in _NODES], list(_NODES.values()))
    return ElementList.of(rows.integers(1, sizes), types, shapes.of_vtk)
