"""Wavefront OBJ files. A group (`g`) names its faces (`f`), lines (`l`) and points (`p`)."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.elements import Elements
from .tools.labels import runs
from .tools.lists import Lists
from .tools.printing import write_lists, write_rows
from .tools.text import Rows, as_label, as_text, escaped, quoted, unescaped

_IGNORED = rb"vt|vn|vp|g|o|s|mg|usemtl|mtllib|usemap|maplib"
# Without this first line, all that follows `g` is one name, spaces and all, as it stands.
_ESCAPED = b"# Spaces separate the names of groups, in which %XX stands for a byte.\n"
_PLAIN = r"(?!default$)[^\s\\]+( [^\s\\]+)*"
_POINT = 3  # after the dimensions of elements


def read(path: Path) -> Contents:
    text = b"\n" + as_text(path.read_bytes())
    is_escaped = text.startswith(_ESCAPED, 1)
    text = re.sub(rb"\\[ \t]*\n(?![vflpg][ \t])", b" ", text)
    text = named = re.sub(rb"\n[ \t]+", b"\n", text)
    text = re.sub(rb"#[^\n]*", b"", text)
    text = re.sub(rb"\n(?:%s)\b[^\n]*" % _IGNORED, b"\n", text)
    if stray := re.search(rb"\n(?![vflp][ \t])\S+", text):
        line = text.count(b"\n", 0, stray.end())
        raise RbvemError(f"line {line}: {quoted(stray[0])} does not start a vertex, face or line")
    # With each keyword turned into a number, the whole file is parsed at once.
    text = re.sub(rb"/\S*", b"", text)
    for number, keyword in enumerate(b"plfv"):
        text = text.replace(b"\n%c" % keyword, b"\n%d" % number)
    rows = Rows.parse(text, first_line=0)
    kinds = rows.values[rows.starts].astype(np.int8)
    defined, these = np.cumsum(kinds == _POINT), rows[kinds != _POINT]

    offsets, numbers = these.integers(1)
    back = numbers + np.repeat(defined[kinds != _POINT], these.sizes - 1)
    vertices = np.where(numbers < 0, back, numbers - 1)
    if len(bad := np.flatnonzero((vertices < 0) | (vertices >= defined[-1:]))):
        line = these.lines[np.searchsorted(offsets, bad[0], "right") - 1]
        raise RbvemError(
            f"line {line}: there is no vertex {numbers[bad[0]]}; "
            f"the file has {defined[-1]}, counted from 1"
        )
    elements = Elements(Lists(offsets, vertices), kinds[kinds != _POINT])
    groups = _groups(named, these.lines, elements.dimensions == 2, is_escaped)
    return elements.contents(
        rows[kinds == _POINT].coordinates(skip=1), groups, numbered_apart=False
    )


def _groups(
    text: bytes, lines: Array, is_face: Array, is_escaped: bool
) -> Iterator[tuple[str, Array]]:
    """The names of the elements on `lines`. Materials and objects name faces only."""
    for keyword in (b"g", b"usemtl", b"o"):
        pieces = re.split(rb"\n%s\b([^\n]*)" % keyword, text)
        if len(pieces) == 1:
            continue
        starts = np.cumsum([piece.count(b"\n") + 1 for piece in pieces[:-1:2]])
        known = {b"": 0}
        labels = np.array([0] + [known.setdefault(n.strip(), len(known)) for n in pieces[1::2]])
        titles = list(map(as_label, known))
        for label, these in runs(labels[np.searchsorted(starts, lines)]):
            if is_escaped:
                yield from ((unescaped(word), these) for word in titles[label].split())
            elif titles[label] == "default" and keyword == b"g":
                yield "default", these[~is_face[these]]
            elif label:
                yield titles[label], these if keyword == b"g" else these[is_face[these]]


def write(path: Path, contents: Contents) -> None:
    cells = contents.cells
    overlap = sum(map(len, contents.regions.values())) > len(
        np.unique(np.concatenate([np.zeros(0, int), *contents.regions.values()]))
    )
    awkward = any(
        not (re.fullmatch(_PLAIN, name) and name.isprintable() and "\u2212" not in name)
        for name in contents.names()
    )
    with open(path, "wb") as file:
        if overlap or awkward:
            file.write(_ESCAPED)
            contents = contents.renamed(lambda name: escaped(name, r"[^!-~]|[\\#]"))
        write_rows(file, "v %r %r 0", contents.points)
        write_lists(file, "f", Lists(cells.offsets, cells.values + 1), _headings(contents))
        for pattern, parts in [
            ("l %d %d", contents.boundaries),
            ("l %d %d", contents.curves),
            ("p %d", contents.vertex_sets),
        ]:
            for name, part in parts.items():
                file.write(f"g {name}\n".encode())
                write_rows(file, pattern, part + 1)


def _headings(contents: Contents) -> Array | None:
    """For each cell, the line that names its regions if they differ from the last cell's."""
    if not contents.regions:
        return None
    lines = np.full(len(contents.cells.sizes), "g", object)
    for name, cells in contents.regions.items():
        lines[cells] += np.array(f" {name}", object)
    return np.where(lines != np.append("g", lines[:-1]), lines + "\n", "")
