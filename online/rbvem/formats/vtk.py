"""Legacy VTK files. meshio cannot read POLYDATA, and needs a strict layout for the rest."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from . import foreign
from .contents import Contents
from .tools import shapes, vtk_parts
from .tools.cursor import Cursor
from .tools.datasets import POLYDATA_TYPES, ghost_notes, vtk_elements
from .tools.limits import claimed, is_whole, whole
from .tools.lists import Lists, counted, delimited
from .tools.text import as_name, as_text, as_utf8, listed, quoted

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4"}
for _name, _size in [("char", 1), ("short", 2), ("int", 4), ("long", 8)]:
    _TYPES |= {_name: f"i{_size}", f"signed_{_name}": f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
    _TYPES |= {f"vtktypeint{8 * _size}": f"i{_size}", f"vtktypeuint{8 * _size}": f"u{_size}"}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_HEADER = re.compile(rb"(?i)[\r\n][ \t]*(ASCII|BINARY)\s+DATASET[ \t]+(\w+)")
_POLYDATA = "VERTICES", "LINES", "POLYGONS"
# A # starts a comment, except in the name of an array, which is followed by a type.
_KIND = rb"(?:%s|bit|string|utf8_string|variant)" % "|".join(_TYPES).encode()
_COMMENT = re.compile(rb"(?i)(#\S*(?:(?:[ \t]+\d+){2})?[ \t]+%s\b[^\n#]*)|#[^\n]*" % _KIND)
_NAMED = re.compile(rb"(?i)[ \t]*(?:%s|SCALARS)[ \t]+\S*" % "|".join(_WIDTHS).encode())
Named = tuple[str, Array | None]  # None stands for an array of strings or colours


def read(path: Path) -> Contents:
    data = as_utf8(path.read_bytes())
    if not (header := _HEADER.search(data[:4096])):
        raise RbvemError("a legacy VTK file needs a line ASCII or BINARY, then a line DATASET")
    if header[2].upper() not in (b"POLYDATA", b"UNSTRUCTURED_GRID"):
        return foreign.read(path, "vtk")
    if header[1].upper() == b"BINARY":
        file = _File(data, ">", header.end())
    else:
        blanks = b"\n" * as_text(data[: header.end()]).count(b"\n")
        file = _File(blanks[1:] + _COMMENT.sub(_kept, as_text(data[header.end() :])))

    points = types = None
    lists: dict[str, Lists] = {}
    general: dict[str, Array | None] = {}
    while (words := file.words()) and words[0].upper() not in ("POINT_DATA", "CELL_DATA"):
        match words[0].upper(), *words[1:]:
            case "POINTS", count, kind:
                points = file.array(_count(count), 3, kind, "coordinates").reshape(-1, 3)
            case "CELLS" | "VERTICES" | "LINES" | "POLYGONS" as key, count, size:
                lists[key] = file.lists(_count(count), _count(size))
            case "TRIANGLE_STRIPS", count, size:
                if len(file.lists(_count(count), _count(size)).values):
                    raise shapes.unsupported("the type triangle strip")
            case "CELL_TYPES", count:
                types = whole(file.array(_count(count), 1, "int", "cell types"), "cell types")
            case "FIELD", _, count:
                general |= dict(file.field(_count(count)))
            case _:
                raise _unexpected(words)
    cells = lists.get("CELLS", lists.get("POLYGONS"))
    if points is None or cells is None:
        raise RbvemError("it needs a section POINTS, and a section CELLS or POLYGONS")
    if header[2].upper() == b"POLYDATA":
        blocks = [lists.get(key, Lists.joined([])) for key in _POLYDATA[:2]] + [cells]
        cells = Lists.joined(blocks)
        types = np.repeat(POLYDATA_TYPES, [len(block.sizes) for block in blocks])
    if types is None:
        raise RbvemError("it has no section CELL_TYPES: the file is cut short")

    start = file.position

    def arrays(key: str) -> Iterator[Named]:
        return _File(file.data, file.order, start).attributes(words, key)

    data_follow = re.compile(rb"(?i)CELL_DATA").search(file.data, max(start - 200, 0))
    on_cells, notes = _cell_fields(arrays("CELL_DATA") if data_follow else iter([]), len(types))
    elements, ghosts = vtk_elements(cells, types, on_cells)
    on_cells = {name: values[~ghosts] for name, values in on_cells.items()}
    contents = elements.where(~ghosts).contents(points, data=on_cells)
    contents.notes += notes + ghost_notes(ghosts)

    def on_points() -> dict[str, Array]:
        return {name: values for name, values in arrays("POINT_DATA") if values is not None}

    contents.fields = lambda: {
        n: v for n, v in on_points().items() if not n.startswith(vtk_parts.OWN)
    }
    parts = {n: v for n, v in general.items() if v is not None and vtk_parts.PREFIX.match(n)}
    stamps = on_points() if vtk_parts.VERTEX.encode() in data else {}
    return vtk_parts.restored(contents, parts, stamps, ours=False)


def _kept(match: re.Match[bytes]) -> bytes:
    """What stays of the text from a # to the end of its line."""
    before = match.string[match.string.rfind(b"\n", 0, match.start()) + 1 : match.start()]
    in_field = match[1] and len(before.split()) < 2 and len((before + match[1]).split()) == 4
    return match[0] if in_field or _NAMED.fullmatch(before) else b""


