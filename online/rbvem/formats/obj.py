"""Wavefront OBJ files. The lines (`l`) of a group (`g`) make a named boundary part."""

import re
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .contents import Contents
from .tools.lists import Lists
from .tools.text import Rows, as_label, as_text, quoted, write_lists, write_rows

_IGNORED = rb"vt|vn|vp|g|o|s|p|mg|usemtl|mtllib|usemap|maplib"


def read(path: Path) -> Contents:
    text = b"\n" + as_text(path.read_bytes())
    text = re.sub(rb"\\[ \t]*\n", b" ", text)
    text = re.sub(rb"\n[ \t]+", b"\n", text)
    group_lines, names, line, seen = [], [""], 0, 0
    for group in re.finditer(rb"\ng\b([^\n]*)", text if b"\nl" in text else b""):
        line, seen = line + text.count(b"\n", seen, group.end()), group.end()
        group_lines.append(line)
        names.append(as_label(group[1].strip()))

    text = re.sub(rb"#[^\n]*", b"", text)
    text = re.sub(rb"\n(?:%s)\b[^\n]*" % _IGNORED, b"\n", text)
    if stray := re.search(rb"\n(?![vfl][ \t])\S+", text):
        line = text.count(b"\n", 0, stray.end())
        raise RbvemError(f"line {line}: {quoted(stray[0])} does not start a vertex, face or line")
    # With each keyword turned into a number, the whole file is parsed at once.
    text = re.sub(rb"/\S*", b"", text)
    text = text.replace(b"\nv", b"\n0").replace(b"\nl", b"\n1").replace(b"\nf", b"\n2")
    rows = Rows.parse(text, first_line=0)
    kinds = rows.values[rows.starts]
    defined = np.cumsum(kinds == 0)

    def lists(kind: int) -> Lists:
        these = rows[kinds == kind]
        offsets, numbers = these.integers(1)
        back = numbers + np.repeat(defined[kinds == kind], these.sizes - 1)
        vertices = np.where(numbers < 0, back, numbers - 1)
        if len(bad := np.flatnonzero((vertices < 0) | (vertices >= defined[-1:]))):
            line = these.lines[np.searchsorted(offsets, bad[0], "right") - 1]
            raise RbvemError(
                f"line {line}: there is no vertex {numbers[bad[0]]}; "
                f"the file has {defined[-1]}, counted from 1"
            )
        return Lists(offsets, vertices)

    boundaries = {}
    if group_lines:
        lines = lists(1)
        row = np.repeat(rows.lines[kinds == 1], lines.sizes)
        (starts,) = np.nonzero(row[1:] == row[:-1])
        edges = lines.values[starts[:, None] + np.arange(2)]
        parts: dict[str, list[Array]] = {}
        cuts = np.searchsorted(row[starts], group_lines)
        for name, part in zip(names, np.split(edges, cuts), strict=True):
            if name and len(part):
                parts.setdefault(name, []).append(part)
        boundaries = {name: np.concatenate(part) for name, part in parts.items()}
    return Contents(rows[kinds == 0].coordinates(skip=1), lists(2), boundaries)


def write(path: Path, contents: Contents) -> None:
    points, cells, boundaries = contents.points, contents.cells, contents.boundaries
    with open(path, "wb") as file:
        write_rows(file, "v %r %r 0", points)
        write_lists(file, "f", Lists(cells.offsets, cells.values + 1))
        for name, edges in boundaries.items():
            file.write(f"g {' '.join(name.split())}\n".encode())
            write_rows(file, "l %d %d", edges + 1)
