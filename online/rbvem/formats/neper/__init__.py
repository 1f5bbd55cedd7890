"""Neper's tessellations, .tess, in two or three dimensions: each cell is a grain.

A line that starts with ** opens a section, and one with a single * a field of it. The layout is
that of the chapter "File and Directory Formats" of Neper's manual.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools.labels import TagIndex, are_labels, numbered
from ..tools.limits import MOST_PARTS, limited, whole
from ..tools.lists import Lists, record_starts
from ..tools.sections import sections
from ..tools.text import Rows, as_label, as_text, quoted, uncommented
from .orientations import add_orientations

_PER_CELL = "id", "group", "lam", "mode", "weight", "orispreadtheta"  # with a number for each
# What follows from the rest, or says how the tessellation was made
_QUIET = r"format|general|vertex|edge|face|polyhedron|end|tess|cell( (seed|crysym|ori))?|"
_QUIET += r"(domain|periodic(ity)?|scale)( \w+)?"


def read(path: Path) -> Contents:
    file = _Fields(uncommented(as_text(path.read_bytes())))
    if "end" not in file.found:
        raise RbvemError("a tessellation ends in ***end: it is cut short, or is none")
    dimension = file.words("general")[:1]
    if dimension not in (["2"], ["3"]):
        raise RbvemError("only a tessellation of two or three dimensions can be read")
    vertices = file.table("vertex", 5)
    vertex = TagIndex(vertices[:, 0], "vertex")
    tags, faces = file.lists("face", copies=2, rest=10)  # the edges follow, then 9 numbers
    faces, face = Lists(faces.offsets, vertex(faces.values)), TagIndex(tags, "face")
    if dimension == ["3"]:
        offsets, signed = file.lists("polyhedron", copies=1, rest=0)[1]
        contents = Contents(vertices[:, 1:4], Lists(offsets, face(np.abs(signed))), faces)
    else:
        contents = Contents(vertices[:, 1:4], faces)
    _add_domain(contents, file, vertex, face)
    _add_grains(contents, file)
    for key in file.found.keys() & {"periodic vertex", "periodicity vertex"}:
        contents.periodic = _links(file.table(key, 5), vertex)
    known = "|".join([_QUIET, *(f"cell {name}" for name in _PER_CELL)])
    contents.leave_out("fields", [key for key in file.found if not re.fullmatch(known, key)])
    return contents


class _Fields:
    """The text and the line of each section, and of each field under a key like "cell seed"."""

    def __init__(self, text: bytes) -> None:
        self.found: dict[str, tuple[bytes, int]] = {}
        section = ""
        for heading, body, line in sections(text, rb"\n[ \t]*(\*+\w+)"):
            name = heading.lstrip("*")
            section = name if heading.startswith("**") else section
            self.found[name if heading.startswith("**") else f"{section} {name}"] = body, line

    def _text(self, key: str) -> tuple[bytes, int]:
        if key not in self.found:
            raise RbvemError(f"it has no section **{key}")
        return self.found[key]

    def words(self, key: str) -> list[str]:
        return as_label(self._text(key)[0]).split()

    def numbers(self, key: str) -> Array:
        return Rows.parse(*self._text(key)).values

    def table(self, key: str, width: int) -> Array:
        """The rows (n, width) that follow their count."""
        numbers = self.numbers(key)
        if not len(numbers) or len(numbers) - 1 != numbers[0] * width:
            raise self._miscounted(key)
        return numbers[1:].reshape(-1, width)

    def lists(self, key: str, copies: int, rest: int) -> tuple[Array, Lists]:
        """The tags and the lists of the records that follow their count. A record is a tag, a
        length n, `copies` times n numbers of which the list is the first n, and `rest` more."""
        count, stream = np.split(self.numbers(key), [1])
        sizes = np.nan_to_num(np.roll(stream, -1)).clip(-1, len(stream)).astype(np.int64)
        lengths = np.where(sizes > 0, 1 + copies * sizes + rest, -1)
        starts = record_starts(lengths)
        if count.tolist() != [len(starts)] or (lengths[starts] + 1).sum() != len(stream):
            raise self._miscounted(key)
        offsets, members = Lists.gathered(stream, starts + 2, sizes[starts].clip(0))
        return stream[starts], Lists(offsets, whole(members, f"the numbers in **{key}"))

    def labelled(self, key: str) -> Iterator[tuple[str, Array]]:
        """The label and the members of each of the domain's vertices, edges or faces.

        A word is followed by a counted list. It is a label, unless it is a type such as "plane",
        which the label follows at once.
        """
        text = self.found.get(key, (b"", 0))[0]
        pieces = re.split(rb"(?<!\S)(?!-?(?:nan|inf)\s)([A-Za-z]\S*)", text)
        limited(len(pieces) // 4, "named parts", MOST_PARTS)
        for k in range(1, len(pieces), 2):
            count, rest = np.split(Rows.parse(pieces[k + 1], self.found[key][1]).values, [1])
            if not len(count) or not 0 <= count[0] <= len(rest):
                raise RbvemError(f"in **{key}, the list after {quoted(pieces[k])} is cut short")
            if count[0] < len(rest) or k + 2 == len(pieces):
                members = rest[: int(count[0])]
                # The domain of a periodic tessellation has no members, or the member 0.
                if members.any():
                    yield as_label(pieces[k]), members

    def _miscounted(self, key: str) -> RbvemError:
        return RbvemError(
            f"line {self.found[key][1]}: the numbers in **{key} do not fit their counts: "
            "the file is cut short or damaged"
        )


def _add_domain(contents: Contents, file: _Fields, vertex: TagIndex, face: TagIndex) -> None:
    """The domain's sides are boundary parts. Its corners and edges are vertex sets."""
    edges = file.table("edge", 4)
    edge, ends = TagIndex(edges[:, 0], "edge"), vertex(edges[:, 1:3])
    for name, members in file.labelled("domain vertex"):
        contents.vertex_sets[name] = vertex(members)
    for name, members in file.labelled("domain edge"):
        if contents.faces is None:
            contents.add_facets(name, ends[edge(members)])
        else:
            contents.vertex_sets[name] = ends[edge(members)].ravel()
    if contents.faces is not None:
        for name, members in file.labelled("domain face"):
            contents.add_facets(name, contents.faces.picked(face(members)))


