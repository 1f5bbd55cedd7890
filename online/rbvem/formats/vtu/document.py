"""The XML of a VTK file, and the arrays in it, as text, base64 or raw bytes."""

import base64
import lzma
import re
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..tools import shapes
from ..tools.datasets import POLYDATA_TYPES
from ..tools.limits import MOST_BYTES, claimed, is_whole, limited, whole
from ..tools.lists import Lists, delimited
from ..tools.solids import Solids
from ..tools.text import Rows, quoted, xml_tree

TYPES = {"Float32": "f4", "Float64": "f8"} | {
    f"{name}{8 * size}": f"{kind}{size}"
    for name, kind in [("Int", "i"), ("UInt", "u")]
    for size in (1, 2, 4, 8)
}
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lambda: lzma.LZMADecompressor(memlimit=2**28),
}
Element = ElementTree.Element


def child(parent: Element, path: str) -> Element:
    if (found := parent.find(path)) is None:
        raise RbvemError(f"<{parent.tag}> has no {path}")
    return found


def count_of(element: Element, key: str, default: str = "", limit: int | None = None) -> int:
    text = element.get(key, default).strip()
    if not re.fullmatch(r"[0-9]{1,20}", text):
        raise RbvemError(f"{key} of <{element.tag}> must be a count, not {quoted(text)}")
    limited(int(text), f"({key})", *([limit] if limit else []))
    return int(text)


def _from_base64(text: bytes) -> bytes:
    """VTK encodes a header and its data either together or one after the other."""
    try:
        return b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", text)))
    except ValueError as error:
        raise RbvemError(f"its base64 data are cut short or damaged: {error}") from None


