"""Polyhedra as lists of faces, and the standard solids that files give by their corners alone.

A pyramid, of which the tetrahedron is one, lists its base and then its tip. A prism, of which the
hexahedron is one, lists its base and then the corner above each corner of the base. Nearly every
format has this order, and the number of corners tells the solids apart.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from .labels import runs
from .lists import Lists, record_starts


def _pyramid(n: int) -> list[list[int]]:
    return [[*range(n)][::-1], *([k, (k + 1) % n, n] for k in range(n))]


def _prism(n: int) -> list[list[int]]:
    walls = ([k, (k + 1) % n, n + (k + 1) % n, n + k] for k in range(n))
    return [[*range(n)][::-1], [*range(n, 2 * n)], *walls]


# By the number of corners: the base, a prism's top, then the wall on each side of the base. They
# run counter-clockwise from outside if the base's corners run counter-clockwise from inside.
FACES = {4: _pyramid(3), 5: _pyramid(4)} | {2 * n: _prism(n) for n in (3, 4, 5, 6)}


class Solids(NamedTuple):
    """Polyhedra: cell k has the `faces` from starts[k] up to starts[k + 1]."""

    faces: Lists
    starts: Array

    @classmethod
    def of_sizes(cls, faces: Lists, counts: Array) -> "Solids":
        """The cells that take `counts` (cells,) of the faces each, in turn."""
        return cls(faces, np.append(0, np.cumsum(counts, dtype=np.int64)))

    @classmethod
    def of_corners(cls, corners: Lists) -> "Solids":
        """Standard solids. A list of a length that none has makes a cell with no face."""
        known = [(FACES[size], these) for size, these in runs(corners.sizes) if size in FACES]
        counts, lengths = np.zeros((2, len(corners.sizes)), np.int64)
        for faces, these in known:
            counts[these], lengths[these] = len(faces), sum(map(len, faces))
        sizes, values = np.empty(counts.sum(), np.int64), np.empty(lengths.sum(), np.int64)
        first_face, first_value = np.cumsum(counts) - counts, np.cumsum(lengths) - lengths
        for faces, these in known:
            local = np.concatenate(faces)
            sizes[first_face[these, None] + np.arange(len(faces))] = list(map(len, faces))
            values[first_value[these, None] + np.arange(len(local))] = corners.values[
                corners.offsets[these, None] + local
            ]
        return cls.of_sizes(Lists.of_sizes(sizes, values), counts)

    @classmethod
    def of_streams(cls, streams: Lists) -> "Solids":
        """The inverse of `streams`."""
        heads, lengths = streams.offsets[:-1], streams.values.copy()
        if streams.sizes.all():
            lengths[heads] = 0
            starts = record_starts(lengths)
            first = starts.searchsorted(streams.offsets)
            if not len(starts) or (
                starts[-1] + 1 + lengths[starts[-1]] == len(lengths)
                and np.array_equal(starts.take(first[:-1], mode="clip"), heads)
                and np.array_equal(np.diff(first) - 1, streams.values[heads])
            ):
                faces = np.delete(starts, first[:-1])
                return cls.of_sizes(
                    Lists.gathered(lengths, faces + 1, lengths[faces]), streams.values[heads]
                )
        raise RbvemError("the faces of a polyhedron do not fit their counts: the list is damaged")

    @classmethod
    def of_faces(cls, faces: Lists, cells: Lists) -> "Solids":
        """From a list of faces, and each cell's numbers in it."""
        if len(stray := cells.values[(cells.values < 0) | (cells.values >= len(faces.sizes))]):
            raise RbvemError(f"a cell has face {stray[0]}, but there are {len(faces.sizes)} faces")
        if len(uses := np.bincount(cells.values)) and uses.max() > 2:
            raise RbvemError(f"face {uses.argmax()} belongs to {uses.max()} cells")
        return cls(faces.picked(cells.values), cells.offsets)

    @classmethod
    def joined(cls, parts: list["Solids"]) -> "Solids":
        counts = np.concatenate([np.zeros(0, np.int64), *(part.counts for part in parts)])
        return cls.of_sizes(Lists.joined([part.faces for part in parts]), counts)

    @property
    def counts(self) -> Array:
        """How many faces each cell has (cells,)."""
        return np.diff(self.starts)

    @property
    def cells(self) -> Lists:
        """The numbers of each cell's faces."""
        return Lists(self.starts, np.arange(self.starts[-1]))

    @property
    def rings(self) -> Lists:
        """For each cell, the vertices of one face after another."""
        return Lists(self.faces.offsets[self.starts], self.faces.values)

    def picked(self, cells: Array) -> "Solids":
        counts = self.counts[cells]
        return Solids.of_sizes(self.faces.picked(ranges(self.starts[cells], counts)), counts)

    def vertices(self) -> Lists:
        """The vertices of each cell, once each and ascending."""
        rings = self.rings
        keys = np.repeat(np.arange(len(rings.sizes)) << 32, rings.sizes) | rings.values
        keys.sort()
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return Lists.of_sizes(np.bincount(keys >> 32, None, len(rings.sizes)), keys & 2**32 - 1)

    def streams(self) -> Lists:
        """Each cell as VTK lists it: its number of faces, then each face's size and vertices."""
        faces = self.faces
        sized = np.insert(faces.values, faces.offsets[:-1], faces.sizes)
        starts = faces.offsets[self.starts] + self.starts
        return Lists(starts + np.arange(len(starts)), np.insert(sized, starts[:-1], self.counts))

    def as_standard(self, size: int) -> tuple[Array, Array]:
        """The cells (k,) that are the standard solid with `size` corners, and these (k, size).

        The cells must be closed, with faces that run counter-clockwise from outside. The sizes of
        their faces then tell tetrahedra, pyramids, wedges and hexahedra from all other polyhedra
        but those in which two faces share two edges.
        """
        pattern = sorted(map(len, FACES[size]))
        (cells,) = np.nonzero(self.counts == len(pattern))
        sizes = self.faces.sizes[self.starts[cells, None] + np.arange(len(pattern))]
        fits = (np.sort(sizes, axis=1) == pattern).all(axis=1)
        cells, sides = cells[fits], len(FACES[size][0])
        bases = self.starts[cells] + (sizes[fits] == sides).argmax(axis=1)
        base = self.faces.picked(bases).values.reshape(-1, sides)[:, ::-1]
        steps = self.picked(cells).faces.steps(closed=True).reshape(len(cells), sum(pattern), 2)
        tails, heads = steps[:, None, :, 0], steps[:, None, :, 1]
        upward = (tails == base[..., None]) & (heads != base[..., None]).all(axis=1, keepdims=True)
        above = np.take_along_axis(heads[:, 0], upward.argmax(axis=2), axis=1)
        corners = np.hstack([base, above[:, : size - sides]])
        distinct = np.diff(np.sort(corners, axis=1)).all(axis=1)
        fits = distinct & (upward.sum(axis=2) == 1).all(axis=1)
        return cells[fits], corners[fits]