def _cell_fields(arrays: Iterator[Named], count: int) -> tuple[dict[str, Array], list[str]]:
    """The fields with numbers for `count` cells, and notes on the rest. The mesh needs none."""
    fields, unread, notes = {}, [], []
    try:
        for name, values in arrays:
            if values is not None and len(values) == count:
                fields[name] = values
            else:
                unread.append(name)
    except RbvemError as error:
        notes.append(f"some of its fields cannot be read, and are left out: {error}")
    if unread:
        notes.append(f"the cell fields {listed(unread)} are left out: they are not {count} numbers")
    return fields, notes


def _unexpected(words: list[str]) -> RbvemError:
    return RbvemError(f"the line {quoted(' '.join(words))} is not understood here")


def _count(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,20}", word):
        raise RbvemError(f"{quoted(word)} stands where a count must")
    return int(word)


class _File(Cursor):
    _width = 0  # of the last array

    def words(self) -> list[str]:
        while (line := self.line()).upper() == b"METADATA":
            while entry := self._whole_line().strip():  # a component may have an empty name
                if entry.upper() == b"COMPONENT_NAMES":
                    self._skip_lines(self._width)
        return as_name(line).split()

    def array(self, count: int, width: int, kind: str, what: str) -> Array:
        """`count` rows of `width` numbers, in one vector."""
        self._width, size = width, count * width
        if kind.lower() == "bit":
            if not self.order:
                return self.take(size, "u1", what)
            return np.unpackbits(self.take(-(-size // 8), "u1", what))[:size]
        if kind.lower() not in _TYPES:
            raise RbvemError(f"{quoted(kind)} is not a type of number")
        values = self.take(size, _TYPES[kind.lower()], what)
        if not self.order and "f" not in _TYPES[kind.lower()] and is_whole(values):
            return values.astype(np.int64)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def lists(self, count: int, size: int) -> Lists:
        if not re.compile(rb"\s*OFFSETS ").match(self.data, self.position):
            return counted(self.array(size, 1, "int", "numbers in cells"), count)
        offsets = self.array(count, 1, self.words()[-1], "offsets")
        if len(words := self.words()) != 2 or words[0] != "CONNECTIVITY":
            raise RbvemError("CONNECTIVITY must follow OFFSETS")
        vertices = self.array(size, 1, words[1], "vertex numbers")
        return delimited(offsets if count else np.zeros(1), vertices)

    def field(self, arrays: int) -> Iterator[Named]:
        for _ in range(arrays):
            if (words := self.words()) == ["NULL_ARRAY"]:
                continue
            if len(words) != 4:
                raise _unexpected(words)
            yield self._named(words[0], _count(words[2]), _count(words[1]), words[3])

    def attributes(self, words: list[str], wanted: str) -> Iterator[Named]:
        """The arrays under POINT_DATA or CELL_DATA. The line `words` has just been read."""
        count, section = 0, ""
        while words:
            arrays = []
            match words[0].upper(), *words[1:]:
                case "POINT_DATA" | "CELL_DATA" as key, size:
                    count, section = _count(size), key
                case "SCALARS", name, kind, *width:
                    if re.compile(rb"(?i)\s*LOOKUP_TABLE").match(self.data, self.position):
                        self.line()
                    arrays = [self._named(name, count, _count(width[0]) if width else 1, kind)]
                case key, name, kind if key in _WIDTHS:
                    arrays = [self._named(name, count, _WIDTHS[key], kind)]
                case "TEXTURE_COORDINATES", name, size, kind:
                    arrays = [self._named(name, count, _count(size), kind)]
                case "COLOR_SCALARS" | "LOOKUP_TABLE" as key, name, size:
                    self.take(_count(size) * (4 if key[0] == "L" else count), "u1", "colours")
                    arrays = [(unquote(name), None)] if key == "COLOR_SCALARS" else []
                case "FIELD", _, size:
                    arrays = list(self.field(_count(size)))
                case _:
                    raise _unexpected(words)
            yield from arrays if section == wanted else []
            words = self.words()

    def _named(self, name: str, count: int, width: int, kind: str) -> Named:
        if kind.lower() in ("string", "utf8_string", "variant"):
            self._width = width
            as_lines = not self.order or kind.lower() == "variant"
            (self._skip_lines if as_lines else self._skip_strings)(count * width)
            return unquote(name), None
        values = self.array(count, width, kind, f"numbers in {quoted(name)}")
        return unquote(name), values.reshape(count, width) if count and width > 1 else values

    def _whole_line(self) -> bytes:
        start = self.position
        self.position = self.data.find(b"\n", start) + 1 or len(self.data)
        return self.data[start : self.position]

    def _skip_lines(self, count: int) -> None:
        for _ in range(claimed(count, len(self.data) - self.position, "strings")):
            self._whole_line()

    def _skip_strings(self, count: int) -> None:
        """The first two bits of a binary string say how many bytes hold its length."""
        for _ in range(claimed(count, len(self.data) - self.position, "strings")):
            first = int(self.take(1, "u1", "strings")[0])
            rest = self.take((8 >> (first >> 6)) - 1, "u1", "strings").tobytes()
            self.take(int.from_bytes(bytes([first & 63]) + rest, "big"), "u1", "bytes in a string")
