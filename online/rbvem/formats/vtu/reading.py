"""From a .vtu or .vtp file to its contents."""

from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools.limits import whole
from ..tools.lists import Lists
from ..tools.text import as_utf8
from .document import TYPES, Document, child, count_of

_BOUNDARY = "boundary:"  # named parts are field data: they add no cell for a viewer to draw


def read(path: Path) -> Contents:
    document = Document(as_utf8(path.read_bytes()))
    pieces = document.root.findall("UnstructuredGrid/Piece") + document.root.findall(
        "PolyData/Piece"
    )
    pieces = [piece for piece in pieces if count_of(piece, "NumberOfPoints")]
    if not pieces:
        raise RbvemError("it holds no points of a VTK UnstructuredGrid or PolyData")
    points, cells, first = [], [], 0
    for piece in pieces:
        count = count_of(piece, "NumberOfPoints")
        points.append(document.array(child(piece, "Points/DataArray"), count))
        offsets, vertices = document.cells(piece)
        if len(stray := vertices[(vertices < 0) | (vertices >= count)]):
            raise RbvemError(f"a cell uses vertex {stray[0]}, but there are {count} points")
        cells.append(Lists(offsets, vertices + first))
        first += count
    if {part.shape[1:] for part in points} not in ({(2,)}, {(3,)}):
        raise RbvemError("the points must have two or three components")

    boundaries = {}
    for array in document.root.iterfind("*/FieldData/DataArray"):
        if (name := array.get("Name", "")).startswith(_BOUNDARY):
            edges = document.array(array, count_of(array, "NumberOfTuples"))
            boundaries[name.removeprefix(_BOUNDARY)] = whole(edges, "vertex numbers")

    def fields() -> dict[str, Array]:
        found: dict[str, list[Array]] = {}
        for piece in pieces:
            for array in piece.iterfind("PointData/DataArray"):
                if array.get("type") in TYPES:
                    values = document.array(array, count_of(piece, "NumberOfPoints"))
                    found.setdefault(array.get("Name", ""), []).append(values)
        return {
            name: np.concatenate(parts)
            for name, parts in found.items()
            if len({part.shape[1:] for part in parts}) == 1
        }

    return Contents(np.concatenate(points), Lists.joined(cells), boundaries, fields=fields)
