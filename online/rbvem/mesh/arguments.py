"""From the points and cells that a user gives to checked flat arrays."""

import operator
import struct
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError

from ..base.arguments import numbers
from .topology import offsets_of

# Products of a few coordinates must not overflow.
_LARGEST = 1e75
_DTYPE = operator.attrgetter("dtype")


class NotPlanarError(MeshError):
    """The vertices of polygons have different z."""


def as_numbers(values: Any, label: str, kinds: str = "iuf") -> Array:
    """`values` as an array, by default of integers or floats, or else a MeshError."""
    return numbers(values, label, kinds, MeshError)


def as_points(points: Any, label: str = "points", dimension: int = 2) -> Array:
    """A finite copy (n, dimension) of `points`. Those of the plane may have a constant z."""
    array = as_numbers(points, label).astype(float, order="C")
    if array.ndim != 2 or array.shape[1] not in (dimension, 3) or not len(array):
        hint = "; transpose it" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise MeshError(f"{label} must have shape (n, {dimension}), not {array.shape}{hint}")
    if not -_LARGEST < array.min() <= array.max() < _LARGEST:
        vertex = np.argmin((np.abs(array) < _LARGEST).all(axis=1))
        cause = "is too large" if np.isfinite(array[vertex]).all() else "is not finite"
        raise MeshError(
            f"{label}: vertex {vertex} has a coordinate that {cause}: {array[vertex].tolist()}"
        )
    if array.shape[1] == dimension:
        return array
    z = array[:, 2]
    level = np.median(z)
    vertex = np.argmax(np.abs(z - level))
    if abs(z[vertex] - level) > 1e-10 * np.ptp(array, axis=0).max() + 1e-15 * abs(level):
        raise NotPlanarError(
            f"{label}: not planar: vertex {vertex} has z = {z[vertex]:.12g}, "
            f"off the plane z = {level:.12g}"
        )
    return array[:, :2].copy()


def flatten(cells: Any) -> tuple[Array, Array]:
    """Offsets (cells + 1,) into the concatenation of `cells`, and that concatenation."""
    if isinstance(cells, np.ndarray) and cells.ndim == 2:
        return np.arange(len(cells) + 1) * cells.shape[1], np.asarray(cells).ravel()
    try:
        cells = cells if isinstance(cells, list) else list(cells)
        offsets = offsets_of(np.fromiter(map(len, cells), np.intp, len(cells)))
        if cells and isinstance(cells[0], np.ndarray):
            with suppress(AttributeError, TypeError, ValueError):  # Joining bytes is quickest.
                if operator.countOf(map(_DTYPE, cells), cells[0].dtype) == len(cells):
                    return offsets, np.frombuffer(b"".join(cells), cells[0].dtype)
            return offsets, np.concatenate(cells)
        flat: list[Any] = reduce(operator.iconcat, cells, [])
        with suppress(struct.error):  # The quickest conversion, and it takes integers only.
            return offsets, np.frombuffer(struct.Struct(f"{len(flat)}q").pack(*flat), np.int64)
        return offsets, np.array(flat)
    except (TypeError, ValueError) as error:
        raise MeshError(
            "cells must be a list of sequences of vertex indices, or a 2-D array"
        ) from error


def as_cells(offsets: Any, vertices: Any, count: int) -> tuple[Array, Array]:
    """Checked copies of flat cells on `count` points, without repeated closing vertices."""
    offsets, given = np.array(offsets, np.intp), as_numbers(vertices, "cells")
    if len(offsets) < 2:
        raise MeshError("the mesh has no cells")
    counts = np.diff(offsets)
    if given.ndim != 1 or offsets[0] != 0 or offsets[-1] != len(given) or counts.min() < 0:
        raise MeshError("each cell must be a flat sequence of vertex indices")
    _require_three(counts)

    def refuse(wrong: Array, cause: str) -> MeshError:
        slot = np.argmax(wrong)
        cell = np.searchsorted(offsets, slot, "right") - 1
        return MeshError(f"cell {cell} has the vertex index {given[slot]}, which {cause}")

    if given.dtype.kind == "f" and (fractional := given != np.floor(given)).any():
        raise refuse(fractional, "is not an integer")
    if given.min() < 0 or given.max() >= count:
        hint = "; indices start at 0" if (given.min(), given.max()) == (1, count) else ""
        raise refuse((given < 0) | (given >= count), f"is out of range for {count} points{hint}")
    vertices = given.astype(np.intp)
    closed = vertices[offsets[:-1]] == vertices[offsets[1:] - 1]
    if closed.any():
        _require_three(counts - closed)
        return offsets_of(counts - closed), np.delete(vertices, offsets[1:][closed] - 1)
    return offsets, vertices


def _require_three(counts: Array) -> None:
    if counts.min() < 3:
        cell = np.argmax(counts < 3)
        raise MeshError(f"cell {cell} is degenerate: it needs 3 vertices and has {counts[cell]}")
