"""MODFLOW 6 grids of vertices (.disv). All layers have one plan, which is the mesh."""

import os
import re
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.labels import TagIndex
from .tools.limits import claimed, limited
from .tools.lists import Lists
from .tools.text import Rows, as_label, as_text, companion, quoted

_MOST_LAYERS = 1000
_FILE = rb"""(?i)OPEN/CLOSE[ \t]+("[^"\n]+"|'[^'\n]+'|\S+)"""
_ARRAY = re.compile(rb"(?i)\n[ \t]*(TOP|BOTM|BOTTOM|IDOMAIN)\b([^\n]*)")
_CONTROL = re.compile(rb"(?i)\n[ \t]*((?:CONSTANT|INTERNAL|OPEN/CLOSE)\b[^\n]*)")

# MODFLOW stops reading a line when it has its numbers, so a word may follow them.
_REMARK = re.compile(rb"(?im)^([ \t]*[-+.\d][^\n]*?)[ \t](?!nan\b|inf)[^-+.\d\s][^\n]*")
# The words that are read or have no bearing on the mesh, by where they stand
_OPTIONS = "XORIGIN YORIGIN ANGROT LENGTH_UNITS NOGRB GRB6 NCF6 CRS"
_OPTIONS += " EXPORT_ARRAY_ASCII EXPORT_ARRAY_NETCDF"
_DIMENSIONS = "NLAY NCPL NVERT"
_OF_ARRAYS = "LAYERED NETCDF INTERNAL FACTOR IPRN"


def read(path: Path) -> Contents:
    text = b"\n" + _text(path)
    options, _ = _block(text, "OPTIONS", needed=False)
    dimensions, _ = _block(text, "DIMENSIONS")
    vertices, cells = _list(path, text, "VERTICES"), _list(path, text, "CELL2D")
    for key, rows, what in [("NVERT", vertices, "vertices"), ("NCPL", cells, "cells")]:
        count = claimed(_setting(dimensions, key), len(rows), what)
        rows.refuse(np.arange(len(rows)) >= count, f"{key} announces only {count} {what}")
    vertices.refuse(vertices.sizes != 3, "a vertex is a number, x and y")
    table = vertices.columns(0, 3)
    cells = cells[TagIndex(cells.columns(0, 1)[:, 0], "cell")(np.arange(len(cells)) + 1)]
    cells.refuse(
        cells.sizes != 4 + cells.columns(3, 4)[:, 0], "the vertices do not fit their count"
    )
    offsets, tags = cells.integers(4)
    polygons = Lists(offsets, TagIndex(table[:, 0], "vertex")(tags)).without_repeats()

    # The grid is turned about its own origin, and that origin is then put in its place.
    x, y, degrees = (_setting(options, key, 0.0) for key in ("XORIGIN", "YORIGIN", "ANGROT"))
    turn = np.exp(1j * np.radians(degrees))
    placed = (table[:, 1] + 1j * table[:, 2]) * (turn.round() if degrees % 90 == 0 else turn)
    contents = Contents(np.column_stack([x + placed.real, y + placed.imag]), polygons)

    layers = claimed(_setting(dimensions, "NLAY", 1.0), np.inf, "layers")
    limited(layers, "layers", _MOST_LAYERS)
    limited(layers * len(cells), "cells in all layers")
    _add_arrays(contents, path, *_block(text, "GRIDDATA", needed=False), layers)
    for block, known in [(options, _OPTIONS), (dimensions, _DIMENSIONS)]:
        _note_unknown(contents, re.findall(rb"\n[ \t]*(\S+)", block), known)
    return contents


def _note_unknown(contents: Contents, words: list[bytes], known: str) -> None:
    unknown = [word for word in map(as_label, words) if word.upper() not in known.split()]
    contents.leave_out("keywords", unknown, "they are not understood, so check what was read")


def _without_remarks(data: bytes) -> bytes:
    return _REMARK.sub(rb"\1", data) if re.search(rb"[ \t][^-+.\d\s]", data) else data


def _text(path: Path) -> bytes:
    """Without comments, and with spaces for commas."""
    text = re.sub(rb"(?m)(?:^|(?<=\s))(?:#|!|//)[^\n]*", b"", as_text(path.read_bytes()))
    return text.replace(b",", b" ")


def _block(text: bytes, name: str, needed: bool = True) -> tuple[bytes, int]:
    """The text of a block, and the line on which it starts."""
    begin = re.search(rb"(?i)\n[ \t]*BEGIN[ \t]+%s\b[^\n]*" % name.encode(), text)
    if not begin:
        if needed:
            raise RbvemError(f"a MODFLOW 6 DISV file needs a block {name}")
        return b"", 0
    end = re.compile(rb"(?i)\n[ \t]*END[ \t]+%s\b" % name.encode()).search(text, begin.end())
    if not end:
        raise RbvemError(f"the block {name} does not end: the file is cut short or damaged")
    return text[begin.end() : end.start()], text.count(b"\n", 0, begin.end())


