"""MATLAB's files of versions 5 to 7, as far as meshes need them.

SciPy's reader trusts the sizes and type codes in a file, so that a damaged one can crash the
process, and both its reader and its writer spend a Python object on every cell of a cell array.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from ..tools.limits import MOST_BYTES, MOST_ITEMS, claimed, limited, whole
from ..tools.lists import Lists, record_starts
from ..tools.solids import Solids
from .structs import FEW, Columns

# Types of elements
INT8, INT32, UINT32, DOUBLE, MATRIX, COMPRESSED = 1, 5, 6, 9, 14, 15
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
# Classes of arrays
CELL, _STRUCT, _CHAR, _SPARSE, REAL, _LAST_NUMERIC = 1, 2, 4, 5, 6, 15
_COMPLEX = 0x800
DEEPEST = 8  # structs within structs

Element = tuple[int, memoryview]


def read(data: bytes) -> dict[str, Any]:
    """The variables of a file, by name.

    A numeric array is an array, a cell array of vectors `Lists`, one of such cell arrays `Solids`,
    text a string, a struct a dict, a struct array a list of dicts or `Columns`, and anything else
    None.
    """
    parser = _MatrixParser("<" if data[126:128] == b"IM" else ">")
    variables = {}
    for kind, body in parser.elements(memoryview(data)[128:]):
        if kind == COMPRESSED:
            kind, body = parser.unpack(body)
        if kind != MATRIX:
            raise _damaged(f"an element of type {kind} stands where a variable must")
        name, value = parser.matrix(body, 0)
        if name:
            variables[name] = value
    return variables


def _damaged(cause: str) -> RbvemError:
    return RbvemError(f"the MATLAB file is cut short or damaged: {cause}")


def _cell_starts(units: Array, count: int, skip: int) -> Array:
    """The places of the `count` tags that follow the first `skip`."""
    starts = record_starts(units)[skip:]
    if len(starts) != count or (count and starts[-1] + 1 + units[starts[-1]] != len(units)):
        raise _damaged(f"a cell array does not hold the {count} cells that it claims")
    return starts


class _MatrixParser:
    def __init__(self, order: str) -> None:
        self.order, self.unpacked = order, 0

    def elements(self, data: memoryview) -> Iterator[Element]:
        """The type and the bytes of each tagged element."""
        position = 0
        while position < len(data):
            if len(data) - position < 8:
                raise _damaged("it ends inside a tag")
            kind, size = struct.unpack_from(self.order + "2I", data, position)
            if kind >> 16:  # up to four bytes share eight with their tag
                yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
                position += 8
            else:
                claimed(size, len(data) - position - 8, "bytes")
                yield kind, data[position + 8 : position + 8 + size]
                position += 8 + size + (0 if kind == COMPRESSED else -size % 8)

    def unpack(self, packed: memoryview) -> Element:
        try:
            tag = zlib.decompressobj().decompress(packed[:4096], 8)
            if len(tag) < 8:
                raise _damaged("a compressed variable is empty")
            kind, size = struct.unpack(self.order + "2I", tag)
            self._spend(claimed(size, 1032 * len(packed), "bytes"))  # deflate's best ratio
            unpacker = zlib.decompressobj()
            data = unpacker.decompress(packed, size + 16)
        except zlib.error as error:
            raise _damaged(str(error)) from None
        if len(data) < size + 8 or not unpacker.eof:
            raise _damaged("a compressed variable is not of the size that it claims")
        return kind, memoryview(data)[8 : 8 + size]

    def matrix(self, body: memoryview, depth: int) -> tuple[str, Any]:
        """The name and the value of an array."""
        if not len(body):
            return "", np.zeros((0, 0))
        parts = self.elements(body)
        flags = int(self._integers(parts, least=1)[0])
        kind = flags & 0xFF
        if kind > _LAST_NUMERIC:
            return "", None  # a function handle or an object, laid out in another way
        shape = self._integers(parts, least=2).tolist()
        name = self._numbers(parts).tobytes().decode("latin-1")
        if min(shape) < 0 or len(shape) > 32:
            raise _damaged(f"the shape of {name[:40]!r} is impossible")
        count, value = math.prod(shape), None
        if flags & _COMPLEX or len(shape) > 2:
            return name, None
        if kind >= REAL:
            values = self._numbers(parts)
            if len(values) != count:
                raise _damaged(f"{name[:40]!r} claims {count} numbers and holds {len(values)}")
            return name, values.reshape(shape, order="F")
        if kind == _CHAR and not count:
            return name, ""
        if kind == _CHAR and shape[0] == 1:
            codes = self._numbers(parts)
            wide = codes.itemsize > 1
            text = codes.astype("<u2").tobytes() if wide and codes.dtype.kind != "f" else codes
            return name, bytes(text).decode("utf-16-le" if wide else "utf-8", "replace")
        if kind == CELL:
            return name, self._vectors(body, count, 3) or self._nested(body, count)
        if kind == _SPARSE and shape[1] == 1 and count <= MOST_ITEMS:
            return name, self._sparse_column(parts, count)
        if kind == _STRUCT and depth < DEEPEST:
            value = self._structs(body, parts, count, depth)
        return name, value

    def _spend(self, size: int) -> None:
        self.unpacked += size
        limited(self.unpacked, "bytes of data", MOST_BYTES)

    def _numbers(self, parts: Iterator[Element]) -> Array:
        kind, data = next(parts, (0, memoryview(b"")))
        if kind not in _NUMBERS:
            raise _damaged("an array lacks one of its parts")
        dtype = np.dtype(self.order + _NUMBERS[kind])
        return np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    def _integers(self, parts: Iterator[Element], least: int = 0) -> Array:
        if len(numbers := self._numbers(parts)) < least:
            raise _damaged("an array lacks one of its parts")
        return whole(numbers, "sizes")

    def _sparse_column(self, parts: Iterator[Element], count: int) -> Array:
        rows, ends, values = self._integers(parts), self._integers(parts, 2), self._numbers(parts)
        rows, values = rows[: ends[1]], values[: ends[1]]
        if len(rows) != len(values) or ((rows < 0) | (rows >= count)).any():
            raise _damaged("a sparse vector has entries outside it")
        self._spend(8 * count)
        column = np.zeros((count, 1))
        column[rows, 0] = values
        return column

    def _structs(self, body: memoryview, parts: Iterator[Element], count: int, depth: int) -> Any:
        width = max(int(self._integers(parts, least=1)[0]), 1)
        labels = self._numbers(parts).tobytes().decode("latin-1")
        names = [labels[k : k + width].partition("\0")[0] for k in range(0, len(labels), width)]
        if not names:
            return None
        if count > FEW and (vectors := self._vectors(body, count * len(names), 5)):
            rows = np.arange(count) * len(names)
            return Columns({name: vectors.picked(rows + k) for k, name in enumerate(names)})
        values = [self.matrix(part, depth + 1)[1] for _, part in parts]
        if len(values) != count * len(names):
            raise _damaged("a struct lacks some of its fields")
        structs = [
            dict(zip(names, values[k : k + len(names)], strict=True))
            for k in range(0, len(values), len(names))
        ]
        return structs[0] if count == 1 else structs

    def _vectors(self, body: memoryview, count: int, skip: int) -> Lists | None:
        """All cells at once, if each is a real vector, and so has a header of fourteen words.

        They follow `skip` elements: the flags, the shape, the name and any names of fields.
        """
        words, units = self._tags(body)
        return self._gathered(body, words, units, _cell_starts(units, count, skip))

    def _nested(self, body: memoryview, count: int) -> Solids | None:
        """All cells at once, if each is a cell array of real vectors, as mVEM's polyhedra are."""
        words, units = self._tags(body)
        outer = _cell_starts(units, count, 3)
        if (units[outer] < 5).any():
            return None
        flags, rank, rows, columns, named = (words[2 * outer + k] for k in (4, 7, 8, 9, 11))
        if not ((flags & 0xFF == CELL) & (rank == 8) & (named == 0)).all():
            return None
        units[outer] = 5  # their headers alone, so that the walk enters them
        counts = rows.astype(np.int64) * columns
        starts = _cell_starts(units, count + int(counts.sum()), 3)
        faces = self._gathered(body, words, units, np.setdiff1d(starts, outer))
        fits = faces and np.array_equal(np.diff(starts.searchsorted(outer)) - 1, counts[:-1])
        return Solids.of_sizes(faces, counts) if faces and fits else None

    def _tags(self, body: memoryview) -> tuple[Array, Array]:
        """The 32-bit words, and for each pair as a tag, how many units of 8 bytes follow it."""
        words = np.frombuffer(body, self.order + "u4", len(body) // 8 * 2)
        tags = words.reshape(-1, 2)
        return words, np.where(tags[:, 0] >> 16, 0, (tags[:, 1] >> 3) + (tags[:, 1] & 7 > 0))

    def _gathered(
        self, body: memoryview, words: Array, units: Array, starts: Array
    ) -> Lists | None:
        """The vectors whose tags are at the units `starts`."""
        count, full = len(starts), units[starts] > 0
        starts, room = starts[full], 8 * units[starts[full]].astype(np.int64)
        if (room < 48).any():
            return None
        flags, rank, rows, columns, named, tag, size = (
            words[2 * starts + k].astype(np.int64) for k in (4, 7, 8, 9, 11, 12, 13)
        )
        kinds = flags & (_COMPLEX | 0xFF)
        plain = (kinds >= REAL) & (kinds <= _LAST_NUMERIC) & (rank == 8) & (named == 0)
        if not (plain & (np.minimum(rows, columns) <= 1)).all():
            return None
        small = tag >> 16 > 0
        size, first = np.where(small, tag >> 16, size), 8 * starts + np.where(small, 52, 56)
        sizes = np.zeros(count, np.int64)
        sizes[full] = lengths = rows * columns
        kinds = tag & 0xFFFF
        widths = np.zeros_like(kinds)
        for kind, code in _NUMBERS.items():
            widths[kinds == kind] = int(code[1])
        sound = (size == lengths * widths) & (first + size <= 8 * (starts + 1) + room)
        if not (sound & (widths > 0) & ~(small & (size > 4))).all():
            raise _damaged("a cell does not hold the numbers that it claims")
        lists = Lists.of_sizes(sizes, np.zeros(sizes.sum()))
        for kind in np.unique(kinds).tolist():
            these, width = kinds == kind, int(_NUMBERS[kind][1])
            numbers = np.frombuffer(body, self.order + _NUMBERS[kind], len(body) // width)
            places = ranges(lists.offsets[:-1][full][these], lengths[these])
            lists.values[places] = numbers[ranges(first[these] // width, lengths[these])]
        return lists
