"""Text files in headed sections, with counted lists of points and of cells."""

import re
from collections.abc import Iterator

from rbvem_shared.errors import RbvemError

from ..contents import Contents
from .limits import claimed
from .lists import Lists, counted
from .text import Rows, as_label, quoted, uncommented


def sections(text: bytes, heading: bytes) -> Iterator[tuple[str, bytes, int]]:
    """The heading, the text and the line number of each section."""
    before, *parts = re.split(heading, b"\n" + text)
    line = before.count(b"\n") + 1
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        yield " ".join(as_label(title).split()), body, line
        line += body.count(b"\n") + 1


def one(sections: list[tuple[str, bytes, int]], *titles: str) -> Rows:
    found = [section for section in sections if section[0].lower().startswith(titles)]
    if len(found) != 1:
        raise RbvemError(f"it must have one section {titles[0]!r}, and has {len(found)}")
    heading, text, line = found[0]
    rows = Rows.parse(uncommented(text), line)
    if not len(rows) or rows.sizes[0] != 1:
        raise RbvemError(f"line {line}: a count, alone on its line, must follow {quoted(heading)}")
    return rows


def points_and_cells(points: Rows, cells: Rows) -> Contents:
    count = claimed(points.values[0], len(points) - 1, "points")
    if count != len(points) - 1:
        raise RbvemError(f"the header claims {count} points, but the file holds {len(points) - 1}")
    # Fortran may fold a long list over several lines, so cells are read as one stream.
    offsets, numbers = counted(cells[1:].integers().values, cells.values[0])
    return Contents(points[1:].coordinates(), Lists(offsets, numbers - 1))
