"""From the faces and cells that a user or a file gives, to each face once with its two cells."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ...formats import Lists
from ..arguments import as_numbers, flatten
from ..topology import cells_of

_MOST_NAMED = 8  # vertices of a face that a message lists
HOW_TO_GIVE_FACES = (
    "In three dimensions each cell is a list of its faces: for an array (n, 4) of tetrahedra, pass "
    "tetrahedra[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]. For hexahedra (n, 8), with one "
    "face and then the opposite one, pass hexahedra[:, [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], "
    "[1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]]"
)


def is_nested(given: Any, depth: int) -> bool:
    """Whether a user's lists go so deep, judged by the first of each: 2 for faces, and 3 for cells
    of faces. Iterators are left alone, since looking would use them up. Lists of one number, such
    as the rows of a column vector, are no level."""
    if isinstance(given, np.matrix):  # whose rows are matrices again
        given = np.asarray(given)
    for _ in range(depth - 1):
        given = next(iter(given), None) if _is_list(given) else None
    return _is_list(given) and (depth < 3 or len(given) != 1)


def _is_list(given: Any) -> bool:
    if isinstance(given, str) or getattr(given, "ndim", 1) == 0:  # one entry of any library's array
        return False
    return hasattr(given, "__len__") and hasattr(given, "__iter__")


def face_name(vertices: Array) -> str:
    """How a message names the face with these vertices."""
    listed = ", ".join(map(str, vertices[:_MOST_NAMED])) + ", ..." * (len(vertices) > _MOST_NAMED)
    return f"face with the vertices {listed}"


def flatten_cells(cells: Any) -> tuple[Lists, Lists]:
    """The faces of all cells, as they come, and each cell's faces among them."""
    faces: Any
    try:
        if isinstance(cells, np.ndarray) and cells.ndim == 3 and cells.size:
            sizes, faces = np.full(len(cells), cells.shape[1]), cells.reshape(-1, cells.shape[2])
        else:
            sizes = np.fromiter(map(len, cells), np.intp, len(cells))
            faces = reduce(operator.iconcat, cells, list[Any]())
        return Lists(*flatten(faces)), Lists.of_sizes(sizes, np.arange(len(faces)))
    except (TypeError, MeshError) as error:
        raise MeshError(
            "each cell must be a list of faces, and each face a sequence of vertex indices"
        ) from error


def as_faces(faces: Lists, count: int, label: Callable[[int], str]) -> Lists:
    """A checked copy of faces on `count` points, without repeated closing vertices. label(k) names
    face k in errors."""
    offsets, given = np.array(faces.offsets, np.intp), as_numbers(faces.values, "faces")
    if len(offsets) < 2:
        raise MeshError("the mesh has no cells")
    if given.ndim != 1 or offsets[-1] != len(given):
        raise MeshError("each face must be a flat sequence of vertex indices")
    wrong = (given < 0) | (given >= count)
    if (wrong := wrong | (given != np.floor(given)) if given.dtype.kind == "f" else wrong).any():
        hint = "; indices start at 0" if (given.min(), given.max()) == (1, count) else ""
        raise MeshError(
            f"{label(cells_of(offsets, np.flatnonzero(wrong))[0])} has the vertex index "
            f"{given[wrong.argmax()]}, which is not that of one of the {count} points{hint}"
        )
    result = Lists(offsets, given.astype(np.intp))
    if result.sizes.min() > 0:
        result = unclosed(result)
    if (short := result.sizes < 3).any():
        k = int(short.argmax())
        raise MeshError(f"{label(k)} is degenerate: it needs 3 vertices and has {result.sizes[k]}")
    return result


def unclosed(faces: Lists) -> Lists:
    """Faces, none of them empty, without a last vertex that repeats the first."""
    ends = faces.offsets[1:] - 1
    if not (closed := faces.values[faces.offsets[:-1]] == faces.values[ends]).any():
        return faces
    return Lists.of_sizes(faces.sizes - closed, np.delete(faces.values, ends[closed]))


def face_keys(faces: Lists) -> Array:
    """One integer for each face, whatever the order of its vertices.

    It is the sum of a 64-bit hash of each vertex, the finalizer of SplitMix64. Among 10 million
    faces, the chance that two others share a key is 3e-6, and their cells would then not close.
    """
    mixed = faces.values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return np.add.reduceat(mixed ^ mixed >> np.uint64(31), faces.offsets[:-1])


def match_faces(faces: Lists, cells: Lists) -> tuple[Lists, Array]:
    """Each face that a cell has, once, and the cells (faces, 2) on its sides, or -1 for the second.

    `cells` lists indices into `faces`, which may have the same face more than once.
    """
    owners = np.repeat(np.arange(len(cells.sizes)), cells.sizes)
    keys = face_keys(faces)[cells.values]
    order = np.argsort(keys)
    ordered = keys[order]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    counts = np.diff(starts, append=len(order))
    if (crowded := counts > 2).any():
        k = crowded.argmax()
        uses = np.sort(order[starts[k] :][: counts[k]])
        name = face_name(faces.picked(cells.values[uses[:1]]).values)
        listed = ", ".join(map(str, owners[uses[:5]])) + ", ..." * (len(uses) > 5)
        raise MeshError(f"the {name} is shared by {len(uses)} cells, which overlap: {listed}")
    uses = np.sort([order[starts], order[starts + counts - 1]], axis=0)
    first, second = uses[:, np.argsort(uses[0])]
    neighbours = np.column_stack([owners[first], np.where(first == second, -1, owners[second])])
    return faces.picked(cells.values[first]), neighbours


def as_neighbours(faces: Lists, given: Any) -> tuple[Lists, Array]:
    """As `match_faces`, from the user's array (faces, 2) of the cells on each side of the faces."""
    array, count = as_numbers(given, "cells"), len(faces.sizes)
    if array.shape != (count, 2):
        raise MeshError(
            f"cells must have the shape ({count}, 2), with the cells on the two sides of each "
            f"face, not {array.shape}"
        )
    wrong = ((array < -1) | (array >= count) | (array != np.floor(array))).any(axis=1)
    if (wrong := wrong | (array.max(axis=1) < 0)).any():
        raise MeshError(
            f"face {wrong.argmax()} has the cells {array[wrong.argmax()].tolist()}: it needs one "
            "or two, which are numbered from 0 without gaps, and -1 for the outside"
        )
    neighbours = np.where(array[:, :1] < 0, array[:, ::-1], array).astype(np.intp)
    keys = np.sort(face_keys(faces))
    if (keys[1:] != keys[:-1]).all():
        return faces, neighbours
    return match_faces(faces, faces_of_cells(neighbours, neighbours.max() + 1))


def faces_of_cells(neighbours: Array, count: int) -> Lists:
    """The faces of each of `count` cells, ascending, from the cells (faces, 2) beside each face."""
    uses = np.flatnonzero(neighbours.ravel() >= 0)
    owners = neighbours.ravel()[uses]
    return Lists.of_sizes(
        np.bincount(owners, None, count), uses[owners.argsort(kind="stable")] // 2
    )
