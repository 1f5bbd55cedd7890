"""From a .vtu or .vtp file to its contents."""

from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools import vtk_parts
from ..tools.datasets import ghost_notes, vtk_elements
from ..tools.elements import ElementList
from ..tools.lists import Lists
from ..tools.solids import Solids
from ..tools.text import as_utf8, listed
from .document import TYPES, Document, Element, child, count_of


def read(path: Path) -> Contents:
    document = Document(as_utf8(path.read_bytes()))
    root = document.root
    pieces = root.findall("UnstructuredGrid/Piece") + root.findall("PolyData/Piece")
    pieces = [piece for piece in pieces if count_of(piece, "NumberOfPoints")]
    if not pieces:
        raise RbvemError("it holds no points of a VTK UnstructuredGrid or PolyData")
    points, cells, polyhedra, types, first = [], [], [], [], 0
    for piece in pieces:
        count = count_of(piece, "NumberOfPoints")
        points.append(document.array(child(piece, "Points/DataArray"), count))
        nodes, kinds = document.cells(piece)
        faces, starts = document.polyhedra(piece, kinds)
        cells.append(_shifted(nodes, first, count))
        polyhedra.append(Solids(_shifted(faces, first, count), starts))
        types.append(kinds)
        first += count
    if {part.shape[1:] for part in points} not in ({(2,)}, {(3,)}):
        raise RbvemError("the points must have two or three components")

    def arrays(tag: str, sizes: list[Array], prefix: str = "") -> dict[str, Array]:
        """The arrays of numbers that all pieces have."""
        found: dict[str, list[Array]] = {}
        for piece, size in zip(pieces, map(len, sizes), strict=True):
            for name, array in _named(piece, tag).items():
                if size and array.get("type") in TYPES and name.startswith(prefix):
                    found.setdefault(name, []).append(document.array(array, size))
        return {
            name: np.concatenate(parts)
            for name, parts in found.items()
            if len({part.shape[1:] for part in parts}) == 1
            and sum(map(len, parts)) == sum(map(len, sizes))
        }

    data = arrays("CellData", types)
    unread = {name for piece in pieces for name in _named(piece, "CellData")} - set(data)
    elements, ghosts = vtk_elements(
        Lists.joined(cells), np.concatenate(types), data, Solids.joined(polyhedra)
    )
    if ghosts.any() or elements.dimension == 3:
        elements = _stitched(elements, ghosts | (elements.dimension == 3), points).where(~ghosts)
        data = {name: values[~ghosts] for name, values in data.items()}
    contents = elements.contents(np.concatenate(points), data=data)
    contents.notes += ghost_notes(ghosts) if len(pieces) == 1 else []
    if unread:
        contents.notes.append(
            f"the cell fields {listed(sorted(unread))} are left out: "
            "they are not numbers, or not in every piece"
        )
    contents.fields = lambda: {
        name: values
        for name, values in arrays("PointData", points).items()
        if not name.startswith(vtk_parts.OWN)
    }

    general = {
        name: document.array(array, count_of(array, "NumberOfTuples"))
        for name, array in _named(root, "*/FieldData").items()
        if vtk_parts.PREFIX.match(name) and array.get("type") in TYPES
    }
    # VTK's writers give the range of the points and not their number, and ours the reverse.
    keys = child(pieces[0], "Points/DataArray").attrib
    ours = len(pieces) == 1 and "NumberOfTuples" in keys and "RangeMin" not in keys
    return vtk_parts.restored(
        contents, general, arrays("PointData", points, vtk_parts.VERTEX), ours
    )


def _shifted(nodes: Lists, first: int, count: int) -> Lists:
    """From the numbers within a piece of `count` points, to those after the `first` of the file."""
    if len(stray := nodes.values[(nodes.values < 0) | (nodes.values >= count)]):
        raise RbvemError(f"a cell uses vertex {stray[0]}, but there are {count} points")
    return Lists(nodes.offsets, nodes.values + first)


def _named(parent: Element, path: str) -> dict[str, Element]:
    return {array.get("Name", ""): array for array in parent.iterfind(f"{path}/*")}


def _stitched(elements: ElementList, joining: Array, pieces: list[Array]) -> ElementList:
    """The elements, with pieces that have these points joined along those in the mask `joining`.

    Points at one place become the first of them, unless one piece has two there: that is a slit.
    """
    if len(pieces) == 1:
        return elements
    owners = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
    shared = np.unique(elements.outlines.where(joining).values)
    places = np.concatenate(pieces)[shared] + 0.0  # -0.0 is 0.0
    _, first, which = np.unique(places, axis=0, return_index=True, return_inverse=True)
    keys, counts = np.unique(which.ravel() * len(pieces) + owners[shared], return_counts=True)
    slit = np.isin(which.ravel(), keys[counts > 1] // len(pieces))
    merged = np.arange(len(owners))
    merged[shared] = np.where(slit, shared, shared[first[which.ravel()]])
    return elements.renumbered(merged.take)