def _setting(text: bytes, key: str, default: float | None = None) -> float:
    found = re.search(rb"(?i)\b%s\b[ \t]*(\S*)" % key.encode(), text)
    if not found and default is not None:
        return default
    try:
        (value,) = Rows.parse(found[1] if found else b"").values
    except ValueError:
        raise RbvemError(f"{key} must be given, with a number") from None
    return float(value)


def _external(path: Path, line: bytes) -> Path | None:
    """The file that a line opens.

    It is named from the simulation's folder, which holds mfsim.nam: this file's or one above it.
    Without that mark, the nearest of those folders that has the file is taken.
    """
    if not (found := re.search(_FILE, line)):
        return None
    name = as_label(found[1]).strip("\"'").replace("\\", "/")
    folders = [folder for folder in path.resolve().parents if os.path.isfile(folder / name)]
    marked = [folder for folder in folders if os.path.isfile(folder / "mfsim.nam")]
    return companion((marked or folders or [path.parent])[0] / path.name, name)


def _list(path: Path, text: bytes, name: str) -> Rows:
    body, line = _block(text, name)
    if not (other := _external(path, body)):
        return Rows.parse(_without_remarks(body), line)
    try:
        return Rows.parse(_without_remarks(_text(other)))
    except RbvemError as error:
        raise RbvemError(f"in {other.name}, {error}") from None


def _add_arrays(contents: Contents, path: Path, text: bytes, line: int, layers: int) -> None:
    """TOP, BOTM and IDOMAIN as cell fields. Of several layers, they are botm_1, botm_2, …"""
    before, *pieces = _ARRAY.split(text)
    if before.strip():
        raise RbvemError(f"{quoted(before.strip())} stands where the name of an array must")
    count, unread = len(contents.cells.sizes), []
    line += before.count(b"\n")
    for key, flags, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        name, line = key.decode().lower(), line + 1
        depth = 1 if name == "top" else layers
        if b"NETCDF" in flags.upper() or re.search(rb"(?i)\(BINARY\)", body):
            unread.append(name)
            line += body.count(b"\n")
            continue
        parts = depth if b"LAYERED" in flags.upper() else 1
        blank, *entries = _CONTROL.split(body)
        if blank.strip() or len(entries) != 2 * parts:
            raise RbvemError(f"line {line}: {name} needs {parts} of CONSTANT, INTERNAL, OPEN/CLOSE")
        line += blank.count(b"\n")
        controls = [control for control in entries[::2] if control[:8].upper() != b"CONSTANT"]
        words = re.sub(_FILE, b"", b" ".join([flags, *controls]))
        _note_unknown(contents, re.findall(rb"(?<!\S)[A-Za-z]\S*", words), _OF_ARRAYS)
        blocks = []
        for control, data in zip(entries[::2], entries[1::2], strict=True):
            blocks.append(_values(path, control, data, line + 1, depth * count // parts))
            line += 1 + data.count(b"\n")
        for k, values in enumerate(np.reshape(blocks, (depth, count)), 1):
            contents.cell_data[f"{name}_{k}" if depth > 1 else name] = values
    contents.leave_out("arrays", unread, "they are not text")


def _values(path: Path, control: bytes, data: bytes, line: int, count: int) -> Array:
    """The `count` numbers that a control line announces. Fortran writes 3*1.5 for 1.5 1.5 1.5."""
    if control.upper().startswith(b"CONSTANT"):
        return np.full(count, _setting(control, "CONSTANT"))
    if other := _external(path, control):
        data, control = _text(other), re.sub(_FILE, b"", control)
    data = _without_remarks(data)
    numbers = Rows.parse(data.replace(b"*", b" "), line).values
    repeats = np.ones(len(numbers))
    if b"*" in data:
        if not re.fullmatch(rb"(?:\s*+(?:\d+\*)?+[^\s*]++(?!\*))*+\s*", data):
            raise RbvemError(f"line {line}: in this array, a * is not between a count and a value")
        starred = np.array([b"*" in word for word in data.split()])
        places = np.cumsum(1 + starred) - 1
        numbers, repeats = numbers[places], np.where(starred, numbers[places - 1], 1)
    if repeats.sum() != count:
        raise RbvemError(f"line {line}: the array has {repeats.sum():.0f} numbers, and not {count}")
    return np.repeat(numbers, repeats.astype(int)) * (_setting(control, "FACTOR", 1.0) or 1.0)