def _add_grains(contents: Contents, file: _Fields) -> None:
    """The cells' fields. Their groups are regions."""
    data, count = contents.cell_data, len(contents.cells.sizes)
    data["id"] = np.arange(count) + 1
    for name in _PER_CELL:
        if f"cell {name}" in file.found:
            if len(values := file.numbers(f"cell {name}")) != count:
                raise RbvemError(f"*{name} has {len(values)} numbers for {count} cells")
            data[name] = values if name in _PER_CELL[4:] else whole(values, f"*{name}")
    if "scale cellid" in file.found:  # after its number, a cell's place in each coarser one
        if len(values := file.numbers("scale cellid")) % max(count, 1) or len(values) <= count:
            raise RbvemError(f"*cellid has {len(values)} numbers for {count} cells")
        data["scale"] = whole(values, "*cellid").reshape(max(count, 1), -1)[:, 1:]
    if "group" in data and are_labels(data["group"]):
        contents.regions = numbered(data["group"])
    if "cell ori" in file.found:
        add_orientations(contents, *file.found["cell ori"], "".join(file.words("format")))


def _links(table: Array, vertex: TagIndex) -> list[Array]:
    """A link for each shift, from rows (k, 5) of a vertex, its original, and the shift."""
    shifts, which = np.unique(
        whole(table[:, 2:], "shifts").clip(-1, 1), axis=0, return_inverse=True
    )
    return [vertex(table[which.ravel() == k, :2]) for k in range(len(shifts))]
