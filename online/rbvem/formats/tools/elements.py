"""Files that list cells, lines and points together, as elements in named groups."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array, ranges
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from .labels import materials, numbered, runs
from .limits import MOST_PARTS, limited, whole
from .lists import Lists
from .shapes import Shape

Groups = Iterable[tuple[str, Array]]  # names, which may repeat, and indices of elements


class ElementList(NamedTuple):
    """The `Shape.outline` of each element as nodes, and its dimension and order (elements,)."""

    outlines: Lists
    dimensions: Array
    orders: Array

    @classmethod
    def of(cls, nodes: Lists, types: Array, shape_of: Callable[[int, int], Shape]) -> "ElementList":
        """`shape_of` takes one of `types` (elements,) and a number of nodes."""
        sizes, types = nodes.sizes, whole(types, "cell types")
        if len(types) != len(sizes):
            raise RbvemError(f"there are {len(sizes)} cells but {len(types)} cell types")
        values, kept = nodes.values.copy(), sizes.copy()
        dimensions, orders = np.zeros((2, len(sizes)), np.int8)
        for kind, alike in runs(types):
            for size, among in runs(sizes[alike]):
                these, shape = alike[among], shape_of(kind, size)
                if size != shape.nodes:
                    raise RbvemError(
                        f"cell {these[0]} has {size} vertices, but its type has {shape.nodes}"
                    )
                kept[these], dimensions[these] = len(shape.outline), shape.dimension
                orders[these] = min(shape.order, 127)
                if not isinstance(shape.outline, range):
                    starts, outline = nodes.offsets[these, None], np.array(shape.outline, int)
                    values[starts + np.arange(len(outline))] = nodes.values[starts + outline]
        if (kept == sizes).all():
            return cls(Lists(nodes.offsets, values), dimensions, orders)
        return cls(Lists.gathered(values, nodes.offsets[:-1], kept), dimensions, orders)

    @classmethod
    def alike(cls, rows: Array, shape: Shape) -> "ElementList":
        """Elements (elements, nodes) of one shape."""
        dimensions, orders = np.full((len(rows), 2), [shape.dimension, shape.order], np.int8).T
        return cls(Lists.of_rows(rows[:, list(shape.outline)]), dimensions, orders)

    @classmethod
    def joined(cls, parts: list["ElementList"]) -> "ElementList":
        empty = np.zeros(0, np.int8)
        return cls(
            Lists.joined([part.outlines for part in parts]),
            np.concatenate([empty, *(part.dimensions for part in parts)]),
            np.concatenate([empty, *(part.orders for part in parts)]),
        )

    def where(self, keep: Array) -> "ElementList":
        return ElementList(self.outlines.where(keep), self.dimensions[keep], self.orders[keep])

    def renumbered(self, index: Callable[[Array], Array]) -> "ElementList":
        return self._replace(outlines=Lists(self.outlines.offsets, index(self.outlines.values)))

    def corners(self, cells: Array) -> Array:
        """The number of corners of each of `cells` (k,)."""
        offsets = self.outlines.offsets
        return (offsets[cells + 1] - offsets[cells]) // self.orders[cells]

    def sides(self, cells: Array, numbers: Array | int) -> Array:
        """The node pairs (edges, 2) along one side of each of `cells`. Side k leaves corner k."""
        rings, orders = self.outlines.picked(cells), self.orders[cells].astype(np.int64)
        return rings.steps(closed=True)[ranges(rings.offsets[:-1] + numbers * orders, orders)]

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
        empty = [
            name
            for name, blocks in members.items()
            if not any((self.dimensions[these] >= 0).any() for these in blocks)
        ]
        if len(members) == len(empty) and (labels := materials(data)) is not None:
            for name, these in numbered(labels).items():
                members[name] = [these[is_cell[these] | (labels[these] > 0)]]

        contents = Contents(points, self.outlines.where(is_cell))
        contents.cell_data = {name: values[is_cell] for name, values in data.items()}
        contents.quadratic_sides = self.outlines.where(
            is_cell & (self.orders == 2)
        ).quadratic_sides()
        contents.has_other_orders = not np.isin(self.orders[is_cell], (1, 2)).all()
        contents.leave_out("sets", empty, "they hold no cell, line or point")
        numbers, vertex_sets = np.cumsum(is_cell) - 1, {}
        is_lost = ~is_cell  # a line or a point is kept only as a member of a group
        for name, blocks in members.items():
            these = np.concatenate(blocks)
            is_lost[these] = False
            lone, lines, cells = (these[self.dimensions[these] == k] for k in range(3))
            if len(cells):
                contents.regions[name] = numbers[cells]
            if len(lines):
                contents.boundaries[name] = self.outlines.picked(lines).steps()
            if len(lone):
                vertex_sets[name] = self.outlines.picked(lone).values
        lost = [name for name, values in data.items() if (np.nan_to_num(values[is_lost]) > 0).any()]
        contents.leave_out("values on unnamed lines and points of", lost)
        (contents.add_vertex_sets if numbered_apart else contents.vertex_sets.update)(vertex_sets)
        return contents