class Document:
    """The XML tree of a file, and the arrays stored in it or after it."""

    def __init__(self, data: bytes) -> None:
        self.appended, self.raw, self.unpacked = memoryview(b""), False, 0
        if tag := re.search(rb"<AppendedData([^<>]*)>\s*_", data):
            self.appended, self.raw = memoryview(data)[tag.end() :], b"raw" in tag[1]
            data = data[: tag.start()] + b"</VTKFile>"
        self.root = xml_tree(data)
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"

    def cells(self, piece: Element) -> tuple[Lists, Array]:
        """The nodes of the cells of every dimension, and their types."""
        if count_of(piece, "NumberOfStrips", "0"):
            raise shapes.unsupported("the type triangle strip")

        def lists(tag: str, count: int) -> Lists:
            if not count:
                return Lists.joined([])
            return self._lists(child(piece, tag), "offsets", "connectivity", count)

        if "NumberOfPolys" in piece.attrib:
            tags = "Verts", "Lines", "Polys"
            blocks = [lists(tag, count_of(piece, f"NumberOf{tag}", "0")) for tag in tags]
            return Lists.joined(blocks), np.repeat(POLYDATA_TYPES, [len(b.sizes) for b in blocks])
        count = count_of(piece, "NumberOfCells")
        types = self._integers(child(piece, "Cells"), "types", count) if count else np.zeros(0, int)
        return lists("Cells", count), types

    def polyhedra(self, piece: Element, types: Array) -> Solids:
        """The faces of those cells of a piece whose `types` are that of a general polyhedron."""
        if not len(these := np.flatnonzero(types == shapes.VTK_POLYHEDRON)):
            return Solids.joined([])
        group = child(piece, "Cells")
        if group.find("DataArray[@Name='polyhedron_offsets']") is not None:  # a recent VTK's
            cells = self._lists(group, "polyhedron_offsets", "polyhedron_to_faces", len(types))
            faces = self._lists(group, "face_offsets", "face_connectivity", None)
            return Solids.of_faces(faces, cells.picked(these))
        ends = self._integers(group, "faceoffsets", len(types))[these]
        stream = self._integers(group, "faces", int(ends[-1]))
        return Solids.of_streams(delimited(np.append(0, ends), stream))

    def _integers(self, group: Element, name: str, count: int | None) -> Array:
        return whole(self.array(child(group, f"DataArray[@Name='{name}']"), count).ravel(), name)

    def _lists(self, group: Element, ends: str, values: str, count: int | None) -> Lists:
        offsets = np.concatenate([[0], self._integers(group, ends, count)])
        return delimited(offsets, self._integers(group, values, int(offsets[-1])))

    def array(self, element: Element, count: int | None) -> Array:
        """The `count` tuples of a DataArray: (count,) or (count, components). Without a count, all
        its numbers."""
        width = count_of(element, "NumberOfComponents", "1")
        name, form = quoted(element.get("Name", "Points")), element.get("format", "ascii")
        text = "".join([element.text or "", *(inner.tail or "" for inner in element)]).encode()
        try:
            if form == "ascii":
                values = Rows.parse(text).values
            else:
                dtype = self._type(element.get("type", ""))
                block = self._appended(element) if form == "appended" else _from_base64(text)
                data = self._payload(block, count and count * width * dtype.itemsize)
                values = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
            if count is not None and len(values) != count * width:
                raise RbvemError(
                    f"the header claims {count * width} numbers, but the file holds {len(values)}"
                )
        except RbvemError as error:
            raise RbvemError(f"in the array {name}, {error}") from None
        if form == "ascii" and "Int" in element.get("type", "") and is_whole(values):
            values = values.astype(np.int64)
        return values if width == 1 or count is None else values.reshape(count, width)

    def _type(self, name: str) -> np.dtype:
        if name not in TYPES:
            raise RbvemError(f"{quoted(name)} is not a type of number")
        return np.dtype(self.order + TYPES[name])

    def _appended(self, element: Element) -> bytes | memoryview:
        start = count_of(element, "offset", limit=MOST_BYTES)
        if self.raw:
            return self.appended[start:]
        others = self.root.iterfind(".//*[@offset]")
        starts = [count_of(other, "offset", limit=MOST_BYTES) for other in others]
        stop = min((other for other in starts if other > start), default=None)
        return _from_base64(bytes(self.appended[start:stop]).partition(b"<")[0].strip())

    def _payload(self, block: bytes | memoryview, size: int | None) -> bytes | memoryview:
        """The `size` bytes, or all, that follow the header of `block`, unpacked."""
        word = self._type(self.root.get("header_type", "UInt32"))

        def header(words: int) -> list[int]:
            claimed(words * word.itemsize, len(block), "bytes")
            return whole(np.frombuffer(block, word, words), "block sizes").tolist()

        if compressor := self.root.get("compressor"):
            if compressor not in _UNPACKERS:
                raise RbvemError(f"{quoted(compressor)} cannot be unpacked: save with zlib")
            blocks = claimed(header(1)[0], len(block), "blocks")
            _, full, last, *packed = header(3 + blocks)
            sizes = [full] * (blocks - 1) + [last or full] * (blocks > 0)
        else:
            sizes = packed = header(1)
        size = sum(sizes) if size is None else size
        self.unpacked += max(size, 0)
        limited(self.unpacked, "bytes of data", MOST_BYTES)
        if sum(sizes) != size:
            raise RbvemError(f"the header claims {size} bytes, but the file holds {sum(sizes)}")
        start = word.itemsize * (3 + len(packed) if compressor else 1)
        claimed(sum(packed), len(block) - start, "bytes")
        if not compressor:
            return block[start : start + size]
        parts = []
        for length, expected in zip(packed, sizes, strict=True):
            unpacker = _UNPACKERS[compressor]()
            try:
                parts.append(unpacker.decompress(block[start : start + length], abs(expected) + 1))
            except (zlib.error, lzma.LZMAError) as error:
                raise RbvemError(f"the compressed data are damaged: {error}") from None
            if len(parts[-1]) != expected or not unpacker.eof:
                raise RbvemError("the compressed data are cut short or damaged")
            start += length
        return b"".join(parts)
