"""Files that list cells, lines and points together, as elements in named groups."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from .labels import materials, numbered, runs
from .limits import MOST_PARTS, limited, whole
from .lists import Lists
from .shapes import Shape

Groups = Iterable[tuple[str, Array]]  # names, which may repeat, and indices of elements


class Elements(NamedTuple):
    """The nodes of each element in order along it or round it, and its dimension (elements,)."""

    outlines: Lists
    dimensions: Array

    @classmethod
    def of(cls, nodes: Lists, types: Array, shape_of: Callable[[int, int], Shape]) -> "Elements":
        """`shape_of` takes one of `types` (elements,) and a number of nodes."""
        sizes, types = nodes.sizes, whole(types, "cell types")
        if len(types) != len(sizes):
            raise RbvemError(f"there are {len(sizes)} cells but {len(types)} cell types")
        values, kept, dimensions = nodes.values.copy(), sizes.copy(), np.zeros(len(sizes), np.int8)
        for kind, alike in runs(types):
            for size, among in runs(sizes[alike]):
                these, shape = alike[among], shape_of(kind, size)
                if size != shape.nodes:
                    raise RbvemError(
                        f"cell {these[0]} has {size} vertices, but its type has {shape.nodes}"
                    )
                kept[these], dimensions[these] = len(shape.outline), shape.dimension
                if not isinstance(shape.outline, range):
                    starts, outline = nodes.offsets[these, None], np.array(shape.outline, int)
                    values[starts + np.arange(len(outline))] = nodes.values[starts + outline]
        if (kept == sizes).all():
            return cls(Lists(nodes.offsets, values), dimensions)
        return cls(Lists.gathered(values, nodes.offsets[:-1], kept), dimensions)

    @classmethod
    def alike(cls, rows: Array, shape: Shape) -> "Elements":
        """Elements (elements, nodes) of one shape."""
        outlines = Lists.of_rows(rows[:, list(shape.outline)])
        return cls(outlines, np.full(len(rows), shape.dimension, np.int8))

    @classmethod
    def joined(cls, parts: list["Elements"]) -> "Elements":
        dimensions = np.concatenate([np.zeros(0, np.int8)] + [part.dimensions for part in parts])
        return cls(Lists.joined([part.outlines for part in parts]), dimensions)

    def where(self, keep: Array) -> "Elements":
        return Elements(self.outlines.where(keep), self.dimensions[keep])

    def renumbered(self, index: Callable[[Array], Array]) -> "Elements":
        return Elements(Lists(self.outlines.offsets, index(self.outlines.values)), self.dimensions)

    def contents(
        self,
        points: Array,
        groups: Groups = (),
        data: Mapping[str, Array] | None = None,
        *,
        numbered_apart: bool = True,
    ) -> Contents:
        """The mesh of the two-dimensional elements, with their share of `data` (elements, ...).

        A group makes a region of its cells, a named line of its lines and a vertex set of its
        points. If there is no group, the material numbers in `data` make them. `numbered_apart`
        says that the groups of each dimension have numbers of their own.
        """
        is_cell, data = self.dimensions == 2, data or {}
        members: dict[str, list[Array]] = {}
        for name, these in groups:
            members.setdefault(name, []).append(these)
        limited(len(members), "named parts", MOST_PARTS)
        if not members and (labels := materials(data)) is not None:
            for name, these in numbered(labels).items():
                members[name] = [these[is_cell[these] | (labels[these] > 0)]]

        contents = Contents(points, self.outlines.where(is_cell))
        contents.cell_data = {name: values[is_cell] for name, values in data.items()}
        numbers, vertex_sets = np.cumsum(is_cell) - 1, {}
        for name, blocks in members.items():
            these = np.concatenate(blocks)
            lone, lines, cells = (these[self.dimensions[these] == k] for k in range(3))
            if len(cells):
                contents.regions[name] = numbers[cells]
            if len(lines):
                contents.boundaries[name] = self.outlines.picked(lines).steps()
            if len(lone):
                vertex_sets[name] = self.outlines.picked(lone).values
        (contents.add_vertex_sets if numbered_apart else contents.vertex_sets.update)(vertex_sets)
        return contents
