"""Wavefront OBJ files. A group (`g`) names its faces (`f`), lines (`l`) and points (`p`)."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.elements import ElementList
from .tools.labels import runs
from .tools.lists import Lists
from .tools.printing import write_lists, write_rows
from .tools.text import Rows, as_label, as_text, escaped, quoted, unescaped

_IGNORED = rb"vt|vn|vp|g|o|s|mg|usemtl|mtllib|usemap|maplib|lod|bevel|[cd]_interp"
_IGNORED += rb"|shadow_obj|trace_obj"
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
    dimensions = kinds[kinds != _POINT]
    elements = ElementList(Lists(offsets, vertices), dimensions, np.ones_like(dimensions))
    groups = _groups(named, these.lines, dimensions == 2, is_escaped)
    return elements.contents(
        rows[kinds == _POINT].coordinates(skip=1), groups, numbered_apart=False
    )


def _groups(
    text: bytes, lines: Array, is_face: Array, is_escaped: bool
) -> Iterator[tuple[str, Array]]:
    """The names of the elements on `lines`.

    Materials and objects name faces. An object with no face also names its lines and points, if
    they are in no group. For those, a group that had elements before their object began has ended.
    """
    headings = {
        keyword: _headings_above(text, keyword, lines) for keyword in (b"g", b"usemtl", b"o")
    }
    (_, group, group_first), (_, _, object_first) = headings[b"g"], headings[b"o"]
    in_group = (group > 0) & (group_first >= object_first)
    in_object = ~in_group & ~np.isin(object_first, object_first[is_face])
    for keyword, applies in [(b"g", in_group), (b"usemtl", False), (b"o", in_object)]:
        titles, labels, _ = headings[keyword]
        for label, these in runs(np.where(is_face | applies, labels, 0)):
            if is_escaped:
                yield from ((unescaped(word), these) for word in titles[label].split())
            elif titles[label] == "default" and keyword == b"g":
                if not is_face[these].all():
                    yield "default", these[~is_face[these]]
            elif label:
                yield titles[label], these


def _headings_above(text: bytes, keyword: bytes, lines: Array) -> tuple[list[str], Array, Array]:
    """The names that follow `keyword`, with "" first.

    For each element on `lines`, also the index of the name in force, and the first element under
    the same heading.
    """
    pieces = re.split(rb"\n%s\b([^\n]*)" % keyword, text)
    starts = np.cumsum([piece.count(b"\n") + 1 for piece in pieces[:-1:2]])
    known = {b"": 0}
    labels = np.array([0] + [known.setdefault(n.strip(), len(known)) for n in pieces[1::2]])
    above = np.searchsorted(starts, lines)
    return list(map(as_label, known)), labels[above], np.searchsorted(above, above)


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
