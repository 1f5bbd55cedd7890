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
from .tools import shapes
from .tools.cursor import Cursor
from .tools.limits import whole
from .tools.lists import Lists, counted, delimited
from .tools.text import as_name, as_text, as_utf8, quoted

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4"}
for _name, _size in [("char", 1), ("short", 2), ("int", 4), ("long", 8)]:
    _TYPES |= {_name: f"i{_size}", f"signed_{_name}": f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
    _TYPES |= {f"vtktypeint{8 * _size}": f"i{_size}", f"vtktypeuint{8 * _size}": f"u{_size}"}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_HEADER = re.compile(rb"(?i)[\r\n][ \t]*(ASCII|BINARY)\s+DATASET[ \t]+(\w+)")


def read(path: Path) -> Contents:
    data = as_utf8(path.read_bytes())
    if not (header := _HEADER.search(data[:4096])):
        raise RbvemError("a legacy VTK file needs a line ASCII or BINARY, then a line DATASET")
    if header[2].upper() not in (b"POLYDATA", b"UNSTRUCTURED_GRID"):
        return foreign.read(path)
    if header[1].upper() == b"BINARY":
        file = _File(data, ">", header.end())
    else:
        blanks = b"\n" * as_text(data[: header.end()]).count(b"\n")
        file = _File(blanks[1:] + re.sub(rb"#[^\n]*", b"", as_text(data[header.end() :])))

    points = cells = types = None
    while (words := file.words()) and words[0].upper() not in ("POINT_DATA", "CELL_DATA"):
        match words[0].upper(), *words[1:]:
            case "POINTS", count, kind:
                points = file.array(3 * _count(count), kind, "coordinates").reshape(-1, 3)
            case "CELLS" | "POLYGONS", count, size:
                cells = file.lists(_count(count), _count(size))
            case "VERTICES" | "LINES" | "TRIANGLE_STRIPS" as key, count, size:
                if len(file.lists(_count(count), _count(size)).values) and key.endswith("STRIPS"):
                    raise shapes.unsupported("the type triangle strip")
            case "CELL_TYPES", count:
                types = whole(file.array(_count(count), "int", "cell types"), "cell types")
            case "FIELD", _, count:
                dict(file.field(_count(count)))
            case _:
                raise _unexpected(words)
    if points is None or cells is None:
        raise RbvemError("it needs a section POINTS, and a section CELLS or POLYGONS")
    if header[2].upper() != b"POLYDATA":
        if types is None:
            raise RbvemError("it has no section CELL_TYPES: the file is cut short")
        cells = shapes.polygons(cells, types)
    return Contents(points, cells, fields=lambda: dict(file.point_data(words)))


def _unexpected(words: list[str]) -> RbvemError:
    return RbvemError(f"the line {quoted(' '.join(words))} is not understood here")


def _count(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,20}", word):
        raise RbvemError(f"{quoted(word)} stands where a count must")
    return int(word)


class _File(Cursor):
    def words(self) -> list[str]:
        while (line := self.line()).upper() == b"METADATA":
            self.skip_past(rb"\n[ \t]*\n|\Z", "METADATA")
        return as_name(line).split()

    def array(self, count: int, kind: str, what: str) -> Array:
        if kind.lower() not in _TYPES:
            raise RbvemError(f"{quoted(kind)} is not a type of number")
        return self.take(count, _TYPES[kind.lower()], what)

    def lists(self, count: int, size: int) -> Lists:
        if not re.compile(rb"\s*OFFSETS ").match(self.data, self.position):
            return counted(self.array(size, "int", "numbers in cells"), count)
        offsets = self.array(count, self.words()[-1], "offsets")
        if len(words := self.words()) != 2 or words[0] != "CONNECTIVITY":
            raise RbvemError("CONNECTIVITY must follow OFFSETS")
        vertices = self.array(size, words[1], "vertex numbers")
        return delimited(offsets if count else np.zeros(1), vertices)

    def field(self, arrays: int) -> Iterator[tuple[str, Array]]:
        for _ in range(arrays):
            if len(words := self.words()) != 4:
                raise _unexpected(words)
            yield self._named(words[0], _count(words[2]), _count(words[1]), words[3])

    def point_data(self, words: list[str]) -> Iterator[tuple[str, Array]]:
        """The arrays on points in the rest of the file, which starts with the line `words`."""
        count, on_points = 0, False
        while words:
            arrays = []
            match words[0].upper(), *words[1:]:
                case "POINT_DATA" | "CELL_DATA" as key, size:
                    count, on_points = _count(size), key == "POINT_DATA"
                case "SCALARS", name, kind, *width:
                    if re.compile(rb"(?i)\s*LOOKUP_TABLE").match(self.data, self.position):
                        self.line()
                    arrays = [self._named(name, count, _count(width[0]) if width else 1, kind)]
                case key, name, kind if key in _WIDTHS:
                    arrays = [self._named(name, count, _WIDTHS[key], kind)]
                case "TEXTURE_COORDINATES", _, size, kind:
                    self.array(count * _count(size), kind, "texture coordinates")
                case "COLOR_SCALARS" | "LOOKUP_TABLE" as key, _, size:
                    self.take(_count(size) * (4 if key[0] == "L" else count), "u1", "colours")
                case "FIELD", _, size:
                    arrays = list(self.field(_count(size)))
                case _:
                    raise _unexpected(words)
            yield from arrays if on_points else []
            words = self.words()

    def _named(self, name: str, count: int, width: int, kind: str) -> tuple[str, Array]:
        values = self.array(count * width, kind, f"numbers in {quoted(name)}")
        return unquote(name), values.reshape(count, width) if count and width > 1 else values
