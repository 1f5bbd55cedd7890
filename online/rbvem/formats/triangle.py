"""Meshes in a .node and an .ele file: those of Triangle, of TetGen, and of the RF format.

Triangle's markers of edges are in .edge or .poly beside them, and TetGen's of faces in .face.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from . import rf
from .contents import Contents
from .tools import shapes
from .tools.elements import ElementList
from .tools.labels import TagIndex, are_labels, numbered
from .tools.limits import claimed
from .tools.lists import Lists
from .tools.text import Rows, as_text, companion, uncommented

# The node between two corners has the place of the third corner.
_TRIANGLES = {3: shapes.plain(2, 3), 6: shapes.Shape(2, 6, [0, 5, 1, 3, 2, 4], 2)}
_SHAPES = {2: _TRIANGLES, 3: {4: shapes.solid(4), 10: shapes.solid(4, 10)}}  # by the dimension


def read(path: Path) -> Contents:
    with _rows(path, ".node") as rows:
        nodes, (dimension, attributes, marked) = _table(rows, [2, 0, 0], "points")
        if dimension not in _SHAPES:
            raise RbvemError(f"its points have {dimension} coordinates, and not 2 or 3")
        _check_width(nodes, width := 1 + dimension + attributes + (marked > 0))
        table = nodes.columns(0, width)
        index = TagIndex(table[:, 0], "node")
        markers = numbered(table[:, -1], skip=0) if marked else {}
    with _rows(path, ".ele") as rows:
        if dimension == 3 and rf.is_rf(rows):
            elements, columns = ElementList.of_solids(rf.solids(rows)), np.zeros((0, 0))
        else:
            elements, columns = _simplices(rows, dimension)
        elements = elements.renumbered(index)

    points, on_points = np.split(table[:, 1:], [dimension], axis=1)
    contents = elements.contents(points)
    contents.cell_data = {f"attribute_{k}": values for k, values in enumerate(columns, 1)}
    if len(columns) and are_labels(columns[-1]):  # the switch -A adds the region's as the last
        contents.regions = numbered(columns[-1])
    contents.fields = {f"attribute_{k + 1}": on_points[:, k] for k in range(attributes)}.copy
    _add_facets(contents, path, index, dimension)
    contents.add_markers(markers)
    return contents


def _simplices(rows: Rows, dimension: int) -> tuple[ElementList, Array]:
    """The triangles or tetrahedra, and their attributes (attributes, cells)."""
    noun = "triangles" if dimension == 2 else "tetrahedra"
    cells, (size, extras) = _table(rows, [dimension + 1, 0], noun)
    if size not in _SHAPES[dimension]:
        raise shapes.unsupported(f"{size} nodes on points with {dimension} coordinates")
    _check_width(cells, 1 + size + extras)
    elements = ElementList.alike(cells.columns(1, 1 + size), _SHAPES[dimension][size])
    return elements, cells.columns(1 + size, 1 + size + extras).T


def _add_facets(contents: Contents, path: Path, index: TagIndex, dimension: int) -> None:
    """A corner has one marker only, so those of edges or faces say more than the nodes'."""
    suffixes = (".edge", ".poly") if dimension == 2 else (".face",)
    for suffix in filter(lambda suffix: _beside(path, suffix).is_file(), suffixes):
        with _rows(path, suffix) as rows:
            if suffix == ".poly":
                if rows.values[0]:  # it has its own points: it is the input, and not this mesh's
                    continue
                rows = rows[1:]
            noun = "edges" if dimension == 2 else "faces"
            facets, (marked,) = _table(rows, [0], noun, more=suffix == ".poly")
            if marked:
                corners = index(facets.columns(1, 1 + dimension))
                # A face of the second order has three more nodes before its marker.
                last = 7 if contents.has_other_orders else 1 + dimension
                for name, these in numbered(facets.columns(last, last + 1)[:, 0], skip=0).items():
                    part = corners[these]
                    contents.add_facets(name, part if dimension == 2 else Lists.of_rows(part))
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
    if not claimed(count, max(len(rows) - 1, 0), what) and what not in ("edges", "faces"):
        raise RbvemError(f"it has no {what}")
    if not more:
        rows.refuse(np.arange(len(rows)) > count, f"the header announces only {count} {what}")
    return rows[1 : 1 + count], header + defaults[len(header) :]


def _check_width(rows: Rows, width: int) -> None:
    rows.refuse(rows.sizes != width, f"the header announces {width} numbers in each line")
