"""The sections of gmsh's format 4.1, in which nodes and elements come entity by entity."""

from collections.abc import Callable

import numpy as np

from ..tools.cursor import Cursor
from ..tools.elements import ElementList
from ..tools.limits import whole
from .sections import Sections, agree, shape_of


class Version4(Sections):
    def __init__(self, file: Cursor) -> None:
        super().__init__(file)
        self._physical: dict[tuple[int, int], list[int]] = {}  # by dimension and entity
        self._ghosts: set[int] = set()

    def readers(self) -> dict[bytes, Callable[[], None]]:
        return {
            b"$Entities": self._entities,
            b"$PartitionedEntities": self._partitions,
            b"$Nodes": self._nodes,
            b"$Elements": self._elements,
            b"$Periodic": self._periodic,
        }

    def _tags(self) -> list[int]:
        return self.integers(self.integers(1, "u8")[0], "i4")

    def _entities(self, partitioned: bool = False) -> None:
        for dimension, count in enumerate(self.integers(4, "u8")):
            self.has_volumes |= dimension == 3 and count > 0
            for _ in range(count):
                (tag,), parent = self.integers(1, "i4"), (dimension, 0)
                if partitioned:
                    parent = self.integers(1, "i4")[0], self.integers(1, "i4")[0]
                    self._tags()
                self.file.take(6 if dimension else 3, "f8", "coordinates")
                groups = self._tags()
                if dimension:
                    self._tags()
                if parent[0] == dimension:  # and not a seam between partitions
                    self._physical[dimension, tag] = groups or self._physical.get(parent, [])

    def _partitions(self) -> None:
        _, ghosts = self.integers(2, "u8")
        self._ghosts = set(self.integers(2 * ghosts, "i4")[::2])
        self._entities(partitioned=True)

    def _nodes(self) -> None:
        tags, points = [np.zeros(0, np.int64)], [np.zeros((0, 3))]
        blocks, total, _, _ = self.integers(4, "u8")
        for _ in range(blocks):
            dimension, _, parametric = self.integers(3, "i4")
            (count,) = self.integers(1, "u8")
            width = 3 + (dimension % 4 if parametric else 0)
            tags.append(whole(self.file.take(count, "u8", "nodes"), "node tags"))
            block = self.file.take(count * width, "f8", "coordinates")
            points.append(block.reshape(-1, width)[:, :3])
        agree(total, sum(map(len, tags)), "nodes")
        self.node_tags, self.points = np.concatenate(tags), np.concatenate(points)

    def _elements(self) -> None:
        parts, tags, first, seen, self.groups = [], [np.zeros(0, np.int64)], 0, 0, []
        blocks, total, _, _ = self.integers(4, "u8")
        for _ in range(blocks):
            dimension, entity, kind = self.integers(3, "i4")
            (count,), shape = self.integers(1, "u8"), shape_of(kind)
            block = self.file.take(count * (1 + shape.nodes), "u8", "numbers in elements")
            block, seen = whole(block, "node tags").reshape(-1, 1 + shape.nodes), seen + count
            if dimension == 2 + self.has_volumes and entity in self._ghosts:
                continue  # copies of another partition's cells
            groups = self._physical.get((dimension, entity), [])
            copies = [(shape, block[:, 0], groups)]
            if dimension == 1 and min(groups, default=0) < 0:  # a negative tag reverses a curve
                backward = shape._replace(outline=shape.outline[::-1])
                copies = [
                    (shape, block[:, 0], [group for group in groups if group > 0]),
                    (backward, -block[:, 0], [group for group in groups if group < 0]),
                ]
            for form, numbers, members in copies:
                parts.append(ElementList.alike(block[:, 1:], form))
                tags.append(numbers)
                these, first = np.arange(first, first + count), first + count
                self.groups += [((dimension, abs(group)), these) for group in members]
        agree(total, seen, "elements")
        self.elements, self.element_tags = ElementList.joined(parts), np.concatenate(tags)

    def _periodic(self) -> None:
        for _ in range(self.integers(1, "u8")[0]):
            self.integers(3, "i4")
            self.file.take(self.integers(1, "u8")[0], "f8", "numbers in a transformation")
            pairs = self.file.take(2 * self.integers(1, "u8")[0], "u8", "periodic nodes")
            self.links.append(pairs.reshape(-1, 2))
