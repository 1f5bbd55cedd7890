"""VTK's XML files, .vtu and .vtp.

meshio reorders polygons by size, and cannot read .vtp files or offsets stored as floats.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike, replacing

from . import shapes
from .contents import MOST_BYTES, Contents, Lists, claimed, delimited, limited, whole
from .text import Rows, as_name, as_text, as_utf8, quoted

_TYPES = {"Float32": "f4", "Float64": "f8"} | {
    f"{name}{8 * size}": f"{kind}{size}"
    for name, kind in [("Int", "i"), ("UInt", "u")]
    for size in (1, 2, 4, 8)
}
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lambda: lzma.LZMADecompressor(memlimit=2**28),
}
_BOUNDARY = "boundary:"  # named parts are field data: they add no cell for a viewer to draw
Element = ElementTree.Element


def write_vtu(
    path: PathLike,
    points: Array,
    offsets: Array,
    vertices: Array,
    point_data: Mapping[str, Array] | None = None,
    cell_data: Mapping[str, Array] | None = None,
    *,
    boundaries: Mapping[str, Array] | None = None,
) -> None:
    """Write polygons, and data on them, for ParaView.

    `points` is (n, 2), and cell k is vertices[offsets[k]:offsets[k + 1]]. A datum has a number
    or a plane vector for each point or cell. `boundaries` maps names to vertex pairs (edges, 2).
    """
    offsets = np.asarray(offsets)
    counts = {"PointData": len(points), "CellData": len(offsets) - 1}
    index = np.int32 if max(len(points), len(vertices)) < 2**31 else np.int64
    # Viewers take a VTK quadrilateral to be convex, so four vertices make a polygon.
    types = np.where(np.diff(offsets) == 3, shapes.TRIANGLE, shapes.POLYGON).astype(np.uint8)
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write(
            b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            b'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
        )
        if parts := {name: edges for name, edges in (boundaries or {}).items() if len(edges)}:
            file.write(b"<FieldData>\n")
            for name, edges in parts.items():
                _write_array(file, _BOUNDARY + name, np.asarray(edges, index))
            file.write(b"</FieldData>\n")
        file.write(b'<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % tuple(counts.values()))
        file.write(b"<Points>\n")
        _write_array(file, "Points", _datum("points", np.asarray(points, float), len(points)))
        file.write(b"</Points>\n<Cells>\n")
        _write_array(file, "connectivity", np.asarray(vertices, index))
        _write_array(file, "offsets", offsets[1:].astype(index))
        _write_array(file, "types", types)
        file.write(b"</Cells>\n")
        for tag, data in [("PointData", point_data or {}), ("CellData", cell_data or {})]:
            scalars = [name for name, values in data.items() if np.ndim(values) == 1]
            active = f" Scalars={quoteattr(scalars[0])}" if scalars else ""
            file.write(f"<{tag}{active}>\n".encode())
            for name, values in data.items():
                _write_array(file, name, _datum(name, np.asarray(values), counts[tag]))
            file.write(f"</{tag}>\n".encode())
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _datum(name: str, values: Array, count: int) -> Array:
    if values.shape not in [(count,), (count, 2)] or values.dtype.kind not in "biuf":
        raise RbvemError(
            f"{name!r} must be real numbers of shape ({count},) or ({count}, 2), "
            f"not {values.dtype} of shape {values.shape}"
        )
    if values.dtype.str[1:] not in _TYPES.values():
        values = values.astype(np.uint8 if values.dtype == bool else float)
    return np.pad(values, [(0, 0), (0, 1)]) if values.ndim == 2 else values


def _write_array(file: BinaryIO, name: str, values: Array) -> None:
    kind = next(kind for kind, code in _TYPES.items() if code == values.dtype.str[1:])
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    file.write(
        f'<DataArray type="{kind}" Name={quoteattr(name)}{width} '
        f'NumberOfTuples="{len(values)}" format="binary">\n'.encode()
    )
    data = np.ascontiguousarray(values, "<" + _TYPES[kind]).ravel().view(np.uint8).data
    # Pieces of 3k bytes encode without padding: the first is the length and one byte of data.
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data[:1]))
    for start in range(1, len(data), 3 * 2**20):
        file.write(base64.b64encode(data[start : start + 3 * 2**20]))
    file.write(b"\n</DataArray>\n")


def read(data: bytes) -> Contents:
    document = _Document(as_utf8(data))
    pieces = document.root.findall("UnstructuredGrid/Piece") + document.root.findall(
        "PolyData/Piece"
    )
    pieces = [piece for piece in pieces if _count(piece, "NumberOfPoints")]
    if not pieces:
        raise RbvemError("it holds no points of a VTK UnstructuredGrid or PolyData")
    points, cells, first = [], [], 0
    for piece in pieces:
        count = _count(piece, "NumberOfPoints")
        points.append(document.array(_child(piece, "Points/DataArray"), count))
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
            edges = document.array(array, _count(array, "NumberOfTuples"))
            boundaries[name.removeprefix(_BOUNDARY)] = whole(edges, "vertex numbers")

    def fields() -> dict[str, Array]:
        found: dict[str, list[Array]] = {}
        for piece in pieces:
            for array in piece.iterfind("PointData/DataArray"):
                if array.get("type") in _TYPES:
                    values = document.array(array, _count(piece, "NumberOfPoints"))
                    found.setdefault(array.get("Name", ""), []).append(values)
        return {
            name: np.concatenate(parts)
            for name, parts in found.items()
            if len({part.shape[1:] for part in parts}) == 1
        }

    return Contents(np.concatenate(points), Lists.joined(cells), boundaries, fields)


def _child(parent: Element, path: str) -> Element:
    if (child := parent.find(path)) is None:
        raise RbvemError(f"<{parent.tag}> has no {path}")
    return child


def _count(element: Element, key: str, default: str = "", limit: int | None = None) -> int:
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


class _Document:
    """The XML tree of a file, and the arrays stored in it or after it."""

    def __init__(self, data: bytes) -> None:
        self.appended, self.raw, self.unpacked = memoryview(b""), False, 0
        if tag := re.search(rb"<AppendedData([^<>]*)>\s*_", data):
            self.appended, self.raw = memoryview(data)[tag.end() :], b"raw" in tag[1]
            data = data[: tag.start()] + b"</VTKFile>"
        if b"<!ENTITY" in data:
            raise RbvemError("it declares XML entities, which a VTK file never does")
        try:
            self.root = ElementTree.fromstring(as_name(as_text(data)).lstrip())
        except ElementTree.ParseError as error:
            raise RbvemError(f"its XML is cut short or damaged: {error}") from None
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"

    def cells(self, piece: Element) -> Lists:
        if _count(piece, "NumberOfStrips", "0"):
            raise shapes.unsupported("the type triangle strip")
        tag = "Polys" if "NumberOfPolys" in piece.attrib else "Cells"
        count = _count(piece, f"NumberOf{tag}")
        if not count:
            return Lists.joined([])

        def integers(name: str, size: int) -> Array:
            array = _child(piece, f"{tag}/DataArray[@Name='{name}']")
            return whole(self.array(array, size).ravel(), name)

        offsets = np.concatenate([[0], integers("offsets", count)])
        cells = delimited(offsets, integers("connectivity", int(offsets[-1])))
        return cells if tag == "Polys" else shapes.polygons(cells, integers("types", count))

    def array(self, element: Element, count: int) -> Array:
        """The `count` tuples of a DataArray: (count,) or (count, components)."""
        width = _count(element, "NumberOfComponents", "1")
        name, form = quoted(element.get("Name", "Points")), element.get("format", "ascii")
        text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        try:
            if form == "ascii":
                values = Rows.parse(text).values
            else:
                dtype = self._type(element.get("type", ""))
                block = self._appended(element) if form == "appended" else _from_base64(text)
                values = np.frombuffer(self._payload(block, count * width * dtype.itemsize), dtype)
            if len(values) != count * width:
                raise RbvemError(
                    f"the header claims {count * width} numbers, but the file holds {len(values)}"
                )
        except RbvemError as error:
            raise RbvemError(f"in the array {name}, {error}") from None
        return values if width == 1 else values.reshape(count, width)

    def _type(self, name: str) -> np.dtype:
        if name not in _TYPES:
            raise RbvemError(f"{quoted(name)} is not a type of number")
        return np.dtype(self.order + _TYPES[name])

    def _appended(self, element: Element) -> bytes | memoryview:
        start = _count(element, "offset", limit=MOST_BYTES)
        if self.raw:
            return self.appended[start:]
        others = self.root.iterfind(".//*[@offset]")
        starts = [_count(other, "offset", limit=MOST_BYTES) for other in others]
        stop = min((other for other in starts if other > start), default=None)
        return _from_base64(bytes(self.appended[start:stop]).partition(b"<")[0].strip())

    def _payload(self, block: bytes | memoryview, size: int) -> bytes | memoryview:
        """The `size` bytes that follow the header of `block`, unpacked."""
        word = self._type(self.root.get("header_type", "UInt32"))

        def header(words: int) -> list[int]:
            claimed(words * word.itemsize, len(block), "bytes")
            return whole(np.frombuffer(block, word, words), "block sizes").tolist()

        self.unpacked += max(size, 0)
        limited(self.unpacked, "bytes of data", MOST_BYTES)
        if compressor := self.root.get("compressor"):
            if compressor not in _UNPACKERS:
                raise RbvemError(f"{quoted(compressor)} cannot be unpacked: save with zlib")
            blocks = claimed(header(1)[0], len(block), "blocks")
            _, full, last, *packed = header(3 + blocks)
            sizes = [full] * (blocks - 1) + [last or full] * (blocks > 0)
        else:
            sizes = packed = header(1)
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
