"""The files of Shewchuk's Triangle: .node and .ele, with .edge or .poly if it is beside them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools import shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex, are_labels, numbered
from .tools.limits import claimed
from .tools.text import Rows, as_text, companion, uncommented

# The node between two corners has the place of the third corner.
_SHAPES = {3: shapes.plain(2, 3), 6: shapes.Shape(2, 6, [0, 5, 1, 3, 2, 4], 2)}


def read(path: Path) -> Contents:
    with _rows(path, ".node") as rows:
        nodes, (dimension, attributes, marked) = _table(rows, [2, 0, 0], "points")
        if dimension != 2:
            raise RbvemError(f"its points have {dimension} coordinates, as TetGen's do, and not 2")
        _check_width(nodes, 3 + attributes + (marked > 0))
        table = nodes.columns(0, 3 + attributes + (marked > 0))
        index = TagIndex(table[:, 0], "node")
        markers = numbered(table[:, -1], skip=0) if marked else {}
    with _rows(path, ".ele") as rows:
        cells, (size, extras) = _table(rows, [3, 0], "triangles")
        if size not in _SHAPES:
            raise shapes.unsupported(f"{size} nodes")
        _check_width(cells, 1 + size + extras)
        elements = ElementList.alike(index(cells.columns(1, 1 + size)), _SHAPES[size])
        columns = cells.columns(1 + size, 1 + size + extras).T

    contents = elements.contents(table[:, 1:3])
    contents.cell_data = {f"attribute_{k}": values for k, values in enumerate(columns, 1)}
    if extras and are_labels(columns[-1]):  # the switch -A adds the region's as the last
        contents.regions = numbered(columns[-1])
    contents.fields = {f"attribute_{k + 1}": table[:, 3 + k] for k in range(attributes)}.copy
    _add_edges(contents, path, index)
    contents.add_markers(markers)
    return contents


def _add_edges(contents: Contents, path: Path, index: TagIndex) -> None:
    """A corner has one marker only, so those of edges or segments say more than the nodes'."""
    for suffix in filter(lambda suffix: _beside(path, suffix).is_file(), (".edge", ".poly")):
        with _rows(path, suffix) as rows:
            if suffix == ".poly":
                if rows.values[0]:  # it has its own points: it is the input, and not this mesh's
                    continue
                rows = rows[1:]
            edges, (marked,) = _table(rows, [0], "edges", more=suffix == ".poly")
            if marked:
                pairs = index(edges.columns(1, 3))
                for name, these in numbered(edges.columns(3, 4)[:, 0], skip=0).items():
                    contents.boundaries[name] = pairs[these]
                return


def _beside(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    capitals = path.with_suffix(suffix.upper())
    return capitals if capitals.is_file() else path.with_suffix(suffix)


@contextmanager
def _rows(path: Path, suffix: str) -> Iterator[Rows]:
    """The numbers in one of the files. An error in the block names that file."""
    other = companion(path, _beside(path, suffix).name)
    try:
        if not len(rows := Rows.parse(uncommented(as_text(other.read_bytes())))):
            raise RbvemError("it has no numbers")
        yield rows
    except RbvemError as error:
        raise RbvemError(f"in {other.name}, " * (other != path) + str(error)) from None


def _table(
    rows: Rows, defaults: list[int], what: str, more: bool = False
) -> tuple[Rows, list[int]]:
    """The rows that a header counts, and the header's other numbers. `more` rows may follow."""
    count, *header = rows[:1].integers().values.tolist() or [0]
    if len(header) > len(defaults) or min(header, default=0) < 0:
        raise RbvemError(f"line {rows.lines[0]}: this is not the header of a list of {what}")
    if not claimed(count, max(len(rows) - 1, 0), what) and what != "edges":
        raise RbvemError(f"it has no {what}")
    if not more:
        rows.refuse(np.arange(len(rows)) > count, f"the header announces only {count} {what}")
    return rows[1 : 1 + count], header + defaults[len(header) :]


def _check_width(rows: Rows, width: int) -> None:
    rows.refuse(rows.sizes != width, f"the header announces {width} numbers in each line")
