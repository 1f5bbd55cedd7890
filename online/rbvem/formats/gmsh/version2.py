"""The sections of gmsh's format 2, in which each element carries its own tags."""

import re
from collections.abc import Callable

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..tools.cursor import Cursor
from ..tools.elements import ElementList
from ..tools.labels import runs
from ..tools.limits import claimed, whole
from ..tools.lists import Lists, record_starts
from ..tools.text import Rows, as_text
from .sections import LINE_TYPES, PAST_TYPES, Sections, agree, count_line, shape_of


class Version2(Sections):
    def readers(self) -> dict[bytes, Callable[[], None]]:
        return {
            b"$Nodes": self._nodes,
            b"$ParametricNodes": self._parametric_nodes,
            b"$Elements": self._elements,
            b"$Periodic": self._periodic,
        }

    def _counted_rows(self, what: str) -> Rows:
        rows = self.file.rows()
        agree(rows.values[0] if len(rows) else 0, len(rows) - 1, what)
        return rows[1:]

    def _words(self, end: bytes) -> Array:
        """The rest of a binary section, as 32-bit integers."""
        size = self.file.data.find(b"\n" + end, self.file.position) - self.file.position
        if size < 0:
            raise RbvemError(f"it has no line {end.decode()}: it is cut short")
        return self.file.take(size // 4, "i4", "numbers")

    def _nodes(self) -> None:
        if self.file.order:
            layout = [("tag", "i4", ()), ("point", "f8", (3,))]
            nodes = self.file.records(count_line(self.file), layout, "nodes")
            self.node_tags, self.points = nodes["tag"], nodes["point"]
        else:
            rows = self._counted_rows("nodes")
            self.node_tags, self.points = rows.columns(0, 1)[:, 0], rows.coordinates(skip=1)

    def _parametric_nodes(self) -> None:
        """A node is followed by its entity's dimension and tag, and its place on that entity."""
        if not self.file.order:
            columns = self._counted_rows("nodes").columns(0, 4)
            self.node_tags, self.points = columns[:, 0], columns[:, 1:]
            return
        count, words = count_line(self.file), self._words(b"$EndParametricNodes")
        dimensions = np.append(words[7:], np.zeros(7, int))[: len(words)]
        starts = record_starts(8 + 2 * np.where(dimensions < 3, dimensions, 0))
        starts = starts[starts + 9 <= len(words)]
        agree(count, len(starts), "nodes")
        self.node_tags = words[starts]
        self.points = words[starts[:, None] + np.arange(1, 7)].view(self.file.order + "f8")

    def _elements(self) -> None:
        tags, types, physical, nodes = self._binary() if self.file.order else self._text()
        # An element is written once for each group that it is in, one after the other.
        repeated = np.zeros(len(tags), bool)
        repeated[1:] = (types[1:] == types[:-1]) & (physical[1:] != physical[:-1])
        (later,) = np.nonzero(repeated)
        this, previous = nodes.picked(later), nodes.picked(later - 1)
        repeated[later] = (this.fingerprints() == previous.fingerprints()).all(axis=1)
        # gmsh reverses the copy for a negative tag. A line's direction matters, so both stay.
        turned = this.values[this.offsets[:-1]] != previous.values[previous.offsets[:-1]]
        repeated[later[turned & np.isin(types[later], LINE_TYPES)]] = False
        self.elements = ElementList.of(nodes.where(~repeated), types[~repeated], shape_of)
        self.element_tags, self.groups = tags[~repeated], []
        numbers = np.cumsum(~repeated) - 1
        for key, these in runs(4 * np.abs(physical) + self.elements.dimensions[numbers]):
            if key >= 4:
                self.groups.append(((key % 4, key // 4), numbers[these]))

    def _text(self) -> tuple[Array, Array, Array, Lists]:
        """Each line is: a number, the type, a count of tags, the tags (group first), the nodes."""
        rows = self._counted_rows("elements")
        tags, types, counts, physical = whole(rows.columns(0, 4), "element types and tags").T
        distinct, which = np.unique(types, return_inverse=True)
        sizes = np.array([shape_of(kind).nodes for kind in distinct.tolist()], int)[which]
        rows.refuse(
            (counts < 0) | (rows.sizes != 3 + counts + sizes), "the nodes do not fit the type"
        )
        return tags, types, np.where(counts > 0, physical, 0), rows.integers(3 + counts)

    def _binary(self) -> tuple[Array, Array, Array, Lists]:
        """A block is its type and its numbers of elements and tags, then those elements.

        gmsh writes a block for each element, so the blocks are found without a loop.
        """
        total, words = count_line(self.file), self._words(b"$EndElements").astype(np.int64)
        sizes, kinds = np.zeros(PAST_TYPES + 1, int), words.clip(0, PAST_TYPES)
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            sizes[kind] = _size(kind)
        padded = np.append(words, [0, 0])
        widths = 1 + padded[2:] + sizes[kinds]
        sound = (sizes[kinds] > 0) & (padded[1:-1] >= 0) & (padded[2:] >= 0)
        lengths = np.where(sound, 2 + padded[1:-1] * widths, -1)
        heads = record_starts(lengths)
        if len(heads) and heads[-1] + 1 + lengths[heads[-1]] != len(words):
            shape_of(int(words[heads[-1]]))
            raise RbvemError("a block of $Elements is cut short or damaged")
        counts = words[heads + 1]
        agree(total, counts.sum(), "elements")
        owners = np.repeat(heads, counts)
        places = np.arange(total) - np.repeat(np.cumsum(counts) - counts, counts)
        starts, types, tags = owners + 3 + places * widths[owners], words[owners], words[owners + 2]
        nodes = Lists.gathered(words, starts + 1 + tags, sizes[types])
        return words[starts], types, np.where(tags > 0, words[starts + 1], 0), nodes

    def _periodic(self) -> None:
        """This section is text even in a binary file."""
        body = self.file.skip_past(rb"(?=\$EndPeriodic)", "$Periodic")
        text = Cursor(re.sub(rb"Affine[^\n]*", b"", as_text(body)))
        for _ in range(claimed(count_line(text), len(body), "periodic links")):
            count = whole(text.take(4, "", "numbers in a periodic link"), "counts and tags")[3]
            self.links.append(text.take(2 * int(count), "", "periodic nodes").reshape(-1, 2))


def _size(kind: int) -> int:
    """The number of nodes of a type, or 0 for one that cannot be read."""
    try:
        return shape_of(kind).nodes
    except RbvemError:
        return 0
